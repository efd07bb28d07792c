"""From backtests of any kind to their conclusions and the rows of a report's tables."""
