"""Log-densities of shocks with mean 0 and variance 1, and their derivatives.

Shocks are series by days, and a shape has a value for each series. Each function gives the
log-density, its slope in the shock, and its slope in each shape. A t's shape is 1 / df, in which
the likelihood is nearly quadratic.
"""

import math

import numpy as np
from scipy import special

from esbt.utils.arrays import Floats


def normal(z: Floats) -> list[Floats]:
    """The standard normal law."""
    return [-0.5 * (z**2 + math.log(2 * math.pi)), -z]


def student(z: Floats, inverse_df: Floats) -> list[Floats]:
    """Student's t."""
    df = 1 / inverse_df
    log_peak, peak_slope = _log_peak(df)
    widened = 1 + z**2 / (df - 2)
    logs, slope = np.log(widened), -(df + 1) / (df - 2) * z / widened
    by_df = peak_slope - 0.5 * logs - slope * z * (0.5 / (df - 2))
    return [log_peak - (df + 1) / 2 * logs, slope, -(df**2) * by_df]


def skewed(z: Floats, inverse_df: Floats, skew: Floats) -> list[Floats]:
    """Hansen's (1994): b times the t density at (b z + a) / (1 - skew), or 1 + skew above 0."""
    df = 1 / inverse_df
    log_peak, peak_slope = _log_peak(df)
    a_by_skew = 4 * np.exp(log_peak) * (df - 2) / (df - 1)
    a = a_by_skew * skew
    a_by_shape = -(df**2) * a * (peak_slope + 1 / (df - 2) - 1 / (df - 1))
    b = np.sqrt(1 + 3 * skew**2 - a**2)
    b_by_shape, b_by_skew = -a * a_by_shape / b, (3 * skew - a * a_by_skew) / b

    moved = b * z + a
    width = 1 + skew * np.sign(moved)
    moved /= width
    logs, slope, by_shape = student(moved, inverse_df)
    slope /= width
    by_shape += b_by_shape / b + slope * (b_by_shape * z + a_by_shape)
    by_skew = b_by_skew / b + slope * (b_by_skew * z + a_by_skew - np.abs(moved))
    return [logs + np.log(b), b * slope, by_shape, by_skew]


def _log_peak(df: Floats) -> tuple[Floats, Floats]:
    """The log of the t density at 0, and its slope in df."""
    value = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(np.pi * (df - 2)) / 2
    slope = special.digamma((df + 1) / 2) - special.digamma(df / 2) - 1 / (df - 2)
    return value, slope / 2
