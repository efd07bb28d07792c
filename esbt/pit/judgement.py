"""What the three usual tests of a PIT series come to, and which way the model errs."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from esbt.backtests.diagnosis.questions import CAUTIOUS, LEVEL, TAIL, TIMING, Cause
from esbt.backtests.results import Result
from esbt.backtests.tables import REJECT
from esbt.core.simulation.pit import chances_below
from esbt.core.simulation.pvalues import holm_adjusted
from esbt.inputs.pit import PITValues
from esbt.pit.pit_tests import USUAL_CONDITIONAL

_CUTS = np.array([0.05, 0.01, 0.005])
_NOTABLE, _CLEAR = 1.64, 2.33  # standard deviations: one-sided, at 5% and at 1%


@attrs.frozen
class TailCount:
    """The days whose PIT is below ``cut``, against the number that a right model expects."""

    cut: float
    observed: int
    expected: float
    z_score: float


def tail_counts(values: PITValues) -> list[TailCount]:
    """The counts in the worst 5%, 1% and 0.5% of the model's outcomes."""
    chances = chances_below(_CUTS, values.num_model_scenarios)
    observed, expected = np.sum(values.u < _CUTS[:, np.newaxis], axis=1), len(values) * chances
    z_scores = (observed - expected) / np.sqrt(np.where(expected, expected * (1 - chances), 1))
    columns = (own.tolist() for own in (_CUTS, observed, expected, z_scores))
    return [TailCount(*row) for row in zip(*columns, strict=True)]


@attrs.frozen(eq=False, slots=False)
class Judgement:
    """``results`` are those of the spectral, conditional and uniformity tests, in that order."""

    values: PITValues
    results: Sequence[Result]
    test_level: float

    @functools.cached_property
    def p_value(self) -> float:
        """Holm's p-value of the two tests of the tail; NaN if neither has one."""
        return self._of_the_tail([result.p_value for result in self.results])

    @property
    def rejects(self) -> bool:
        """Whether the tail of losses is rejected."""
        return self.p_value < 1 - self.test_level

    @property
    def is_complete(self) -> bool:
        """Whether both tests of the tail gave a verdict, without which nothing is accepted."""
        return all(result.verdict for result in self.results[:2])

    @property
    def is_uneven(self) -> bool:
        """Whether the whole distribution is rejected."""
        return self.results[2].verdict == REJECT

    @property
    def is_open(self) -> bool:
        """Whether more draws could change what the tests come to."""
        lower, upper = map(self._of_the_tail, zip(*(r.interval for r in self.results), strict=True))
        if lower <= 1 - self.test_level <= upper:
            return True
        return not self.rejects and self.results[2].is_open(self.test_level)

    @functools.cached_property
    def counts(self) -> list[TailCount]:
        """The days in the tail, from the widest part to the deepest."""
        return tail_counts(self.values)

    @functools.cached_property
    def faults(self) -> list[Cause]:
        """What is wrong with a rejected tail, the clearest first. It may be none of these."""
        if not self.rejects:
            return []
        wide, *deep = (count.z_score for count in self.counts)
        found = {}
        if wide > _NOTABLE:
            found[LEVEL] = wide
        elif max(deep) > _NOTABLE:
            found[TAIL] = max(deep)
        elif min(wide, *deep) < -_NOTABLE and max(wide, *deep) <= 0:
            found[CAUTIOUS] = -min(wide, *deep)
        # The conditional test rejects a wrong level too, so clusters need evidence of their own.
        if self.results[1].verdict == REJECT:
            clustering = float(USUAL_CONDITIONAL.clustering(self.values.u[np.newaxis])[0])
            if clustering > (_CLEAR if found else _NOTABLE):
                found[TIMING] = clustering
        return sorted(found, key=lambda cause: -found[cause])

    @staticmethod
    def _of_the_tail(p_values: Sequence[float]) -> float:
        # A test with no verdict still counts, or else losing it would sharpen the other.
        if math.isnan(p_values[0]) and math.isnan(p_values[1]):
            return math.nan
        return float(holm_adjusted(np.nan_to_num(p_values[:2], nan=1)).min())
