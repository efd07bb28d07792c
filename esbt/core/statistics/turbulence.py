"""Whether a forecast follows current risk, from ``scaled``: each day's return over its VaR."""

import math

import numpy as np

from esbt.utils.arrays import Flags, Floats, Ints

_DECAY = 0.9
_MEMORY = 350  # days after which a weight is below the rounding error
_WEIGHTS = np.append(0, _DECAY ** np.arange(_MEMORY))  # of the day itself, and of each before it
_TIE = 1e-9  # sizes this close, relative to their median, differ only by rounding
_LARGEST_MOVE, _LARGEST_CHANGE = 2, 0.3  # so that no one day makes a correlation
SPELLS_LIMIT = 2.33


def turbulence(scaled: Floats) -> Floats:
    """For each day, how unusually large the moves before it were."""
    sizes = np.minimum(np.abs(scaled - _middle(np.sort(scaled))), 1)
    return _recent(sizes - sizes.mean())


def move_ranks(scaled: Floats) -> Floats:
    """The rank of each day's distance from the median, as ``(rank - 1/2) / N - 1/2``.

    Distances that differ only by rounding share their mean rank. So scaling every forecast by one
    factor changes no rank, even where the P&L is rounded and many distances are equal.
    """
    if not len(scaled):
        return scaled
    centre = _middle(np.sort(scaled))
    sizes = np.abs(scaled - centre)
    order = sizes.argsort()
    ordered = sizes[order]
    # The median distance is 0 where most days have one P&L, but a value's own rounding is not.
    tolerance = _TIE * np.maximum(_middle(ordered), ordered[1:] + abs(centre))
    return _shared_ranks(order, ordered[1:] - ordered[:-1] > tolerance) / len(scaled)


def turbulent_fifth(ranks: Floats) -> Flags:
    """The fifth of the days that follow the largest `move_ranks`. A tie goes to the earlier day."""
    is_turbulent = np.zeros(len(ranks), bool)
    if count := len(ranks) // 5:
        recent = _recent(ranks).round(12)  # so that the order of a sum breaks no tie
        is_turbulent[np.argsort(-recent, kind="stable")[:count]] = True
    return is_turbulent


def spells(ranks: Floats) -> float:
    """How far `move_ranks` follow those before them; near standard normal if they do not."""
    return math.sqrt(len(ranks)) * correlation(ranks, _recent(ranks)) if len(ranks) else 0.0


def foresight(returns: Floats, var: Floats) -> tuple[float, float]:
    """The correlation of a move's size with the VaR's change on that day, and on the next day.

    A forecast that was made in time can answer a move only on the next day. A move is measured
    against its own day's VaR, so that a change of position, which scales both, shows nothing.
    """
    sizes = np.minimum(np.abs(returns[1:]) / var[1:], _LARGEST_MOVE)
    changes = np.clip(np.diff(np.log(var)), -_LARGEST_CHANGE, _LARGEST_CHANGE)
    return correlation(sizes, changes), correlation(sizes[:-1], changes[1:])


def centred_ranks(values: Floats) -> Floats:
    """The ranks less their mean. Equal values share a rank."""
    order = values.argsort()
    ordered = values[order]
    return _shared_ranks(order, ordered[1:] != ordered[:-1])


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation; 0 where a series is too short or does not vary."""
    if len(first) < 2 or first.min() == first.max() or second.min() == second.max():
        return 0.0
    first, second = first - first.sum() / len(first), second - second.sum() / len(second)
    return float(first @ second / math.sqrt(first @ first) / math.sqrt(second @ second))


def _shared_ranks(order: Ints, is_step: Flags) -> Floats:
    """Centred ranks, from the order of the values and where each exceeds the one before it."""
    ranks = np.empty(len(order))
    edges = np.flatnonzero(np.concatenate([[True], is_step, [True]]))
    ranks[order] = (edges[:-1] + edges[1:] - len(order)).repeat(edges[1:] - edges[:-1]) / 2
    return ranks


def _middle(ordered: Floats) -> float:
    """The median of sorted values. For a year of days, `np.median` takes ten times as long."""
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _recent(values: Floats) -> Floats:
    """``h_t``, the sum over j >= 1 of ``0.9^(j-1) values_(t-j)``."""
    return np.convolve(values, _WEIGHTS[: len(values) + 1])[: len(values)]
