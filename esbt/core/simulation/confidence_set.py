"""Hansen, Lunde and Nason's model confidence set, by the range statistic."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from esbt.utils.arrays import Floats

MEAN_BLOCK, NUM_DRAWS = 10, 10_000
FEWEST_DAYS = 5 * MEAN_BLOCK  # with fewer blocks, the resamples hardly differ from the sample
_DAYS_PER_BATCH = 200_000
_MOST_KEPT_DAYS = 11_000_000  # over all the resamples, which then take 35 MB
_ROUNDING = 1e-10


def confidence_set_p_values(losses: Floats, seed: int, num_draws: int = NUM_DRAWS) -> Floats:
    """Each model's p-value, from daily losses as models by days. Equal models get the same one."""
    means = losses.mean(axis=1)
    errors = resampled_means(losses - means[:, np.newaxis], num_draws, seed)
    return eliminate(means, errors, _ROUNDING * float(np.abs(losses).max()))


def resampled_means(values: Floats, num_draws: int, seed: int) -> Floats:
    """The rows' means in each resample of the stationary bootstrap, as rows by draws.

    A block's sum is the difference of two running sums, so the work is by block and not by day.
    """
    num_days = values.shape[1]
    # The days are laid out twice, so that a block can wrap round.
    running = np.vstack([np.zeros(len(values)), np.tile(values.T, (2, 1)).cumsum(axis=0)])
    draw = _kept_batches if num_days * num_draws <= _MOST_KEPT_DAYS else _batches
    sums = [batch @ running for batch in draw(num_days, num_draws, seed)]
    return np.ascontiguousarray(np.vstack(sums).T / num_days)


@functools.lru_cache(maxsize=1)  # the desks of a book share their draws
def _kept_batches(num_days: int, num_draws: int, seed: int) -> list[Any]:
    return list(_batches(num_days, num_draws, seed))


def _batches(num_days: int, num_draws: int, seed: int) -> Iterator[Any]:
    """Sparse matrices with a row for each resample: -1 at a block's start, and 1 after its end."""
    from scipy import sparse  # slow to import

    rng, size = np.random.default_rng(seed), max(_DAYS_PER_BATCH // num_days, 1)
    for done in range(0, num_draws, size):
        borders = num_days * np.arange(min(size, num_draws - done) + 1)
        edges = _block_edges(borders, rng)
        starts = rng.integers(num_days, size=len(edges) - 1)
        places = np.column_stack([starts, starts + np.diff(edges)]).ravel()
        signs, rows = np.tile([-1.0, 1.0], len(starts)), 2 * edges.searchsorted(borders)
        yield sparse.csr_array((signs, places, rows), (len(borders) - 1, 2 * num_days + 1))


def _block_edges(borders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where blocks start, with all the resamples laid end to end between ``borders``.

    A geometric length has no memory, so cutting a block at a border leaves the next one geometric.
    """
    parts, reached = [borders], 0
    while reached < borders[-1]:
        waits = rng.standard_exponential(int(1.05 * (borders[-1] - reached) / MEAN_BLOCK) + 1)
        lengths = 1 + (waits / -np.log1p(-1 / MEAN_BLOCK)).astype(np.int64)
        edges = reached + lengths.cumsum()
        parts.append(edges[edges < borders[-1]])
        reached = int(edges[-1])
    return np.sort(np.concatenate(parts), kind="stable")


def eliminate(means: Floats, errors: Floats, rounding: float = 0) -> Floats:
    """The p-values, from the mean losses and their resampled errors as models by draws."""
    gaps = means[:, np.newaxis] - means
    spreads = np.array([np.sqrt(np.mean((errors - own) ** 2, axis=1)) for own in errors])
    # Nothing tells identical models apart, and a constant difference is beyond all chance.
    is_same = (spreads <= rounding) & (np.abs(gaps) <= rounding)
    spreads = np.where(is_same, np.inf, np.maximum(spreads, max(rounding, 1e-300)))
    ratios, left = gaps / spreads, list(range(len(means)))
    dropped, statistics = [], []
    while len(left) > 1:
        worst = ratios[np.ix_(left, left)].max(axis=1)
        statistics.append(worst.max())
        dropped.append(left.pop(int(worst.argmax())))
    # The draws do not decide the order, so the sets are built up again from the last model, and
    # each step has only one model's pairs to add to the largest resampled statistic.
    largest, p_values = np.zeros(errors.shape[1]), np.ones(len(means))
    for model, statistic in zip(dropped[::-1], statistics[::-1], strict=True):
        pairs = np.abs(errors[left] - errors[model]) / spreads[model, left, np.newaxis]
        largest = np.maximum(largest, pairs.max(axis=0))
        p_values[model] = np.mean(largest >= statistic)
        left.append(model)
    p_values[dropped] = np.maximum.accumulate(p_values[dropped])
    return p_values
