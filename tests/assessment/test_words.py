"""Each sentence of a conclusion is true of the numbers beside it."""

import functools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import InputError, Report, run_book
from esbt.conclusions.conclusion import Label
from esbt.report.cells import ranking_for_readers
from tests.assessment.test_doubts import normal_days

FAULTS = Path(__file__).parents[1] / "faults"
SERIES = esbt.datasets.banks().assign(SP=esbt.datasets.sp500()).pct_change()
REAL = [
    ("SP", "historical", 2003, 2003),
    ("SP", "t", 2003, 2003),
    ("SP", "historical", 2012, 2012),
    ("BAC", "ewma", 2008, 2008),
    ("BAC", "t", 1996, 1996),
    ("JPM", "normal", 2009, 2009),
    ("BAC", "filtered", 2009, 2013),
    ("JPM", "historical", 2001, 2006),
    ("JPM", "normal", 2004, 2008),
]


@functools.cache
def real(series, method, first, last, levels=(0.975, 0.99)):
    returns = SERIES[series][str(first - 2) : str(last)]
    forecast = esbt.forecast.rolling(returns, method, var_level=levels)
    return Report(forecast.backtest(seed=0).select(str(first), str(last)))


def line(report, label):
    return report._contents.statements[0].lines.get(label, "")


def number(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize("model", REAL, ids=str)
def test_the_figures_in_the_words_are_those_of_the_tables(model):
    report = real(*model)
    tables, ((said, found),) = report.tables, report._contents.detailed
    level, count = re.search(r"The ([\d.]+)% VaR failed on (\w+)", line(report, Label.WHY)).groups()
    summary = tables["summary"].set_index("VaRLevel").loc[float(level) / 100]
    assert summary["Failures"] == (0 if count == "none" else int(count))
    assert said.ranking_cells["Failures"].startswith(f"{summary['Failures']} (")
    assert said.ranking_cells["Failures"].endswith(f" {level}%")
    known = {
        *tables["bounds"]["Multiplier"].round(2),
        *tables["materiality"]["Multiplier"].round(2),
    }
    factors = re.findall(
        r"(?:to be|been|only) ([\d.]+) times as large \(?", line(report, Label.HOW_LARGE)
    )
    assert float(said.ranking_cells["Factor"]) == float(factors[0])
    assert set(map(float, factors)) <= known
    worst = float(re.search(r"worst loss was ([\d.]+)", line(report, Label.WHEN))[1])
    assert (worst > 1) == (summary["Failures"] > 0)
    if stretch := re.search(r"from (\S+) to (\S+), with (\d+)", line(report, Label.WHEN)):
        days = tables["exceptions"].query(f"VaRLevel == {float(level) / 100}")["Time"]
        assert days.between(stretch[1], stretch[2]).sum() == int(stretch[3])
    # A fault is stated where the table says yes, and nowhere else.
    words = [cell.word for cells in found.answers("").values() for cell in cells.values()]
    assert ("yes" in words) == (found.p_value < 0.05)
    assert ("changed lately" in said.text) == bool(
        re.search(r"In the last \d+|recently|last 250 days.*never|is red", line(report, Label.WHY))
    )


def test_a_fault_of_the_es_comes_with_the_ess_own_factor():
    report = real("BAC", "ewma", 2008, 2008)
    assert "past the ES" in line(report, Label.WHY)
    assert "% ES " in line(report, Label.HOW_LARGE)


@pytest.mark.parametrize("model", REAL[:3], ids=str)
def test_a_cautious_model_is_never_told_that_it_could_be_too_low(model):
    text = real(*model, (0.975,)).conclusion
    assert re.search("cautious|overstated", text)
    assert not re.search("under 20%|over 20%|had to be|up to|sign of the P&L|Scaled", text)
    assert not ("may be overstated" in text and "is overstated by" in text)


def test_the_sign_is_suspected_only_where_the_other_fits():
    skewed = normal_days(0).clip(lower=-1)
    assert "sign of the P&L" in Report(esbt.VaRBacktest(skewed, 1.96, var_level=0.975)).conclusion
    small = Report(esbt.VaRBacktest(normal_days(0) / 2, 1.96, var_level=0.975))
    assert small.rejected
    assert "sign of the P&L" not in small.conclusion


def test_the_remedy_in_the_words_is_the_recommended_one():
    report = real("JPM", "normal", 2004, 2008)
    advice = line(report, Label.WHAT_TO_DO)
    level = float(re.search(r"the ([\d.]+)% forecasts", advice)[1]) / 100
    (row,) = report.tables["remedies"].query(f"Recommended and VaRLevel == {level}").itertuples()
    assert f"a VaR {row.VaRCost - 1:.0%} higher" in advice
    assert f"{row.Observations:,} days" in advice
    assert "500 days" in line(real("BAC", "ewma", 2008, 2008), Label.WHAT_TO_DO)


def test_basels_light_is_named_only_at_99(command):
    ran = command(f"test {FAULTS}/tl975.csv --returns HypotheticalPnL --var VaR975")
    assert ran.report["provenance"]["outcome"] == "rejected"
    assert not re.search(
        "Basel|red|yellow", ran.column("conclusions", "Text")[0].replace("red_", "")
    )


def test_a_cluster_is_named(command):
    (text,) = command(f"test {FAULTS}/ucits.csv").column("conclusions", "Text")
    assert "2015-08-20 to 2015-08-24, with 3 failures" in text


def test_a_books_ranking_counts_what_its_words_count():
    book = run_book(esbt.read(FAULTS / "why.csv", text=["Desk"]), "Desk", seed=0)
    statements = Report(book)._contents.statements
    for said, row in zip(
        statements, ranking_for_readers(statements, 0.95, of_desks=True).itertuples(), strict=True
    ):
        count, level = re.fullmatch(r"(\d+) \(.*\) at (.*)", row.Failures).groups()
        assert f"The {level} VaR failed on {count} of" in said.text
        assert "current risk" not in said.text


@pytest.mark.parametrize(("frequency", "unit"), [("W-FRI", "weeks"), ("MS", "months")])
def test_weekly_and_monthly_rows_are_not_days(frequency, unit):
    returns = 1.5 * normal_days(0).set_axis(pd.date_range("2000", periods=250, freq=frequency))
    text = Report(esbt.VaRBacktest(returns, 2.33, var_level=0.99)).conclusion
    assert f"250 {unit}" in text
    assert not re.search(r"\bdays?\b|daily|Basel", text)


def test_the_headline_tells_a_trivial_error_from_a_grave_one():
    def reported(factor, **options):
        backtest = esbt.ESBacktest(factor * normal_days(0, 5000), 1.96, 2.34, var_level=0.975)
        report = Report(backtest, **options)
        assert report.rejected
        return report.tables["conclusions"]["Materiality"].item(), report._contents.overview[0]

    assert reported(1.07) == (
        "immaterial",
        "The forecasts are rejected, but on average the error is under 20%.",
    )
    assert reported(1.6)[0] == "material"
    assert "over 20%" in reported(1.6)[1]
    assert reported(1.07, tolerance=0.01)[0] == "material"


def test_a_data_finding_leaves_a_small_error_unproven():
    returns = normal_days(0, 2500)
    sound = Report(esbt.ESBacktest(returns, 1.96, 2.34, var_level=0.975))
    returns.iloc[100:110] = 0
    stuck = Report(esbt.ESBacktest(returns, 1.96, 2.34, var_level=0.975))
    for report, grade in ((sound, "immaterial"), (stuck, "unproven")):
        assert [
            report.tables[name]["Materiality"].item() for name in ("conclusions", "materiality")
        ] == [grade] * 2


def test_a_book_takes_a_tolerance_and_tries_remedies_for_its_first_desks_alone(monkeypatch):
    monkeypatch.setattr("esbt.book.results.MOST_DETAILED", 1)
    frames = (
        pd.DataFrame({"desk": name, "PnL": factor * normal_days(1, 600), "VaR975": 1.96})
        for name, factor in (("Low", 1.6), ("Right", 1))
    )
    book = run_book(pd.concat(frames), seed=0, tolerance=0.1)
    assert book.ranking["Materiality"].iloc[0] == "material"
    assert set(book.tables["materiality"]["Tolerance"]) == {0.1}
    assert set(book.tables["remedies"]["PortfolioID"]) == {"Low"}
    assert "would have passed" in Report(book).conclusion
    with pytest.raises(InputError, match=r"tolerance is 0\.2.*0\.1"):
        Report(book, tolerance=0.2)
    assert np.isfinite(book.ranking["Multiplier"]).all()
