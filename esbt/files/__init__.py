"""Users' files, turned into arrays and tables."""
