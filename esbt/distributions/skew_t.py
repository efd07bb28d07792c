"""Fernandez and Steel's skewed t, standardized."""

from __future__ import annotations

import numpy as np
from scipy import special

from esbt.core.laws.student import t_loss_below, t_ppf
from esbt.distributions.base import LocationScale
from esbt.distributions.parameters import Parameter
from esbt.inputs.daily import Data, read_above, read_series
from esbt.utils.arrays import Floats


class SkewT(LocationScale):
    """Skewed t returns with a given mean and standard deviation: rugarch's "sstd".

    Parameters
    ----------
    df : float or array_like
        Degrees of freedom, above 2 (rugarch's ``shape``).
    skew : float or array_like
        Positive. 1 is symmetric, and less than 1 gives a longer tail of losses. Hansen's lambda,
        which the arch package reports, corresponds to ``sqrt((1 + lambda) / (1 - lambda))``.
    mean, std : float or array_like
        Mean and standard deviation.

    Notes
    -----
    With f the t density, Y has density ``2 f(y / skew^sign(y)) / (skew + 1 / skew)``,
    and the return is ``mean + std (Y - E[Y]) / sd(Y)``.

    References
    ----------
    Fernandez and Steel (1998), On Bayesian modeling of fat tails and skewness, JASA 93.

    Examples
    --------
    >>> from esbt import SkewT
    >>> round(SkewT(5, skew=1, std=0.01).value_at_risk(0.975), 6)
    0.019912
    >>> SkewT(5, skew=0.8).value_at_risk(0.975) > SkewT(5, skew=1).value_at_risk(0.975)
    True
    """

    df = Parameter()
    skew = Parameter()
    mean = Parameter()
    std = Parameter()

    def __init__(self, df: Data, skew: Data, mean: Data = 0, std: Data = 1) -> None:
        super().__init__(
            read_above("df", df, 2, ", or the standard deviation is infinite"),
            read_above("skew", skew, 0, " (1 is symmetric; this is not Hansen's lambda)"),
            read_series("mean", mean),
            read_above("std", std, 0),
        )

    def _standard_cdf(self, z: Floats, *shape: Floats) -> Floats:
        df, skew = shape
        mean, std = _moments(df, skew)
        y, left = mean + std * z, _left_mass(skew)
        beyond = 2 * special.stdtr(df, np.where(y < 0, y * skew, -y / skew))
        return np.asarray(np.where(y < 0, left * beyond, 1 - (1 - left) * beyond))

    def _standard_sf(self, z: Floats, *shape: Floats) -> Floats:
        df, skew = shape
        return self._standard_cdf(-z, df, 1 / skew)

    def _standard_ppf(self, ranks: Floats, *shape: Floats) -> Floats:
        df, skew = shape
        mean, std = _moments(df, skew)
        t = _half_quantile(ranks, df, skew)
        return (np.where(ranks < _left_mass(skew), t / skew, -t * skew) - mean) / std

    def _standard_shortfall(self, tails: Floats, *shape: Floats) -> Floats:
        df, skew = shape
        mean, std = _moments(df, skew)
        left = _left_mass(skew)
        beyond = 2 * t_loss_below(_half_quantile(tails, df, skew), df)
        loss = np.where(tails < left, left * beyond / skew, (1 - left) * beyond * skew - mean)
        return (loss / tails + mean) / std


def _left_mass(skew: Floats) -> Floats:
    return 1 / (1 + skew**2)


def _half_quantile(ranks: Floats, df: Floats, skew: Floats) -> Floats:
    """The negative t quantile at the rank's tail probability within its own side of the mode."""
    left = _left_mass(skew)
    return t_ppf(np.minimum(ranks / left, (1 - ranks) / (1 - left)) / 2, df)


def _moments(df: Floats, skew: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of Y."""
    mean = 2 * t_loss_below(np.zeros(1), df) * (skew - 1 / skew)
    return mean, np.sqrt(df / (df - 2) * (skew**2 - 1 + skew**-2) - mean**2)
