"""Small-sample tests of MES, CoVaR and CoES, from a firm's losses on the days of distress."""

import functools
import math

import numpy as np
from scipy import special

from esbt.core.statistics.coverage import pof_ratio, pof_ratios
from esbt.core.statistics.coverage_laws import ExactLaw
from esbt.core.statistics.exact_laws import binomial_masses
from esbt.utils.arrays import Floats

_BET_SIZES = np.array([0.02, 0.05, 0.1, 0.2, 0.5])
_MOST_CAPS = 100
_NEGLIGIBLE_CHANCE = 1e-30


def joint_coverage(
    num_days: int, num_distress: int, num_failures: int, alpha: float, beta: float
) -> tuple[float, float]:
    """The likelihood ratio of the market's VaR and the CoVaR together, and its exact p-value."""
    statistic = pof_ratio(num_distress, num_days, alpha)
    statistic += pof_ratio(num_failures, num_distress, beta)
    return statistic, _joint_law(num_days, alpha, beta).p_value(statistic)


@functools.lru_cache(maxsize=8)  # the firms of one backtest share it
def _joint_law(num_days: int, alpha: float, beta: float) -> ExactLaw:
    masses, ratios, chances = binomial_masses(num_days, alpha), [], []
    for count in np.flatnonzero(masses > _NEGLIGIBLE_CHANCE).tolist():
        of_covar = pof_ratios(np.arange(count + 1), count, beta)
        ratios.append(pof_ratio(count, num_days, alpha) + of_covar)
        chances.append(masses[count] * binomial_masses(count, beta))
    return ExactLaw(np.concatenate(ratios), np.concatenate(chances))


def mean_excess(excesses: Floats) -> tuple[float, float]:
    """Hall's statistic for a mean above 0, and its one-sided p-value.

    One huge value inflates the standard deviation more than the mean, and could turn a rejection
    into a pass. So the statistic is the largest that capping the highest values can give. Capping
    only lowers the mean, so that it cannot create an excess that is not there.
    """
    count = len(excesses)
    caps = np.sort(excesses)[::-1][: min(count // 2, _MOST_CAPS)]
    statistic = float(np.fmax.reduce([hall_statistic(np.minimum(excesses, cap)) for cap in caps]))
    return statistic, float(special.stdtr(count - 1, -statistic))


def hall_statistic(values: Floats) -> float:
    """The t statistic, corrected for skewness. It is NaN for equal values that are not above 0."""
    count, mean, deviation = len(values), float(values.mean()), float(values.std(ddof=1))
    if deviation <= 1e-12 * abs(mean):
        return math.inf if mean > 0 else math.nan
    t = math.sqrt(count) * mean / deviation
    skew = float(np.mean(((values - mean) / deviation) ** 3)) / math.sqrt(count)
    return t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6


def shortfall_bets(losses: Floats, covar: Floats, coes: Floats, beta: float) -> tuple[float, float]:
    """The log of what five bets against a CoES win on average, and the p-value that it gives."""
    e_values = np.maximum(losses - covar, 0) / (beta * (coes - covar))
    log_winnings = np.log1p(_BET_SIZES[:, np.newaxis] * (e_values - 1)).sum(axis=1)
    log_evidence = float(special.logsumexp(log_winnings)) - math.log(len(_BET_SIZES))
    return log_evidence, math.exp(-max(log_evidence, 0))
