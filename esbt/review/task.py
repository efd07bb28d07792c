"""The task of a review: from a desk's series to where it stands."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.results import Settings
from esbt.book.results import DeskResult
from esbt.columns.desk import Desk
from esbt.conclusions.findings import Finding, Stopped
from esbt.conclusions.phrases import counted, percent, row_unit
from esbt.errors import InputError
from esbt.inputs.calendars import BusinessCalendar
from esbt.inputs.labels import local_dates
from esbt.inputs.mistakes import refuse_swapped_levels
from esbt.notices import note
from esbt.review import checks
from esbt.review.columns import RISK_THEORETICAL, SIDES
from esbt.review.ledger import Ledger
from esbt.review.margin import SHORT
from esbt.review.rules import Terms
from esbt.review.standing import Standing


@attrs.frozen(eq=False, kw_only=True)
class ReviewDays:
    """The days that a review turns on."""

    as_of: np.datetime64
    asked: np.datetime64  # as the user gave it, which may be a closed day after ``as_of``
    is_given: bool  # by the user, and not taken from the data
    since: np.datetime64
    calendars: dict[str, BusinessCalendar]  # by desk, where there is one
    week: BusinessCalendar  # of the others
    later: dict[str, pd.Index]  # by desk: its rows after an as-of day that was not given


@attrs.frozen(eq=False, kw_only=True)
class StandingTask:
    """The first ``skipped`` rows lack a figure only because of a lag, or of taking returns."""

    terms: Terms
    settings: Settings
    days: ReviewDays
    firm: str | None
    horizon: int
    skipped: int
    excused: dict[str, np.ndarray]

    def __call__(self, desk: Desk) -> DeskResult:
        """Count the desk's exceptions, on each side if it is a margin account."""
        standings, time = [], desk.time
        for ledger in self.ledgers(desk):
            ledger.desk.take(slice(-self.terms.window, None)).warn_of_overlap()
            is_current, findings = self._lateness(ledger, time)
            findings += checks.of_series(ledger, self.settings)
            until = self.days.asked if is_current else None
            standings.append(
                Standing.of(ledger, findings, self.days.since, until, is_current=is_current)
            )
        return DeskResult(name=desk.name, kept=standings)

    def ledgers(self, desk: Desk) -> Iterator[Ledger]:
        """A ledger for the desk, or for each side of the account."""
        rule, name = self.terms.rule, desk.name
        desk = attrs.evolve(desk, horizon=max(desk.horizon, self.horizon))
        if self.skipped or rule.is_margin:
            desk = desk.take(slice(self.skipped, self._end(desk)))
        if not rule.is_margin and (unit := row_unit(desk.time[-self.terms.window :])) != "day":
            raise InputError(
                f"Its rows are a {unit} apart, but the rule counts days. Give each day."
            )
        pnl = dict(desk.pnl)
        theoretical, parts = pnl.pop(RISK_THEORETICAL, None), {"": desk.forecasts}
        if rule.is_margin:
            parts = {SIDES[role]: {role: own} for role, own in desk.forecasts.items()}
        elif "var975" in desk.forecasts:
            refuse_swapped_levels(desk.time, *(own.main for own in desk.forecasts.values()))
        dates = local_dates(pd.DatetimeIndex(desk.time))
        for side, forecasts in parts.items():
            gains = next(iter(pnl.values()))
            own = {side: -gains if side == SHORT else gains} if side else pnl
            ledger = Ledger(
                terms=self.terms,
                desk=attrs.evolve(desk, pnl=own, forecasts=forecasts),
                side=side,
                is_firm=name == self.firm,
                risk_theoretical=theoretical,
                excused=_among(dates, self.excused.get(name)),
                calendar=self.days.calendars.get(name, self.days.week),
                has_calendar=name in self.days.calendars,
            )
            if not ledger.can_count(len(dates) - 1):
                main = f"{percent(ledger.main.level)} {rule.forecast}, {ledger.main.name!r},"
                has_pnl = ledger.series_on(len(dates) - 1)[0]
                raise InputError(
                    f"It has no {main if has_pnl else 'P&L'} on any day up to {self.days.as_of}. "
                    "Fill in its rows."
                )
            yield ledger

    def _end(self, desk: Desk) -> int | None:
        """Under a margin, the last rows await their P&L for as many days as the horizon."""
        known = np.flatnonzero(~np.isnan(next(iter(desk.pnl.values()))))
        if not self.terms.rule.is_margin or not len(known) or known[-1] < self.skipped:
            return None
        if pending := len(desk.time) - 1 - int(known[-1]):
            note(f"The last {counted(pending, 'row')} had no P&L yet, and had no part in this run.")
        return int(known[-1]) + 1

    def _lateness(self, ledger: Ledger, rows: pd.Index) -> tuple[bool, list[Finding]]:
        """Whether it is up to date, and a finding if its rows or its P&L stop too early."""
        desk, days, book = ledger.desk, self.days, self.settings.calendar
        calendar, last = days.calendars.get(desk.name), desk.time[-1]
        due = calendar.on_or_before(days.as_of) if calendar else days.as_of
        is_current = bool(ledger.dates[-1] >= due)
        waiting = days.later.get(desk.name, rows[:0])
        if not is_current:
            lost = book.days[book.days > last] if book else rows[:0]
            if not self.terms.rule.is_margin:
                return False, [Stopped(lost if len(lost) else pd.DatetimeIndex([days.as_of]))]
            waiting = rows[rows > last].union(lost).union(waiting)
            # A P&L that starts a horizon before a given day, or earlier, was known by then.
            is_current = len(waiting) < desk.horizon + (not days.is_given)
        return is_current, [checks.Overdue(waiting)] if len(waiting) > desk.horizon else []


def _among(dates: np.ndarray, chosen: np.ndarray | None) -> np.ndarray:
    return np.zeros(len(dates), bool) if chosen is None else np.isin(dates, chosen)
