"""The size of every test on overlapping returns, and the power of the diagnosis.

Usage: python benchmarks/horizons.py [samples, 1000 by default] [--conclusion]

It takes about twenty minutes. With --conclusion it measures only the conclusion, in about four.
"""

import harness  # isort: skip
import argparse
import functools

import numpy as np
import pandas as pd

import esbt
from esbt.assessment.assess import assess
from esbt.backtests.results import Settings
from esbt.conclusions.model_conclusion import Model, conclude_model
from esbt.notices import recording

DAYS, LEVEL, BURN_IN, PATHS, SCENARIOS = 250, 0.975, 300, 400_000, 2000
SHOCKS = {"normal": esbt.Normal(), "t(4)": esbt.StudentT.from_std(4)}
SHOCKS["GARCH"] = esbt.StudentT.from_std(6)


def paths(kind, shocks, variance):
    """Daily returns and their variances, days by paths, from the first day's variance."""
    variances = np.full(shocks.shape, float(variance))
    for day in range(1, len(shocks) if kind == "GARCH" else 0):
        variances[day] = 0.02 + (0.1 * shocks[day - 1] ** 2 + 0.88) * variances[day - 1]
    return np.sqrt(variances) * shocks, variances


def spread(kind, variance, horizon):
    """The standard deviation of the sum of the next days."""
    ahead = np.sum(0.98 ** np.arange(horizon)) if kind == "GARCH" else 0
    return np.sqrt(horizon + (variance - 1) * ahead)


@functools.cache
def shape(kind, horizon):
    """Quantiles of a sum of variance 1. Under GARCH, the shape at the mean variance serves all."""
    shocks = SHOCKS[kind].sample(horizon * PATHS, 0).reshape(horizon, PATHS)
    sums = np.sort(paths(kind, shocks, 1)[0].sum(axis=0)) / np.sqrt(horizon)
    return sums.reshape(SCENARIOS, -1).mean(axis=1)


def simulated(kind, horizon, returns):
    options = {"var_level": LEVEL, "horizon": horizon, "num_scenarios": 30_000, "seed": 0}
    return [
        esbt.ESBacktestBySim.from_distribution(returns, model_of(kind, horizon), **options),
        esbt.ESBacktestByDE(returns, model_of(kind, horizon), **options),
    ]


@functools.cache
def first_backtests(kind, horizon):
    """A null depends on the model and the number of days alone, so these draw it for all."""
    return simulated(kind, horizon, np.zeros(DAYS))


def with_draws_of(first, backtest):
    for phase, part in backtest._sub_series(0).items():
        part._cached = first._sub_series(0)[phase]._null()
    return backtest


def model_of(kind, horizon):
    return esbt.Normal() if kind == "normal" else esbt.Empirical(shape(kind, horizon))


def drawn(kind, horizon, number):
    rng = np.random.default_rng([list(SHOCKS).index(kind), horizon, number])
    daily, variances = paths(kind, SHOCKS[kind].sample(BURN_IN + DAYS + horizon - 1, rng), 1)
    sums = np.convolve(daily[BURN_IN:], np.ones(horizon), "valid")
    # In units of each day's forecast, so that one vector of scenarios serves every day.
    return sums / spread(kind, variances[BURN_IN : BURN_IN + DAYS], horizon)


def is_rejected(kind, horizon, number):
    """The conclusion that `one_sample` reaches, without the classical tests."""
    with recording(hold=True):
        case = simulated(kind, horizon, drawn(kind, horizon, number))[0]._case(0)
        return conclude_model(Model(None, (case,)), Settings()).outcome == "rejected"


def one_sample(kind, horizon, number, factor=1, declared=True):
    returns, model = factor * drawn(kind, horizon, number), model_of(kind, horizon)
    var, es = model.value_at_risk(LEVEL), model.expected_shortfall(LEVEL)
    options = {"horizon": horizon if declared else 1}
    with recording(hold=True):
        plain = esbt.ESBacktest(returns, var, es, var_level=LEVEL, **options)
        row = {"Diagnosis, no distribution": plain.diagnose()["PValue"].item() < 0.05}
        row["Monitor reaches 20"] = plain.monitor()["PValue"].iloc[-1] <= 0.05
        if factor != 1 or not declared:
            return row
        options["var_level"] = LEVEL
        found = assess(
            [
                plain,
                esbt.VaRBacktest(returns, var, **options),
                esbt.ESTest(1 - LEVEL, returns, es, var, seed=number, horizon=horizon),
                *(
                    map(
                        with_draws_of,
                        first_backtests(kind, horizon),
                        simulated(kind, horizon, returns),
                    )
                ),
            ],
            Settings(),
        )
    row["Diagnosis"] = found.conclusions[0].p_value < 0.05
    row["Conclusion"] = found.conclusions[0].outcome == "rejected"
    row["A data check other than extreme"] = any(
        finding.check != "extreme" for finding in found.conclusions[0].findings
    )
    return row | {result.spec.heading: result.verdict == "reject" for result in found.results}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", type=int, nargs="?", default=1000)
    parser.add_argument("--conclusion", action="store_true")
    arguments = parser.parse_args()
    samples, rates = arguments.samples, {}
    for kind in SHOCKS:
        for horizon in (2, 5, 10):
            if arguments.conclusion:
                share = np.mean([is_rejected(kind, horizon, number) for number in range(samples)])
                harness.report(f"% rejected: {kind}, h = {horizon}", 100 * share)
                continue

            def rate(kind=kind, horizon=horizon, **options):
                rows = [one_sample(kind, horizon, number, **options) for number in range(samples)]
                return 100 * pd.DataFrame(rows).astype(float).mean()

            rates[kind, horizon] = own = rate()
            own["Diagnosis, overlap ignored"] = rate(declared=False).iloc[0]
            own["Diagnosis, understated by 20%"] = rate(factor=1.25).iloc[0]
            print(pd.DataFrame(rates).round(1).to_string(), end="\n\n", flush=True)
