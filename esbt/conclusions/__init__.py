"""What a conclusion is, the data checks, and the conclusion on a model of VaR and ES."""
