"""Settings for the tests and for the examples in docstrings."""

import os

os.environ["MPLBACKEND"] = "Agg"
