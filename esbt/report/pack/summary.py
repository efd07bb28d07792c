"""A review's pack: its first page in words, and its tables."""

import collections
import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.results import Settings
from esbt.backtests.tables import Row, stacked
from esbt.book.results import BookResult
from esbt.capital.frtb_tests import AMBER, RED
from esbt.conclusions.conclusion import Label, Outcome, worst_outcome
from esbt.conclusions.phrases import counted, few, joined, percent
from esbt.notices import Notice
from esbt.report import overview
from esbt.review import morning, words
from esbt.review.diagnosis import Diagnosis, diagnose
from esbt.review.result import ReviewResult
from esbt.review.rules import Binding
from esbt.review.standing import Standing
from esbt.review.texts import Version

_SHEETS = (
    *("report", "status", "changes", "register", "procyclicality", "errors", "conclusions"),
    *("data_checks", "diagnosis", "materiality", "remedies"),
)


@attrs.frozen(eq=False, slots=False)
class Pack:
    """What the rule says of each desk and, if it was ``diagnosed``, what the statistics say."""

    result: ReviewResult
    diagnosed: BookResult | None = None
    test_level: float = 0.95
    tolerance: float = math.nan

    @classmethod
    def of(cls, result: ReviewResult, settings: Settings, executor: Executor | None) -> Self:
        """With each desk diagnosed."""
        found = diagnose(result, settings, executor) if result.standings else None
        return cls(result, found, settings.test_level, settings.tolerance)

    @property
    def title(self) -> str:
        """Its title, where the user gives none."""
        result = self.result
        of_firm = f" of {result.plan.tree.firm}" if result.plan.tree.firm else ""
        return f"{result.rule.title} backtesting{of_firm}, as of {result.plan.days.as_of}"

    @functools.cached_property
    def _diagnoses(self) -> dict[str, list[Diagnosis]]:
        found = collections.defaultdict(list)
        for own in self.diagnosed.kept if self.diagnosed else ():
            found[own.said.key.portfolio].append(own)
        return found

    def diagnoses_of(self, standing: Standing) -> list[Diagnosis]:
        """The diagnosis of each of its P&Ls, the most worrying first."""
        own = self._diagnoses.get(standing.name, ())
        kinds = standing.ledger.desk.pnl
        # Of two alike, the later is the hypothetical P&L, which has the PIT values.
        own = [found for found in reversed(own) if found.said.key.pnl in kinds]
        return sorted(own, key=lambda found: found.said.outcome.rank)

    def diagnosed_as(self, standing: Standing) -> Outcome | None:
        """The worst outcome of its diagnoses."""
        own = self.diagnoses_of(standing)
        return worst_outcome(found.said.outcome for found in own) if own else None

    def headline(self) -> list[str]:
        """The firm's standing, and then the desks'."""
        result, sentences = self.result, []
        for own in morning.leading(result):
            sentences += [words.in_full(own, own.title), *words.consequences(own)]
        if (firm := result.plan.tree.firm) in result.errors:
            sentences.append(f"The firm, {firm}, could not be judged.")
        sentences += morning.of_desks(result)
        worst = min(result.standings, key=lambda own: own.concern, default=None)
        if worst and not morning.leading(result) and worst.now.zone in (AMBER, RED):
            sentences += [
                words.in_full(worst, f"The worst, {worst.title},"),
                *words.consequences(worst),
            ]
        if failed := [name for name in result.errors if name != firm]:
            sentences.append(f"{counted(len(failed), result.rule.unit)} could not be judged.")
        return sentences

    def changes(self) -> list[str]:
        """What has changed since the day to compare with."""
        result, word = self.result, self.result.rule.word
        lead, since = morning.leading(result), result.plan.days.since
        sentences = [_change(own, since) for own in lead]
        if others := [own for own in result.standings if own not in lead]:
            new = [own.num_since for own in others if own.num_since]
            at = "" if result.rule.is_margin else f" at {percent(others[0].ledger.main.level)}"
            when = "in that time" if lead else f"after {since}"
            unit = "side" if result.rule.is_margin else result.rule.unit
            sentences.append(
                f"{counted(len(new), unit)} had {counted(sum(new), word)}{at} {when}."
                if new
                else f"No {unit} had an {word}{at} {when}."
            )
            sentences += _moves(others)
        adopted = collections.defaultdict(list)
        for name, version in result.versions.items():
            if version.start > since:
                adopted[version].append(name)
        return sentences + [
            f"The model changed to {version.name} on {version.start} for {few(names)}."
            for version, names in list(adopted.items())[:3]
        ]

    def duties(self) -> list[str]:
        """What must be done. The data's findings and the desks that failed are listed apart."""
        result = self.result
        bound = [own for own in result.standings if own.ledger.binding is not Binding.NONE]
        duties = [*self._to_explain(), *_under_the_rule(bound, result)]
        if names := [own.title for own in result.standings if own.findings]:
            duties.append(f"Settle what the data checks found, for {few(names)}.")
        if result.errors:
            duties.append(f"Mend the data of {few(list(result.errors))}, and run the review again.")
        return duties or ["The rule asks for no action."]

    def missing_days(self) -> str:
        """Which desks lack a figure on some days, whether or not that decides anything."""
        rule, standings = self.result.rule, self.result.standings
        lacking = [f"{own.title} ({own.num_missing:,})" for own in standings if own.num_missing]
        effect = f"counts as an {rule.word}" if rule.counts_missing else "is not counted"
        text = f"Days lack a P&L or a {rule.forecast} for {few(lacking)}; such a day {effect}."
        return text if lacking else ""

    def statistics(self) -> list[str]:
        """The diagnoses in brief."""
        if self.diagnosed is None:
            return []
        result, lead = self.result, morning.leading(self.result)
        sentences = [
            _diagnosis(own, found, result.versions.get(own.name))
            for own in lead
            if (found := self.diagnoses_of(own))
        ]
        others = [own for own in result.standings if own not in lead]
        parts = []
        for outcome in Outcome:
            if names := [own.title for own in others if self.diagnosed_as(own) is outcome]:
                named = f" ({few(names)})" if outcome is Outcome.REJECTED else ""
                parts.append(
                    f"{len(names):,} {'is' if len(names) == 1 else 'are'} {outcome}{named}"
                )
        if len(others) == 1 and (found := self.diagnoses_of(others[0])):
            sentences.append(f"The model of {others[0].title} is {verdicts(found)}.")
        elif parts:
            sentences.append(
                f"Of the {len(others):,} {'other ' if lead else ''}models, {joined(parts)}."
            )
        pooled = overview.of_pool(self.diagnosed.tables.get("pooled"), self.test_level)
        pooled = [words.in_rules_words(text, result.rule) for text in pooled]
        return sentences + ([] if result.rule.is_margin else pooled)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The rule's tables, and the diagnoses' beside them."""
        result, own = self.result, self.result.rule_tables()
        tables = {"status": result.status, "changes": result.changes(), "register": result.register}
        if result.rule.is_margin:
            tables["procyclicality"] = result.procyclicality()
        others = self.diagnosed.tables if self.diagnosed else {}
        for name in own.keys() & others.keys():
            own[name] = stacked([own[name], others[name]])
        counted_tables = {n: t for n, t in result.book.tables.items() if n != "conclusions"}
        return tables | others | counted_tables | own

    def sheets(self, every: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Those of a workbook's sheets that the pack's sections need."""
        return {name: every[name] for name in _SHEETS if name in every and len(every[name].columns)}

    def notices(self) -> list[Notice]:
        """What the desks' runs assumed, and warned of."""
        return [*self.result.book.notices, *(self.diagnosed.notices if self.diagnosed else ())]

    def options(self) -> Row:
        """What the review was told, for the audit trail of a call."""
        plan = self.result.plan
        given, days = plan.options, plan.days
        calendars = sorted({own.name for own in days.calendars.values()})
        options: Row = {"rule": plan.terms.rule.name, "by": plan.desks.by, "parent": given.parent}
        options |= {"firm": plan.tree.firm, "as_of": str(days.as_of), "since": str(days.since)}
        options |= {"calendar": calendars, "closed": list(plan.closed), "window": plan.terms.window}
        options |= {"base_multiplier": given.base_multiplier, "lag": plan.layout.lag}
        options |= {"horizon": given.days.horizon or given.horizon}
        return {key: own for key, own in options.items() if own not in (None, [])}

    def _to_explain(self) -> list[str]:
        """The exceptions in the window, at the main level, that have no comment."""
        result, counts = self.result, {}
        if (register := result.register).empty:
            return []
        explained = register[register["Explained"]].groupby("PortfolioID")["Time"]
        days = {name: own.tolist() for name, own in explained}
        for own in result.standings:
            rows = np.flatnonzero(own.exception_days()[own.now.rows]) + own.now.rows.start
            if count := int(np.sum(~own.ledger.desk.time[rows].isin(days.get(own.name, [])))):
                counts[own.title] = count
        if not counts:
            return []
        total, word = sum(counts.values()), result.rule.word
        whose = few([f"{name} ({count:,})" for name, count in counts.items()])
        where = f": {whose}" if len(result.standings) > 1 else ""
        has = "has" if total == 1 else "have"
        return [f"Explain the {counted(total, word)} in the window that {has} no comment{where}."]


def _change(standing: Standing, since: np.datetime64) -> str:
    now, before, word = standing.now, standing.before, standing.ledger.terms.rule.word
    if before is None:
        return f"{standing.title} had no count yet on {since}."
    new = counted(standing.num_since, f"new {word}") if standing.num_since else f"no new {word}"
    count = (
        f"stays at {now.count}"
        if now.count == before.count
        else f"has gone from {before.count} to {now.count}"
    )
    parts = [f"Its count {count}"]
    zones = words.zone_name(before), words.zone_name(now)
    parts.append(f"it is still {zones[1]}" if len(set(zones)) == 1 and now.zone else "")
    parts.append(f"its zone has gone from {zones[0]} to {zones[1]}" if len(set(zones)) > 1 else "")
    if abs(now.multiplier - before.multiplier) > 0:
        parts.append(
            f"its multiplier has gone from {before.multiplier:.2f} to {now.multiplier:.2f}"
        )
    return (
        f"{standing.title} has had {new} since {since}. "
        f"{joined(list(filter(None, parts)), comma=True)}."
    )


def _moves(standings: Sequence[Standing]) -> list[str]:
    moved = collections.defaultdict(list)
    for own in standings:
        if own.before and own.before.zone != own.now.zone:
            moved[words.zone_name(own.before), words.zone_name(own.now)].append(own.title)
    return [f"From {old} to {new}: {few(names)}." for (old, new), names in moved.items()] or [
        "None changed its zone."
    ]


def _under_the_rule(bound: Sequence[Standing], result: ReviewResult) -> list[str]:
    """A duty for each kind of trouble, with the names of those who are in it."""
    rule, groups = result.rule, collections.defaultdict(list)
    for own in (own for own in bound if own.now.zone in (AMBER, RED)):
        if rule.must_report:
            duty = (
                f"Report the {rule.word}s of {{}} to senior management, with causes and remedies."
            )
        elif rule.is_margin:
            duty = f"Review the margin of {{}}, which failed often enough to be {own.now.zone}."
        elif own.ledger.binding is Binding.ZONE:
            duty = f"Tell the supervisor why {{}} is {own.now.zone}, which raises its multiplier."
        elif own.now.headroom is None:
            duty = "Mend the model of {}: a desk over a limit goes to the standardised approach."
        elif own.now.zone == RED:
            duty = "Mend the P&L attribution of {}: red sends a desk to the standardised approach."
        else:
            duty = "Mend the P&L attribution of {}: amber brings a capital surcharge."
        groups[duty].append(own.title)
    return [duty.format(few(names)) for duty, names in groups.items()]


def verdicts(found: Sequence[Diagnosis]) -> str:
    """The outcome on each P&L: "rejected (p = 0.012)", with the P&L's name if there are two."""
    return ", and ".join(
        f"{own.said.outcome}{f' on its {own.said.key.pnl} P&L' if len(found) > 1 else ''}"
        f"{f' ({own.said.p})' if own.said.p else ''}"
        for own in found
    )


def _diagnosis(standing: Standing, found: Sequence[Diagnosis], version: Version | None) -> str:
    said = found[0].said
    text = f"Over the window, the model of {standing.title} is {verdicts(found)}."
    if said.outcome is not Outcome.NOT_REJECTED:
        text += f" {said.lines[Label.WHY]}"
    if version and (in_use := [own.in_use.outcome for own in found if own.in_use]):
        text += f" Its model since {version.start}, {version.name}, is {worst_outcome(in_use)}."
    return text
