"""Every command that takes a book treats its desks, their failures and their notices alike."""

import json
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError, Report, run_book
from esbt.backtests.results import Settings
from esbt.book.results import BookResult
from esbt.book.tasks.backtest import BacktestTask
from esbt.cli import main
from esbt.columns.desk import Desk, DeskForecast, Guesses
from esbt.hints import Door, entered_by, option
from esbt.notices import Kind, recording
from tests.desk_data import book

FAULTS = Path(__file__).parents[1] / "faults"
COMMANDS = {
    "test": "test {} --returns HPL --scenarios 200",
    "monitor": "monitor {} --returns HPL",
    "frtb": "frtb {}",
    "capital": "capital {} --regime frtb",
}
FRAME = book({"FX": 1, "Rates": 2}, 250).drop(columns="Vol")
OPTIONS = {"seed": 1, "num_scenarios": 200}


def as_csv(line, status):
    assert main([*line.split(), "--by", "desk", "-o", "out.csv"]) == status
    return pd.read_csv("out.csv")


@pytest.mark.parametrize("line", COMMANDS.values(), ids=COMMANDS)
def test_one_bad_desk_fails_alone_with_any_number_of_jobs(line, command):
    line = line.format(FAULTS / "one_bad_desk.csv")
    table = as_csv(line, 2)
    failed, others = table[table["Error"].notna()], table[table["Error"].isna()]
    assert failed["PortfolioID"].tolist() == ["FX"]
    assert "2023-01-17" in failed["Error"].item()
    assert "--by" in failed["Error"].item()  # a worker spells options as the command does
    assert set(others.get("Path", others["PortfolioID"])) == {"Credit", "Rates"}
    pd.testing.assert_frame_equal(as_csv(f"{line} --jobs 2", 2), table)


def test_a_warning_names_its_desks_and_like_ones_are_joined(command):
    desks = pd.read_csv(FAULTS / "attribution_gap.csv")
    ran = command("frtb x.csv --by desk --firm none", desks, index=False)
    assert ran.warned("'Rates'", "5 days")
    assert ran.column("warnings", "PortfolioID") == ["Rates"]
    desks.loc[desks.index[desks["desk"] == "FX"][-2:], "RTPL"] = np.nan
    ran = command("frtb x.csv --by desk --firm none", desks, index=False)
    (joined,) = ran.report["provenance"]["warnings"]
    assert "'FX'" in joined
    assert "'Rates'" in joined
    assert ran.column("warnings", "PortfolioID") == ["FX", "Rates"]


@pytest.mark.parametrize("column", ["VaR975", "RTPL"])
def test_an_empty_optional_column_leaves_the_rest_of_the_desk(column, command):
    desks = pd.read_csv(FAULTS / "attribution_gap.csv")
    whole = command("frtb x.csv --by desk --firm none", desks, index=False)
    desks.loc[desks["desk"] == "FX", column] = np.nan
    ran = command("frtb x.csv --by desk --firm none", desks, index=False)
    assert ran.results["zone"] == whole.results["zone"]
    assert [(row["PortfolioID"], row["Check"]) for row in ran.results["data_checks"]] == [
        ("FX", "missing")
    ]
    outcomes = [own.column("conclusions", "Outcome")[1] for own in (whole, ran)]
    assert outcomes == ["not rejected", "doubtful"]


def test_an_empty_var975_in_python():
    desk = FRAME[FRAME["Desk"] == "FX"]
    with pytest.warns(BacktestWarning, match="97.5%"):
        found = esbt.FRTBBacktest(desk["Return"], desk["Return"], desk["ES975"].values, np.nan)
    assert list(found.runtests()) == ["PortfolioID", "Zone", "Desk99"]
    assert Report(found).tables["data_checks"]["Check"].tolist() == ["missing"]


def test_a_warning_about_a_classical_test_goes_with_that_test(command):
    tables = run_book(FRAME, **OPTIONS).tables
    assert tables["warnings"].empty
    warned = tables["verdicts"].query("Warning != ''")
    assert warned[["PortfolioID", "Test"]].to_numpy().tolist() == [
        ["FX", "Calibration"],
        ["Rates", "Calibration"],
    ]
    desk = FRAME[FRAME["Desk"] == "FX"].drop(columns="Desk")
    assert "calibration" not in command("test x.csv", desk).said
    assert "calibration" in command("test x.csv --classical", desk).said


def test_a_csv_has_each_models_outcome(command):
    FRAME.rename(columns={"Desk": "desk"}).to_csv("x.csv")
    table = as_csv("test x.csv --scenarios 200", 0)
    conclusions = run_book(FRAME, seed=0, num_scenarios=200).tables["conclusions"]
    found = table.drop_duplicates("PortfolioID")
    assert found["Outcome"].tolist() == conclusions["Outcome"].tolist()
    assert found["Outcome"].iloc[1] == "rejected"
    np.testing.assert_allclose(found["OutcomePValue"], conclusions["PValue"])


def has_distinct_ids(tables):
    ids = ["PortfolioID", "Model", "VaRID", "VaRLevel", "PnL", "Test", "Method", "Period", "Time"]
    return not any(
        own.filter([*ids, "Remedy", "Book"]).duplicated().any() for own in tables.values()
    )


def test_two_pnls_of_one_var_are_told_apart_in_every_table():
    desk = FRAME[FRAME["Desk"] == "Rates"]
    pnls, forecasts = (desk["Return"], 1.1 * desk["Return"]), (desk["VaR975"], desk["ES975"])
    loose = [esbt.ESBacktest(pnl, *forecasts, var_level=0.975) for pnl in pnls]
    loose += [esbt.FRTBBacktest(pnl, pnl, desk["ES975"].values) for pnl in pnls]
    tables = Report(loose).tables
    assert sorted(tables["summary"]["VaRID"]) == ["VaR975 (A)", "VaR975 (B)"]
    assert has_distinct_ids(tables)


def test_a_desk_can_hold_several_pnls():
    rows = FRAME[FRAME["Desk"] == "FX"]
    forecast = DeskForecast(
        "VaR", 0.975, rows["VaR975"].to_numpy(), rows["ES975"].to_numpy(), "VaR"
    )
    pnl = {"actual": 2 * rows["Return"].to_numpy(), "hypothetical": rows["Return"].to_numpy()}
    desk = Desk("FX", rows.index, pnl, {"VaR": forecast}, Guesses(()))
    task = BacktestTask(Settings(seed=0), 200)
    tables = BookResult.of([task(desk)]).tables
    assert has_distinct_ids(tables)
    for kind in pnl:
        alone = BookResult.of([task(attrs.evolve(desk, pnl={kind: pnl[kind]}))]).tables
        both = tables["conclusions"].query("PnL == @kind")
        assert both["PValue"].item() == alone["conclusions"]["PValue"].item()


def test_a_book_beside_backtests_is_one_report(tmp_path):
    found, desk = run_book(FRAME, **OPTIONS), FRAME[FRAME["Desk"] == "FX"]
    frtb = esbt.FRTBBacktest(
        desk["Return"], desk["Return"], desk["ES975"].values, portfolio_id="Bank"
    )
    report = Report([found, frtb])
    assert report.tables["conclusions"]["PortfolioID"].tolist() == ["FX", "Rates", "Bank"]
    pd.testing.assert_frame_equal(report.tables["ranking"], found.ranking)
    pd.testing.assert_frame_equal(report.tables["zone"], frtb.zone())
    assert json.loads(report.save(tmp_path / "r.json").read_text())["provenance"]["seed"] == 1
    page = report.save(tmp_path / "r.html").read_text("utf-8")
    assert all(name in page for name in ("Rates: rejected", "Bank: ", "FRTB zone"))


def test_two_books_of_the_same_desks_need_names():
    books = {"now": run_book(FRAME, **OPTIONS)}
    books["halved"] = run_book(FRAME.assign(Return=FRAME["Return"] / 2), **OPTIONS)
    with pytest.raises(InputError, match=r"'FX'.*dict"):
        Report(list(books.values()))
    tables = Report(books).tables
    assert tables["conclusions"]["PortfolioID"].tolist()[1:3] == ["now / Rates", "halved / FX"]
    assert has_distinct_ids(tables)
    with pytest.raises(InputError, match=r"\[0.95, 0.99\]"):
        Report([books["now"], run_book(FRAME, test_level=0.99, **OPTIONS)])


def test_a_wrong_guess_reaches_a_python_caller_once_and_in_python():
    losses = FRAME.assign(Return=FRAME["Return"].abs())
    with recording(hold=True) as issued:
        run_book(
            losses.assign(Return=losses["Return"].where(losses["Return"] > 1e-3, 0)), **OPTIONS
        )
    (guess,) = (notice for notice in issued if notice.kind is Kind.GUESS)
    assert all(value in guess.text for value in ("'FX'", "'Rates'", "losses=True"))


@pytest.mark.parametrize(
    ("given", "command_line", "python"),
    [
        (("lag", 1), "--lag 1", "`lag=1`"),
        (("level",), "--level", "`var_level=`"),
        (("losses", False), "--no-losses", "`losses=False`"),
        (("returns", "Desk's P&L"), '--returns "Desk\'s P&L"', '`returns="Desk\'s P&L"`'),
        (("date_order", "dmy", "mdy"), "--date-order dmy or mdy", "`date_order='dmy' or 'mdy'`"),
    ],
)
def test_each_door_spells_an_option_in_its_own_way(given, command_line, python):
    assert option(*given) == python
    with entered_by(Door.COMMAND):
        assert option(*given) == command_line
