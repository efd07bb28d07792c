"""The overlap light's limits against a literal simulation, and their cost. Two minutes."""

import harness  # isort: skip  # noqa: F401
import time

import numpy as np
from scipy import special

from esbt.core.simulation.overlap_light import overlap_limits

LENGTHS, TAILS = (250, 500, 1000, 2500), (0.01, 0.025)
NUM_PATHS, DAYS_PER_PATH, STRIDE = 500, 2_000_000, 10


def literal_limits(horizon):
    """The limits by tail and length, from windows that slide along a billion normal days."""
    rng = np.random.default_rng(horizon)
    tallies = {(tail, days): np.zeros(days + 1) for tail in TAILS for days in LENGTHS}
    for _ in range(NUM_PATHS):
        totals = rng.standard_normal(DAYS_PER_PATH).cumsum()
        returns = (totals[horizon:] - totals[:-horizon]) / horizon**0.5
        for tail in TAILS:
            running = (returns < special.ndtri(tail)).cumsum()[::STRIDE]
            for days in LENGTHS:
                counts = running[days // STRIDE :] - running[: -days // STRIDE]
                tallies[tail, days] += np.bincount(counts, minlength=days + 1)
    return {
        key: tuple(
            int(np.sum(tally.cumsum() <= level * tally.sum())) - 1 for level in (0.95, 0.9999)
        )
        for key, tally in tallies.items()
    }


def seconds(horizon, lengths):
    start = time.process_time()
    for days in lengths:
        overlap_limits(days, horizon, TAILS[0])
    return time.process_time() - start


if __name__ == "__main__":
    for horizon in (2, 10, 60, 250):
        first, rest = seconds(horizon, [2500]), seconds(horizon, range(250, 2500))
        print(f"horizon {horizon}: first call {first:.2f} s, 2,250 more lengths {rest:.2f} s")
        for (tail, days), literal in literal_limits(horizon).items():
            ours = overlap_limits(days, horizon, tail)
            print(f"  tail {tail}, {days} days: {ours}, literal {literal}", flush=True)
