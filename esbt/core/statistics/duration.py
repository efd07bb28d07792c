"""Christoffersen and Pelletier's Weibull test of the time between failures."""

import numpy as np

from esbt.core.statistics.outcomes import Outcomes
from esbt.utils.arrays import Floats, Ints

MIN_FAILURES = 3  # a single duration cannot show a shape
_MOST_STEPS = 100


def weibull_fits(failures: Outcomes, num_days: int) -> tuple[Floats, Floats]:
    """Each scenario's fitted shape, and its likelihood ratio against shape 1.

    Both are NaN with too few failures. Both are infinite for failures like clockwork, where the
    likelihood has no maximum.
    """
    counts = np.diff(failures.starts)
    shapes, ratios = np.full((2, len(counts)), np.nan)
    fitted = counts >= MIN_FAILURES
    if not fitted.any():
        return shapes, ratios
    days, counts = failures.days[fitted.repeat(counts)], counts[fitted]
    # Each scenario has a wait before each failure, and one more after the last.
    ends = counts.cumsum()
    waits = np.diff(np.insert(days, ends, num_days - 1), prepend=-1)
    lasts = ends + np.arange(len(counts))
    firsts = lasts - counts
    # The sample's ends cut the first and last waits short. A failure on an end leaves no wait.
    first_days = days[ends - counts]
    waits[firsts] = np.where(first_days > 0, first_days + 1, 0)
    longest = np.maximum.reduceat(waits, firsts).repeat(counts + 1)
    logs = np.log(np.maximum(waits, 1) / longest)
    complete = logs.copy()
    complete[firsts] = complete[lasts] = 0
    mean = np.add.reduceat(complete, firsts) / (counts - 1)
    logs[waits == 0] = -1e100  # which has no weight at any shape
    shape, gain = _maximize(logs, firsts, mean)
    shapes[fitted], ratios[fitted] = shape, np.maximum(2 * (counts - 1) * gain, 0)
    return shapes, ratios


def _maximize(logs: Floats, firsts: Ints, mean: Floats) -> tuple[Floats, Floats]:
    """The b that maximizes ``ln b + b mean - ln sum(exp(b logs))``, and its gain over b = 1.

    The function is concave. Newton's steps are taken in ln b, within a bracket of the maximum.
    """
    sizes, is_bounded = np.diff(firsts, append=len(logs)), mean < 0
    position, low, high = np.zeros(len(mean)), np.full(len(mean), -50.0), np.full(len(mean), 50.0)
    values = []
    for _ in range(_MOST_STEPS):
        shape = np.exp(position)
        weights = np.exp(shape.repeat(sizes) * logs)
        total = np.add.reduceat(weights, firsts)
        weights *= logs
        center = np.add.reduceat(weights, firsts) / total
        weights *= logs
        spread = np.add.reduceat(weights, firsts) / total - center**2
        slope = np.where(is_bounded, 1 + shape * (mean - center), 0)
        step = slope / (1 + shape**2 * spread)
        values.append(position + shape * mean - np.log(total))
        if np.abs(step).max() < 1e-7:
            break
        low, high = np.where(slope > 0, position, low), np.where(slope < 0, position, high)
        position = position + step
        position = np.where((low <= position) & (position <= high), position, (low + high) / 2)
    shape, gain = np.exp(position + step), values[-1] - values[0]
    return np.where(is_bounded, shape, np.inf), np.where(is_bounded, gain, np.inf)
