"""What the quantile test needs to know about one column's days, worked out once."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from esbt.core.laws.base import Law, Ranking
from esbt.core.statistics.acerbi_szekely import quantile_statistic
from esbt.utils.arrays import Flags, Floats


@attrs.frozen(eq=False, slots=False)
class QuantileTest:
    """The quantile test on the days of ``law``, averaging the ``count`` smallest ranks."""

    law: Law
    count: int

    @functools.cached_property
    def ranking(self) -> Ranking:
        """The ranks of these days."""
        return self.law.ranking()

    @functools.cached_property
    def expected_loss(self) -> Floats:
        """E_t, by which the statistic divides day t's term."""
        return self.ranking.expected_tail_loss(self.count)

    @property
    def has_enough_days(self) -> bool:
        """Whether some day lies outside the tail."""
        return self.law.num_days > self.count

    @property
    def void_days(self) -> Flags:
        """The days whose E_t is not positive. One of them can take all the test's power away."""
        return self.expected_loss <= 0

    @property
    def is_defined(self) -> bool:
        """Whether the statistic means anything."""
        return self.has_enough_days and not self.void_days.any()

    @property
    def weights(self) -> Floats:
        """The weight of each day's quantile function in g."""
        return 1 / (self.law.num_days * self.expected_loss)

    def influence(self) -> Floats:
        """Each day's share in how far the statistic moves when the ranks do."""
        median = -self.law.value_at_risk(np.array([0.5]))[0]
        leverage = np.abs(1 + median / self.expected_loss)
        return np.asarray(leverage / max(leverage.sum(), 1e-300))

    def observed(self, returns: Floats) -> float:
        """The statistic of the real returns."""
        if not self.is_defined:
            return np.nan
        return float(
            quantile_statistic(self.ranking.observed_scores(returns, self.weights, self.count))
        )

    def lowest(self) -> float:
        """The least that the statistic can be: scenario vectors put a floor under it."""
        return float(quantile_statistic(self.ranking.lowest_scores(self.weights, self.count)))


class SharedQuantileTests:
    """The simulated statistics of quantile tests that have the same days, and so one sort."""

    def __init__(self, tests: Sequence[QuantileTest], top: float) -> None:
        self._counts = [test.count for test in tests]
        self.count = max(self._counts)
        lines = [test.ranking.line(test.weights) for test in tests]
        # With one shape, every test's g is a straight function of the first's: one table serves.
        self._lines = [line for line in lines if line]
        tabled = tests[:1] if self._lines else tests
        self._curves = [test.ranking.curve(test.weights, top) for test in tabled]

    def __call__(self, ranks: Floats) -> list[Floats]:
        """Each test's statistics, from each scenario's ``count`` smallest ranks in rising order."""
        # Short rows are faster to read from a copy, and to add up by einsum.
        if not self._lines:
            pairs = zip(self._curves, self._counts, strict=True)
            return [quantile_statistic(curve(ranks[:, :count].copy())) for curve, count in pairs]
        scores, (first_offset, first_slope) = self._curves[0](ranks.copy()), self._lines[0]
        found = []
        for (offset, slope), count in zip(self._lines, self._counts, strict=True):
            standard = (np.einsum("ij->i", scores[:, :count]) / count - first_offset) / first_slope
            found.append(1 + offset + slope * standard)
        return found
