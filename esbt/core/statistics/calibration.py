"""Nolde and Ziegel's conditional calibration tests."""

import math

import numpy as np

from esbt.core.laws.tails import failures
from esbt.utils.arrays import Floats


def simple_moments(returns: Floats, var: Floats, es: Floats, tail: float) -> Floats:
    """The identification functions of VaR and ES, days by 2. Right forecasts give mean 0."""
    failed = failures(returns, var)
    return np.column_stack([tail - failed, var - es - failed * (var + returns) / tail])


def general_moments(returns: Floats, var: Floats, es: Floats, sigma: Floats) -> Floats:
    """Each failure's excess over the ES, in volatilities, days by 1."""
    return (failures(returns, var) * (-es - returns) / sigma)[:, np.newaxis]


def wald_statistic(moments: Floats) -> float:
    """``T G' W^-1 G``, for the mean G and the mean outer product W; NaN if W is singular."""
    sizes = np.linalg.norm(moments, axis=0)
    if not sizes.all():
        return math.nan
    # It is the squared length of a column of ones, projected on the moments.
    basis, strengths, _ = np.linalg.svd(moments / sizes, full_matrices=False)
    if strengths[-1] < 1e-8:
        return math.nan
    return float(np.sum(basis.sum(axis=0) ** 2))
