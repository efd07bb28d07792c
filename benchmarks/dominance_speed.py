"""DominanceTest against PySDTest, and the study against its bare cost. Needs pysdtest."""

import harness  # isort: skip
import numpy as np
from capital_study import paper_returns
from numpy.lib.stride_tricks import sliding_window_view

import esbt

A, B = np.random.default_rng(0).standard_normal((2, 1040))


def ours(order=2):
    return esbt.DominanceTest(A, B, order=order, method="barrett-donald", paired=False).p_value


def theirs(order):
    import pysdtest

    pysdtest.test_sd(A, B, 100, order, "bootstrap", nboot=1000, quiet=True).testing()


def study():
    return esbt.capital.dominance_study(paper_returns(), seed=0).rejection_rates


def bare():
    returns, rng = paper_returns().to_numpy(), np.random.default_rng(0)
    for day in range(1040):
        window = returns[day : day + 3000]
        blocks = sliding_window_view(np.append(window, window[:11]), 12)
        np.partition(blocks[rng.integers(3000, size=(500, 250))].reshape(500, 3000), 75, axis=1)


if __name__ == "__main__":
    harness.report("peak MB of 1000 draws", harness.peak_megabytes(ours), at_most=300)
    harness.report("peak MB of the historical study", harness.peak_megabytes(study), at_most=1000)
    for s in (1, 2):
        harness.speedup(
            f"order {s} against PySDTest", lambda s=s: theirs(s), lambda s=s: ours(s), 100, 2
        )
    harness.slowdown("the study against drawing and partitioning", study, bare, 5, repeats=2)
