"""One firm against the market: its violations, and their statistics and p-values."""

import functools
import math

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.backtests.tables import Row
from esbt.core.laws.joint import Band, JointLaw
from esbt.core.laws.sensitivity import hit_sensitivity, violation_sensitivity
from esbt.core.statistics.exact_laws import (
    binomial_p_value,
    violation_sum_tails,
    weighted_chi_square_sf,
)
from esbt.core.statistics.outcomes import Outcomes
from esbt.core.statistics.violations import box_pierce, violation_moments, violation_variance
from esbt.distributions.bivariate import Bivariate
from esbt.inputs.mistakes import doubts_of_spread
from esbt.notices import Notice
from esbt.utils.arrays import Flags, Floats

_RELIABLE_HITS = 5


@attrs.frozen(eq=False)
class Estimation:
    """The estimates' covariance, and the daily forecasts' derivatives in them."""

    covariance: Floats
    derivatives: Floats

    def by_parameter(self, sensitivity: Floats) -> Floats:
        """From days by forecast moments to days by parameters."""
        return np.asarray(np.einsum("ti,tip->tp", sensitivity, self.derivatives))

    def added_variance(self, effects: Floats) -> Floats:
        """``n R V R'``, for a row of effects R for each moment tested."""
        return np.asarray(len(self.derivatives) * effects @ self.covariance @ effects.T)


@attrs.frozen(eq=False, slots=False)
class Firm:
    """The days that the firm, the market and the model all have. Tests give (statistic, p)."""

    name: str
    alpha: float
    model: Bivariate
    present: Flags
    time: pd.Index  # the days present
    returns: Floats  # firm and market, by the days present
    estimation: Estimation | None

    def __len__(self) -> int:
        return int(self.returns.shape[1])

    def __str__(self) -> str:
        return repr(self.name)

    @functools.cached_property
    def law(self) -> JointLaw:
        """The model on those days."""
        return self.model._law(self.present)

    @functools.cached_property
    def distress(self) -> tuple[Flags, Floats]:
        """The market's violations, and the firm's rank on each."""
        return self.law.firm_ranks(self.returns, (0, self.alpha))

    @property
    def violations(self) -> Floats:
        """The cumulative joint violation H of each day."""
        days, ranks = self.distress
        violations = np.zeros(len(self))
        violations[days] = 1 - ranks
        return violations

    @functools.cached_property
    def summary(self) -> Row:
        """The row of `MESBacktest.summary`, without the IDs."""
        days = self.distress[0]
        count = days.sum() or np.nan
        return {
            "Observations": len(self),
            "MarketViolations": int(days.sum()),
            "Expected": len(self) * self.alpha,
            "MeanViolation": self.violations.mean(),
            "ExpectedViolation": self.alpha / 2,
            "ExpectedMES": self.law.mes(self.alpha)[days].sum() / count,
            "ObservedMES": -self.returns[0, days].sum() / count,
            "Missing": int(np.sum(~self.present)),
        }

    @functools.cached_property
    def unit_doubts(self) -> list[Notice]:
        """What suggests that the returns and the model are in different units."""
        shocks = zip(("firm_std", "market_std"), self.law.standardize(self.returns), strict=True)
        return [doubt for name, own in shocks for doubt in doubts_of_spread(name, str(self), own)]

    def expects_few_hits(self, beta: float) -> bool:
        """Whether too few CoVaR failures are expected for a large-sample p-value."""
        return len(self) * self.alpha * beta < _RELIABLE_HITS * (1 - 1e-12)

    def standardized(self, mean_violation: Floats) -> Floats:
        """The plain unconditional statistic."""
        error = math.sqrt(violation_variance(self.alpha) / len(self))
        return (mean_violation - self.alpha / 2) / error

    def unconditional(self, method: str) -> tuple[float, float]:
        """Whether the mean of H is alpha / 2."""
        violations = self.violations
        z = float(self.standardized(violations.mean()))
        if method == "exact":
            tails = violation_sum_tails(float(violations.sum()), len(self), self.alpha)
            return z, min(2 * min(tails), 1.0)
        if method == "robust" and self.estimation:
            added = self.estimation.added_variance(self._effects(self.estimation).mean(axis=0))
            z /= math.sqrt(1 + float(added) / violation_variance(self.alpha))
        return z, 2 * float(special.ndtr(-abs(z)))

    def independence(self, method: str, num_lags: int) -> tuple[float, float]:
        """Are the H uncorrelated? The p-value is a large-sample one."""
        violations = self.violations
        sparse = Outcomes.of_nonzero(violations[np.newaxis])
        moments = violation_moments(sparse, len(self), self.alpha, num_lags)
        statistic = float(box_pierce(moments[1:, 0], len(self)))
        if method != "robust" or not self.estimation or math.isnan(statistic):
            return statistic, float(special.chdtrc(num_lags, statistic))
        effects = self._effects(self.estimation)
        centred = (violations - self.alpha / 2) / violation_variance(self.alpha)
        lagged = [centred[:-j] @ effects[j:] / (len(self) - j) for j in range(1, num_lags + 1)]
        weights = 1 + np.linalg.eigvalsh(self.estimation.added_variance(np.array(lagged))).clip(0)
        return statistic, weighted_chi_square_sf(statistic, weights)

    def covar(self, method: str, beta: float) -> tuple[float, float]:
        """Whether the firm passes its CoVaR on a share alpha beta of the days."""
        hits, errors, variance = self._hits(method, beta, [(0, self.alpha)])
        z = float(errors[0] * math.sqrt(len(self) / variance[0, 0]))
        if method == "exact":
            return z, binomial_p_value(hits[0], len(self), self.alpha * beta)
        return z, 2 * float(special.ndtr(-abs(z)))

    def delta_covar(self, method: str, beta: float, band: Band) -> tuple[float, float]:
        """Whether the CoVaR fails as often as it should, in distress and in the usual state."""
        _, errors, variance = self._hits(method, beta, [(0, self.alpha), band])
        statistic = float(len(self) * errors @ np.linalg.solve(variance, errors))
        return statistic, float(special.chdtrc(2, statistic))

    def _effects(self, estimation: Estimation) -> Floats:
        sensitivity = violation_sensitivity(self.law.standard.correlation, self.alpha)
        return estimation.by_parameter(sensitivity)

    def _hits(
        self, method: str, beta: float, bands: list[Band]
    ) -> tuple[list[int], Floats, Floats]:
        """The count in each band, the shares' errors, and n times their covariance."""
        hits = [int(np.sum(self.law.firm_ranks(self.returns, band)[1] <= beta)) for band in bands]
        chances = np.array([beta * (high - low) for low, high in bands])
        variance = np.diag(chances) - np.outer(chances, chances)
        if method == "robust" and self.estimation:
            daily = (hit_sensitivity(self.law.standard.correlation, beta, band) for band in bands)
            effects = np.array([self.estimation.by_parameter(d).mean(axis=0) for d in daily])
            variance += self.estimation.added_variance(effects)
        return hits, np.array(hits) / len(self) - chances, variance
