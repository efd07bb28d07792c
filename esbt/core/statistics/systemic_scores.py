"""Fissler and Hoga's comparison of two forecasters of the market's VaR and a firm's risk.

Every difference is the benchmark's daily score less the candidate's, so a positive one favours
the candidate.
"""

import enum
import functools
import math

import attrs
import numpy as np
from scipy import special

from esbt.utils.arrays import Floats

_ROUNDING = 1e-12


class Zone(enum.StrEnum):
    """What a comparison shows of the candidate."""

    GREEN = "green"  # its forecast for the firm is better
    YELLOW = "yellow"  # no difference is shown
    ORANGE = "orange"  # its forecast for the firm is worse
    RED = "red"  # its VaR of the market is worse
    GREY = "grey"  # its VaR of the market is better


@attrs.frozen
class ScoreTest:
    """A comparison. ``p_value`` is against "the VaRs are as good, and the candidate no better"."""

    zone: Zone
    statistic: float
    p_value: float
    two_sided_p_value: float
    market_z: float
    firm_z: float


def lexicographic_test(market: Floats, firm: Floats, size: float) -> ScoreTest:
    """The one-and-a-half-sided test on the differences of the market's and the firm's scores."""
    covariance = np.cov(market, firm)
    slope = covariance[0, 1] / covariance[0, 0] if covariance[0, 0] else 0.0
    residuals = firm - slope * market
    # Where one difference is a multiple of the other, only rounding error is left of it.
    is_explained = np.abs(residuals).max() <= _ROUNDING * np.abs(firm).max()
    market_z, firm_z = _z_score(market), 0.0 if is_explained else _z_score(residuals)
    two_sided, limit = market_z**2 + firm_z**2, _critical_value(size)
    if market_z**2 > limit:
        zone = Zone.GREY if market_z > 0 else Zone.RED
    elif two_sided <= limit:
        zone = Zone.YELLOW
    else:
        zone = Zone.GREEN if firm_z > 0 else Zone.ORANGE
    statistic = market_z**2 + max(firm_z, 0) ** 2
    p_values = _mixture_tail(statistic), float(special.chdtrc(2, two_sided))
    return ScoreTest(zone, statistic, *p_values, market_z, firm_z)


def same_var_test(firm: Floats, size: float, variance: float | None = None) -> ScoreTest:
    """The one-sided test for forecasters that share a VaR. ``variance`` is that of the sum."""
    z = float(firm.sum()) / math.sqrt(variance) if variance else _z_score(firm)
    tail = float(special.ndtr(-abs(z)))
    zone = Zone.YELLOW if tail >= size else Zone.GREEN if z > 0 else Zone.ORANGE
    return ScoreTest(zone, z, float(special.ndtr(-z)), 2 * tail, math.nan, z)


def bounded_variance(first: Floats, second: Floats, beta: float) -> float:
    """The largest variance of the summed score difference, if two CoVaRs are equally good.

    The sample variance of a year, which often has no CoVaR failure, is near 0, and would make the
    lower forecast the clear winner.
    """
    return beta * (1 - beta) * float(np.sum((first - second) ** 2))


def _z_score(differences: Floats) -> float:
    mean, deviation = float(differences.mean()), float(differences.std(ddof=1))
    if not deviation:
        return math.copysign(math.inf, mean) if mean else 0.0
    return mean * math.sqrt(len(differences)) / deviation


def _mixture_tail(statistic: float) -> float:
    return float(special.chdtrc(1, statistic) + special.chdtrc(2, statistic)) / 2


@functools.lru_cache
def _critical_value(size: float) -> float:
    from scipy import optimize  # slow to import

    low, high = (float(special.chdtri(df, size)) for df in (1, 2))
    return float(optimize.brentq(lambda value: _mixture_tail(value) - size, low, high))
