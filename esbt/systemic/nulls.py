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
from esbt.utils.arrays import Floats, read_only

_MOST_KEPT = 8  # draws of moments, of which firms with different gaps need one each


@attrs.frozen(eq=False)
class Nulls:
    """Cached simulations for one seed, shared by firms with the same alpha and number of days."""

    seed: int
    num_scenarios: int
    _drawn: dict[tuple[float, int], Floats] = attrs.field(factory=dict, init=False)
    _independence: dict[tuple[float, int, int], Floats] = attrs.field(factory=dict, init=False)

    def unconditional(self, firm: Firm, num_lags: int) -> Floats:
        """The unconditional test's z-score in each scenario."""
        return firm.standardized(self._moments(firm, num_lags)[0])

    def independence(self, firm: Firm, num_lags: int) -> Floats:
        """The independence statistic in each scenario; NaN in one with no violation."""
        key = firm.alpha, len(firm), num_lags
        if key not in self._independence:  # each firm's result holds on to its array
            moments = self._moments(firm, num_lags)[1 : num_lags + 1]
            self._independence[key] = read_only(box_pierce(moments, len(firm)))
        return self._independence[key]

    def _moments(self, firm: Firm, num_lags: int) -> Floats:
        key, lags = (firm.alpha, len(firm)), max(num_lags, USUAL_LAGS)
        if len(self._drawn.get(key, ())) <= lags:
            check_scenarios("num_scenarios", self.num_scenarios, math.ceil(lags / USUAL_LAGS))
            column = np.ones(len(firm), bool), firm.alpha
            blocks = violation_blocks(np.random.default_rng(self.seed), [column], lags)
            for oldest in list(self._drawn)[: -_MOST_KEPT + 1]:
                self._drawn.pop(oldest, None)
            self._drawn[key] = ScenarioStream(blocks).first(self.num_scenarios)[:, 0]
        return self._drawn[key]
