"""Berkowitz's likelihood ratios of normal scores, and the multinomial test of the tail's cells."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from esbt.utils.arrays import Floats, Ints

_ROUNDING = 1e-24


def density_ratio(scores: Floats, num_lags: int) -> tuple[float, Floats, float]:
    """An autoregression against the standard normal: the ratio, the coefficients and the spread.

    The coefficients are the intercept and then lag 1, 2, ... The ratio is NaN for a perfect fit.
    """
    windows = sliding_window_view(scores, num_lags + 1)[:, ::-1]
    own, design = windows[:, 0], np.column_stack([np.ones(len(windows)), windows[:, 1:]])
    coefficients = np.linalg.lstsq(design, own, rcond=None)[0].astype(float)
    variance, squares = float(np.mean((own - design @ coefficients) ** 2)), float(own @ own)
    if variance <= _ROUNDING * squares:
        return math.nan, coefficients, 0.0
    return max(squares - len(own) * (1 + math.log(variance)), 0), coefficients, math.sqrt(variance)


def tail_ratio(beyond: Floats, num_days: int, tail: float) -> tuple[float, float, float]:
    """A censored normal against the standard one: the ratio, the mean and the spread.

    ``beyond`` has the scores of the days in the tail, which must not be all the days.
    """
    from scipy.optimize import brentq

    count, others, cut = len(beyond), num_days - len(beyond), float(special.ndtri(tail))
    null = others * math.log1p(-tail) - float(beyond @ beyond) / 2
    if not count:
        return -2 * null, math.nan, math.nan
    unit = math.sqrt(np.mean((beyond - cut) ** 2)) or 1.0
    depth = float(np.mean(beyond - cut)) / unit

    # With the mean ``height`` spreads above the cut, the best spread has a closed form.
    def precision(height: float) -> float:
        return (height * depth + math.hypot(height * depth, 2)) / 2

    def slope(height: float) -> float:
        hazard = math.sqrt(2 / math.pi) / float(special.erfcx(-height / math.sqrt(2)))
        return count * (precision(height) * depth - height) + others * hazard

    height = brentq(slope, -10 - math.sqrt(num_days), 30, xtol=1e-13)
    spread = unit / precision(height)
    mean = cut + height * spread
    best = others * special.log_ndtr(height) - count * math.log(spread)
    best -= np.sum(((beyond - mean) / spread) ** 2) / 2
    return max(2 * float(best - null), 0.0), mean, spread


def nass_statistic(counts: Ints, chances: Floats) -> tuple[float, float]:
    """Pearson's statistic scaled to have a chi-square's mean and variance, and its degrees."""
    days, degrees = int(counts.sum()), len(counts) - 1
    pearson = float(np.sum((counts - days * chances) ** 2 / (days * chances)))
    variance = 2 * degrees + (float(np.sum(1 / chances)) - degrees**2 - 4 * degrees - 1) / days
    scale = 2 * degrees / variance if variance > 1e-9 else math.nan
    return scale * pearson, scale * degrees
