"""How often each data check fires on sound real series, and on broken ones. A few minutes.

The series are every calendar year of the shipped data, by every estimator, at 97.5% and 99%.
"""

import harness  # isort: skip  # noqa: F401
import collections

import numpy as np

import esbt
from esbt.conclusions.checks import check_column
from esbt.forecast.arch_fit import MODELS
from esbt.forecast.methods import METHODS
from esbt.notices import recording

LEVELS = [0.975, 0.99]
CHECKS = ["missing", "gaps", "zeros", "stale", "misdated", "extreme", "mismatch"]
CHECKS += ["units", "overlap"]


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
    return [
        {finding.check for finding in check_column(case, 0.05, None)} for case in backtest._cases()
    ]


if __name__ == "__main__":
    sound, early = collections.defaultdict(list), collections.defaultdict(list)
    with recording(hold=True):
        for method, backtest in years():
            sound[method] += found_in(backtest)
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
