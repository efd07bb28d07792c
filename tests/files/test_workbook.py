import datetime
import io
import tracemalloc
import zipfile

import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError
from esbt.files.names import find_column
from tests.desk_data import book
from tests.files.samples import (
    DESK,
    assert_same,
    rows_of,
    saved,
    settled_options,
    sheet_of,
    workbook,
)

HEADER, *BODY = rows_of()


@pytest.fixture
def path_of(tmp_path):
    pytest.importorskip("openpyxl")
    return lambda content: saved(tmp_path, content, "desk.xlsx")


def with_formulas(column, *, results=False):
    """As XlsxWriter writes them: with 0 for each result, unless it is told the results."""
    options = {"default_date_format": "yyyy-mm-dd"}
    with pytest.importorskip("xlsxwriter").Workbook(stream := io.BytesIO(), options) as file:
        sheet, style = file.add_worksheet(), file.add_format({"num_format": "yyyy-mm-dd"})
        for line, row in enumerate([["Tag", *HEADER[1:]], *BODY]):
            sheet.write_row(line, 0, row)
            if line:
                value = row[column] if results else 0
                sheet.write_formula(line, column, "=Z1", None if column else style, value)
        sheet.write_row(len(BODY) + 1, 0, ["Total", None, "=SUM(C2:C61)"])
    return stream.getvalue()


def test_formulas_never_calculated(path_of):
    path = path_of(with_formulas(1))
    with pytest.raises(InputError, match=r"row 2, column 'Return'.*recalculate"):
        esbt.read(path)
    assert_same(sheet_of(path).frame(["Vol", "VaR975"]), DESK[["Vol", "VaR975"]])
    assert_same(esbt.read(path_of(with_formulas(1, results=True))))
    with pytest.raises(InputError, match=r"date in row 2 .*recalculate"):
        sheet_of(path_of(with_formulas(0)))


def test_formulas_saved_again_without_calculating(path_of):
    source = zipfile.ZipFile(io.BytesIO(with_formulas(1)))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        for part in source.namelist():
            copy.writestr(part, source.read(part).replace(b' fullCalcOnLoad="1"', b""))
    with pytest.warns(BacktestWarning, match=r"formula.* 0\b.*recalculate"):
        esbt.read(path_of(stream.getvalue()))


@pytest.mark.parametrize(
    ("headings", "merges", "names"),
    [
        (
            [[None, "Desk", None, "Stressed"], HEADER],
            ["B1:C1", "D1:E1"],
            ["Desk: Return", "Desk: Vol", "Stressed: VaR975", "Stressed: ES975"],
        ),
        (
            [[None, None, None, "Stressed"], HEADER],
            ["D1:E1"],
            ["Return", "Vol", "Stressed: VaR975", "Stressed: ES975"],
        ),
        (
            [["Date", "PnL", "Vol", "VaR"], [None, None, None, 0.95, 0.99]],
            ["A1:A2", "B1:B2", "C1:C2", "D1:E1"],
            ["PnL", "Vol", "VaR: 0.95", "VaR: 0.99"],
        ),
        (
            [["Date", "PnL", "Vol", "VaR"], [None, None, None, "95%", "99%"]],
            ["D1:E1"],
            ["PnL", "Vol", "VaR: 95%", "VaR: 99%"],
        ),
        (
            [
                ["Report"],
                ["Date", "PnL", "Risk"],
                [None, None, "Vol", "VaR"],
                [*[None] * 3, "A", "B"],
            ],
            ["A1:E1", "A2:A4", "B2:B4", "C2:E2", "C3:C4", "D3:E3"],
            ["PnL", "Risk: Vol", "Risk: VaR: A", "Risk: VaR: B"],
        ),
        (
            [[None, "P&L", None, "VaR and ES"], HEADER],
            ["B1:C1", "D1:E1"],
            ["Return", "P&L: Vol", "VaR975", "ES975"],
        ),
        (
            [[None, None, None, "Stressed VaR"], HEADER],
            ["D1:E1"],
            ["Return", "Vol", "stressed: VaR975", "stressed: ES975"],
        ),
        *(([["VaR report"], HEADER], [span], HEADER[1:]) for span in ("A1:E1", "A1:C1")),
        ([[None, "VaR report"], HEADER], ["B1:E1"], HEADER[1:]),
        ([["Daily", None, "As of", datetime.date(2025, 4, 1)], HEADER], ["A1:B1"], HEADER[1:]),
    ],
)
def test_stacked_headings_join_and_titles_do_not(path_of, headings, merges, names):
    end = len(headings) + len(BODY) + 1
    rows = [*headings, *BODY, ["Source: the 2025 risk system"]]
    path = path_of(workbook(rows, [*merges, f"A{end}:E{end}"]))
    assert_same(esbt.read(path), DESK.set_axis(names, axis=1))
    assert settled_options(path).header_row == len(headings)


@pytest.mark.parametrize("wanted", ["Stressed: VaR99", "stressed var99", "VaR99"])
def test_a_joined_heading_goes_by_its_lowest_part_too(wanted):
    assert find_column("--var", wanted, ["Desk: PnL", "Stressed: VaR99"]) == "Stressed: VaR99"
    with pytest.raises(InputError, match=r"'VaR99'.*'Desk: VaR99', 'Stressed: VaR99'"):
        find_column("--var", "VaR99", ["Desk: VaR99", "Stressed: VaR99"])


@pytest.mark.parametrize("order", [["Desk", "Date"], ["Date", "Desk"]])
@pytest.mark.parametrize("stacked", [False, True])
def test_pandas_own_export_of_a_book(path_of, order, stacked):
    frame = book({"FX": 1, "Rates": 2}, days=20).reset_index().set_index(order).sort_index()
    tiers = [["Daily", "Daily", "Risk", "Risk"], list(frame)]
    written = frame.set_axis(pd.MultiIndex.from_arrays(tiers), axis=1) if stacked else frame
    written.to_excel(stream := io.BytesIO(), engine="openpyxl")
    path, expected = path_of(stream.getvalue()), frame.reset_index("Desk")
    found = esbt.read(path)
    assert found.pop("Desk").tolist() == expected.pop("Desk").tolist()
    names = list(map(": ".join, zip(*tiers, strict=True))) if stacked else list(frame)
    assert_same(found, expected.set_axis(names, axis=1))
    assert settled_options(path).sheet == "Sheet1"


def test_merges_that_only_widen_a_column(path_of):
    rows = [[*row[:2], None, *row[2:]] for row in rows_of()]
    assert_same(esbt.read(path_of(workbook(rows, [f"B{n}:C{n}" for n in range(1, 62)]))))


def test_a_merged_number_fills_its_range(path_of):
    found = esbt.read(path_of(workbook(rows_of(), ["D2:D6"])))["VaR975"]
    assert found.tolist() == [*[DESK["VaR975"].iloc[0]] * 5, *DESK["VaR975"].iloc[5:]]


@pytest.mark.parametrize(("cell", "value"), [("XFD1", None), ("XFD1", " "), ("XFD90", "end")])
def test_a_far_cell_takes_no_memory(path_of, cell, value):
    def change(sheet):
        sheet[cell].value, sheet[cell].number_format = value, "0.0"

    path = path_of(workbook(rows_of(), change=change))
    tracemalloc.start()
    found = sheet_of(path).frame(list(DESK))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_same(found)
    assert peak < 8 * 16_384 * len(DESK) / 2


def test_a_very_hidden_sheet_is_read_only_when_named(path_of):
    def change(sheet):
        hidden = sheet.parent.create_sheet("AddIn", 0)
        hidden.sheet_state = "veryHidden"
        for row in rows_of(2 * DESK):
            hidden.append(row)

    path = path_of(workbook(rows_of(), change=change))
    assert_same(esbt.read(path))
    assert_same(esbt.read(path, sheet="AddIn"), 2 * DESK)


@pytest.mark.parametrize(
    "error",
    ["#SPILL!", "#CALC!", "#GETTING_DATA", "#WERT!", "#\u00a1VALOR!", "#N/D", "#NOM?", "Err:502"],
)
def test_error_cells_are_missing(path_of, error):
    rows = [HEADER, [BODY[0][0], error, *BODY[0][2:]], *BODY[1:]]
    assert esbt.read(path_of(workbook(rows)))["Return"].isna().tolist() == [True] + [False] * 59


def test_a_number_too_wide_for_its_cell_is_not_missing(tmp_path):
    with pytest.raises(InputError, match="'#######' in row 3"):
        esbt.read(saved(tmp_path, "PnL,VaR\n1,2\n#######,2\n1,2\n"))


def test_a_workbook_with_a_header_and_no_rows(path_of):
    content = workbook([HEADER], change=lambda sheet: sheet.parent.create_sheet("Empty", 0))
    with pytest.raises(InputError, match="no rows"):
        esbt.read(path_of(content))
