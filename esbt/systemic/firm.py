"""One firm's joint violations with the market, and each test's statistic and p-value."""

import functools
import math

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.backtests.tables import Row
from esbt.core.laws.joint import Band, JointLaw
from esbt.core.laws.sensitivity import distress_sensitivity, hit_sensitivity, violation_sensitivity
from esbt.core.statistics.exact_laws import (
    binomial_p_value,
    irwin_hall_cdf,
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
    """The fitted parameters' covariance, and the daily forecasts' derivatives in them."""

    covariance: Floats
    derivatives: Floats

    def by_parameter(self, sensitivity: Floats) -> Floats:
        """Turn daily derivatives in the forecast's moments into derivatives in the parameters."""
        return np.asarray(np.einsum("ti,tip->tp", sensitivity, self.derivatives))

    def added_variance(self, effects: Floats) -> Floats:
        """The variance ``n R V R'`` that estimation adds. R has a row for each tested mean."""
        return np.asarray(len(self.derivatives) * effects @ self.covariance @ effects.T)


@attrs.frozen(eq=False, slots=False)
class Firm:
    """A firm and the market on the days with full data. Each test returns (statistic, p-value)."""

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
        """The joint forecast for the days present."""
        return self.model._law(self.present)

    @functools.cached_property
    def distress(self) -> tuple[Flags, Floats]:
        """The days when the market is beyond its VaR, and the firm's conditional rank on each."""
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
        """Warnings that the returns and the model seem to be in different units."""
        shocks = zip(("firm_std", "market_std"), self.law.standardize(self.returns), strict=True)
        return [doubt for name, own in shocks for doubt in doubts_of_spread(name, str(self), own)]

    def expects_few_hits(self, beta: float) -> bool:
        """Whether too few CoVaR failures are expected for a large-sample p-value."""
        return len(self) * self.alpha * beta < _RELIABLE_HITS * (1 - 1e-12)

    def standardized(self, mean_violation: Floats) -> Floats:
        """The unconditional test's z-score, with no allowance for estimation error."""
        error = math.sqrt(violation_variance(self.alpha) / len(self))
        return (mean_violation - self.alpha / 2) / error

    def unconditional(self, method: str) -> tuple[float, float]:
        """Test whether the mean of H is alpha / 2."""
        violations = self.violations
        z = float(self.standardized(violations.mean()))
        if method == "exact":
            tails = violation_sum_tails(float(violations.sum()), len(self), self.alpha)
            return z, min(2 * min(tails), 1.0)
        if method == "robust" and self.estimation:
            added = self.estimation.added_variance(self._effects(self.estimation).mean(axis=0))
            z /= math.sqrt(1 + float(added) / violation_variance(self.alpha))
        return z, 2 * float(special.ndtr(-abs(z)))

    def distress_test(self, method: str) -> tuple[float, float]:
        """Test whether the firm's ranks on the days of distress are too low. NaN with none."""
        ranks = self.distress[1]
        if not len(ranks):
            return math.nan, math.nan
        variance = len(ranks) / 12
        if method == "robust" and self.estimation:
            sensitivity = distress_sensitivity(self.law.standard.correlation, self.alpha)
            effects = self.estimation.by_parameter(sensitivity).mean(axis=0)
            variance += len(self) * float(self.estimation.added_variance(effects))
        z = float(np.sum(0.5 - ranks)) / math.sqrt(variance)
        if method == "exact":
            return z, irwin_hall_cdf(float(ranks.sum()), len(ranks))
        return z, float(special.ndtr(-z))

    def independence(self, method: str, num_lags: int) -> tuple[float, float]:
        """Test whether the H are uncorrelated, with a large-sample p-value."""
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
        """Test whether the market's VaR and the CoVaR both fail on a share alpha beta of days."""
        hits, errors, variance = self._hits(method, beta, [(0, self.alpha)])
        z = float(errors[0] * math.sqrt(len(self) / variance[0, 0]))
        if method == "exact":
            return z, binomial_p_value(hits[0], len(self), self.alpha * beta)
        return z, 2 * float(special.ndtr(-abs(z)))

    def delta_covar(self, method: str, beta: float, band: Band) -> tuple[float, float]:
        """Test the CoVaR's failure rates in distress and in the market's usual state, jointly."""
        _, errors, variance = self._hits(method, beta, [(0, self.alpha), band])
        statistic = float(len(self) * errors @ np.linalg.solve(variance, errors))
        return statistic, float(special.chdtrc(2, statistic))

    def _effects(self, estimation: Estimation) -> Floats:
        sensitivity = violation_sensitivity(self.law.standard.correlation, self.alpha)
        return estimation.by_parameter(sensitivity)

    def _hits(
        self, method: str, beta: float, bands: list[Band]
    ) -> tuple[list[int], Floats, Floats]:
        """CoVaR failures by market band: counts, rates less expected, and n times covariance."""
        hits = [int(np.sum(self.law.firm_ranks(self.returns, band)[1] <= beta)) for band in bands]
        chances = np.array([beta * (high - low) for low, high in bands])
        variance = np.diag(chances) - np.outer(chances, chances)
        if method == "robust" and self.estimation:
            daily = (hit_sensitivity(self.law.standard.correlation, beta, band) for band in bands)
            effects = np.array([self.estimation.by_parameter(d).mean(axis=0) for d in daily])
            variance += self.estimation.added_variance(effects)
        return hits, np.array(hits) / len(self) - chances, variance
