"""The time of a diagnosis and of remedies, and whether the seed can turn a borderline outcome."""

import harness  # isort: skip
import collections
import time
import tracemalloc

import numpy as np
from scipy import optimize

import esbt
from esbt.backtests.diagnosis.bounds import bounds_of
from esbt.backtests.diagnosis.materiality import TOLERANCE, Materiality
from esbt.backtests.diagnosis.questions import Examination
from esbt.notices import recording

MODEL = esbt.Normal()


def backtest(returns, seed=0):
    return esbt.ESBacktestBySim.from_distribution(returns, MODEL, var_level=0.975, seed=seed)


def costs(days, samples):
    """The median milliseconds and megabytes of a right model's diagnosis."""
    found = []
    for seed in range(samples):
        test = backtest(MODEL.sample(days, seed))
        start = time.process_time()
        test.diagnose()
        elapsed = time.process_time() - start
        tracemalloc.start()
        test.diagnose()
        found.append((1000 * elapsed, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    return np.median(found, axis=0)


def seconds(task, *arguments):
    start = time.process_time()
    task(*arguments)
    return time.process_time() - start


def one_level(case):
    """What a book does for each level of each desk."""
    examined = Examination(case, case.seed)
    examined.settled(0.95).row(0.95)
    Materiality.of(case, bounds_of(examined, 0.95), TOLERANCE, 0.95).row()


def level_milliseconds(samples=400):
    """The median for a year of a right VaR and ES, with no distribution."""
    forecasts = MODEL.value_at_risk(0.975), MODEL.expected_shortfall(0.975)
    years = (MODEL.sample(250, seed) for seed in range(samples))
    cases = [esbt.ESBacktest(year, *forecasts, var_level=0.975)._case(0) for year in years]
    return 1000 * np.median([seconds(one_level, case) for case in cases])


def remedy_seconds(days, samples):
    """The time of `remedies`, for each sample of a model whose volatility is a tenth too low."""
    return [seconds(backtest(1.1 * MODEL.sample(days, seed)).remedies) for seed in range(samples)]


def twenty_seeds(p_value):
    """The outcomes of a year that is scaled to have about this p-value."""
    returns = MODEL.sample(250, 3)
    deeper = np.minimum(returns + MODEL.value_at_risk(0.975), 0)

    def distance(factor):
        return backtest(returns + factor * deeper).diagnose()["PValue"].item() - p_value

    factor, outcomes = optimize.brentq(distance, -0.9, 20, xtol=1e-3), collections.Counter()
    for seed in range(20):
        report = esbt.Report(backtest(returns + factor * deeper, seed))
        outcomes[report.outcome + ", borderline" * ("borderline" in report.conclusion)] += 1
    return dict(outcomes)


if __name__ == "__main__":
    with recording(hold=True):
        for days, samples in ((250, 200), (2500, 40), (25_000, 15)):
            print("{:>6} days: {:.1f} ms, {:.1f} MB".format(days, *costs(days, samples)))
        print(f"a level's diagnosis, bounds and materiality: {level_milliseconds():.1f} ms")
        for days, samples in ((2500, 100), (10_000, 20), (40_000, 10)):
            times = remedy_seconds(days, samples)
            limit, slowest = 0.3 * days / 2500, f"the slowest of {samples} took {max(times):.2f}"
            harness.report(
                f"remedies of {days} days, s", np.median(times), at_most=limit, detail=slowest
            )
        for p_value in (0.044, 0.048, 0.05, 0.052, 0.056):
            print(f"p near {p_value}:", twenty_seeds(p_value))
    harness.report("a year's diagnosis, ms", costs(250, 21)[0], at_most=20)
