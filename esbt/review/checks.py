"""The data checks of a review, on the days of the rule's window."""

import math

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Settings
from esbt.conclusions.checks import check_model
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
from esbt.review.ledger import Count, Ledger, Position

# A rule has its own treatment of missing days, and a large loss is no fault of the data.
_NOT_UNDER_A_RULE = (MissingFailures, Stopped, Extreme)


@attrs.frozen(eq=False)
class Lacking(Finding):
    """Series that the table has a column for, and this desk no value of."""

    check = "missing"
    series: tuple[str, ...]

    def describe(self) -> str:
        return f"It has no {joined(self.series)}, which the rule asks for. Fill in its rows."


@attrs.frozen(eq=False)
class NoAttribution(Finding):
    """An attribution test that can give no zone."""

    check = "missing"
    num_days: int

    def describe(self) -> str:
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
    return [*desk.findings, *kept]


def of_position(ledger: Ledger, now: Position, until: np.datetime64 | None) -> list[Finding]:
    """What is lacking for a zone, and whether missing days decide it."""
    days, row = ledger.desk.time[now.rows], now.rows.stop - 1
    found: list[Finding] = [Lacking(days, now.lacks)] if now.lacks else []
    if now.attribution and not now.attribution.zone:
        found.append(NoAttribution(days, now.attribution.num_days))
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
        ).replace("VaR", ledger.terms.rule.forecast)
        lacking: pd.Index = ledger.desk.time[rows][is_missing[rows]]
        found.append(DecisiveMissing(lacking, what, ledger.terms.rule.counts_missing, *standings))
    return found


def _in_brief(position: Position) -> str:
    has_multiplier = not math.isnan(position.multiplier)
    multiplier = f" (multiplier {position.multiplier:.2f})" if has_multiplier else ""
    return f"{position.zone or 'without a zone'}{multiplier}"
