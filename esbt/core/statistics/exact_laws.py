"""Null distributions that have a finite formula, or a series."""

import math

import numpy as np
from scipy import special

from esbt.utils.arrays import Floats


def binomial_masses(trials: int, chance: float) -> Floats:
    """The chance of 0, 1, ..., ``trials`` successes."""
    hits = np.arange(trials + 1)
    ways = -special.betaln(hits + 1, trials - hits + 1) - math.log(trials + 1)
    return np.asarray(
        np.exp(ways + hits * math.log(chance) + (trials - hits) * math.log1p(-chance))
    )


def binomial_p_value(hits: int, trials: int, chance: float) -> float:
    """The chance of a count that is no likelier than ``hits``."""
    masses = binomial_masses(trials, chance)
    return min(float(masses[masses <= masses[hits] * (1 + 1e-9)].sum()), 1.0)


def violation_sum_tails(total: float, num_days: int, tail: float) -> tuple[float, float]:
    """P(S <= total) and P(S >= total), where S sums a binomial number of uniforms."""
    masses = binomial_masses(num_days, tail)
    return _uniform_sum_tails(total, masses[: np.flatnonzero(masses > 1e-30)[-1] + 1])


def irwin_hall_cdf(total: float, count: int) -> float:
    """The chance that ``count`` independent uniforms sum to at most ``total``."""
    masses = np.zeros(count + 1)
    masses[count] = 1
    return _uniform_sum_tails(total, masses)[0]


def _uniform_sum_tails(total: float, masses: Floats) -> tuple[float, float]:
    """P(S <= total) and P(S >= total), where S sums k uniforms with probability ``masses[k]``.

    The law of k uniforms comes from that of k - 1 by a recursion whose terms are all positive.
    The textbook formula alternates in sign, and loses every digit by about 100 uniforms.
    """
    if total <= 0:
        return float(masses[0]), 1.0
    if total >= len(masses):
        return 1.0, 0.0
    # Both tails at total, total - 1, ..., and lastly at a negative point.
    points = total - np.arange(math.floor(total) + 2)
    tails = np.array([points >= 0, points < 0], float)
    both = masses[0] * tails[:, 0]
    for count in range(1, len(masses)):
        share = np.minimum(points[:-1] / count, 1)
        tails[:, :-1] = share * tails[:, :-1] + (1 - share) * tails[:, 1:]
        both += masses[count] * tails[:, 0]
    return float(both[0]), float(both[1])


def weighted_chi_square_sf(statistic: float, weights: Floats) -> float:
    """P(sum(weights Z^2) > statistic), as Ruben's mixture of chi-squares."""
    least = float(weights.min())
    ratios, carried = 1 - least / weights, np.zeros(len(weights))
    mass, left, chance, term = math.sqrt(np.prod(least / weights)), 1.0, 0.0, 0
    while True:
        beyond = float(special.chdtrc(len(weights) + 2 * term, statistic / least))
        if left < 1e-12 or not beyond < 1 - 1e-12:
            return chance + max(left, 0) * beyond
        chance, left, term = chance + mass * beyond, left - mass, term + 1
        carried = (carried + mass) * ratios
        mass = float(carried.sum()) / (2 * term)
