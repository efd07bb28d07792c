"""One day's work in the dominance study. It depends on the day, the design and the seed alone."""

from collections.abc import Sequence

import attrs
import numpy as np

from esbt.core.estimators import estimators
from esbt.core.estimators.garch import Fit
from esbt.core.simulation import dominance
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.pvalues import LowerTail
from esbt.core.statistics.dominance import REVERSED_SECOND, Pool
from esbt.forecast.arch_fit import Specification, error_distribution
from esbt.forecast.many_fits import resample_fits
from esbt.utils.arrays import Floats

ORDERS = (1, 2, REVERSED_SECOND)
_VAR_LEVEL, _ES_LEVEL = 0.99, 0.975
_RETRIES = 5


@attrs.frozen
class Design:
    """All that the forecasts depend on, besides the returns."""

    model: str
    errors: str
    window: int
    num_series: int
    block_size: int
    refit: str
    seed: int

    def forecast(self, task: tuple[int, Floats]) -> Floats:
        """Rows of VaR, ES and a failed-fit flag, with a column per resample of a day's window."""
        day, window = task
        rng = np.random.default_rng([self.seed, 0, day])
        starts = dominance.block_starts(rng, self.num_series, len(window), self.block_size)
        series = dominance.circular_blocks(window, starts, self.block_size)
        if self.model == "historical":
            found = estimators.historical(series, np.round([1 - _VAR_LEVEL, 1 - _ES_LEVEL], 9))
            return np.array([found.var[:, 0], found.es[:, 1], np.zeros(self.num_series)])
        specification = Specification(self.model, self.errors, "ar1")
        # A slightly shorter window nearly always converges, and needs no other day's result.
        fits = ((cut, specification.fit(window[cut:])) for cut in range(_RETRIES + 1))
        cut, fit = next(((cut, fit) for cut, fit in fits if fit), (1, None))
        result = np.full((3, self.num_series), float(cut > 0))
        if self.refit == "window":
            result[:2] = self._risks(_next_day(fit, series)) if fit else np.nan
            return result
        own_fits = list(resample_fits(specification, series, fit))
        result[:2], result[2] = np.nan, [own is None for own in own_fits]
        laws = {
            index: _next_day(used, series[index])
            for index, own in enumerate(own_fits)
            if (used := own or fit)
        }
        if laws:
            result[:2, list(laws)] = self._risks(list(np.transpose(list(laws.values()))))
        return result

    def test(self, subsample_size: int, num_scenarios: int, task: tuple[int, Floats]) -> Floats:
        """Test a day's ES charges against its VaR charges: statistics, then p-values by method."""
        day, (es_charges, var_charges) = task
        pool, rng = Pool(es_charges, var_charges), np.random.default_rng([self.seed, 1, day])
        rows = [[pool.scale * float(curve.max()) for curve in pool.observed(ORDERS)]]
        for method in dominance.METHODS:
            if method == "subsampling":
                null = dominance.subsample_statistics(pool, ORDERS, subsample_size)
            else:
                recentre = method == "donald-hsu"
                length = self.block_size if recentre else 1
                blocks = dominance.bootstrap_blocks(
                    pool, ORDERS, rng, paired=True, length=length, recentre=recentre
                )
                null = ScenarioStream(blocks).first(num_scenarios)
            compared = map(LowerTail, rows[0], null, map(pool.unit, ORDERS))
            rows.append([tail.mirrored().p_value for tail in compared])
        return np.array(rows)

    def _risks(self, law: Sequence[Floats]) -> Floats:
        """Each series' VaR and ES, from its mean, volatility and shape parameters."""
        mean, std, *shape = law
        shocks = error_distribution(self.errors, 0, 1, *shape)
        multiples = shocks.value_at_risk(_VAR_LEVEL), shocks.expected_shortfall(_ES_LEVEL)
        return np.array([multiple * std - mean for multiple in multiples])


def _next_day(fit: Fit, series: Floats) -> list[Floats]:
    """The mean, volatility and shape parameters forecast for the day after each series."""
    return [*(moment[..., -1] for moment in fit.garch.filter(series)), *fit.shape]
