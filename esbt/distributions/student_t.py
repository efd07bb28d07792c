"""Student's t distribution."""

from __future__ import annotations

from typing import Self

import attrs
from scipy import special

from esbt.core.laws.student import t_loss_below, t_ppf, unit_variance_scale
from esbt.distributions.base import LocationScale
from esbt.distributions.parameters import Parameter
from esbt.inputs.align import align_if_needed
from esbt.inputs.daily import Data, read_above, read_series
from esbt.utils.arrays import Floats


class StudentT(LocationScale):
    """Returns that are ``location + scale * T``, with T from Student's t.

    Parameters
    ----------
    df : float or array_like
        Degrees of freedom, above 1. They may be fractional, and may change daily.
    location, scale : float or array_like
        The scale is not the standard deviation: see `from_std`.

    Notes
    -----
    With p = 1 - level, q the t quantile at p and f the t density,
    ``VaR = -location - scale q`` and ``ES = -location + scale f(q) (df + q^2) / ((df - 1) p)``.

    References
    ----------
    McNeil, Frey and Embrechts (2015), Quantitative Risk Management, chapter 2.

    Examples
    --------
    >>> from esbt import StudentT
    >>> round(StudentT(5, scale=0.01).value_at_risk(0.975), 6)
    0.025706
    """

    df = Parameter()
    location = Parameter()
    scale = Parameter()

    def __init__(self, df: Data, location: Data = 0, scale: Data = 1) -> None:
        super().__init__(
            read_above("df", df, 1, ", or the ES is infinite"),
            read_series("location", location),
            read_above("scale", scale, 0),
        )

    @classmethod
    def from_std(cls, df: Data, mean: Data = 0, std: Data = 1) -> Self:
        """The t with a given standard deviation: ``scale = std sqrt((df - 2) / df)``.

        Parameters
        ----------
        df : float or array_like
            Degrees of freedom, above 2.
        mean, std : float or array_like
            Mean and standard deviation, as a GARCH model forecasts them.

        Examples
        --------
        >>> from esbt import StudentT
        >>> round(StudentT.from_std(5, std=0.01).value_at_risk(0.975), 6)
        0.019912
        """
        freedom, centre, spread = align_if_needed(
            [
                read_above("df", df, 2, ", or the standard deviation is infinite"),
                read_series("mean", mean),
                read_above("std", std, 0),
            ]
        )
        scale = attrs.evolve(
            freedom if spread.constant else spread,
            name="scale",
            values=spread.values * unit_variance_scale(freedom.values),
        )
        return cls(3)._with([freedom, attrs.evolve(centre, name="location"), scale])

    def _standard_cdf(self, z: Floats, *shape: Floats) -> Floats:
        return special.stdtr(shape[0], z)

    def _standard_sf(self, z: Floats, *shape: Floats) -> Floats:
        return self._standard_cdf(-z, *shape)

    def _standard_ppf(self, ranks: Floats, *shape: Floats) -> Floats:
        return t_ppf(ranks, shape[0])

    def _standard_shortfall(self, tails: Floats, *shape: Floats) -> Floats:
        return t_loss_below(t_ppf(tails, shape[0]), shape[0]) / tails
