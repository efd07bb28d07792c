"""Where one desk, or one side of an account, stands on the as-of day."""

import math
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.tables import Row
from esbt.capital.frtb_tests import AMBER, RED, Zone
from esbt.conclusions.checks import MOST_MISSING
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.findings import Finding, Units
from esbt.core.laws.tails import tail_probability
from esbt.review import checks, margin
from esbt.review.ledger import Count, Ledger, Position
from esbt.review.rules import ACTUAL, HYPOTHETICAL, NO_ZONE, Binding
from esbt.utils.arrays import Flags, Floats

_BY_CONCERN = (RED, NO_ZONE, AMBER)


@attrs.frozen(eq=False, kw_only=True)
class Standing:
    """A ledger's position now, on the day before, and on ``since``, with its data's findings."""

    ledger: Ledger
    now: Position
    unexcused: Position
    yesterday: Position | None
    before: Position | None
    findings: tuple[Finding, ...]
    is_current: bool  # its last day is the as-of day, or its own last business day up to that
    quarter_row: int | None  # on which a quarterly multiplier was set

    @classmethod
    def of(
        cls,
        ledger: Ledger,
        findings: list[Finding],
        since: np.datetime64,
        until: np.datetime64 | None,
        *,
        is_current: bool,
    ) -> Self:
        """From a ledger that ends on its as-of day, and what is already known of its data."""
        if any(isinstance(finding, Units) for finding in findings):
            ledger = attrs.evolve(ledger, is_misread=True)
        row, earlier = len(ledger.dates) - 1, ledger.row_on(since)
        now, is_quarterly = ledger.position(row, until=until), ledger.terms.rule.is_quarterly
        return cls(
            ledger=ledger,
            now=now,
            unexcused=ledger.position(row, Count.UNEXCUSED, until) if ledger.excused.any() else now,
            yesterday=ledger.position(row - 1) if ledger.can_count(row - 1) else None,
            before=None if earlier is None else ledger.position(earlier, until=since),
            findings=(*checks.of_position(ledger, now, until), *findings),
            is_current=is_current,
            quarter_row=ledger.quarter_row(row, until) if is_quarterly else None,
        )

    @property
    def name(self) -> str:
        """The desk's name."""
        return self.ledger.desk.name

    @property
    def title(self) -> str:
        """Its name, with its side if it has one."""
        return f"{self.name}'s {self.ledger.side} side" if self.ledger.side else self.name

    @property
    def day(self) -> pd.Timestamp:
        """Its last day."""
        return pd.DatetimeIndex(self.ledger.desk.time)[-1]

    @property
    def row(self) -> int:
        """The row of its last day."""
        return int(self.now.rows.stop) - 1

    @property
    def levels(self) -> list[int]:
        """The places, among its ledger's forecasts, of the levels that are counted."""
        return self.ledger.series_on(self.row)[1]

    def exception_days(self, levels: list[int] | None = None) -> Flags:
        """The days that fail on any P&L, excused or not, at the main level or at ``levels``."""
        pairs = ((kind, level) for kind in self.now.counts for level in levels or [0])
        each = [self.ledger.exceptions(*pair, Count.UNEXCUSED) for pair in pairs]
        return np.asarray(np.logical_or.reduce(each))

    @property
    def worst_pnl(self) -> Floats:
        """Each day's lower P&L."""
        return np.asarray(np.fmin.reduce(list(self.ledger.desk.pnl.values())))

    @property
    def excess(self) -> float:
        """The last day's larger loss, less the forecast."""
        return float(-self.worst_pnl[-1] - self.ledger.main.main[-1])

    @property
    def has_new_exception(self) -> bool:
        """Whether its last day is an exception."""
        return bool(self.exception_days()[-1])

    @property
    def is_judged_today(self) -> bool:
        """Whether the as-of day has every figure, in units that can be believed."""
        is_whole = not self.ledger.missing(self.row)[-1]
        inflated = (own.days[-1] for own in self.findings if isinstance(own, checks.Inflated))
        is_misread = self.ledger.is_misread or self.day in inflated
        return self.is_current and is_whole and not is_misread

    @property
    def num_missing(self) -> int:
        """The days of the window that lack a P&L or the main forecast."""
        return int(np.count_nonzero(self.ledger.missing(self.row)[self.now.rows]))

    @property
    def num_excused(self) -> int:
        """The exceptions in the window that were taken out of the counts."""
        days = self.exception_days(self.levels) & self.ledger.excused
        return int(np.count_nonzero(days[self.now.rows]))

    @property
    def is_too_short(self) -> bool:
        """Whether its window lacks many days, and has too few to expect even one exception."""
        terms, level = self.ledger.terms, self.ledger.forecasts[-1].level
        num_days = self.now.num_days - (0 if terms.rule.counts_missing else self.num_missing)
        is_cut = num_days < (1 - MOST_MISSING) * terms.window
        return is_cut and num_days * tail_probability(level) < 0.999

    @property
    def outcome(self) -> Outcome:
        """What the rule says. A zone that is only for information decides nothing."""
        zone = self.now.zone if self.ledger.binding is not Binding.NONE else None
        if zone == RED:
            return Outcome.REJECTED
        if zone == NO_ZONE or self.ledger.is_misread:
            return Outcome.UNTESTED
        if zone != AMBER and zone is not None and self.is_too_short:
            return Outcome.UNTESTED
        return Outcome.DOUBTFUL if zone == AMBER or self.findings else Outcome.NOT_REJECTED

    @property
    def concern(self) -> tuple[int, int]:
        """A key that sorts the worst first."""
        zone = self.now.zone
        return _BY_CONCERN.index(zone) if zone in _BY_CONCERN else len(_BY_CONCERN), -self.now.count

    def status_row(self) -> Row:
        """Its row of the status, but for its name and its parent."""
        now, before, rule = self.now, self.before, self.ledger.terms.rule
        row: Row = {"Side": self.ledger.side} if rule.is_margin else {}
        row |= {
            "AsOf": self.day,
            "NewException": self.has_new_exception,
            "Excess": self.excess,
            "Exceptions": now.count,
            "ActualExceptions": now.counts.get(ACTUAL),
            "HypotheticalExceptions": now.counts.get(HYPOTHETICAL),
            "Missing": self.num_missing,
            "Excused": self.num_excused,
            "Observations": now.num_days,
        }
        if rule.desks is Binding.LIMITS:
            row |= {"Exceptions975": now.lower_count, "Attribution": attribution_of(now)}
        row |= {
            "Zone": now.zone,
            "Multiplier": now.multiplier,
            "Headroom": now.headroom,
            "DaysToRollOff": self.ledger.days_to_roll_off(now),
            "ExceptionsBefore": before.count if before else None,
            "ZoneBefore": before.zone if before else NO_ZONE,
            "ExceptionsUnexcused": self.unexcused.count,
            "ZoneUnexcused": self.unexcused.zone,
            "Findings": ", ".join(dict.fromkeys(finding.check for finding in self.findings)),
        }
        return row | margin.cover(self.ledger, now) if rule.is_margin else row

    def change_row(self) -> Row:
        """How its position has changed since ``since``, but for its name."""
        now, before, ledger = self.now, self.before, self.ledger
        row: Row = {"Side": ledger.side} if ledger.side else {}
        row |= {
            "NewExceptions": self.num_since,
            "ExceptionsBefore": before.count if before else None,
            "Exceptions": now.count,
            "ZoneBefore": before.zone if before else NO_ZONE,
            "Zone": now.zone,
        }
        if ledger.terms.rule.desks is Binding.LIMITS:
            row |= {"AttributionBefore": attribution_of(before), "Attribution": attribution_of(now)}
        if ledger.terms.rule.regime:
            earlier = before.multiplier if before else math.nan
            row |= {"MultiplierBefore": earlier, "Multiplier": now.multiplier}
        return row

    @property
    def num_since(self) -> int:
        """The days after ``since`` that have an exception at the main level."""
        first = self.before.rows.stop if self.before else 0
        return int(np.count_nonzero(self.exception_days()[first:]))


def attribution_of(position: Position | None) -> Zone:
    """The zone of a position's attribution test, if it has one."""
    return position.attribution.zone if position and position.attribution else NO_ZONE
