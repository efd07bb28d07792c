"""Gathering an endless stream of equal blocks of scenarios into one array."""

import math
from collections.abc import Iterator

import numpy as np

from esbt.utils.arrays import Floats, read_only
from esbt.utils.progress import progress

_DRAWS_PER_BLOCK = 40_000
_MAX_BLOCK = 1024


def block_size(draws_per_scenario: float) -> int:
    """How many scenarios fit in the processor's cache together."""
    return min(max(_DRAWS_PER_BLOCK // max(math.ceil(draws_per_scenario - 1e-6), 1), 1), _MAX_BLOCK)


class ScenarioStream:
    """Keeps what it has drawn, so asking for more scenarios draws only the difference."""

    def __init__(self, blocks: Iterator[Floats]) -> None:
        self._blocks = blocks
        self._drawn = next(blocks)
        self._block_size = self._drawn.shape[-1]

    def first(self, num_scenarios: int) -> Floats:
        """The first ``num_scenarios`` of the stream, along the last axis."""
        filled, size = self._drawn.shape[-1], self._block_size
        starts = range(filled, num_scenarios, size)
        if starts:
            grown = np.empty((*self._drawn.shape[:-1], starts[-1] + size))
            grown[..., :filled] = self._drawn
            self._drawn = grown
            with progress(len(starts) * size, "scenarios") as advance:
                for start in starts:
                    grown[..., start : start + size] = next(self._blocks)
                    advance(size)
        return read_only(self._drawn)[..., :num_scenarios]
