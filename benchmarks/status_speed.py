"""``esbt status`` against a process that only reads the file, and how it grows with the book."""

import harness  # isort: skip
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

DAYS = 2500


def write_book(path, num_desks):
    rng, size = np.random.default_rng(0), num_desks * DAYS
    std = rng.uniform(0.8e6, 1.2e6, size)
    pnl = std * rng.normal(size=size)
    amounts = {"HypotheticalPnL": pnl, "VaR99": 2.326 * std, "VaR975": 1.96 * std}
    amounts |= {name: pnl + rng.normal(0, 1e5, size) for name in ("ActualPnL", "RTPL")}
    days = pd.bdate_range("2015-01-01", periods=DAYS).strftime("%Y-%m-%d")
    keys = {"Date": np.tile(days, num_desks), "Desk": np.repeat(range(num_desks), DAYS)}
    book = pd.DataFrame(keys | {name: own.astype(int) for name, own in amounts.items()})
    book.assign(Desk="Desk " + book["Desk"].astype(str)).to_csv(path, index=False)


def cost(*arguments):
    """The processor seconds and the peak megabytes of a Python process."""
    quiet = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    child = os.posix_spawn(sys.executable, ["python", *arguments], os.environ, file_actions=quiet)
    _, status, used = os.wait4(child, 0)
    assert status == 0
    return np.array([used.ru_utime + used.ru_stime, used.ru_maxrss / 1024])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path, costs = str(Path(folder) / "book.csv"), {}
        if not (child := os.fork()):  # so that no later process starts with a book's memory
            for num_desks in (1, 500, 1000):
                write_book(f"{path}{num_desks}", num_desks)
            os._exit(0)
        os.wait4(child, 0)
        status = ["-m", "esbt", "status", "--rule", "frtb", "--firm", "Desk 0", "--by", "Desk"]
        for num_desks in (1, 500, 1000):
            costs[num_desks] = cost(*status, f"{path}{num_desks}")
        reading = cost("-c", f"import esbt; esbt.read({f'{path}1000'!r})")
    detail = f"{costs[1000][0]:.1f} s against {reading[0]:.1f}; {costs[1000][1]:,.0f} MB"
    measure = "esbt status, 1,000 desks of 2,500 days, over reading"
    harness.report(measure, costs[1000][0] / reading[0], at_most=3, detail=detail)
    growth = (costs[1000] - costs[1]) / (costs[500] - costs[1])
    for name, factor in zip(("time", "memory"), growth, strict=True):
        harness.report(f"its {name} for twice the desks", factor, at_most=2.3)
