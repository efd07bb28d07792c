"""Settings for the tests and for the examples in docstrings."""

import os
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"
EXTRAS = ("arch", "dask", "distributed", "holidays", "jinja2", "matplotlib", "openpyxl", "pyarrow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip a test or an example that stops for want of an extra."""
    try:
        return (yield)
    except Exception as raised:
        for failure in getattr(raised, "failures", [raised]):
            error = getattr(failure, "exc_info", (None, failure))[1]
            missing = error.__cause__ or error
            if isinstance(missing, ModuleNotFoundError) and missing.name.startswith(EXTRAS):
                pytest.skip(f"needs {missing.name}")
        raise


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
