"""Du and Escanciano's tests, each with its declaration."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import no_verdict, too_few
from esbt.core.laws.base import Ranking
from esbt.core.simulation.pvalues import LowerTail, Null, Side
from esbt.core.statistics.outcomes import Outcomes
from esbt.core.statistics.violations import (
    box_pierce,
    cumulative_violations,
    violation_moments,
    violation_variance,
)
from esbt.inputs.column import Column
from esbt.notices import warn
from esbt.utils.arrays import Floats

METHODS = LARGE_SAMPLE, SIMULATION = "large-sample", "simulation"


@attrs.frozen(eq=False)
class RankedColumn:
    """A VaR column with each day's rank (PIT value) under the predictive distribution.

    ``simulate`` takes a number of lags, and gives simulated `moments`, a column per scenario.
    """

    column: Column
    ranking: Ranking
    ranks: Floats
    simulate: Callable[[int], Floats]

    def moments(self, num_lags: int) -> Floats:
        """The mean cumulative violation, followed by its autocorrelations."""
        violations = cumulative_violations(self.ranks, self.column.tail)[np.newaxis]
        sparse = Outcomes.of_nonzero(violations)
        return violation_moments(sparse, len(self.column), self.column.tail, num_lags)[:, 0]


def _unconditional(tested: RankedColumn, level: float, *, method: str = SIMULATION) -> Reading:
    column, statistic, side = tested.column, float(tested.moments(0)[0]), (1 - level) / 2
    mean = std = scenarios = math.nan
    null = None
    if method == SIMULATION:
        null = Null(LowerTail(statistic, tested.simulate(0)[0]), Side.BOTH)
        p_value, scenarios = null.p_value, null.tail.num_scenarios
        limits = [null.tail.critical_value(side), null.tail.critical_value(1 - side)]
    else:
        mean, std = column.tail / 2, math.sqrt(violation_variance(column.tail) / len(column))
        p_value = 2 * float(special.ndtr(-abs(statistic - mean) / std))
        limits = np.clip(mean + std * special.ndtri([side, 1 - side]), 0, 1).tolist()
    if tested.ranking.floor_above(0) >= column.tail:
        reason = "the scenario vectors are too short to rank any loss in so small a tail"
        p_value = no_verdict("unconditional_de", column, reason)
    more = {
        "LowerCI": limits[0],
        "UpperCI": limits[1],
        "Observations": len(column),
        "CriticalValueMethod": method,
        "MeanLS": mean,
        "StdLS": std,
        "Scenarios": scenarios,
    }
    return Reading.of("UnconditionalDE", p_value, statistic, level, more, null)


UNCONDITIONAL_DE = Spec(
    key="unconditional_de",
    heading="UnconditionalDE",
    name="Du and Escanciano's unconditional test",
    question="Do outcomes reach into the model's tail as often and as far as they should?",
    role=Role.COUNTED,
    run=_unconditional,
    overlapping={"method": SIMULATION},
)


def _conditional(
    tested: RankedColumn, level: float, *, method: str = SIMULATION, lags: int = 1
) -> Reading:
    column, correlations = tested.column, tested.moments(lags)[1:]
    statistic, scenarios, null = float(box_pierce(correlations, len(column))), math.nan, None
    if method == SIMULATION:
        tail = LowerTail(statistic, box_pierce(tested.simulate(lags)[1:], len(column)))
        critical, scenarios = tail.critical_value(level), tail.num_scenarios
        null = Null(tail, Side.HIGH, critical)
        p_value = null.p_value
    else:
        p_value = float(special.chdtrc(lags, statistic))
        critical = float(special.chdtri(lags, 1 - level))
    violations = int(np.sum(tested.ranks < column.tail))
    if len(column) <= lags:
        too_few("conditional_de", column, len(column), lags + 1, "days")
    elif not violations:
        no_verdict("conditional_de", column, "with 0 failures there is no dependence to test")
    elif math.isnan(p_value):
        no_verdict("conditional_de", column, "no simulated scenario has a failure. Simulate more")
    elif violations == 1 and method == LARGE_SAMPLE:
        warn(
            f"The conditional_de test of {column} rests on 1 failure, where its large-sample "
            "p-value means little. Pass critical_value_method='simulation'."
        )
    more = {
        "CriticalValue": critical,
        "AutoCorrelation": float(correlations[-1]),
        "Observations": len(column),
        "CriticalValueMethod": method,
        "NumLags": lags,
        "Scenarios": scenarios,
    }
    return Reading.of("ConditionalDE", p_value, statistic, level, more, null)


CONDITIONAL_DE = Spec(
    key="conditional_de",
    heading="ConditionalDE",
    name="Du and Escanciano's conditional test",
    question="Do outcomes in the tail come in clusters?",
    role=Role.COUNTED,
    run=_conditional,
    overlapping={"method": SIMULATION},
)
