"""Small files that swell, read in a process of their own under caps on memory and time."""

import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from tests.files.samples import DESK, rows_of, workbook

CAPPED = """
import json, re, resource, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
import esbt
found = {}
for name in sys.argv[1:]:
    try:
        outcome = list(esbt.read(name).columns)
    except esbt.InputError as error:
        outcome = str(error)
    found[name] = outcome
own = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([found, max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)]))
"""
ROWS = 20_000


def write_workbook(path):
    source = zipfile.ZipFile(io.BytesIO(workbook(rows_of())))
    row = b"<row>" + b"<c/>" * 5_000_000 + b"</row></sheetData>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part in source.namelist():
            archive.writestr(part, source.read(part).replace(b"</sheetData>", row))


def write_parquet(folder):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    plain = {"PnL": np.linspace(-1, 1, ROWS), "VaR99": np.full(ROWS, 2.0)}
    text = arrow.DictionaryArray.from_arrays(np.zeros(ROWS, np.int32), ["x" * 10**6])
    lists = arrow.FixedSizeListArray.from_arrays(np.zeros(100 * ROWS, np.int8), 100)
    for name, more in (("strings", text), ("lists", lists)):
        table = arrow.table(plain | {"more": more})
        parquet.write_table(table, folder / f"{name}.parquet", store_schema=False)
    zeros = arrow.table(dict.fromkeys("abcdefghijklm", np.zeros(10**6, np.int32)))
    parquet.write_table(zeros, folder / "zeros.parquet")


def write_mat(folder):
    plain = {"PnL": DESK["Return"].to_numpy(), "VaR99": DESK["VaR975"].to_numpy()}
    for name, more in (
        ("nested", {"x": np.zeros(13_000_000)}),
        ("sparse", scipy.sparse.identity(ROWS, format="csc")),
    ):
        scipy.io.savemat(folder / f"{name}.mat", plain | {"more": more}, do_compression=True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs its limits and /proc")
def test_small_files_that_swell(tmp_path):
    write_workbook(tmp_path / "onerow.xlsx")
    write_parquet(tmp_path)
    write_mat(tmp_path)
    (tmp_path / "keys.json").write_text(json.dumps([{f"k{n}": 1} for n in range(10_000)]))
    ran = subprocess.run(
        [sys.executable, "-c", CAPPED, *(path.name for path in tmp_path.iterdir())],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "OMP_NUM_THREADS": "1"},
        capture_output=True,
        check=True,
    )
    found, kilobytes = json.loads(ran.stdout)
    assert kilobytes < 500_000
    for name in ("strings.parquet", "lists.parquet", "sparse.mat"):
        assert found[name] == ["PnL", "VaR99"]
    assert "4,000,000" in found["onerow.xlsx"]
    for name in ("zeros.parquet", "nested.mat", "keys.json"):
        assert "100,000,000" in found[name]


@pytest.mark.parametrize("failing", ["workbook._rows", "parquet._flat_columns"])
def test_want_of_memory_is_not_called_damage(command, monkeypatch, failing):
    def fail(*_):
        raise MemoryError

    pytest.importorskip("pyarrow")
    Path("x").write_bytes(workbook(rows_of()) if "workbook" in failing else DESK.to_parquet())
    monkeypatch.setattr(f"esbt.files.{failing}", fail)
    assert "memory" in command("test x", status=2).said
