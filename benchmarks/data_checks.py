"""How often each data check fires on sound real series, and on broken ones. A few minutes.

The series are every calendar year of the shipped data, by every estimator, at 97.5% and 99%. Each
is also held in a position that changes by 20% a day.
"""

import harness  # isort: skip  # noqa: F401
import collections

import numpy as np

import esbt
from esbt.backtests.results import Settings
from esbt.conclusions.checks import check_model
from esbt.forecast.arch_fit import MODELS
from esbt.forecast.methods import METHODS
from esbt.notices import recording

LEVELS = [0.975, 0.99]
CHECKS = ["missing", "gaps", "zeros", "stale", "misdated", "extreme", "mismatch"]
CHECKS += ["units", "overlap", "income", "crossed"]


def years():
    """Each estimator's name, with its backtest of one year of one series."""
    closes = esbt.datasets.banks().assign(SP500=esbt.datasets.sp500())
    for _, returns in closes.pct_change().items():
        for method in [*METHODS, *MODELS]:
            make = esbt.forecast.garch if method in MODELS else esbt.forecast.rolling
            backtest = make(returns, method, var_level=LEVELS).backtest(seed=0)
            for year, count in collections.Counter(backtest.time.year).items():
                if count > 200:
                    yield method, backtest.select(str(year), str(year))


def found_in(backtest):
    """The checks that each level's data fails, with those of the levels together."""
    cases = backtest._cases()
    crossed = {finding.check for finding in check_model(cases, Settings())} & {"crossed"}
    return [{found.check for found in check_model([case], Settings())} | crossed for case in cases]


def traded(backtest, rng):
    size = np.exp(0.2 * rng.standard_normal(len(backtest.time)).cumsum())
    var, es = (own.mul(size, axis=0).to_numpy() for own in (backtest.var, backtest.es))
    return esbt.ESBacktest(size * backtest.returns, var, es, var_level=LEVELS)


if __name__ == "__main__":
    sound, early = collections.defaultdict(list), collections.defaultdict(list)
    trading, rng = [], np.random.default_rng(0)
    with recording(hold=True):
        for method, backtest in years():
            sound[method] += found_in(backtest)
            trading += found_in(traded(backtest, rng))
            var = backtest.var.shift(-1)[:-1].to_numpy()
            early[method] += found_in(
                esbt.VaRBacktest(backtest.returns[:-1], var, var_level=LEVELS)
            )
    sound["all"] = [checks for own in sound.values() for checks in own]
    early["all"] = [checks for own in early.values() for checks in own]
    print("| % | years |", " | ".join(CHECKS), "| misdated, when it is |")
    print("|" + " --- |" * (len(CHECKS) + 3))
    for method, own in sound.items():
        rates = [np.mean([check in checks for checks in own]) for check in CHECKS]
        rates.append(np.mean(["misdated" in checks for checks in early[method]]))
        print(f"| {method} | {len(own)} |", " | ".join(f"{100 * rate:.1f}" for rate in rates), "|")
    rates = (100 * np.mean([check in checks for checks in trading]) for check in CHECKS)
    print(
        f"| all, with daily trading | {len(trading)} |",
        " | ".join(f"{r:.1f}" for r in rates),
        "| |",
    )
