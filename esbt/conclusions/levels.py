"""All that is measured of one level of a model."""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.declared.var_tests import Light, light_of
from esbt.backtests.diagnosis.bounds import (
    Bound,
    BoundMethod,
    heavy_tail_bound,
    heavy_tail_ratios,
    of_heavy_tail,
)
from esbt.backtests.diagnosis.monitor import Monitor
from esbt.backtests.diagnosis.questions import Diagnosis, PValueEstimate, Question
from esbt.backtests.tables import Row
from esbt.core.simulation.pvalues import LowerTail, simes_of
from esbt.core.statistics.regulation import BACKTEST_DAYS
from esbt.core.statistics.turbulence import SPELLS_LIMIT, spells
from esbt.inputs.labels import local_dates
from esbt.notices import recording


@attrs.frozen
class Period:
    """The failures of some days."""

    name: str
    observations: int
    failures: int
    expected: float
    light: Light
    worst: float  # the largest loss as a multiple of VaR

    def row(self) -> Row:
        """Its row in the table "periods", without the IDs."""
        return {
            "Period": self.name,
            "Observations": self.observations,
            "Failures": self.failures,
            "Expected": self.expected,
            "TL": self.light,
            "WorstLossOverVaR": self.worst,
        }


@attrs.frozen(eq=False, slots=False)
class Level:
    """A column's diagnosis and bounds, with the counts that a conclusion weighs beside them."""

    diagnosis: Diagnosis
    bounds: tuple[Bound, ...]

    @property
    def case(self) -> ColumnCase:
        """The column."""
        return self.diagnosis.case

    @property
    def has_var(self) -> bool:
        """Whether failures can be counted."""
        return not isinstance(self.case, LoneShortfall)

    def bound(self, *methods: BoundMethod) -> Bound | None:
        """The bound of the first of these methods that gave one."""
        found = (b for method in methods for b in self.bounds if b.method is method and b.exists)
        return next(found, None)

    @property
    def best_bound(self) -> Bound | None:
        """That of ES by the model, else by the heavy tail, else that of VaR."""
        return self.bound(BoundMethod.MODEL, BoundMethod.HEAVY_TAIL, BoundMethod.RANKS)

    @functools.cached_property
    def whole(self) -> Period:
        """All days."""
        return self._period("all", slice(None))

    @functools.cached_property
    def latest(self) -> Period:
        """The days that a supervisor looks at."""
        return self._period(f"last {BACKTEST_DAYS}", slice(-BACKTEST_DAYS, None))

    @property
    def years(self) -> list[Period]:
        """Each calendar year; none where there are no dates."""
        time = self.case.days.time
        if not isinstance(time, pd.DatetimeIndex):
            return []
        starts = _year_starts(local_dates(time).tobytes())
        ends = [*list(starts.values())[1:], len(time)]
        return [
            self._period(year, slice(start, end))
            for (year, start), end in zip(starts.items(), ends, strict=False)
        ]

    @property
    def chance_of_so_few(self) -> float:
        """The chance that a right VaR fails this seldom."""
        parts = [own.days for own in self.case.sub_series]
        chances = [float(special.bdtr(days.num_failures, len(days), days.tail)) for days in parts]
        return simes_of(chances, self.case.horizon)

    @functools.cached_property
    def has_spells(self) -> bool:
        """Whether moves, as multiples of VaR, come in calm and turbulent spells."""
        days = self.case.days
        usable = (days.var > 0) & (self.case.horizon == 1)  # overlapping moves always do
        return bool(usable.any()) and spells(days.returns[usable] / days.var[usable]) > SPELLS_LIMIT

    @functools.cached_property
    def monitor(self) -> Monitor:
        """The daily monitor, of a column that has a VaR."""
        with recording(hold=True):  # the data checks say what it would
            return Monitor.of(self.case)

    def rows(self, test_level: float) -> Iterator[tuple[str, Row]]:
        """Its rows in a report, each with the name of its table."""
        ids = self.case.ids
        yield "diagnosis", self.diagnosis.row(test_level)
        yield from (("bounds", ids | bound.row(test_level)) for bound in self.bounds)
        if self.has_var:
            yield from (("periods", ids | period.row()) for period in [*self.years, self.latest])
            yield "monitor", self.monitor.row()

    def _period(self, name: str, rows: slice) -> Period:
        days = self.case.days
        failed, ratios = days.failed[rows], days.loss_over_var[rows]
        counts = int(failed.sum()), len(failed), days.tail
        worst = float(np.fmax.reduce(ratios, initial=math.nan))
        light = light_of(*counts) if self.case.horizon == 1 else Light()
        return Period(name, counts[1], counts[0], counts[1] * days.tail, light, worst)


@functools.lru_cache(maxsize=16)  # the desks of a book share their days
def _year_starts(packed_dates: bytes) -> dict[str, int]:
    """The position of the first day of each calendar year."""
    years = np.frombuffer(packed_dates, "datetime64[D]").astype("datetime64[Y]")
    return {
        str(year): int(start)
        for year, start in zip(*np.unique(years, return_index=True), strict=True)
    }


def lone_level(case: ColumnCase, test_level: float) -> Level:
    """The weak test of an ES with no VaR: the heavy-tail bound alone."""
    parts = [own.days for own in case.sub_series]
    bounds = [of_heavy_tail(days.returns / days.var, days.tail, 1 - test_level) for days in parts]
    tails = [
        LowerTail(bound.multiplier, heavy_tail_ratios(bound.observations, case.days.tail))
        for bound in bounds
        if bound.exists
    ]
    p_values = [tail.mirrored().p_value_with_observed for tail in tails]
    p_value = simes_of(p_values or [1.0], case.horizon)
    diagnosis = Diagnosis(case, {Question.SIZE: p_value}, PValueEstimate.exact(p_value), 0)
    return Level(diagnosis, (heavy_tail_bound(case, test_level),))
