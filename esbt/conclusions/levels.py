"""All that is measured of one level of a model."""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.declared.var_tests import GREEN, RED, YELLOW, Light, light_of
from esbt.backtests.diagnosis.bounds import (
    Bound,
    BoundMethod,
    heavy_tail_bound,
    heavy_tail_ratios,
    of_heavy_tail,
)
from esbt.backtests.diagnosis.materiality import Materiality
from esbt.backtests.diagnosis.monitor import Monitor, joint_row
from esbt.backtests.diagnosis.questions import Diagnosis, PValueEstimate, Question
from esbt.backtests.diagnosis.remedies import Remedies
from esbt.backtests.results import Settings
from esbt.backtests.tables import Row
from esbt.conclusions import doubts
from esbt.core.simulation.overlap_light import overlap_limits
from esbt.core.simulation.pvalues import LowerTail, simes_of
from esbt.core.statistics.regulation import BACKTEST_DAYS
from esbt.core.statistics.stretch import worst_stretch
from esbt.core.statistics.turbulence import SPELLS_LIMIT, spells
from esbt.inputs.labels import local_dates
from esbt.notices import recording

RECENT_ALARM_DAYS = 60
_BASEL_LEVEL = 0.99


@attrs.frozen
class Period:
    """The failures of some days. Under a horizon, ``light`` allows for their overlap."""

    name: str
    rows: slice
    observations: int
    failures: int
    expected: float
    light: Light
    worst: float  # the largest loss as a multiple of VaR


@attrs.frozen(eq=False, slots=False)
class Level:
    """A column's diagnosis and bounds, with the counts that a conclusion weighs beside them."""

    diagnosis: Diagnosis
    bounds: tuple[Bound, ...]
    materiality: Materiality
    remedies: Remedies | None = None  # a book tries them only for the desks that it shows

    @classmethod
    def of(cls, diagnosis: Diagnosis, bounds: list[Bound], settings: Settings) -> "Level":
        """With the materiality that the bounds give."""
        graded = Materiality.of(diagnosis.case, bounds, settings.tolerance, settings.test_level)
        return cls(diagnosis, tuple(bounds), graded)

    @property
    def case(self) -> ColumnCase:
        """The column."""
        return self.diagnosis.case

    @property
    def has_var(self) -> bool:
        """Whether failures can be counted."""
        return not isinstance(self.case, LoneShortfall)

    @property
    def has_basel_light(self) -> bool:
        """Whether its lights are Basel's, which are for a one-day VaR at 99%."""
        return self.case.level == _BASEL_LEVEL and self.case.horizon == 1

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
        name = f"last {BACKTEST_DAYS}"
        if len(self.case.days) <= BACKTEST_DAYS:
            return attrs.evolve(self.whole, name=name)
        return self._period(name, slice(-BACKTEST_DAYS, None))

    @property
    def years(self) -> list[Period]:
        """Each calendar year; none where there are no dates."""
        time = self.case.days.time
        if not isinstance(time, pd.DatetimeIndex):
            return []
        years = _rows_by_year(local_dates(time).tobytes())
        return [self._period(year, rows) for year, rows in years.items()]

    @property
    def worst_stretch(self) -> Period | None:
        """The run of days in which failures were most clearly too many, if there is one."""
        rows = worst_stretch(self.case.days.failed, self.case.days.tail)
        return None if rows is None else self._period("worst", rows, with_light=False)

    @functools.cached_property
    def chance_of_so_few(self) -> float:
        """The chance that a right VaR fails this seldom."""
        parts = [own.days for own in self.case.sub_series]
        chances = [float(special.bdtr(days.num_failures, len(days), days.tail)) for days in parts]
        return simes_of(chances, self.case.horizon)

    @functools.cached_property
    def has_spells(self) -> bool:
        """Whether moves, as multiples of VaR, come in calm and turbulent spells."""
        days = self.case.days  # overlapping moves always do
        return self.case.horizon == 1 and spells(days.move_ranks) > SPELLS_LIMIT

    @functools.cached_property
    def recent_trouble(self) -> doubts.RecentTrouble | None:
        """The last days, if they stand out from the rest."""
        return doubts.recent_trouble(self.case)

    @functools.cached_property
    def recent_alarm(self) -> Monitor | None:
        """A monitor that raised an alarm in the last 60 days."""
        first = len(self.case.sample.time) - RECENT_ALARM_DAYS
        return next((own for own in self.monitors if (own.alarms >= first).any()), None)

    @functools.cached_property
    def grossly_high(self) -> str | None:
        """The measure, "VaR" or "ES", of which half would be enough."""
        if self.has_var and doubts.has_grossly_high_var(self.case, self.materiality.test_level):
            return "VaR"
        is_high = any(b.measure == "ES" and doubts.is_grossly_high(b.upper) for b in self.bounds)
        return "ES" if is_high else None

    @functools.cached_property
    def monitors(self) -> list[Monitor]:
        """The daily monitors of a column that has a VaR: that of any ES, and that of the VaR."""
        with recording(hold=True):  # the data checks say what they would
            return Monitor.of_each_measure(self.case)

    def rows(self, test_level: float) -> Iterator[tuple[str, Row]]:
        """Its rows in a report, but for its materiality, each with the name of its table."""
        ids = self.case.ids
        yield "diagnosis", self.diagnosis.row(test_level)
        yield from (("bounds", ids | bound.row(test_level)) for bound in self.bounds)
        yield from (("remedies", row) for row in (self.remedies.rows() if self.remedies else ()))
        if self.has_var:
            yield from (("periods", ids | self._row(own)) for own in [*self.years, self.latest])
            yield "monitor", joint_row(self.monitors)

    def _row(self, period: Period) -> Row:
        is_daily = self.case.horizon == 1
        return {
            "Period": period.name,
            "Observations": period.observations,
            "Failures": period.failures,
            "Expected": period.expected,
            "TL": period.light if is_daily else Light(),
            "WorstLossOverVaR": period.worst,
        } | ({} if is_daily else {"OverlapLight": period.light})

    def _period(self, name: str, rows: slice, *, with_light: bool = True) -> Period:
        days, horizon = self.case.days, self.case.horizon
        failed, ratios = days.failed[rows], days.loss_over_var[rows]
        count, num_days, light = int(np.count_nonzero(failed)), len(failed), Light()
        if with_light and horizon == 1:
            light = light_of(count, num_days, days.tail)
        elif with_light and num_days:
            green, amber = overlap_limits(num_days, horizon, days.tail)
            light = GREEN if count <= green else YELLOW if count <= amber else RED
        worst = float(np.fmax.reduce(ratios, initial=math.nan))
        return Period(name, rows, num_days, count, num_days * days.tail, light, worst)


@functools.lru_cache(maxsize=16)  # the desks of a book share their days
def _rows_by_year(packed_dates: bytes) -> dict[str, slice]:
    of_days = np.frombuffer(packed_dates, "datetime64[D]").astype("datetime64[Y]")
    years, starts, counts = np.unique(of_days, return_index=True, return_counts=True)
    spans = zip(years, starts.tolist(), counts.tolist(), strict=True)
    return {str(year): slice(start, start + count) for year, start, count in spans}


def lone_level(case: ColumnCase, settings: Settings) -> Level:
    """The weak test of an ES with no VaR: the heavy-tail bound alone."""
    parts, size = [own.days for own in case.sub_series], 1 - settings.test_level
    bounds = [of_heavy_tail(days.returns / days.var, days.tail, size) for days in parts]
    tails = [
        LowerTail(bound.multiplier, heavy_tail_ratios(bound.observations, case.days.tail))
        for bound in bounds
        if bound.exists
    ]
    p_values = [tail.mirrored().p_value_with_observed for tail in tails]
    p_value = simes_of(p_values or [1.0], case.horizon)
    diagnosis = Diagnosis(case, {Question.SIZE: p_value}, PValueEstimate.exact(p_value), 0)
    return Level.of(diagnosis, [heavy_tail_bound(case, settings.test_level)], settings)
