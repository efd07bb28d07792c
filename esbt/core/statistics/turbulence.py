"""Whether a forecast follows current risk, from ``scaled``: each day's return over its VaR."""

import math

import numpy as np

from esbt.utils.arrays import Floats

_DECAY = 0.9
_MEMORY = 350  # days after which a weight is below the rounding error
SPELLS_LIMIT = 2.33


def turbulence(scaled: Floats) -> Floats:
    """For each day, how unusually large the moves before it were."""
    sizes = np.minimum(np.abs(scaled - np.median(scaled)), 1)
    return _recent(sizes - sizes.mean())


def spells(scaled: Floats) -> float:
    """How far the size of a move follows those before it; near standard normal if it does not."""
    ranks = centred_ranks(np.abs(scaled - np.median(scaled)))
    return math.sqrt(len(ranks)) * correlation(ranks, _recent(ranks))


def foresight(returns: Floats, var: Floats) -> tuple[float, float]:
    """The correlation of a move's size with the VaR's change on that day, and on the next day.

    A forecast that was made in time can answer a move only on the next day.
    """
    sizes, changes = np.abs(returns[1:]) / var[:-1], np.diff(np.log(var))
    return correlation(sizes, changes), correlation(sizes[:-1], changes[1:])


def centred_ranks(values: Floats) -> Floats:
    """The ranks less their mean. Equal values share a rank."""
    order = values.argsort()
    ordered, ranks = values[order], np.empty(len(values))
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    ranks[order] = (edges[:-1] + edges[1:] - len(values)).repeat(edges[1:] - edges[:-1]) / 2
    return ranks


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation; 0 where a series is too short or does not vary."""
    if len(first) < 2 or not np.ptp(first) or not np.ptp(second):
        return 0.0
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / math.sqrt(first @ first) / math.sqrt(second @ second))


def _recent(values: Floats) -> Floats:
    """``h_t``, the sum over j >= 1 of ``0.9^(j-1) values_(t-j)``."""
    weights = np.append(0, _DECAY ** np.arange(min(len(values), _MEMORY)))
    return np.convolve(values, weights)[: len(values)]
