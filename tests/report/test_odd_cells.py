"""Names and dates that a display, or a spreadsheet, cannot take as they are."""

import base64
import io
import re
from pathlib import Path

import pandas as pd
import pytest

from esbt.cli import main
from esbt.report.workbook import render_workbook
from tests.desk_data import known_desk

openpyxl = pytest.importorskip("openpyxl")


def test_control_and_direction_characters_are_written_out(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    known_desk()[["PnL", "VaR99"]].add_prefix("a\x1b\u202e ").to_csv("x.csv")
    assert main(["test", "x.csv", "-o", "r.html", "r.xlsx"]) == 0
    page = Path("r.html").read_text("utf-8")
    plots = "".join(base64.b64decode(p).decode() for p in re.findall(r"base64,([^\"]+)", page))
    sheets = openpyxl.load_workbook("r.xlsx")
    cells = "".join(str(cell) for sheet in sheets for row in sheet.values for cell in row)
    for text in (page, plots, cells, *capsys.readouterr()):
        assert r"a\x1b\u202e" in text
        assert not set(text) & set("\x1b\u202e")


def test_cells_that_excel_cannot_hold():
    days = pd.to_datetime(["1899-12-29", "1900-03-01"])
    table = pd.DataFrame({"Name": ["x" * 40_000, "\U0001f4c9" * 20_000], "Day": days})
    _, old, new = openpyxl.load_workbook(io.BytesIO(render_workbook({"t": table})))["t"].values
    assert (old[1], new[1]) == ("1899-12-29", days[1])
    for text, _ in (old, new):
        assert "[cut" in text
        assert 32_760 < len(text.encode("utf-16-le")) / 2 <= 32_767
