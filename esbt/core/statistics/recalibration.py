"""Correcting a forecast from its own earlier errors.

``scaled`` is each day's return over its VaR. Every result is for the days after the warm-up, and
a day's result depends only on the days before it.
"""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esbt.core.laws.tails import tail_count
from esbt.utils.arrays import Floats

WARM_UP = 250  # days that only teach the correction
LONGEST_WINDOW = 1000
_STARTING_DAYS = 20
_DECAY = 0.92
_RECENT_WEIGHT = 0.85  # the rest is on the long-run mean, which keeps a calm spell from misleading
_WINDOWS_AT_ONCE = 128  # bounds the memory, whatever the number of days


def recent_error_size(scaled: Floats) -> Floats:
    """For every day, warm-up included, the size that earlier days suggest for its ``scaled``.

    It is ``0.85 f_t + 0.15 m_t``, where ``f_(t+1) = 0.92 f_t + 0.08 |y_t|`` and m_t is the mean of
    |y| before t. Both start from the mean of the warm-up's first 20 sizes that are not 0, of which
    there must be one.
    """
    sizes = np.abs(scaled[:-1])
    start = float(sizes[np.flatnonzero(sizes[:WARM_UP])[:_STARTING_DAYS]].mean())
    smoothed = itertools.accumulate(
        sizes.tolist(), lambda last, size: _DECAY * last + (1 - _DECAY) * size, initial=start
    )
    long_run = np.append(start, sizes.cumsum() / np.arange(1, len(scaled)))
    return np.asarray(_RECENT_WEIGHT * np.array(list(smoothed)) + (1 - _RECENT_WEIGHT) * long_run)


def can_reach(tail: float) -> bool:
    """Whether the warm-up has days enough to hold the quantile of this tail."""
    return tail_count(WARM_UP + 1, tail) >= 1


def earlier_tails(losses: Floats, tail: float) -> tuple[Floats, Floats]:
    """For each day after the warm-up, the VaR and the ES of up to 1,000 losses before it.

    With n losses and k = tail (n + 1), the VaR is the k-th largest, interpolated, and the ES is
    the mean of the floor(k) largest.
    """
    num_earlier = np.minimum(np.arange(WARM_UP, len(losses)), LONGEST_WINDOW)
    whole = np.array([tail_count(count + 1, tail) for count in num_earlier.tolist()])
    fraction = np.maximum(tail * (num_earlier + 1) - whole, 0)
    padded = np.append(np.full(LONGEST_WINDOW - WARM_UP, -np.inf), losses[:-1])
    windows = sliding_window_view(padded, LONGEST_WINDOW)
    var, es = np.empty((2, len(windows)))
    for start in range(0, len(windows), _WINDOWS_AT_ONCE):
        block = slice(start, start + _WINDOWS_AT_ONCE)
        counts = whole[block]
        largest, days = _largest(windows[block], counts.max() + 1), np.arange(len(counts))
        last, following = largest[days, counts - 1], largest[days, counts]
        var[block] = last + fraction[block] * (following - last)
        es[block] = largest.cumsum(axis=1)[days, counts - 1] / counts
    return var, es


def _largest(windows: Floats, count: int) -> Floats:
    """The ``count`` largest values of each row, largest first."""
    return np.sort(np.partition(windows, -count, axis=1)[:, -count:], axis=1)[:, ::-1]
