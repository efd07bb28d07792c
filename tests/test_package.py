import io
import subprocess
import sys

import pytest

import esbt
from esbt.utils import progress
from esbt.utils.extras import require


def test_import_loads_no_optional_package():
    # pandas loads pyarrow by itself where it is installed.
    code = "import sys, esbt; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "jinja2", "openpyxl", "arch", "dask"} & set(loaded.stdout.split())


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
