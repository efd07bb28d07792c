"""How often a report passes models that should not pass, and finds a shared error. Five minutes.

Usage: python benchmarks/doubts.py [samples, 300 by default]
"""

import harness  # isort: skip
import sys

import numpy as np
import pandas as pd

import esbt
from esbt.assessment.assess import assess
from esbt.backtests.results import Settings
from esbt.book.pooling import Failures, Pool
from esbt.notices import recording

NORMAL = esbt.Normal()


def passes(returns, level=0.975, scale=1):
    forecasts = (scale * own(level) for own in (NORMAL.value_at_risk, NORMAL.expected_shortfall))
    backtest = esbt.ESBacktest(returns, *forecasts, var_level=level)
    return assess([backtest], Settings(in_book=True)).conclusions[0].outcome == "not rejected"


CASES = {
    "right, 2,500 days": lambda rng: passes(rng.standard_normal(2500)),
    "risk doubled in the last 40 of 2,500 days": lambda rng: passes(
        rng.standard_normal(2500) * np.repeat([1, 2], [2460, 40])
    ),
    "volatility 20% low, with fees of half a deviation": lambda rng: passes(
        1.25 * (rng.standard_normal(250) + 0.5)
    ),
    "a 99% VaR ten times too large": lambda rng: passes(rng.standard_normal(250), 0.99, 10),
    "a ten-day 99% VaR on one-day P&L": lambda rng: passes(rng.standard_normal(250), 0.99, 10**0.5),
}


def pool_rejects(rng, factor):
    """For 100 desks with a correlation of 0.3, over 250 days at 97.5%."""
    returns = factor * (
        0.3**0.5 * rng.standard_normal(250) + 0.7**0.5 * rng.standard_normal((100, 250))
    )
    days, pool = pd.bdate_range("2024", periods=250).values, Pool()
    failed = returns < -NORMAL.value_at_risk(0.975)
    pool.add(Failures(str(desk), 0.975, 1, days, own) for desk, own in enumerate(failed))
    return pool.rows(0.95)[0]["Pooled"] == "reject"


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    with recording(hold=True):
        for name, case in CASES.items():
            share = np.mean([case(np.random.default_rng([1, n])) for n in range(samples)])
            harness.report(f"% not rejected: {name}", 100 * share)
    for factor in (1, 1.05):
        share = np.mean([pool_rejects(np.random.default_rng([2, n]), factor) for n in range(1000)])
        harness.report(f"% pooled test rejects, at {factor} times the forecast", 100 * share)
