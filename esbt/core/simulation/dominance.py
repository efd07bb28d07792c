"""Three ways to resample a dominance statistic. Each gives orders by resamples."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from esbt.core.simulation.blocks import block_size
from esbt.core.statistics.dominance import Pool, daily_differences
from esbt.utils.arrays import Floats

METHODS = ("donald-hsu", "barrett-donald", "subsampling")
_FLOOR, _THRESHOLD = 1e-6, 0.1
_RUNS_PER_POOL = 128  # at least, so that ranking their days costs little beside counting them


def circular_blocks(values: NDArray[Any], starts: NDArray[Any], length: int) -> NDArray[Any]:
    """A resample for each row of ``starts``: blocks of ``length`` days, wrapping at the end."""
    if length == 1:
        return values.take(starts)
    blocks = sliding_window_view(np.append(values, values[: length - 1]), length)
    return np.asarray(blocks[starts].reshape(len(starts), -1)[:, : len(values)])


def block_starts(rng: np.random.Generator, count: int, size: int, length: int) -> NDArray[Any]:
    """The first days of the blocks of ``count`` resamples."""
    return rng.integers(size, size=(count, math.ceil(size / length)))


def bootstrap_blocks(
    pool: Pool,
    orders: Sequence[int],
    rng: np.random.Generator,
    *,
    paired: bool,
    length: int,
    recentre: bool,
) -> Iterator[Floats]:
    """Endless blocks by Barrett and Donald's bootstrap or, recentred, by Donald and Hsu's."""
    centres, floors = pool.observed(orders), np.zeros((len(orders), 1))
    if recentre:
        # Where one sample is clearly ahead, a resample should not count as a close call.
        clear = _THRESHOLD * math.sqrt(max(math.log(math.log(sum(pool.sizes))), 0) / 2) / pool.scale
        units = [pool.unit(order) for order in orders]
        centres = [np.where(d < -clear * u, 0, d) for d, u in zip(centres, units, strict=True)]
        floors[:, 0] = _FLOOR * np.array(units)
    count, (places_a, places_b) = block_size(sum(pool.sizes)), pool.places
    while True:
        starts = block_starts(rng, count, len(places_a), length)
        other = starts if paired else block_starts(rng, count, len(places_b), length)
        resamples = (
            circular_blocks(places_a, starts, length),
            circular_blocks(places_b, other, length),
        )
        curves = pool.curves(*resamples, orders)
        largest = [
            (curve - centre).max(axis=1) for curve, centre in zip(curves, centres, strict=True)
        ]
        yield np.maximum(pool.scale * np.array(largest), floors)


def subsample_statistics(pool: Pool, orders: Sequence[int], size: int) -> Floats:
    """Linton, Maasoumi and Whang's: the statistic on each run of ``size`` days."""
    a, b = (sample[: min(pool.sizes)] for sample in pool.samples)
    if len(pool.marks):
        largest = np.array([_largest_on_grid(a, b, pool.marks, order, size) for order in orders])
    else:
        # A run's difference peaks at one of its own values, so it needs only its neighbours' days.
        step = max(size // 4, _RUNS_PER_POOL)
        days = (
            slice(first, first + step + size - 1) for first in range(0, len(a) - size + 1, step)
        )
        largest = np.hstack([_largest_by_run(Pool(a[d], b[d]), orders, size) for d in days])
    return np.asarray(math.sqrt(size / 2) * largest)


def _largest_on_grid(a: Floats, b: Floats, marks: Floats, order: int, size: int) -> Floats:
    """By running sums, whose time does not depend on the length of a run."""
    largest = np.full(len(a) - size + 1, -np.inf)
    for mark in marks:
        totals = np.append(0, daily_differences(a, b, mark, order).cumsum())
        np.maximum(largest, totals[size:] - totals[:-size], out=largest)
    return np.asarray(largest / size)


def _largest_by_run(pool: Pool, orders: Sequence[int], size: int) -> Floats:
    a, b = (sliding_window_view(places, size) for places in pool.places)
    step = block_size(sum(pool.sizes))
    largest = [
        [curve.max(axis=1) for curve in pool.curves(a[i : i + step], b[i : i + step], orders)]
        for i in range(0, len(a), step)
    ]
    return np.hstack(largest)
