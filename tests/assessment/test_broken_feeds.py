"""Data that is taken away, or cannot fail, must not give a clean pass."""

import numpy as np
import pandas as pd
import pytest

import esbt

DAYS = pd.bdate_range("2022-01-03", periods=500)
NOISE = pd.DataFrame(np.random.default_rng(3).standard_normal((500, 2)), DAYS)
IS_LATE = np.arange(500) >= 400
BREAKS = {
    "gaps": lambda pnl: pnl[pnl > -1],
    "zeros": lambda pnl: pnl.mask(IS_LATE, 0),
    "stale": lambda pnl: pnl.mask(IS_LATE, 0.37),
    "zeros, by a change of units": lambda pnl: pnl.mask(IS_LATE, pnl / 1000),
}


def checks_of(backtest):
    report = esbt.Report(backtest)
    assert report.outcome != "not rejected"
    return report.tables["data_checks"]["Check"].tolist()


@pytest.mark.parametrize("name", BREAKS)
def test_var_and_frtb(name):
    pnl, check = BREAKS[name](NOISE[0]), name.split(",")[0]
    assert check in checks_of(esbt.VaRBacktest(pnl, 1.96, var_level=0.975))
    assert check in checks_of(esbt.FRTBBacktest(pnl, pnl, 2.326, 1.96))


@pytest.mark.parametrize("name", ["gaps", "zeros"])
def test_mes(name):
    market = BREAKS[name](NOISE[0])
    firm = 0.6 * market + 0.8 * NOISE[1][market.index]
    assert name in checks_of(
        esbt.MESBacktest(firm, market, esbt.BivariateNormal(1, 1, 0.6), seed=0)
    )


def test_a_conclusion_names_failures_of_a_zero_var_and_a_short_level():
    var = pd.DataFrame({"VaR975": 1.96, "VaR99": np.where(IS_LATE, 2.33, np.nan)}, DAYS)
    var.iloc[5, 0], pnl = 0, NOISE[0].mask(np.arange(500) == 5, -6)
    pnl.iloc[:100] *= 3
    text = esbt.Report(esbt.VaRBacktest(pnl, var, var_level=[0.975, 0.99])).conclusion
    assert "it was 0 or less at 1 failure on 2022-01-10" in text
    assert "the 99% level has only 100 of those days" in text
    assert "monitor at 97.5%" in text


def test_a_far_too_high_var_is_mentioned_under_a_horizon():
    sums = NOISE[0].rolling(10).sum() / 30
    report = esbt.Report(esbt.ESBacktest(sums, 1.96, 2.338, var_level=0.975, horizon=10))
    assert report.tables["conclusions"]["Cause"].item() == "cautious"
