"""Small tools that know nothing of risk: array types, atomic writes, workers and progress."""
