"""How often worse data undoes a rejection by `diagnose`, in years of wrong models. Five minutes.

Usage: python benchmarks/worse_data.py [samples, 2000 by default]
"""

import harness  # isort: skip
import sys

import numpy as np
import pandas as pd
from diagnosis import CASES, KINDS, NORMAL, backtests, drawn

import esbt
from esbt.backtests.diagnosis.questions import Examination
from esbt.core.statistics.turbulence import turbulence
from esbt.notices import recording

LEVEL = 0.975
VAR = NORMAL.value_at_risk(LEVEL)
WRONG = [name for name, (_, cause, _) in CASES.items() if cause]  # each has the normal model


def with_failures(returns, days):
    """With a failure on each of these days, and a shallow one, which dilutes the most."""
    changed = returns.copy()
    changed[days] = -1.01 * VAR
    return changed


def worsened(returns, rng):
    """Each way to make a sample worse, as its returns and its model."""
    passed = np.flatnonzero(returns >= -VAR)
    calmest = passed[turbulence(returns / VAR)[passed].argsort()[:2]]
    return {
        "two failures at random": (with_failures(returns, rng.choice(passed, 2, False)), NORMAL),
        "two failures on calm days": (with_failures(returns, calmest), NORMAL),
        "a cut of 10%": (returns, esbt.Normal(std=0.9)),
    }


def p_value(backtest, seed):
    return Examination(backtest._case(0), seed).settled(0.95).joint.value


def undone(name, number):
    """For each rejection of one sample, whether each change lifts it."""
    returns, model = drawn(name, LEVEL, number)
    before = backtests(returns, model, LEVEL, number)
    if not (rejected := [kind for kind in KINDS if p_value(before[kind], number) < 0.05]):
        return
    for change, worse in worsened(returns, np.random.default_rng(number)).items():
        after = backtests(*worse, LEVEL, number)
        for kind in rejected:
            yield name, change, kind, p_value(after[kind], number) >= 0.05


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    with recording(hold=True):
        rows = [row for name in WRONG for n in range(samples) for row in undone(name, n)]
    found = pd.DataFrame(rows, columns=["case", "change", "kind", "undone"])
    print("Percent of rejections undone, with / without the distribution")
    for (change, name), own in found.groupby(["change", "case"], sort=False):
        rates = 100 * own.groupby("kind")["undone"].mean()
        detail = " / ".join(f"{rates[kind]:.1f}" for kind in KINDS)
        limit = 0 if "cut" in change else 3
        harness.report(f"{change}: {name}", rates.max(), at_most=limit, detail=detail)
