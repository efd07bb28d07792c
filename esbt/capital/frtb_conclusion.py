"""The conclusion on an FRTB desk, which the rule's own limits decide."""

import enum
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from esbt.backtests.results import Result, Settings
from esbt.backtests.tables import REJECT, Row
from esbt.capital.frtb_tests import AMBER, ATTRIBUTION, GREEN, RED, ZONE
from esbt.conclusions.checks import crossed, dead_feed, of_rows
from esbt.conclusions.conclusion import (
    DIFFERENT_UNITS,
    DOUBTFUL_DATA,
    GLOSSARY,
    Conclusion,
    Ground,
    Outcome,
    SelfConcluding,
    covered,
)
from esbt.conclusions.findings import DecisiveMissing, EmptyColumn, Finding, Units, what_is_missing
from esbt.conclusions.phrases import counted, percent, sentence
from esbt.core.laws.tails import failures
from esbt.core.statistics.regulation import BACKTEST_DAYS, REGIMES
from esbt.inputs.desk import DeskYear
from esbt.inputs.sample import ModelKey
from esbt.notices import Notice


class Scope(enum.Enum):
    """What an FRTB backtest is of, which decides the tests that bind it."""

    FIRM = enum.auto()  # the zone
    DESK = enum.auto()  # the desk limits and the attribution test
    UNKNOWN = enum.auto()  # all of them

    def binds(self, result: Result) -> bool:
        """Whether a test's result counts toward the outcome."""
        return self is Scope.UNKNOWN or (result.spec == ZONE) == (self is Scope.FIRM)


@attrs.frozen(eq=False, slots=False)
class DeskCase(SelfConcluding):
    """A desk's last 250 days."""

    year: DeskYear
    unit_doubts: tuple[Notice, ...]
    known: tuple[Finding, ...] = ()  # what was found when its file was read
    scope: Scope = Scope.UNKNOWN

    @property
    def ids(self) -> Row:
        return {"PortfolioID": self.portfolio}

    def conclude(self, results: Sequence[Result], settings: Settings) -> Conclusion:
        """Rejected where a limit is broken or a zone is red, and in doubt where one is amber."""
        year, var = self.year, self.year.var[0.99]
        results = [result for result in results if self.scope.binds(result)]
        findings: list[Finding] = [Units(year.time, doubt.text) for doubt in self.unit_doubts[:1]]
        findings += [
            EmptyColumn(year.time, series) for series in year.empty if self.scope is not Scope.FIRM
        ]
        findings += self._decisive_missing(results)
        known = [(pnl, (var != 0) & ~np.isnan(pnl)) for pnl in year.pnl.values()]
        stuck = (dead_feed(year.time[days], pnl[days], var[days]) for pnl, days in known)
        findings += [finding for finding in stuck if finding][:1]
        findings += [*self.known, *of_rows(year.time, settings.calendar)]
        findings += filter(None, [crossed(year.time, year.var) if len(year.var) > 1 else None])
        grounds = {
            Ground.UNITS: bool(self.unit_doubts),
            Ground.RULE_BROKEN: any(result.verdict in (REJECT, RED) for result in results),
            Ground.TOO_FEW_DAYS: len(year.time) * (1 - min(year.var)) < 1 - 1e-9,
            Ground.WARNING_LIGHT: any(result.verdict in (AMBER, "") for result in results),
            Ground.DATA: bool(findings),
        }
        return DeskConclusion(
            key=ModelKey(self.portfolio, "FRTB"),
            cases=(self,),
            grounds=tuple(ground for ground, holds in grounds.items() if holds),
            findings=tuple(findings),
            year=year,
            results=tuple(results),
            scope=self.scope,
        )

    def _decisive_missing(self, results: Sequence[Result]) -> list[Finding]:
        """A finding where the zone or a limit would be better but for the missing days."""
        year = self.year
        for result in (result for result in results if result.spec != ATTRIBUTION):
            var, now = year.var[result.row.get("VaRLevel", 0.99)], result.row["Exceptions"]
            otherwise = max(int(failures(pnl, var).sum()) for pnl in year.pnl.values())
            standing = [_standing(result, count) for count in (now, otherwise)]
            if standing[0] != standing[1]:
                days = year.time[np.isnan(sum(year.pnl.values(), var))]
                what = what_is_missing(year.pnl.values(), [var])
                return [DecisiveMissing(days, what, True, *standing)]
        return []


@attrs.frozen(eq=False, kw_only=True)
class DeskConclusion(Conclusion):
    """The conclusion on an FRTB desk, with the result of each of its limits."""

    appendix_tables: ClassVar = {
        "frtb_summary": "FRTB counts",
        "zone": "FRTB zone",
        "desk": "FRTB desk limits",
        "attribution": "P&L attribution",
        "frtb_exceptions": "FRTB exceptions",
    }

    year: DeskYear
    results: tuple[Result, ...]
    scope: Scope

    def sentences(self) -> list[str]:
        if Ground.UNITS in self.grounds:
            return [DIFFERENT_UNITS]
        if self.outcome is Outcome.UNTESTED:
            return ["There are too few days to expect even one failure."]
        year, sentences = self.year, [_of_limit(result) for result in self.results]
        if self.scope is Scope.UNKNOWN and self.results[0].verdict != GREEN:
            sentences.insert(1, "That zone and multiplier apply only if this is the whole bank.")
        if missing := max(int(year.missing(kind, 0.99).sum()) for kind in year.pnl):
            sentences.append(
                f"The exceptions include {counted(missing, 'day')} with no P&L or VaR."
            )
        if (num_days := len(year.time)) < BACKTEST_DAYS:
            sentences.append(
                f"The limits are for {BACKTEST_DAYS} days, so with {num_days} a pass is too kind."
            )
        if self.outcome is Outcome.DOUBTFUL and Ground.DATA in self.grounds:
            sentences.append(DOUBTFUL_DATA)
        return sentences

    def ranking_cells(self) -> dict[str, str]:
        return {result.spec.heading: str(result.verdict) for result in self.results}

    def coverage(self) -> str:
        return sentence("; ".join(covered(self.year.time, self.year.time)))

    def glossary(self) -> dict[str, str]:
        return {
            "VaR": GLOSSARY["VaR"],
            "Exception": "a day on which the loss exceeded the VaR, or that lacks either figure",
            "Zone": "green up to 4 exceptions, and red from 10",
        }

    def plot(self, ax: Any, name: str) -> object:
        from esbt.plots.desk import plot_desk

        return plot_desk(self.year.time, self.year.pnl, self.year.var, self.key.portfolio, ax)


def _standing(result: Result, count: int) -> str:
    """How a count of exceptions would stand under a result's test."""
    if result.spec == ZONE:
        regime = REGIMES["frtb"]
        return (
            f"{regime.zones[int(regime.zone(count))]} (multiplier {regime.multiplier(count):.2f})"
        )
    side = "over" if count > result.row["Limit"] else "within"
    return f"{side} its limit at {percent(result.row['VaRLevel'])}"


def _of_limit(result: Result) -> str:
    row = result.row
    if result.spec == ZONE:
        return (
            f"The backtesting zone is {result.verdict}, with "
            f"{counted(row['Exceptions'], 'exception')} at 99%, which sets the capital multiplier "
            f"to {row['Multiplier']:.2f}."
        )
    if result.spec == ATTRIBUTION:
        if not result.verdict:
            return "The P&L attribution test can give no result."
        return f"The P&L attribution test is {result.verdict}."
    side = "over" if row["Exceptions"] > row["Limit"] else "within"
    return (
        f"At {percent(row['VaRLevel'])} the desk is {side} its limit of {row['Limit']} "
        f"exceptions, with {row['Exceptions']}."
    )
