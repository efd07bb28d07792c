"""The normal distribution."""

from __future__ import annotations

from scipy import special

from esbt.core.laws.gaussian import normal_shortfall
from esbt.distributions.base import LocationScale
from esbt.distributions.parameters import Parameter
from esbt.inputs.daily import Data, read_above, read_series
from esbt.utils.arrays import Floats


class Normal(LocationScale):
    """Normal returns.

    Parameters
    ----------
    mean, std : float or array_like
        Mean and standard deviation, each a number or one value a day.

    Notes
    -----
    With p = 1 - level and z the standard normal quantile at p,
    ``VaR = -mean - std z`` and ``ES = -mean + std phi(z) / p``.

    References
    ----------
    McNeil, Frey and Embrechts (2015), Quantitative Risk Management, chapter 2.

    Examples
    --------
    >>> from esbt import Normal
    >>> Normal(std=[0.01, 0.02]).value_at_risk(0.99).round(5)
    array([0.02326, 0.04653])
    """

    mean = Parameter()
    std = Parameter()

    def __init__(self, mean: Data = 0, std: Data = 1) -> None:
        super().__init__(read_series("mean", mean), read_above("std", std, 0))

    def _standard_cdf(self, z: Floats, *shape: Floats) -> Floats:
        return special.ndtr(z)

    def _standard_score(self, z: Floats, *shape: Floats) -> Floats:
        return z

    def _standard_ppf(self, ranks: Floats, *shape: Floats) -> Floats:
        return special.ndtri(ranks)

    def _standard_shortfall(self, tails: Floats, *shape: Floats) -> Floats:
        return normal_shortfall(tails)
