"""Joint distributions of a firm's return and the market's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.core.laws.elliptical import Elliptical
from esbt.core.laws.joint import Band, JointLaw
from esbt.core.laws.student import unit_variance_scale
from esbt.distributions.parameters import Parameter, Parameters
from esbt.errors import InputError
from esbt.inputs.align import align_if_needed
from esbt.inputs.daily import Daily, Data, read_above, read_series
from esbt.inputs.firms import check_band, column_of, names_of, read_by_firm
from esbt.inputs.options import check_alpha
from esbt.utils.arrays import Flags, Floats

MEASURES = ("MarketVaR", "MES", "CoVaR", "DeltaCoVaR")
USUAL_BAND = (0.25, 0.75)


class Bivariate(Parameters):
    """What the bivariate normal and t share."""

    firm_std = Parameter()
    market_std = Parameter()
    correlation = Parameter()
    firm_mean = Parameter()
    market_mean = Parameter()

    def cdf(self, firm: Data, market: Data) -> Any:
        """P(firm's return <= firm, market's return <= market), for one firm, day by day.

        Examples
        --------
        >>> from esbt import BivariateNormal
        >>> round(BivariateNormal(1, 1, correlation=0.5).cdf(0, 0), 6)
        0.333333
        """
        if len(self._firms()) > 1:
            raise InputError("cdf takes the distribution of one firm, but this one has several.")
        points = [read_series("firm", firm), read_series("market", market)]
        aligned = align_if_needed([*points, *self._of_firm(0, self._firms())._parameters])
        leader, holder = self._with(aligned)._leader(), self._with(aligned[2:])
        known = self._with(aligned)._known(len(leader.values))
        law, chances = holder._law(known), np.full(len(known), np.nan)
        returns = np.array([point.spread(len(known))[known] for point in aligned[:2]])
        chances[known] = law.standard.cdf(*law.standardize(returns))
        return attrs.evolve(leader, values=chances).as_given()

    def measures(
        self, alpha: float = 0.05, beta: float = 0.05, *, band: Band = USUAL_BAND
    ) -> pd.DataFrame:
        """The systemic-risk measures, by day, as positive losses.

        Parameters
        ----------
        alpha, beta : float, default 0.05
            Tail probabilities of the market and of the firm.
        band : pair of float, default (0.25, 0.75)
            The market's quantile levels between which its state counts as usual.

        Returns
        -------
        pandas.DataFrame
            ``MarketVaR``. Then, given a market loss at or beyond that VaR, the firm's mean loss
            ``MES`` and its VaR ``CoVaR``. ``DeltaCoVaR`` is CoVaR less the firm's VaR in the usual
            state. With several firms, each measure has a column for each.

        Examples
        --------
        >>> from esbt import BivariateNormal
        >>> BivariateNormal(1, 1, correlation=0.75).measures().round(4)
           MarketVaR    MES   CoVaR  DeltaCoVaR
        1     1.6449  1.547  2.7431      1.5594
        """
        firms, time = self._firms(), self._leader().time
        models = [self._of_firm(index, firms) for index in range(len(firms))]
        return measures_table(models, firms, time, alpha, beta, band)

    def _firms(self) -> tuple[str, ...]:
        return names_of(max(self._parameters, key=lambda p: p.values[0].size), "Firm")

    def _of_firm(self, index: int, firms: Sequence[str]) -> Self:
        return self._with([column_of(parameter, index, firms) for parameter in self._parameters])

    def _law(self, days: Flags) -> JointLaw:
        """One firm's numerical `JointLaw` on the flagged days."""
        *shape, firm_std, market_std, correlation, firm_mean, market_mean = (
            parameter.spread(len(days))[days] for parameter in self._parameters
        )
        scales = np.array([firm_std, market_std]) * (unit_variance_scale(*shape) if shape else 1)
        return JointLaw(Elliptical(correlation, *shape), np.array([firm_mean, market_mean]), scales)


class BivariateNormal(Bivariate):
    """Jointly normal returns of a firm and the market.

    Parameters
    ----------
    firm_std, market_std, correlation, firm_mean, market_mean : float or array_like
        Each a number or one value a day. For several firms, those that concern the firm may be a
        table of days by firms, or a dict with a number for each.

    Notes
    -----
    With z the standard normal quantile at alpha,
    ``MES = -firm_mean + firm_std correlation phi(z) / alpha``.

    References
    ----------
    Brownlees and Engle (2017), SRISK, Review of Financial Studies 30.

    Examples
    --------
    >>> from esbt import BivariateNormal
    >>> BivariateNormal(0.02, 0.01, correlation=[0.5, 0.75]).measures()["MES"].round(4).tolist()
    [0.0206, 0.0309]
    """

    def __init__(
        self,
        firm_std: Any,
        market_std: Data,
        correlation: Any,
        firm_mean: Any = 0,
        market_mean: Data = 0,
    ) -> None:
        super().__init__(*_read(firm_std, market_std, correlation, firm_mean, market_mean))


class BivariateT(Bivariate):
    """Returns of a firm and the market that are jointly Student's t.

    Parameters
    ----------
    df : float or array_like
        Degrees of freedom, above 2.
    firm_std, market_std, correlation, firm_mean, market_mean : float or array_like
        As in `BivariateNormal`. These are standard deviations, not t scales.

    Notes
    -----
    ``MES = -firm_mean + correlation ES``, for the ES of a centred t with deviation firm_std.

    References
    ----------
    McNeil, Frey and Embrechts (2015), Quantitative Risk Management, chapter 6.

    Examples
    --------
    >>> from esbt import BivariateT
    >>> round(BivariateT(5, 0.02, 0.01, correlation=0.75).measures()["MES"].item(), 4)
    0.0336
    """

    df = Parameter()

    def __init__(
        self,
        df: Any,
        firm_std: Any,
        market_std: Data,
        correlation: Any,
        firm_mean: Any = 0,
        market_mean: Data = 0,
    ) -> None:
        freedom = read_by_firm("df", df)
        freedom.refuse(freedom.values <= 2, "It must be above 2, or the variance is infinite.")
        super().__init__(freedom, *_read(firm_std, market_std, correlation, firm_mean, market_mean))


def measures_table(
    models: Sequence[Bivariate],
    firms: Sequence[str],
    time: pd.Index,
    alpha: float,
    beta: float,
    band: Band,
) -> pd.DataFrame:
    """The systemic-risk measures of each firm's model, whose days must be those of ``time``."""
    alpha, beta = check_alpha("alpha", alpha), check_alpha("beta", beta)
    band = check_band(band, alpha)
    values: Floats = np.full((len(time), len(MEASURES), len(firms)), np.nan)
    for index, model in enumerate(models):
        known = model._known(len(time))
        law = model._law(known)
        covar = law.covar(beta, (0, alpha))
        found = law.market_var(alpha), law.mes(alpha), covar, covar - law.covar(beta, band)
        values[known, :, index] = np.transpose(found)
    columns = pd.MultiIndex.from_product([MEASURES, firms]) if len(firms) > 1 else list(MEASURES)
    return pd.DataFrame(values.reshape(len(time), -1), time.copy(), columns)


def _read(
    firm_std: Any, market_std: Data, correlation: Any, firm_mean: Any, market_mean: Data
) -> list[Daily]:
    std, rho = read_by_firm("firm_std", firm_std), read_by_firm("correlation", correlation)
    std.refuse(std.values <= 0, "It must be above 0. Use NaN on a day that has no forecast.")
    rho.refuse(np.abs(rho.values) >= 1, "It must lie strictly between -1 and 1.")
    return [
        std,
        read_above("market_std", market_std, 0),
        rho,
        read_by_firm("firm_mean", firm_mean),
        read_series("market_mean", market_mean),
    ]
