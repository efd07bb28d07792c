"""By what factor forecasts would have had to be scaled to be right."""

import functools
import math

import numpy as np
from scipy import special

from esbt.core.laws.tails import tail_count
from esbt.utils.arrays import Floats

_TIE = 1e-10  # as for simulated statistics


def var_multiplier(losses: Floats, tail: float, significance: float) -> tuple[float, float, float]:
    """The estimate and its two one-sided bounds, from each day's loss over its VaR."""
    # ranked[j] is the j-th largest; no loss bounds the two ends.
    ranked = np.concatenate([[np.inf], np.sort(losses)[::-1], [-np.inf]])
    estimate, low, high = ranked.take(_places(len(losses), tail, significance)).tolist()
    return estimate, max(low, 0.0), high


@functools.lru_cache(maxsize=256)
def _places(count: int, tail: float, significance: float) -> tuple[int, int, int]:
    """Which of ``count`` losses, counted from the largest, are the estimate and its bounds."""
    at_most = special.bdtr(np.arange(count + 1), count, tail)
    lower = 1 + int(np.argmax(1 - at_most <= significance))
    upper = int(np.sum(at_most <= significance))
    return tail_count(count, tail) + 1, lower, upper


def es_multiplier(returns: Floats, var: Floats, es: Floats, tail: float, target: float) -> float:
    """The factor on VaR and ES at which the relative minimally biased statistic is ``target``."""
    room = float(np.mean(1 - var / es)) - target
    if room <= _TIE:  # only a sample with no failure has that statistic, at any larger factor
        return math.inf
    order = np.argsort(returns / var)
    weights = 1 / (len(returns) * tail * es[order])
    losses, limits = (weights * -returns[order]).cumsum(), (weights * var[order]).cumsum()
    return float(np.max(losses / (room + limits)))


def tail_mean(smallest: Floats, expected: float) -> Floats:
    """Minus the mean of the ``expected`` smallest values, with the last counted in part.

    The values rise along the last axis.
    """
    weights = np.clip(expected - np.arange(smallest.shape[-1]), 0, 1)
    return np.asarray(-(smallest @ weights) / expected)
