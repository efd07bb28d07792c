"""The register, and the notes that come back in it."""

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError
from tests.review.books import DAYS, TREE, book, desk, firm_book, has, only, quietly

FIVE = desk(*range(100, 105))


def notes(*rows):
    return pd.DataFrame(rows, columns=["PortfolioID", "Time", "Comment", "Excused"])


def test_it_has_one_row_for_each_desk_and_day_that_a_literal_count_finds():
    data = firm_book().reset_index()
    worst = data[["ActualPnL", "HypotheticalPnL"]].min(axis=1)
    var = data["VaR975"].where(data["Desk"] != "FIRM", data["VaR99"])
    literal = data.assign(Excess=-worst - data["VaR99"])[~(worst >= -var)]
    literal = literal.set_index(["Desk", "Date"]).sort_index()
    found = esbt.Review(data, "frtb", **TREE).register().set_index(["PortfolioID", "Time"])
    found = found.sort_index()
    assert found.index.tolist() == literal.index.tolist()
    np.testing.assert_allclose(found["Excess"], literal["Excess"])
    assert found["Explained"].tolist() == literal["Comment"].notna().tolist()
    assert found["ModelVersion"].tolist() == literal["ModelVersion"].tolist()
    assert found["Missing"].sum() == 2
    drivers = found.loc[("FIRM", "2015-08-24"), "Drivers"]
    assert drivers == "Financials -2.33m, Equities -2.13m, Commodities -1.92m"


def test_it_says_which_pnl_failed_at_which_level():
    data = desk(100, lower=[101]).assign(Actual=desk(100, 101, lower=[102])["Actual"])
    assert esbt.Review(data, "frtb", firm="none").register()["Failed"].tolist() == [
        "both at 99%",
        "actual at 99%, hypothetical at 97.5%",
        "actual at 97.5%",
    ]


def test_an_excuse_leaves_the_count_but_not_the_window_nor_the_diagnosis():
    excused = notes(("", DAYS[100], "A feed error, agreed with the supervisor", True))
    found = only(FIVE, "basel2.5", notes=excused)
    has(found, Exceptions=4, Zone="green", Excused=1, Observations=250, Multiplier=3)
    has(found, ExceptionsUnexcused=5, ZoneUnexcused="amber")
    with_it, without = (
        esbt.Report(esbt.Review(FIVE, "basel2.5", notes=own, seed=0)) for own in (excused, None)
    )
    assert "otherwise it would be amber, with 5" in with_it.conclusion
    pd.testing.assert_frame_equal(with_it.tables["diagnosis"], without.tables["diagnosis"])


def test_an_excuse_that_lowers_a_quarters_multiplier_is_told_after_it_has_left_the_window():
    excused = notes(*[("", day, "Agreed", True) for day in DAYS[80:85]])
    review = esbt.Review(desk(*range(80, 85), days=370), "us", notes=excused)
    assert review.status()["Multiplier"].item() == 3
    assert "3.40" in repr(review)


def test_the_notes_of_another_series_excuse_nothing():
    other = notes(("Other fund", DAYS[100], "Agreed", True))
    with pytest.warns(BacktestWarning, match="'Other fund'"):
        review = esbt.Review(FIVE, "ucits", firm="My fund", notes=other)
    assert review.status()["Exceptions"].item() == 5


def test_any_comment_column_explains_and_added_columns_are_carried_over():
    data = FIVE.assign(Comment=pd.Series({DAYS[100]: "n/a"}), Reason=pd.Series({DAYS[101]: "Why"}))
    given = notes(("", DAYS[102], None, None)).assign(Explanation="Rates moved", Owner="Risk")
    found = esbt.Review(data, "ucits", notes=given).register()
    assert found["Comment"].tolist() == ["", "Why", "Rates moved", "", ""]
    assert found["Owner"].tolist() == ["", "", "Risk", "", ""]


def test_a_note_with_no_exception_gets_a_warning():
    given = notes(("FX", DAYS[7], "Restated", False), ("Gone", DAYS[100], "Why", False))
    with pytest.warns(BacktestWarning, match=f"'FX' on {DAYS[7]:%F} and 'Gone'"):
        esbt.Review(book(FX=FIVE), "frtb", by="Desk", notes=given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (notes(*[("FX", DAYS[100], "Why", False)] * 2), f"'FX' on {DAYS[100]:%F} more than once"),
        (notes(("FX", DAYS[100], " ", True)), f"'FX' on {DAYS[100]:%F}.*no reason"),
        (notes(("FX", DAYS[100], "Why", "perhaps")), "'perhaps'"),
        (notes(("FX", None, "Why", True), ("FX", DAYS[100], "Why", True)), "no date"),
        (notes(("FX", DAYS[100], "Why", True)).drop(columns="PortfolioID"), "'PortfolioID'"),
        ([1, 2], "DataFrame"),
    ],
)
def test_bad_notes_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        quietly(book(FX=FIVE), "frtb", by="Desk", notes=given)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_register_goes_out_and_comes_back(command, tmp_path, ending):
    openpyxl = pytest.importorskip("openpyxl")
    data = book(**{"007": FIVE.assign(Reason=""), "=FX": desk(200, Reason="=1+1")})
    line = "status x.csv --rule basel2.5 --by Desk --firm 007"
    command(f"{line} --register first.{ending}", data)
    path, text = tmp_path / f"first.{ending}", '=HYPERLINK("x") <b>agreed</b>'
    if ending == "csv":
        filled = pd.read_csv(path, dtype=str)
        filled.loc[0, ["Comment", "Excused"]] = [text, "yes"]
        filled.to_csv(path, index=False)
    else:
        sheet = (workbook := openpyxl.load_workbook(path))["register"]
        assert {cell.data_type for row in sheet.rows for cell in row}.isdisjoint("f")
        comment, excused = sheet[2][-2:]
        comment.value, comment.data_type, excused.value = text, "s", True
        workbook.save(path)
    content = path.read_bytes()
    refused = command(f"{line} --register first.{ending}", status=2)
    assert "never overwritten" in refused.said
    command(f"{line} --notes first.{ending} -o first.{ending}", status=2)
    assert path.read_bytes() == content
    ran = command(f"{line} --notes first.{ending} --register second.{ending} -o p.html p.xlsx")
    assert ran.column("status", "Zone")[0] == "green"
    assert not ran.report["provenance"]["warnings"]
    assert f"first.{ending}" in [own["path"] for own in ran.report["provenance"]["inputs"]]
    again = command(f"{line} --notes second.{ending}")
    assert again.results == ran.results
    assert again.column("register", "Comment") == [text, "", "", "", "", "=1+1"]
    assert "&lt;b&gt;agreed" in (tmp_path / "p.html").read_text()
    cells = [c for s in openpyxl.load_workbook(tmp_path / "p.xlsx") for r in s.rows for c in r]
    assert {cell.data_type for cell in cells if cell.value == text} == {"s"}


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_an_empty_register_comes_back_too(command, ending):
    pytest.importorskip("openpyxl")
    command(f"status x.csv --rule ucits --register r.{ending}", desk())
    assert command(f"status x.csv --rule ucits --notes r.{ending}").warned("--notes", "no row")


def test_notes_need_only_a_desk_a_date_and_a_comment(command, tmp_path):
    (tmp_path / "n.csv").write_text(f"Desk,Date,Comment\nFX,{DAYS[100]:%F},A large move\n")
    ran = command("status x.csv --rule frtb --by Desk --notes n.csv", book(FX=FIVE))
    assert ran.column("register", "Explained") == [True] + [False] * 4
    (tmp_path / "n.csv").write_text(f"Desk,Date,Comment\nFX,{DAYS[109]:%d/%m/%Y},A large move\n")
    ran = command(
        "status x.csv --rule us --by Desk --notes n.csv --date-order dmy", book(FX=desk(109))
    )
    assert ran.column("register", "Explained") == [True]
