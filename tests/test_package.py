import io
import pickle
import subprocess
import sys

import pytest

import esbt
from esbt.utils import progress
from esbt.utils.extras import require


def printed_by(code, given=b""):
    """The words that a fresh interpreter prints."""
    return subprocess.check_output([sys.executable, "-c", code], input=given).decode().split()


def test_import_loads_no_optional_package():
    # pandas loads pyarrow by itself where it is installed.
    loaded = set(printed_by("import sys; from esbt import *; print(*sys.modules)"))
    assert "esbt.report.document" in loaded
    assert not {"matplotlib", "jinja2", "openpyxl", "arch", "dask"} & loaded


@pytest.mark.parametrize("line", ["--help", "--version", "", "no-such-command"])
def test_help_and_version_load_no_numerical_package(line):
    code = (
        "import atexit, sys, _esbt_launcher; atexit.register(lambda: print(*sys.modules)); "
        f"sys.argv[1:] = {line.split()}; _esbt_launcher.main()"
    )
    loaded = set(printed_by(code))
    assert "esbt.cli.main" in loaded
    assert not {"numpy", "pandas", "scipy"} & loaded


def test_a_fresh_interpreter_loads_a_pickle_and_lists_every_name():
    code = (
        "import pickle, sys, esbt; "
        "print(pickle.load(sys.stdin.buffer).value_at_risk(0.99), *dir(esbt))"
    )
    var, *names = printed_by(code, pickle.dumps(esbt.Normal(std=2)))
    assert float(var) == esbt.Normal(std=2).value_at_risk(0.99)
    assert {"Report", "capital", "__version__", *esbt.__all__} <= set(names)


def test_an_unknown_name_is_an_attribute_error():
    assert not any(hasattr(esbt, name) for name in ("Backtests", "_private", "no.such", ""))


def test_a_missing_extra_is_named():
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        require("not_installed.pyplot", "plot")


@pytest.mark.parametrize("watched", [True, False])
def test_progress_shows_on_a_terminal_only(watched, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: watched
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.progress(10, "scenarios") as advance:
        advance(10)
    assert ("scenarios" in screen.getvalue()) == watched


def test_datasets():
    closes, banks = esbt.datasets.sp500(), esbt.datasets.banks()
    assert closes.index.equals(banks.index)
    assert closes.index.is_monotonic_increasing
    assert (closes.index[0].year, closes.index[-1].year) == (1993, 2015)
    assert banks.notna().all(axis=None)
    assert esbt.datasets.matlab_example().shape == (1966, 11)
