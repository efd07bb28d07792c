"""Historical simulation along a series: plain, rescaled by volatility, or weighted by age."""

import attrs
import numpy as np

from esbt.core.estimators.estimators import Estimate, historical
from esbt.core.estimators.windows import SORTED_BLOCK, Windows, in_blocks
from esbt.utils.arrays import Flags, Floats, Ints

DOUBTFUL_SHOCK = 30  # volatilities
_FILTER_DECAY, _AGE_DECAY = 0.94, 0.99
_ROUNDING = 1e-12  # as in the law of weighted scenarios, whose VaR must be the same
_NEIGHBOURS = 128  # windows that start within so many days share one sorting


def filtered(windows: Windows, tails: Floats, decay: float = _FILTER_DECAY) -> Estimate:
    """Hull and White's: the VaR and ES of each window, rescaled to the next day's volatility."""
    shocks, std = _standardize(windows, decay)
    found = in_blocks(historical, SORTED_BLOCK, shocks, tails)
    doubtful = _any_in(shocks, shocks.series < -DOUBTFUL_SHOCK) & ~np.isnan(std)
    return Estimate(std * found.var, std * found.es, doubtful=doubtful.repeat(len(tails), axis=1))


def weighted(windows: Windows, tails: Floats, decay: float = _AGE_DECAY) -> Estimate:
    """Boudoukh, Richardson and Whitelaw's: the VaR and ES of each window, weighted by age."""
    weights, count = age_weights(windows.size, decay), max(_NEIGHBOURS // windows.step, 1)
    starts = np.arange(len(windows.rows)) * windows.step
    var, es = np.empty((2, len(starts), len(tails)))
    for first in range(0, len(starts), count):
        group = slice(first, first + count)
        days = windows.series[starts[first] : starts[group][-1] + windows.size]
        worst, masses, totals = _worst(days, starts[group] - starts[first], weights, tails.max())
        for column, tail in enumerate(tails):
            quantile = worst[np.argmax(totals > tail + _ROUNDING, axis=1)]
            # A running sum is the same to the last bit, whatever other windows are in the group.
            excess = (masses * (quantile[:, np.newaxis] - worst).clip(0)).cumsum(axis=1)[:, -1]
            var[group, column], es[group, column] = -quantile, excess / tail - quantile
    return Estimate(var, es)


def plain_scenarios(windows: Windows, numbers: Ints, **_: float) -> Floats:
    """The windows of those numbers, as they are."""
    return windows.rows[numbers]


def filtered_scenarios(windows: Windows, numbers: Ints, decay: float = _FILTER_DECAY) -> Floats:
    """The windows of those numbers, rescaled as in `filtered`."""
    shocks, std = _standardize(windows, decay)
    scenarios = shocks.rows[numbers]
    scenarios *= std[numbers]
    return scenarios


def age_weights(size: int, decay: float = _AGE_DECAY) -> Floats:
    """Weights that add up to 1, oldest first."""
    weights = decay ** np.arange(size)[::-1]
    return np.asarray(weights / weights.sum())


def _standardize(windows: Windows, decay: float) -> tuple[Windows, Floats]:
    """Each return over the EWMA volatility before it, and a column of that after each window.

    The variance starts at the first window's mean square. A window gets NaN if it is ever 0 there.
    """
    from scipy.signal import lfilter

    squares = windows.series**2
    inputs = np.append(squares[: windows.size].mean(), (1 - decay) * squares)
    stds = np.sqrt(lfilter([1.0], [1.0, -decay], inputs))
    shocks = windows.series / np.where(stds > 0, stds, np.inf)[:-1]
    after = stds[windows.size :: windows.step, np.newaxis]
    is_void = _any_in(windows, stds[:-1] == 0) | (after == 0)
    return attrs.evolve(windows, series=shocks), np.where(is_void, np.nan, after)


def _any_in(windows: Windows, flags: Flags) -> Flags:
    """A column that says which windows hold a flagged day."""
    counts = np.append(0, flags.cumsum())
    return (counts[windows.size :] > counts[: -windows.size])[:: windows.step, np.newaxis]


def _worst(
    days: Floats, starts: Ints, weights: Floats, tail: float
) -> tuple[Floats, Floats, Floats]:
    """Enough of the worst days to pass ``tail`` in each window; their weights there, and the sums.

    A day outside a window has no weight in it.
    """
    order, margin = np.argsort(days, kind="stable"), np.zeros(starts[-1])
    padded = np.concatenate([margin, weights, margin])
    count = int(3 * tail * len(days)) + 8
    while True:
        masses = padded[order[:count] + (len(margin) - starts[:, np.newaxis])]
        totals = masses.cumsum(axis=1)
        if count >= len(days) or totals[:, -1].min() > tail + _ROUNDING:
            return days[order[:count]], masses, totals
        count *= 2
