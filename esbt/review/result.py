"""A review once it has been counted: every desk's standing, and the tables that follow."""

import collections
import functools
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.tables import Row, table
from esbt.book.results import BookResult, no_findings
from esbt.book.run_desks import run_desks
from esbt.conclusions.conclusion import Outcome, worst_outcome
from esbt.conclusions.statement import Statement
from esbt.review import margin, words
from esbt.review.plan import Plan
from esbt.review.register import register_of
from esbt.review.rules import Rule
from esbt.review.standing import Standing
from esbt.review.texts import Texts, Version

_COUNTS = (
    *("ActualExceptions", "HypotheticalExceptions", "Exceptions975"),
    *("Headroom", "DaysToRollOff", "ExceptionsBefore"),
)
_FIRST_COLUMNS = ["PortfolioID", "Parent", "AsOf", "NewException", "Exceptions", "Zone"]


@attrs.frozen(eq=False, slots=False, kw_only=True)
class ReviewResult:
    """``standings`` run from the firm down the tree, with the worst first among siblings."""

    plan: Plan
    book: BookResult  # with the errors, the notices and the guesses of the run
    standings: list[Standing]
    depths: dict[str, int]  # of every desk, in the order of the tree, though it may have failed

    @classmethod
    def of(cls, plan: Plan, executor: Executor | None) -> Self:
        """Count every desk. One that cannot be read is listed with its cause."""
        book = run_desks(plan.desks, plan.layout.read_desk, plan.task(), executor, plan.name)
        sides = _by_name(book.kept)

        def concern(name: str) -> tuple[int, int]:
            return min((own.concern for own in sides.get(name, ())), default=(-1, 0))

        depths = dict(plan.tree.in_order(concern))
        standings = [standing for name in depths for standing in sides.get(name, ())]
        result = cls(plan=plan, book=book, standings=standings, depths=depths)
        result._match_notes()
        return result

    @property
    def rule(self) -> Rule:
        """The rule that was applied."""
        return self.plan.terms.rule

    @property
    def firm(self) -> list[Standing]:
        """The firm's standing, or each of its sides'. It is empty if there is no firm."""
        return [own for own in self.standings if own.ledger.is_firm]

    @functools.cached_property
    def errors(self) -> dict[str, str]:
        """Why each desk that could not be counted could not."""
        return dict(self.book.errors.to_numpy().tolist())

    @property
    def outcome(self) -> Outcome:
        """The worst outcome under the rule."""
        failed = [Outcome.UNTESTED] if self.errors else []
        return worst_outcome([*(own.outcome for own in self.standings), *failed])

    @functools.cached_property
    def sides(self) -> dict[str, list[Standing]]:
        """The standings of each desk: one, or one for each side of an account."""
        return _by_name(self.standings)

    @functools.cached_property
    def statements(self) -> list[Statement]:
        """What the rule says of each standing."""
        return [words.statement_of(own) for own in self.standings]

    @functools.cached_property
    def texts(self) -> Texts:
        """The input's comments and versions."""
        return Texts.of(self.plan)

    @functools.cached_property
    def versions(self) -> dict[str, Version]:
        """The model in use, for each desk whose model has changed."""
        plan, names = self.plan, self.sides
        found = {name: self.texts.last_change(plan.key_of(name), plan.days.as_of) for name in names}
        return {name: version for name, version in found.items() if version}

    @functools.cached_property
    def status(self) -> pd.DataFrame:
        """A row for each standing."""
        parents = self.plan.tree.parents
        return _table(
            {"PortfolioID": own.name, "Parent": parents[own.name]} | own.status_row()
            for own in self.standings
        )

    @functools.cached_property
    def register(self) -> pd.DataFrame:
        """A row for each desk and day that has an exception."""
        return register_of(self.plan, self.standings, self.texts)

    def changes(self) -> pd.DataFrame:
        """A row for each standing, with its position on ``since`` beside that of now."""
        since = {"Since": pd.Timestamp(self.plan.days.since)}
        return _table(
            {"PortfolioID": own.name} | since | own.change_row() for own in self.standings
        )

    def procyclicality(self) -> pd.DataFrame:
        """A row for each account and side."""
        return table(
            {"PortfolioID": own.name, "Side": own.ledger.side}
            | margin.procyclicality(own.ledger, own.now)
            for own in self.standings
        )

    def history(self) -> pd.DataFrame:
        """A row for each standing and day."""
        parts = [table(_history(own)) for own in self.standings]
        empty = pd.DataFrame(columns=["PortfolioID", "Time", "Exceptions", "Zone", "Multiplier"])
        return pd.concat(parts, ignore_index=True) if parts else empty

    def rule_tables(self) -> dict[str, pd.DataFrame]:
        """The tables "conclusions" and "data_checks", of the rule alone."""
        pairs = zip(self.standings, self.statements, strict=True)
        failed = self.book.tables.get("conclusions", pd.DataFrame()).to_dict("records")
        rows: list[Any] = [*(said.row() for said in self.statements), *failed]
        checks = [row for own, said in pairs for row in said.check_rows(own.findings)]
        return {
            "conclusions": table(row | {"PnL": None} for row in rows),
            "data_checks": table(checks) if checks else no_findings(),
        }

    def _match_notes(self) -> None:
        plan, exceptions = self.plan, collections.defaultdict(list)
        for own in (own for own in self.standings if own.name in plan.notes.by_desk):
            days = own.exception_days(own.levels)
            exceptions[own.name].append(own.ledger.dates[days])
        joined = {name: np.concatenate(own) for name, own in exceptions.items()}
        plan.notes.warn_of_unmatched(joined, {*self.errors, *plan.closed}, plan.days.as_of)


def _by_name(standings: Iterable[Standing]) -> dict[str, list[Standing]]:
    found: dict[str, list[Standing]] = {}
    for standing in standings:
        found.setdefault(standing.name, []).append(standing)
    return found


def _table(rows: Iterable[Row]) -> pd.DataFrame:
    """Counts stay whole numbers where some are missing."""
    found = table(rows)
    if found.empty:
        return pd.DataFrame(columns=_FIRST_COLUMNS)
    return found.astype({name: "Int64" for name in _COUNTS if name in found})


def _history(standing: Standing) -> Iterator[Row]:
    ledger = standing.ledger
    first: Row = {"PortfolioID": standing.name} | ({"Side": ledger.side} if ledger.side else {})
    for row, day in enumerate(ledger.desk.time):
        if ledger.can_count(row):
            own = standing.now if row == standing.row else ledger.position(row)
            figures = {"Zone": own.zone, "Multiplier": own.multiplier}
            yield first | {"Time": day, "Exceptions": own.count} | figures
