"""A book of desks against an earlier commit, on two cores, and its memory. Needs git.

Usage: python benchmarks/book_speed.py [COMMIT, by default that of version 0.1.0]
"""

import harness  # isort: skip
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pandas as pd

import esbt

LEVELS, ROOT, DESKS = {"975": 0.975, "99": 0.99}, Path(__file__).parents[1], 300
DESKS_A_TURN = 100


def long_table(num_desks, num_days=250, seed=0):
    rng = np.random.default_rng(seed)
    model = esbt.Normal(std=rng.uniform(0.005, 0.015, num_desks * num_days))
    columns = {"desk": np.repeat([f"Desk {i}" for i in range(num_desks)], num_days)}
    columns |= {"pnl": model.sample(1, rng)[0], "std": model.std}
    for suffix, level in LEVELS.items():
        columns[f"var{suffix}"] = model.value_at_risk(level)
        columns[f"es{suffix}"] = model.expected_shortfall(level)
    days = np.tile(pd.bdate_range("2020-01-01", periods=num_days), num_desks)
    return pd.DataFrame(columns, pd.Index(days, name="date"))


def run(frame, executor=None):
    with warnings.catch_warnings(action="ignore"):
        assert esbt.run_book(frame, seed=0, executor=executor).errors.empty


def answer_turns():
    """For each line of input, print the processor time of a desk in a book of fresh data."""
    for line in sys.stdin:
        seed, has_distribution = map(int, line.split())
        book = long_table(DESKS_A_TURN, seed=seed)
        start = time.process_time()
        run(book if has_distribution else book.drop(columns="std"))
        print(1000 * (time.process_time() - start) / DESKS_A_TURN, flush=True)


def started_in(source):
    command = [sys.executable, "-c", "import book_speed; book_speed.answer_turns()"]
    options = {"cwd": ROOT / "benchmarks", "env": os.environ | {"PYTHONPATH": str(source)}}
    return subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, **options)


def milliseconds(worker, seed, has_distribution):
    print(seed, int(has_distribution), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def against(commit, kinds=(("a", True, 3), ("no", False, 9))):
    """The two take short turns, since a shared machine's speed changes from minute to minute."""
    with harness.checkout(commit) as source, started_in(source) as old, started_in(ROOT) as new:
        for kind, has_distribution, num_turns in kinds:
            turns = [
                [milliseconds(worker, seed, has_distribution) for worker in (old, new)]
                for seed in range(num_turns + 1)
            ]
            before, now = np.transpose(turns[1:])  # the first pays for imports
            ratios = before / now
            harness.report(
                f"desks with {kind} distribution, against {commit}",
                before.sum() / now.sum(),
                detail=f"{now.mean():.1f} ms a desk against {before.mean():.1f}; "
                f"by turns {ratios.min():.2f} to {ratios.max():.2f}",
            )


def on_two_cores(frame):
    with ProcessPoolExecutor(2) as executor:
        run(frame, executor)


def book_of(num_desks):
    run(long_table(num_desks))


if __name__ == "__main__":
    against(sys.argv[1] if len(sys.argv) > 1 else "86242b7")
    book = long_table(DESKS)
    harness.speedup(
        "two cores against one", lambda: run(book), lambda: on_two_cores(book), repeats=2
    )
    for desks in (100, 10_000):
        data = long_table(desks).memory_usage(deep=True).sum() / 1e6
        peak = harness.peak_megabytes(book_of, desks)
        harness.report(f"peak MB for {desks:,} desks", peak, detail=f"the data take {data:.0f}")
