"""The null distributions of the five Acerbi-Szekely statistics, from one sparse draw.

Every statistic ignores a day unless its rank is small, so only the ranks below one cut are drawn,
and all tests and columns are computed from the same block of scenarios while it is in the cache.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from esbt.core.laws.base import Law
from esbt.core.laws.tails import failures
from esbt.core.simulation.blocks import block_size
from esbt.core.simulation.quantile_test import QuantileTest, SharedQuantileTests
from esbt.core.simulation.tail_ranks import TailRanks
from esbt.core.statistics.acerbi_szekely import (
    FAILURE_TESTS,
    FailureStatistics,
    quantile_tail_size,
)
from esbt.core.statistics.outcomes import Outcomes
from esbt.utils.arrays import Flags, Floats

TESTS = (*FAILURE_TESTS, "quantile")
"""The order of the first axis of every array of statistics."""

_SPARE_DEVIATIONS = 3  # how far the mean number of tail days exceeds k, in standard deviations


@attrs.frozen(eq=False)
class ColumnModel:
    """One VaR column: which of the engine's days it has, and its five statistics."""

    days: Flags
    failure_tests: FailureStatistics
    quantile_test: QuantileTest

    @classmethod
    def build(cls, law: Law, days: Flags, var: Floats, es: Floats, tail: float) -> "ColumnModel":
        """The model of a column that has the flagged ``days`` of ``law``."""
        var, es = np.where(days, [var, es], np.nan)
        count = quantile_tail_size(int(days.sum()), tail)
        return cls(days, FailureStatistics(var, es, tail), QuantileTest(law.take(days), count))

    def observed(self, returns: Floats) -> Floats:
        """The statistics of the real returns, in the order of TESTS."""
        failed = Outcomes.of_series(returns).failing(self.failure_tests.var)
        quantile = self.quantile_test.observed(returns[self.days])
        return np.append(self.failure_tests(failed), quantile)


class Engine:
    """Simulates ``columns`` under ``law``. A lower ``spare`` makes the top-up run more often."""

    def __init__(
        self, law: Law, columns: Sequence[ColumnModel], spare: float = _SPARE_DEVIATIONS
    ) -> None:
        self._columns = columns
        self._num_days = law.num_days
        self._ranking = law.ranking()
        # The VaR supplied need not be the law's own, so a failure's chance need not be 1 - level.
        lowest_var = np.nanmin([column.failure_tests.var for column in columns], axis=0)
        self._failure_cut = min(float(law.probability_below(-lowest_var).max()) * (1 + 1e-9), 1)
        ranked = {
            index: column.quantile_test
            for index, column in enumerate(columns)
            if column.quantile_test.is_defined
        }
        rank_cuts = [
            (t.count + spare * math.sqrt(t.count)) / t.law.num_days for t in ranked.values()
        ]
        rank_cut = self._ranking.covering(min(max(rank_cuts, default=0), 1))
        top = max(self._failure_cut, rank_cut, 1 / self._num_days)
        # Where ranks are exact and no day is missing, the quantile test need not know their days.
        self._is_plain = not law.resolution and all(columns[index].days.all() for index in ranked)
        self._cut = max(self._failure_cut, 1 / self._num_days) if self._is_plain else top
        # Blocks are twice the usual size, to spread the cost of over a hundred NumPy calls.
        self._block_size = block_size(self._num_days * top / 2)
        self._sampler = law.sampler(self._failure_cut)
        self._narrowing = _narrowing_order([column.failure_tests.var for column in columns])
        by_days: dict[bytes, list[int]] = {}
        for index in ranked:
            by_days.setdefault(columns[index].days.tobytes(), []).append(index)
        self._groups = [
            (group, SharedQuantileTests([ranked[index] for index in group], top))
            for group in by_days.values()
        ]

    def blocks(self, seed: int) -> Iterator[Floats]:
        """Endless blocks of statistics, each tests by columns by scenarios.

        The block size depends on the data alone, so a longer run begins with a shorter one.
        """
        rng, size = np.random.default_rng(seed), self._block_size
        while True:
            tail = TailRanks.draw(rng, size, self._num_days, self._cut)
            block = np.full((len(TESTS), len(self._columns), size), np.nan)
            self._fill_failure_tests(block[:-1], tail)
            self._fill_quantile_test(block[-1], tail, rng)
            yield block

    def _fill_failure_tests(self, out: Floats, tail: TailRanks) -> None:
        days, ranks, starts = tail.days, tail.ranks, tail.starts
        if self._failure_cut < self._cut:
            kept = np.flatnonzero(ranks <= self._failure_cut)
            days, ranks, starts = days.take(kept), ranks.take(kept), kept.searchsorted(starts)
        failed = outcomes = Outcomes(self._sampler(days, ranks), days, starts)
        for index, is_nested in self._narrowing:
            tests = self._columns[index].failure_tests
            failed = failed.failing(tests.var) if is_nested else _failing(outcomes, tests.var)
            out[:, index] = tests(failed)

    def _fill_quantile_test(self, out: Floats, tail: TailRanks, rng: np.random.Generator) -> None:
        if not self._groups:
            return
        wanted = [(self._columns[group[0]].days, tests.count) for group, tests in self._groups]
        if self._is_plain:
            found = [tail.smallest_of_all(rng, count) for _, count in wanted]
        else:
            found = tail.smallest(rng, self._ranking, wanted)
        for (group, tests), ranks in zip(self._groups, found, strict=True):
            out[group] = tests(ranks)


def _failing(outcomes: Outcomes, var: Floats) -> Outcomes:
    """The failures, without a copy where all fail: a law's own VaR makes that the usual case."""
    if failures(outcomes.values, var.take(outcomes.days)).all():
        return outcomes
    return outcomes.failing(var)


def _narrowing_order(forecasts: Sequence[Floats]) -> list[tuple[int, bool]]:
    """The columns by rising VaR, and whether each one's failures are among those of the last."""
    order = sorted(range(len(forecasts)), key=lambda index: float(np.nanmean(forecasts[index])))
    nested = [
        bool(np.all((forecasts[this] >= forecasts[last]) | np.isnan(forecasts[this])))
        for last, this in itertools.pairwise(order)
    ]
    return list(zip(order, [False, *nested], strict=True))
