"""The stateful classes: they hold checked data, cache their draws and label their results."""
