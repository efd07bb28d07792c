"""Whether a model is wrong, by how much, and since when: the diagnosis, bounds and monitor."""
