"""The difference between two samples' cdfs and integrated cdfs, under any resampling."""

import math
from collections.abc import Sequence

import numpy as np

from esbt.utils.arrays import Floats, Ints

REVERSED_SECOND = -2
"""As an order: minus b dominates minus a at order 2, which is how to compare costs."""


class Pool:
    """Both samples, ranked once. A resample is then a count and a cumulative sum."""

    def __init__(self, a: Floats, b: Floats, grid: int | None = None) -> None:
        pooled = np.concatenate([a, b])
        self.samples = a, b
        self.sizes, self.spread = (len(a), len(b)), float(pooled.std())
        # Grid points go before the values that tie with them, so their cdf counts X < z.
        self.marks = marks = np.linspace(pooled.min(), pooled.max(), grid or 0)
        values = np.concatenate([marks, pooled])
        if grid is None:  # ties share a place
            ordered, places = np.unique(values, return_inverse=True)
        else:
            order = np.argsort(values, kind="stable")
            places, ordered = np.argsort(order), values[order]
        self.places = places[len(marks) : len(marks) + len(a)], places[len(marks) + len(a) :]
        self._kept = places[: len(marks)] if grid else slice(None)
        self._gaps = np.diff(ordered)

    @property
    def scale(self) -> float:
        """The factor c of the statistic."""
        return math.sqrt(math.prod(self.sizes) / sum(self.sizes))

    def unit(self, order: int) -> float:
        """The size of a difference that has no units at order 1, and the data's at order 2."""
        return 1.0 if order == 1 else self.spread

    def observed(self, orders: Sequence[int]) -> list[Floats]:
        """The difference at each point, for each order."""
        a, b = self.places
        return [curve[0] for curve in self.curves(a[np.newaxis], b[np.newaxis], orders)]

    def curves(self, places_a: Ints, places_b: Ints, orders: Sequence[int]) -> list[Floats]:
        """For each order, resamples by points. Each row of the arguments lists one's places."""
        count, width = len(places_a), len(self._gaps) + 1
        size_a, size_b = places_a.shape[1], places_b.shape[1]
        rows = width * np.arange(count)[:, np.newaxis]
        # In whole numbers, so that equal cdfs differ by exactly 0.
        masses = np.bincount((places_a + rows).ravel(), minlength=count * width) * size_b
        masses -= np.bincount((places_b + rows).ravel(), minlength=count * width) * size_a
        found = {1: masses.cumsum(out=masses).reshape(count, width) / (size_a * size_b)}
        if set(orders) != {1}:
            found[2] = np.zeros((count, width))
            np.cumsum(found[1][:, :-1] * self._gaps, axis=1, out=found[2][:, 1:])
        if REVERSED_SECOND in orders:
            found[REVERSED_SECOND] = found[2][:, -1:] - found[2]
        return [found[order][:, self._kept] for order in orders]


def daily_differences(a: Floats, b: Floats, mark: float, order: int) -> Floats:
    """Each day's term of the difference at a grid point. Their mean is the difference."""
    if order == 1:
        return np.asarray((a < mark).astype(float) - (b < mark))
    if order == REVERSED_SECOND:
        return np.maximum(b - mark, 0) - np.maximum(a - mark, 0)
    return np.maximum(mark - a, 0) - np.maximum(mark - b, 0)
