"""The null law of a statistic of PIT values, which depends only on their number and their grid."""

import functools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from esbt.core.simulation.blocks import ScenarioStream, block_size
from esbt.utils.arrays import Floats, read_only

Statistic: TypeAlias = Callable[[Floats], Floats]
"""From series by days to a figure for each series. Equal statistics must hash alike."""

_MOST_SHARED = 50_000  # scenarios; a larger simulation is too big to keep for other desks


def cell_middles(counts: Floats, num_model_scenarios: int) -> Floats:
    """The PIT of an outcome that has ``counts`` of the model's scenarios below it."""
    return (counts + 0.5) / (num_model_scenarios + 1)


def chances_below(cuts: Floats, num_model_scenarios: int | None) -> Floats:
    """The chance that a right model's PIT is below each cut."""
    if num_model_scenarios is None:
        return cuts
    cells = num_model_scenarios + 1
    return np.asarray(np.ceil(cuts * cells - 0.5) / cells)


def simulate_null(
    statistic: Statistic, num_days: int, num_model_scenarios: int | None, count: int, seed: int
) -> Floats:
    """The sorted draws of a statistic under a right model. Desks of one length share them."""
    simulate = _shared if count <= _MOST_SHARED else _simulate
    return simulate(statistic, num_days, num_model_scenarios, count, seed)


def _simulate(
    statistic: Statistic, num_days: int, num_model_scenarios: int | None, count: int, seed: int
) -> Floats:
    def blocks() -> Iterator[Floats]:
        # A child stream, so that data made from the same seed is not among its own draws.
        rng = np.random.default_rng(seed).spawn(1)[0]
        while True:
            u = rng.random((block_size(num_days), num_days))
            if num_model_scenarios is not None:
                u = cell_middles(np.floor(u * (num_model_scenarios + 1)), num_model_scenarios)
            yield statistic(u)

    return read_only(np.sort(ScenarioStream(blocks()).first(count)))


_shared = functools.lru_cache(maxsize=256)(_simulate)
