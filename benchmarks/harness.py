"""Timing, memory and printing for benchmarks. Import it first: it limits NumPy to one thread."""

import contextlib
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"


def best_times(*tasks, repeats=5):
    """The best time of each task. They take turns, so a slow spell touches them all."""
    best = [float("inf")] * len(tasks)
    for _ in range(repeats):
        for index, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def peak_megabytes(task, *arguments):
    """The peak resident memory of a fresh interpreter that runs ``task``."""
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(_run_and_measure, (task, arguments))


def _run_and_measure(task, arguments):
    task(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


@contextlib.contextmanager
def checkout(commit):
    """A temporary folder with the files of an earlier commit. Needs git."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def report(measure, value, *, at_least=None, at_most=None, detail=""):
    """Print one figure, and flag it if it is beyond a limit that it should keep."""
    is_off = (at_least is not None and value < at_least) or (
        at_most is not None and value > at_most
    )
    flag = f"MISSED {at_most if at_least is None else at_least}" if is_off else ""
    print(f"{measure:<58} {value:>7.2f}  {flag:<11} {detail}", flush=True)


def speedup(measure, theirs, ours, at_least=None, repeats=5):
    slow, fast = best_times(theirs, ours, repeats=repeats)
    report(measure, slow / fast, at_least=at_least, detail=f"{slow:.3g} s against {fast:.3g} s")


def slowdown(measure, task, reference, at_most=None, repeats=3):
    slow, fast = best_times(task, reference, repeats=repeats)
    report(measure, slow / fast, at_most=at_most, detail=f"{slow:.3g} s against {fast:.3g} s")
