"""A workbook, as another library reads it."""

import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from esbt import InputError
from esbt.report import workbook
from esbt.report.workbook import render_workbook

openpyxl = pytest.importorskip("openpyxl")


def opened(sheets):
    return openpyxl.load_workbook(io.BytesIO(render_workbook(sheets)))


def cells_of(values, heading="Value"):
    return list(opened({"t": pd.DataFrame({heading: values})})["t"]["A"][1:])


def test_every_sheet_has_a_filter_on_frozen_headings():
    wide = pd.DataFrame(np.ones((3, 28))).add_prefix("{x}")
    book = opened({"wide": wide, "no rows": wide.iloc[:0, :2], "nothing": pd.DataFrame()})
    assert [sheet.auto_filter.ref for sheet in book] == ["A1:AB4", "A1:B1", None]
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    assert (book["wide"]["AB1"].value, book["wide"]["AB1"].font.b) == ("{x}27", True)


def test_a_long_table_comes_back_with_every_digit(monkeypatch):
    monkeypatch.setattr(workbook, "_ROWS_AT_ONCE", 400)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "Loss": rng.normal(size=1100) * 10.0 ** rng.integers(-30, 30, 1100),
            "Time": pd.date_range("2020-01-01", periods=1100, freq="7h"),
            "Desk": pd.Categorical(rng.choice(["FX", "Rates"], 1100)),
            "Count": rng.integers(-5, 5, 1100),
            "Alarm": rng.random(1100) < 0.5,
        }
    )
    _, *rows = opened({"t": table})["t"].values
    assert rows == list(table.itertuples(index=False, name=None))


@pytest.mark.parametrize(
    ("heading", "values", "formats"),
    [
        ("Charge", [1234567.8, -45678.9, 0.0, 250.5], ["#,##0"] * 4),
        ("Loss", [2e6, 3e6, 4e6, 0.02, 12.5], [*["#,##0"] * 3, "0.0000", "#,##0.00"]),
        ("PValue", [0.0312, 1.0, 0.0, 3e-9], [*["0.0000"] * 3, "0.00E+00"]),
        ("Ratio", [0.8, 1.0, 12.25], ["0.0000"] * 3),
        ("Failures", [3.0, np.nan, 12.0], ["0", "General", "0"]),
        ("PnL", [150_000, -20_000], ["#,##0"] * 2),
        ("Date", [20240102], ["0"]),
        ("VaRLevel", [0.99995], ["General"]),
        ("Mixed", ["text", 2024, 1234567.8, 0.5], ["General", "0", "#,##0", "0.0000"]),
    ],
)
def test_number_formats(heading, values, formats):
    assert [cell.number_format for cell in cells_of(values, heading)] == formats


def test_each_kind_of_value_keeps_its_kind():
    day = datetime.datetime(2024, 3, 1)
    kinds = [
        (np.True_, True),
        (1, 1),
        (False, False),
        (np.float32(0.5), 0.5),
        (np.int64(7), 7),
        (-np.inf, "-inf"),
        *((missing, None) for missing in (None, np.nan, pd.NA, pd.NaT)),
        (day.date(), day),
        (pd.Timestamp("2024-03-01 23:30", tz="Asia/Tokyo"), day.replace(hour=23, minute=30)),
        (pd.Timestamp("1900-02-28"), "1900-02-28"),
        (pd.Period("2024Q1"), "2024Q1"),
        (["a", "b"], "['a', 'b']"),
    ]
    cells = cells_of(pd.Series([given for given, _ in kinds], dtype=object))
    assert [(type(c.value), c.value) for c in cells] == [(type(own), own) for _, own in kinds]
    flags = cells_of(pd.array([True, None, False], "boolean"))
    assert [repr(cell.value) for cell in flags] == ["True", "None", "False"]


def test_text_stays_text():
    texts = [
        "=1+1",
        "@SUM(A1)",
        "#N/A",
        "007",
        "https://example.com",
        " <b>&\r\n",
        "_x0041_",
        "{0}",
    ]
    content = render_workbook({"t": pd.DataFrame({"=A": texts})})
    cells = openpyxl.load_workbook(io.BytesIO(content))["t"]["A"]
    assert [(c.value, c.data_type, c.hyperlink) for c in cells] == [
        (text, "s", None) for text in ["=A", *texts]
    ]
    assert [cell.quotePrefix for cell in cells[:4]] == [True, True, True, False]
    assert b"_x005F_x0041_" in zipfile.ZipFile(io.BytesIO(content)).read("xl/sharedStrings.xml")


def test_verdicts_are_coloured():
    fills = [cell.fill.fgColor.rgb for cell in cells_of(["reject", "amber", "accept"])]
    assert fills == ["FFF8D0C8", "FFFCEBB6", "00000000"]


def test_sheets_get_names_that_excel_allows():
    names = ["P&L: Jo's/FX", "x" * 40, "X" * 41, "'a'"]
    book = opened(dict.fromkeys(names, pd.DataFrame({"a": [1]})))
    assert book.sheetnames == ["P&L_ Jo's_FX", "x" * 31, f"{'X' * 27} (2)", "_a_"]


def test_a_table_that_no_sheet_holds_is_refused():
    with pytest.raises(InputError, match="1048576"):
        render_workbook({"t": pd.DataFrame({"a": np.zeros(1_048_576)})})
