"""A firm, a fund or a set of margin accounts, under a named rule, on a given day."""
