"""The PIT tests: the time of a book against one desk's, and their size and power. Two minutes."""

import harness  # isort: skip
import time

import numpy as np
import pandas as pd
from scipy import stats

import esbt
from esbt.notices import recording

RUNS = {"right": 10_000, "grid": 10_000, "vol": 1000, "tails": 1000, "clusters": 1000}
CONCLUDED = 2000


def speed():
    """Each run has a new seed, so that it pays for its own draws. Times are of the processor."""
    rng = np.random.default_rng(0)

    def as_table(u, seed):
        test = esbt.PITBacktest(u, seed=seed)
        return test.spectral(), test.conditional(), test.uniformity()

    def one_by_one(u, seed):
        return [esbt.PITBacktest(own, seed=seed).runtests() for own in u.T]

    def seconds(task, u):
        start = time.process_time()
        task(u, int(rng.integers(2**40)))
        return time.process_time() - start

    for days in (250, 1000):
        smooth = rng.random((days, 1000))
        for kind, u in (("continuous", smooth), ("on a grid", np.floor(251 * smooth) / 250)):
            tasks = (as_table, u[:, :1]), (as_table, u), (one_by_one, u)
            one, *many = np.min([[seconds(*task) for task in tasks] for _ in range(3)], axis=0)
            for form, taken in zip(("a table", "separate objects"), many, strict=True):
                measure = f"1,000 desks of {days} days, {kind}, {form}"
                detail = f"{taken:.3g} s against {one:.3g} s"
                harness.report(measure, taken / one, at_most=10, detail=detail)
    frame = pd.DataFrame(rng.integers(251, size=(250, 1000)) / 250).melt(
        var_name="desk", value_name="PIT"
    )
    taken = seconds(lambda book, seed: esbt.run_book(book, seed=seed), frame)
    harness.report("run_book of 1,000 desks of 250 days, in seconds", taken)


def pit_values(rng, case, days, runs):
    """Days by runs, under a model that says: standard normal."""
    returns = rng.standard_normal((days + 300, runs))
    if case == "grid":
        return rng.integers(251, size=(days, runs)) / 250
    if case == "vol":
        returns /= 0.8
    if case == "tails":
        returns *= np.sqrt(2 / rng.chisquare(4, returns.shape))
    if case == "clusters":
        variance = np.ones(runs)
        for day in returns:
            day *= np.sqrt(variance)
            variance = 0.02 + 0.1 * day**2 + 0.88 * variance
    return stats.norm.cdf(returns[-days:]).clip(1e-300, 1 - 1e-16)


def rates(u):
    """The percentage of desks that each test rejects, and of each outcome in a report."""
    test = esbt.PITBacktest(u, seed=0)
    tables = {
        "`spectral()`": test.spectral(),
        '`spectral(window="tail")`': test.spectral(window="tail"),
        "`conditional()`": test.conditional(),
        "`uniformity()`": test.uniformity(),
    }
    found = {name: (table.iloc[:, 1] == "reject").mean() for name, table in tables.items()}
    known = esbt.PITBacktest(u[:, :CONCLUDED], loss_end="low", seed=0)
    said = esbt.Report(known).tables["conclusions"]
    found |= {f"a report: {o}": (said["Outcome"] == o).mean() for o in ("rejected", "doubtful")}
    return (100 * pd.Series(found)).map("{:.1f}".format)


def size_and_power():
    rng = np.random.default_rng(1)
    cells = {}
    for case, runs in RUNS.items():
        short, long = (rates(pit_values(rng, case, days, runs)) for days in (250, 1000))
        cells[case] = short + " / " + long
    print("| test |", " | ".join(cells), "|\n|" + " --- |" * (1 + len(cells)))
    for name, row in pd.DataFrame(cells).iterrows():
        print(f"| {name} |", " | ".join(row), "|")


if __name__ == "__main__":
    speed()
    with recording(hold=True):
        size_and_power()
