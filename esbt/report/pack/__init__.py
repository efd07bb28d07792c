"""A review's pack: its summary in words, and the sections of its page."""
