"""What the backtests that hold a predictive distribution share."""

from __future__ import annotations

from typing import Any

import numpy as np

from esbt.arrays import Ints
from esbt.backtests.base import ShortfallBacktest
from esbt.backtests.cache import Simulates
from esbt.distributions import Distribution
from esbt.inputs.align import align
from esbt.inputs.daily import Data, read_outcomes, read_table
from esbt.inputs.options import Levels, check_levels
from esbt.inputs.sample import Names, Sample, build_sample


class DistributionBacktest(ShortfallBacktest, Simulates):
    """A sample, the distribution on the same days, and a cached simulation."""

    _distribution: Distribution

    @property
    def distribution(self) -> Distribution:
        """The predictive distribution, as aligned."""
        return self._distribution

    def _restrict(self, rows: slice | Ints, columns: list[int]) -> None:
        super()._restrict(rows, columns)
        self._distribution = self._distribution._take(rows)
        self._plan(self.num_scenarios, self.seed)


def derive_sample(
    returns: Data,
    distribution: Distribution,
    *,
    var_level: Levels,
    portfolio_id: str,
    var_id: Names,
    time: Any,
) -> tuple[Sample, Distribution]:
    """Align returns and a distribution, and take the VaR and ES from the distribution."""
    levels = check_levels("var_level", var_level)
    outcomes, *parameters = align(
        [read_outcomes("returns", returns), *distribution._parameters], time
    )
    aligned = distribution._with(parameters)
    forecasts = [
        read_table(name, np.atleast_2d(measure(levels)))
        for name, measure in (("var", aligned.value_at_risk), ("es", aligned.expected_shortfall))
    ]
    return build_sample(outcomes, forecasts, parameters, levels, portfolio_id, var_id), aligned
