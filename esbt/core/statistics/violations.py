"""Cumulative violations, on which Du and Escanciano's tests and the MES tests rest.

A violation H is 0 on most days and uniform on (0, 1) on a share ``tail`` of them.
"""

import numpy as np

from esbt.core.statistics.outcomes import Outcomes
from esbt.utils.arrays import Floats


def cumulative_violations(ranks: Floats, tail: float) -> Floats:
    """How deep each rank lies in the tail, from 0 to 1."""
    return np.maximum(1 - ranks / tail, 0)


def violation_variance(tail: float) -> float:
    """The variance of one day's H."""
    return tail * (1 / 3 - tail / 4)


def violation_moments(violations: Outcomes, num_days: int, tail: float, num_lags: int) -> Floats:
    """The mean of H, then its autocorrelations about ``tail / 2``, with a column a scenario.

    Only the days with a violation need be listed. A scenario that has none, or a lag that
    the sample is too short for, has NaN for an autocorrelation.
    """
    values, days, centre = violations.values, violations.days, tail / 2
    count = len(violations.starts) - 1
    scenario = np.arange(count).repeat(np.diff(violations.starts))
    total = np.bincount(scenario, values, count)
    products = np.zeros((num_lags + 1, count))
    products[0] = np.bincount(scenario, values**2, count)
    # Set so far apart, two scenarios have no pair of days within reach of each other.
    position = scenario * (num_days + num_lags) + days
    for offset in range(1, num_lags + 1):
        lag = position[offset:] - position[:-offset]
        pair = np.flatnonzero(lag <= num_lags)
        if not len(pair):
            break
        np.add.at(products, (lag[pair], scenario[pair]), values[pair] * values[pair + offset])
    # At lag j, the first and the last j days each lack one partner.
    unpartnered = np.zeros((num_lags + 1, count))
    for from_end in (days + 1, num_days - days):
        near = np.flatnonzero(from_end <= num_lags)
        np.add.at(unpartnered, (from_end[near], scenario[near]), values[near])
    pairs = num_days - np.arange(num_lags + 1.0)[:, np.newaxis]
    pairs[pairs <= 0] = np.nan
    covariances = (products - centre * (2 * total - unpartnered.cumsum(axis=0))) / pairs + centre**2
    usable = (total > 0) & (covariances[0] > 0)
    return np.vstack([total / num_days, covariances[1:] / np.where(usable, covariances[0], np.nan)])


def box_pierce(autocorrelations: Floats, num_days: int) -> Floats:
    """N times the sum of the squared autocorrelations, which run down the first axis."""
    return np.asarray(num_days * np.sum(autocorrelations**2, axis=0))
