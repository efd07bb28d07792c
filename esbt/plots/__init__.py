"""Drawing, with Matplotlib. Each ``plot`` method loads its module from here when called."""
