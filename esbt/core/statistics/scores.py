"""Scoring forecasts of VaR and ES, and comparing two scores."""

import math

import numpy as np

from esbt.utils.arrays import Floats


def fz0_loss(returns: Floats, var: Floats, es: Floats, tail: float) -> Floats:
    """Patton, Ziegel and Chen's daily loss, whose mean the true VaR and ES minimise."""
    return np.asarray((np.maximum(-returns - var, 0) / tail + var) / es + np.log(es) - 1)


def pinball_loss(returns: Floats, var: Floats, tail: float) -> Floats:
    """The daily loss of a VaR alone, ``(p - I) (X + VaR)``, whose mean the true VaR minimises."""
    return np.asarray(tail * (returns + var) + np.maximum(-returns - var, 0))


def diebold_mariano(differences: Floats) -> float:
    """The mean over its Newey-West standard error, with floor(4 (N / 100)^(2/9)) lags."""
    count, mean = len(differences), float(differences.mean())
    centred, lags = differences - mean, int(4 * (count / 100) ** (2 / 9))
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    if variance <= 0:
        return math.copysign(math.inf, mean) if mean else 0.0
    return mean * count / math.sqrt(variance)
