"""The data checks of a review, on the days of the rule's window."""

import math

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Settings
from esbt.columns.desk import Desk
from esbt.conclusions.checks import MOST_MISSING, check_model
from esbt.conclusions.findings import (
    DecisiveMissing,
    Extreme,
    Finding,
    MissingFailures,
    Stopped,
    what_is_missing,
)
from esbt.conclusions.phrases import counted, joined
from esbt.core.statistics.regulation import FEWEST_FOR_ATTRIBUTION
from esbt.errors import InputError
from esbt.hints import option
from esbt.review.ledger import Count, Ledger, Position

# A rule has its own treatment of missing days, and a large loss is no fault of the data.
_NOT_UNDER_A_RULE = (MissingFailures, Stopped, Extreme)
_INFLATED = 50  # times the usual forecast; a change from percent to basis points is 100


@attrs.frozen(eq=False)
class Lacking(Finding):
    """Series that the table has a column for, and this desk no value of."""

    check = "missing"
    series: tuple[str, ...]

    def describe(self) -> str:
        return f"It has no {joined(self.series)}, which the rule asks for. Fill in its rows."


@attrs.frozen(eq=False)
class NoAttribution(Finding):
    """An attribution test that can give no zone, or that lacks many of its days."""

    check = "missing"
    num_days: int
    has_zone: bool

    def describe(self) -> str:
        if self.has_zone:
            return (
                f"The attribution test has both its P&Ls on only {self.num_days:,} of the "
                f"{len(self.days):,} days. Fill in the others."
            )
        if self.num_days >= FEWEST_FOR_ATTRIBUTION:
            return "The attribution test has no result, because a P&L is constant. Check the feed."
        return (
            f"The attribution test has both its P&Ls on {counted(self.num_days, 'day')}, and needs "
            f"{FEWEST_FOR_ATTRIBUTION}."
        )


@attrs.frozen(eq=False)
class Overdue(Finding):
    """More days at the end with no P&L than can still be waiting for one."""

    check = "missing"

    def describe(self) -> str:
        return (
            f"Its P&L stops early: there is none on {self._dates}, which is too long to be waiting "
            "for it. Check the feed."
        )


@attrs.frozen(eq=False)
class Inflated(Finding):
    """A few days on which the forecast is of another order of size, and the P&L is not."""

    check = "units"

    def describe(self) -> str:
        return (
            f"The VaR is over {_INFLATED} times its usual size on {self._dates}, and the P&L is "
            "not. Such a day cannot fail. Check its units."
        )


def of_series(ledger: Ledger, settings: Settings) -> list[Finding]:
    """What the checks of any model find in the window: the first finding of each type."""
    desk = ledger.desk.take(slice(-ledger.terms.window, None))
    counted_levels = [own.level for own in ledger.forecasts]
    forecasts = [
        own
        for own in desk.forecasts.values()
        if own.level in counted_levels and own.var is not None and not np.isnan(own.var).all()
    ]
    found: dict[type[Finding], Finding] = {}
    for kind in desk.pnl if forecasts else ():
        try:
            sample = desk.sample(kind, forecasts, with_es=False)
        except InputError:  # too few days to check, which the count of missing days shows
            continue
        cases = [ColumnCase.of(sample, place, 0) for place in range(len(forecasts))]
        for finding in check_model(cases, settings):
            found.setdefault(type(finding), finding)
    kept = (own for own in found.values() if not isinstance(own, _NOT_UNDER_A_RULE))
    return [*desk.findings, *kept, *_inflated(desk)]


def _inflated(desk: Desk) -> list[Finding]:
    var = next(iter(desk.forecasts.values())).main
    if not (var > 0).any():
        return []
    moves = np.fmax.reduce(np.abs(list(desk.pnl.values())))
    is_inflated = (var > _INFLATED * np.median(var[var > 0])) & (var > _INFLATED * moves)
    return [Inflated(desk.time[is_inflated])] if is_inflated.any() else []


def of_position(ledger: Ledger, now: Position, until: np.datetime64 | None) -> list[Finding]:
    """What is lacking for a zone, and whether missing days decide it."""
    days, row = ledger.desk.time[now.rows], now.rows.stop - 1
    found: list[Finding] = [Lacking(days, now.lacks)] if now.lacks else []
    tested = now.attribution
    if tested and (not tested.zone or tested.num_days < (1 - MOST_MISSING) * len(days)):
        found.append(NoAttribution(days, tested.num_days, bool(tested.zone)))
    is_missing = np.any([ledger.missing(row, level) for level in ledger.series_on(row)[1]], axis=0)
    if not is_missing.any():
        return found
    standings = [
        _in_brief(own) for own in (now, ledger.position(row, Count.MISSING_REVERSED, until))
    ]
    if standings[0] != standings[1]:
        # A quarterly multiplier may turn on days that have since left the window.
        rows = now.rows if is_missing[now.rows].any() else slice(None)
        what = what_is_missing(
            [ledger.desk.pnl[kind][rows] for kind in now.counts],
            [own.main[rows] for own in ledger.forecasts],
        )
        lacking: pd.Index = ledger.desk.time[rows][is_missing[rows]]
        has_no_pnl = np.isnan(
            [own[rows][is_missing[rows]] for own in ledger.desk.pnl.values()]
        ).all(axis=0)
        advice = (
            f" If they are holidays, give {option('calendar')}."
            if has_no_pnl.any() and not ledger.has_calendar
            else ""
        )
        found.append(
            DecisiveMissing(
                lacking, what, ledger.terms.rule.counts_missing, standings[0], standings[1], advice
            )
        )
    return found


def _in_brief(position: Position) -> str:
    has_multiplier = not math.isnan(position.multiplier)
    multiplier = f" (multiplier {position.multiplier:.2f})" if has_multiplier else ""
    return f"{position.zone or 'without a zone'}{multiplier}"
