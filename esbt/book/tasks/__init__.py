"""What can be done to each desk of a book: a module for each task."""
