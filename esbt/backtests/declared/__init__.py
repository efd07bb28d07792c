"""The classical tests, each declared once as a `Spec` beside the function that runs it."""
