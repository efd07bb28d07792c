"""The simulated null distributions of the MES tests' statistics."""

import math

import attrs
import numpy as np

from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.violations import violation_blocks
from esbt.core.statistics.violations import box_pierce
from esbt.inputs.options import check_scenarios
from esbt.systemic.firm import Firm
from esbt.systemic.mes_tests import USUAL_LAGS
from esbt.utils.arrays import Floats


@attrs.frozen(eq=False)
class Nulls:
    """Cached simulations for one seed, shared by firms with the same alpha and number of days."""

    seed: int
    num_scenarios: int
    _drawn: dict[tuple[float, int], Floats] = attrs.field(factory=dict, init=False)

    def unconditional(self, firm: Firm, num_lags: int) -> Floats:
        """The unconditional test's z-score in each scenario."""
        return firm.standardized(self._moments(firm, num_lags)[0])

    def independence(self, firm: Firm, num_lags: int) -> Floats:
        """The independence statistic in each scenario; NaN in one with no violation."""
        return box_pierce(self._moments(firm, num_lags)[1 : num_lags + 1], len(firm))

    def _moments(self, firm: Firm, num_lags: int) -> Floats:
        key, lags = (firm.alpha, len(firm)), max(num_lags, USUAL_LAGS)
        if len(self._drawn.get(key, ())) <= lags:
            check_scenarios("num_scenarios", self.num_scenarios, math.ceil(lags / USUAL_LAGS))
            column = np.ones(len(firm), bool), firm.alpha
            blocks = violation_blocks(np.random.default_rng(self.seed), [column], lags)
            self._drawn[key] = ScenarioStream(blocks).first(self.num_scenarios)[:, 0]
        return self._drawn[key]
