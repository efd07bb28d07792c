"""Whether a model is wrong, by how much, since when, and what would mend it."""
