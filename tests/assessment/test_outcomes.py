"""Each rule of a conclusion, and each data check."""

import re

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, Report

RETURNS = esbt.datasets.sp500().pct_change()
DAYS = pd.bdate_range("2024-01-01", periods=500)
QUIET = pd.Series(np.random.default_rng(0).uniform(-1, 1, 500), DAYS)


def real(method, year, level=0.99):
    frame = esbt.forecast.rolling(RETURNS, method, var_level=level).to_frame().loc[year]
    return frame.iloc[:, 0].copy(), frame.iloc[:, 1].copy()


def report(returns, var=2, level=0.975):
    return Report(esbt.VaRBacktest(returns, var, var_level=level))


def with_failures(rows, loss=2.2):
    returns = QUIET.copy()
    returns.iloc[list(rows)] = -loss
    return returns


SOUND = with_failures(range(20, 500, 40))


def conclusion(*given, **options):
    row = report(*given, **options).tables["conclusions"].iloc[0]
    return row["Outcome"], None if pd.isna(row["Cause"]) else row["Cause"], row["Text"]


def checks(*given, **options):
    found = report(*given, **options)
    assert found.outcome != "not rejected" or found.tables["data_checks"].empty
    return {row.Check: (row.Days, row.Text) for row in found.tables["data_checks"].itertuples()}


@pytest.mark.parametrize(
    ("returns", "outcome", "cause", "words"),
    [
        (SOUND, "not rejected", None, "cannot show that the VaR's error is under 20%"),
        (with_failures(range(5, 500, 16)), "rejected", "level", "would have had to be 1.10 times"),
        (with_failures([100, 400], 4.5), "doubtful", "tail", "not just cautious"),
        (with_failures([100, 400]), "rejected", "cautious", "overstated.*same positions"),
        (with_failures(range(50, 500, 90)), "doubtful", "cautious", "overstated|too cautious"),
        (
            with_failures(range(260, 500, 20)),
            "doubtful",
            "level",
            "12 failures in the last 250 days",
        ),
        (QUIET[:39], "untested", None, "39, where it takes 40"),
    ],
)
def test_outcomes(returns, outcome, cause, words):
    found = conclusion(returns)
    assert found[:2] == (outcome, cause)
    assert re.search(words, found[2])


def test_a_red_last_year_is_not_averaged_away():
    returns = np.random.default_rng(0).uniform(-1, 1, 2500)
    returns[[*range(100, 2250, 150), *range(2260, 2500, 24)]] = -2.2
    found = report(returns, level=0.99)
    assert found.tables["diagnosis"]["Diagnosis"].item() == "accept"
    assert found.rejected
    assert "99% is red for the last 250 days, with 10 failures" in found.conclusion


def test_periods_count_each_year_and_the_last_250_days():
    returns, var = real("normal", slice("2006", "2008"))
    periods = report(returns, var, 0.99).tables["periods"].set_index("Period")
    years = (returns < -var).groupby(returns.index.year).sum()
    assert periods["Failures"].tolist() == [*years, (returns < -var)[-250:].sum()]
    assert periods["TL"].tolist() == ["green", "red", "red", "red"]
    assert periods.loc["2007", "WorstLossOverVaR"] == (-returns / var)["2007"].max()


def test_spells_give_doubt():
    swelling = QUIET * np.repeat([0.2, 1] * 5, 50)
    outcome, cause, text = conclusion(swelling.mask(SOUND < -2, SOUND))
    assert (outcome, cause) == ("doubtful", "timing")
    assert "spells" in text


def test_an_open_p_value_at_the_cap_is_called_borderline(monkeypatch):
    for module in ("backtests.diagnosis.questions", "conclusions.model_conclusion"):
        monkeypatch.setattr(f"esbt.{module}.FIRST_SCENARIOS", 50)
        monkeypatch.setattr(f"esbt.{module}.MOST_SCENARIOS", 50)
    backtest = esbt.ESBacktest(with_failures(range(5, 500, 24)), 2, 2.2, var_level=0.975)
    assert "borderline" in Report(backtest).conclusion
    with pytest.warns(BacktestWarning, match="borderline"):
        backtest.diagnose()


def test_blanking_the_var_on_the_worst_days_hides_nothing():
    returns, var = real("historical", "2008")
    blanked = var.mask(returns.rank() <= 10)
    assert report(returns, blanked, 0.99).rejected
    days, text = checks(returns, blanked, 0.99)["missing"]
    counts = (returns < -blanked).sum(), (returns < -blanked.ffill()).sum()
    assert days == 10
    assert "{} failures without those days, and {} with the last VaR".format(*counts) in text


def test_missing():
    lost = SOUND.mask(SOUND.index.isin(DAYS[1:500:50]))
    assert "and 22 if every day with no P&L failed" in checks(lost)["missing"][1]
    assert not checks(SOUND.mask(SOUND.index.isin(DAYS[1:3])))
    var = pd.Series(2.0, DAYS)
    assert checks(SOUND, var.mask(DAYS.isin(DAYS[21:42])))["missing"][0] == 21
    assert not checks(SOUND, var.mask(DAYS.isin(DAYS[21:40])))
    assert not checks(SOUND, var.mask(DAYS[60] > DAYS))  # the model starts later
    assert not checks(SOUND.asfreq("D"))  # a blank row for each weekend day


def test_gaps():
    assert checks(SOUND.drop(DAYS[101:152]))["gaps"][0] == 51
    holidays = SOUND.drop(DAYS[1:500:30])
    assert not checks(holidays)
    assert "no row for 17 working days" in conclusion(holidays)[2]
    assert not checks(SOUND.set_axis(DAYS - pd.Timedelta(days=1)))  # from Sunday to Thursday
    assert not checks(SOUND.set_axis(pd.date_range("2010", periods=500, freq="W")))


def test_zeros():
    assert checks(SOUND.mask(DAYS.isin(DAYS[21:31]), 0))["zeros"][0] == 10
    assert not checks(SOUND.mask(DAYS.isin(DAYS[21:30]), 0))
    assert checks(SOUND.mask(DAYS.isin(DAYS[1::8]), 0))["zeros"][0] == 63
    flat = DAYS.isin(DAYS[21:59])
    assert not checks(SOUND.mask(flat, 0), np.where(flat, 0, 2))
    stuck = SOUND.mask(DAYS.isin(DAYS[300:390]), 0)
    assert Report(esbt.FRTBBacktest(stuck, stuck, 3)).outcome == "doubtful"


def test_stale():
    returns, var = real("ewma", "2005")
    assert not checks(returns, var, 0.99)
    var.iloc[100:110] = var.iloc[100]
    days, text = checks(returns, var, 0.99)["stale"]
    assert (days, f"between {var.index[100]:%F} and {var.index[109]:%F}" in text) == (10, True)
    assert "stale" not in checks(*real("historical", "2005"), 0.99)


@pytest.mark.parametrize("year", ["1999", "2005", "2008"])
def test_misdated(year):
    returns, var = real("ewma", year)
    assert "misdated" not in checks(returns, var, 0.99)
    assert "shift(1)" in checks(returns[:-1], var.shift(-1)[:-1], 0.99)["misdated"][1]


def test_extreme():
    limit = (0.025 / (1 - 0.95 ** (1 / 500))) ** (1 / 3)
    assert not checks(SOUND.mask(DAYS[20] == DAYS, -2 * 0.99 * limit))
    deep = SOUND.mask(DAYS[20] == DAYS, -2 * 1.01 * limit)
    assert f"The loss on {DAYS[20]:%F} was 6.3 times" in checks(deep)["extreme"][1]
    assert conclusion(deep)[:2] == ("doubtful", "tail")


def test_mismatch():
    model = esbt.Normal(std=2 / 1.959964)
    with pytest.warns(BacktestWarning, match="es is far"):
        backtest = esbt.ESBacktestBySim(SOUND, 2, 3, model, var_level=0.975, seed=0)
    found = Report(backtest)
    assert (found.outcome, found.tables["data_checks"]["Check"].item()) == ("doubtful", "mismatch")


def test_the_audit_hash_covers_the_distribution():
    def source(df):
        backtest = esbt.ESBacktestBySim(SOUND, 1.96, 2.34, esbt.StudentT(df), var_level=0.975)
        return Report(backtest)._contents.provenance["backtests"][0]

    assert source(500)["data_sha256"] != source(600)["data_sha256"]
    assert source(500)["distribution"].startswith("StudentT(df=500")
