"""A desk's exceptions day by day, from which its position on any day is read."""

import enum
import functools
import math

import attrs
import numpy as np
import pandas as pd

from esbt.capital.frtb_tests import GREEN, RED, Zone
from esbt.columns.desk import Desk, DeskForecast
from esbt.conclusions.phrases import percent
from esbt.core.statistics.regulation import (
    DESK_LIMITS,
    attribution_metrics,
    attribution_zone,
    exception_days,
)
from esbt.inputs.calendars import BusinessCalendar
from esbt.inputs.labels import local_dates
from esbt.review.rules import HYPOTHETICAL, LOWER_LEVEL, NO_ZONE, Binding, Terms, zone_of
from esbt.utils.arrays import Flags, Floats


class Count(enum.Enum):
    """A way to count."""

    AS_RULED = enum.auto()
    UNEXCUSED = enum.auto()  # as if nothing were excused
    MISSING_REVERSED = enum.auto()  # missing days count if the rule says not, and the reverse


@attrs.frozen(kw_only=True)
class Attribution:
    """FRTB's attribution test on the window's days that have both P&Ls."""

    zone: Zone
    spearman: float
    distance: float
    num_days: int


@attrs.frozen(kw_only=True)
class Position:
    """Where a desk stands on one day. ``lacks`` are the series of which it has had no value."""

    rows: slice  # of the window
    counts: dict[str, int]  # at the main level, by P&L
    lower_count: int | None  # at 97.5%, where that binds
    attribution: Attribution | None
    zone: Zone
    headroom: int | None
    multiplier: float
    lacks: tuple[str, ...]

    @property
    def count(self) -> int:
        """The count that decides."""
        return max(self.counts.values(), default=0)

    @property
    def num_days(self) -> int:
        """The days in its window."""
        return int(self.rows.stop - self.rows.start)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Ledger:
    """One desk, or one side of a margin account, up to the as-of day.

    ``desk`` has only the P&Ls that are counted, and its first forecast is at the main level.
    """

    terms: Terms
    desk: Desk
    side: str = ""
    is_firm: bool
    risk_theoretical: Floats | None = None
    excused: Flags
    calendar: BusinessCalendar  # says on which day a quarter's business ends
    has_calendar: bool  # or else that one is only assumed
    is_misread: bool = False  # its units seem wrong, so that only a red zone can be believed

    @property
    def binding(self) -> Binding:
        """How the rule holds it to account."""
        return Binding.ZONE if self.is_firm else self.terms.rule.desks

    @functools.cached_property
    def dates(self) -> np.ndarray:
        """Its days, as NumPy dates."""
        return local_dates(pd.DatetimeIndex(self.desk.time))

    @functools.cached_property
    def forecasts(self) -> list[DeskForecast]:
        """The forecasts whose exceptions count, the main one first."""
        main, *others = self.desk.forecasts.values()
        is_lower = (own for own in others if own.level == LOWER_LEVEL and own.var is not None)
        return [main, *is_lower] if self.binding is Binding.LIMITS else [main]

    @property
    def main(self) -> DeskForecast:
        """The VaR or margin at the rule's main level."""
        return self.forecasts[0]

    def exceptions(self, kind: str, level: int = 0, how: Count = Count.AS_RULED) -> Flags:
        """The days that count against a P&L, at the ``level``-th of `forecasts`."""
        if (key := (kind, level, how)) not in self._exceptions:
            counts_missing = self.terms.rule.counts_missing != (how is Count.MISSING_REVERSED)
            pnl, var = self.desk.pnl[kind], self.forecasts[level].main
            days = exception_days(pnl, var, counts_missing=counts_missing)
            self._exceptions[key] = days if how is Count.UNEXCUSED else days & ~self.excused
        return self._exceptions[key]

    def series_on(self, row: int) -> tuple[list[str], list[int]]:
        """The P&Ls and the levels that have had a value by a row."""
        kinds, levels = self._starts
        return (
            [kind for kind, start in kinds.items() if start <= row],
            [level for level, start in enumerate(levels) if start <= row],
        )

    def can_count(self, row: int) -> bool:
        """Whether it has had a P&L and a forecast at the main level by a row."""
        kinds, levels = self.series_on(row)
        return bool(kinds) and 0 in levels

    def row_on(self, day: np.datetime64) -> int | None:
        """Its last row up to a day, if anything can be counted by then."""
        row = int(self.dates.searchsorted(day, "right")) - 1
        return row if self.can_count(row) else None

    def missing(self, row: int, level: int = 0) -> Flags:
        """The days that lack the forecast, or one of the P&Ls that it has had by a row."""
        if (key := (tuple(self.series_on(row)[0]), level)) not in self._missing:
            pnls = (self.desk.pnl[kind] for kind in key[0])
            self._missing[key] = np.isnan(sum(pnls, self.forecasts[level].main))
        return self._missing[key]

    def position(
        self, row: int, how: Count = Count.AS_RULED, until: np.datetime64 | None = None
    ) -> Position:
        """Its position on a row's day. ``until`` is a later closed day that the row stands for."""
        rows, (kinds, levels) = self._window(row), self.series_on(row)
        counts, lower = self._counts(row, 0, how), None
        count, attribution = max(counts.values()), None
        lacks = [f"{kind} P&L" for kind in self.desk.pnl if kind not in kinds]
        if self.binding is Binding.LIMITS:
            if 1 in levels:
                lower = max(self._counts(row, 1, how).values())
            elif len(self.forecasts) > 1:
                lacks.append(f"{percent(LOWER_LEVEL)} VaR")
            attribution = self._attribution(row)
            zone, headroom = _within_limits(count, lower, attribution)
        else:
            zone, headroom = zone_of(count, self.limits(row, how))
        is_blank = not count and self.missing(row)[rows].all()
        if (lacks or is_blank or self.is_misread) and zone != RED:
            zone, headroom = NO_ZONE, None
        return Position(
            rows=rows,
            counts=counts,
            lower_count=lower,
            attribution=attribution,
            zone=zone,
            headroom=headroom,
            multiplier=self._multiplier(row, how, until) if zone and self.is_firm else math.nan,
            lacks=tuple(lacks),
        )

    def limits(self, row: int, how: Count = Count.AS_RULED) -> tuple[int, ...]:
        """The largest count of each zone but the worst, for the days observed by a row."""
        rule, rows = self.terms.rule, self._window(row)
        num_days = rows.stop - rows.start
        if rule.is_margin and how is not Count.MISSING_REVERSED:
            num_days -= int(np.count_nonzero(self.missing(row)[rows]))
        return rule.limits_for(num_days, self.desk.horizon, self.main.level)

    def quarter_row(self, row: int, until: np.datetime64 | None = None) -> int | None:
        """The row of the latest quarter's end, on or before a row's day."""
        day = self.dates[row] if until is None else until
        end = quarter_end(day)
        return row if self.calendar.on_or_before(end) <= day else self.row_on(quarter_before(day))

    def days_to_roll_off(self, position: Position) -> int | None:
        """The business days until the count falls, if no exception is added."""
        spare = self.terms.window - position.num_days
        oldest = [
            int(self.exceptions(kind)[position.rows].argmax())
            for kind, count in position.counts.items()
            if count == position.count
        ]
        return spare + max(oldest) + 1 if position.count else None

    @functools.cached_property
    def _exceptions(self) -> dict[tuple[str, int, Count], Flags]:
        return {}

    @functools.cached_property
    def _missing(self) -> dict[tuple[tuple[str, ...], int], Flags]:
        return {}

    @functools.cached_property
    def _attributions(self) -> dict[int, Attribution]:
        return {}  # of the last row alone, which is asked for in each way of counting

    @functools.cached_property
    def _starts(self) -> tuple[dict[str, int], list[int]]:
        return (
            {kind: _first_value(own) for kind, own in self.desk.pnl.items()},
            [_first_value(own.main) for own in self.forecasts],
        )

    def _window(self, row: int) -> slice:
        return slice(max(row + 1 - self.terms.window, 0), row + 1)

    def _counts(self, row: int, level: int, how: Count) -> dict[str, int]:
        rows = self._window(row)
        return {
            kind: int(np.count_nonzero(self.exceptions(kind, level, how)[rows]))
            for kind in self.series_on(row)[0]
        }

    def _multiplier(self, row: int, how: Count, until: np.datetime64 | None) -> float:
        rule = self.terms.rule
        if (decisive := self.quarter_row(row, until) if rule.is_quarterly else row) is None:
            return math.nan
        count = max(self._counts(decisive, 0, how).values())
        return rule.multiplier(count, self.terms.base_multiplier)

    def _attribution(self, row: int) -> Attribution | None:
        if self.risk_theoretical is None:
            return None
        if row in self._attributions:
            return self._attributions[row]
        pnl, rows = self.desk.pnl, self._window(row)
        pair = pnl.get(HYPOTHETICAL, next(iter(pnl.values())))[rows], self.risk_theoretical[rows]
        is_known = ~np.isnan(pair[0] + pair[1])
        num_days = int(np.count_nonzero(is_known))
        spearman, distance = (
            attribution_metrics(pair[0][is_known], pair[1][is_known]) if num_days else (math.nan, 0)
        )
        found = Attribution(
            zone=Zone(attribution_zone(spearman, distance, num_days)),
            spearman=spearman,
            distance=distance / max(num_days, 1),
            num_days=num_days,
        )
        if row == len(self.dates) - 1:
            self._attributions[row] = found
        return found


def quarter_end(day: np.datetime64) -> np.datetime64:
    """The last day of the quarter that holds a day."""
    month = day.astype("datetime64[M]")
    return np.datetime64((month + 3 - month.astype(int) % 3).astype("datetime64[D]") - 1)


def quarter_before(day: np.datetime64) -> np.datetime64:
    """The last day of the quarter before the one that holds a day."""
    month = day.astype("datetime64[M]")
    return np.datetime64((month - month.astype(int) % 3).astype("datetime64[D]") - 1)


def _within_limits(
    count: int, lower: int | None, attribution: Attribution | None
) -> tuple[Zone, int | None]:
    """An FRTB desk's zone, and its distance to the nearer limit."""
    counts = zip(DESK_LIMITS.values(), (count, lower), strict=True)
    distance = min(limit - own for limit, own in counts if own is not None)
    if distance < 0:
        return RED, None
    return (GREEN if attribution is None else attribution.zone), distance


def _first_value(values: Floats) -> int:
    is_known = ~np.isnan(values)
    return int(is_known.argmax()) if is_known.any() else len(values)
