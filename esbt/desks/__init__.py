"""From a table with named columns to its backtests: for one desk, or for a whole book."""
