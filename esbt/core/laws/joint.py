"""A firm's and the market's returns together, day by day."""

import attrs
import numpy as np

from esbt.core.laws.elliptical import Elliptical
from esbt.utils.arrays import Flags, Floats

Band = tuple[float, float]
"""The market's quantile levels between which its state counts as usual."""


@attrs.frozen(eq=False)
class JointLaw:
    """A standard law, moved and scaled. Rows of ``means`` and ``scales`` are firm, then market."""

    standard: Elliptical
    means: Floats
    scales: Floats

    def standardize(self, returns: Floats) -> Floats:
        """Both series, at location 0 and scale 1."""
        return (returns - self.means) / self.scales

    def market_var(self, alpha: float) -> Floats:
        """The market's VaR, as a positive loss."""
        return np.asarray(-self.means[1] - self.scales[1] * self.standard.margin_ppf(alpha))

    def mes(self, alpha: float) -> Floats:
        """The firm's mean loss on the days when the market is beyond its VaR."""
        return np.asarray(self.scales[0] * self.standard.marginal_shortfall(alpha) - self.means[0])

    def covar(self, beta: float, band: Band) -> Floats:
        """The firm's VaR while the market lies in ``band``."""
        quantile = self.standard.conditional_ppf(beta, *band)
        return np.asarray(-self.means[0] - self.scales[0] * quantile)

    def firm_ranks(self, returns: Floats, band: Band) -> tuple[Flags, Floats]:
        """The days on which the market lay in ``band``, and the firm's rank given that."""
        firm, market = self.standardize(returns)
        days = market <= self.standard.margin_ppf(band[1])
        if band[0]:
            days &= market > self.standard.margin_ppf(band[0])
        return days, self.standard.take(days).conditional_cdf(firm[days], *band)
