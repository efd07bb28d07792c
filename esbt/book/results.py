"""What a task gives for one desk, and what the desks of a book give together."""

import collections
import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import attrs
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.assessment.tables import rows_of
from esbt.backtests.tables import Row, table
from esbt.book.desk_notices import DeskNotices
from esbt.book.pooling import Failures, Pool
from esbt.columns.desk import Guesses
from esbt.conclusions.conclusion import Label, Outcome
from esbt.conclusions.statement import Statement
from esbt.inputs.sample import ModelKey
from esbt.notices import Notice

MOST_DETAILED = 10  # desks that a page shows in detail, and whose assessments are therefore kept
_MOST_ROWS = 20_000  # a table is slow to start, but takes a tenth of the memory of its rows
_CHECK_COLUMNS = ["PortfolioID", "Model", "Check", "Days", "Text"]
_FIRST_TABLES = (
    *("status", "changes", "register", "procyclicality"),
    *("ranking", "errors", "conclusions", "decision", "data_checks", "diagnosis", "materiality"),
    *("bounds", "remedies", "pooled", "periods", "monitor", "comparison", "summary", "verdicts"),
)


@attrs.frozen(eq=False, kw_only=True)
class DeskResult:
    """One desk's rows of each table, with its conclusions in words, or else its error."""

    name: str
    rows: dict[str, list[Row]] = attrs.Factory(dict)
    frames: Sequence[tuple[str, pd.DataFrame]] = ()  # tables that come whole, such as charges
    statements: Sequence[Statement] = ()
    cautions: Sequence[str] = ()
    sources: Sequence[Row] = ()
    notices: Sequence[Notice] = ()
    guesses: set[Guesses | None] = attrs.Factory(set)  # None if its columns could not be read
    failures: Sequence[Failures] = ()  # to pool with those of other desks
    assessment: Assessment | None = None
    kept: Sequence[Any] = ()  # whatever else its task gives to the caller

    @classmethod
    def of(cls, name: str, found: Assessment) -> Self:
        """The result of an assessment."""
        statements = [Statement.of(conclusion) for conclusion in found.conclusions]
        return cls(
            name=name,
            rows=rows_of(found, statements),
            frames=[pair for evidence in found.evidence for pair in evidence.frames.items()],
            statements=statements,
            cautions=[text for evidence in found.evidence for text in evidence.cautions],
            sources=found.sources,
            notices=found.notices,
            assessment=found,
        )

    @classmethod
    def failed(cls, name: str, cause: str) -> Self:
        """The result of a desk that could not be run. It counts as untested."""
        said = Statement(
            ModelKey(name, ""), name, Outcome.UNTESTED, {Label.WHY: f"It could not be run. {cause}"}
        )
        errors = [{"PortfolioID": name, "Error": cause}]
        return cls(name=name, rows={"errors": errors, "conclusions": [said.row()]})


def most_worrying(results: Iterable[DeskResult]) -> list[DeskResult]:
    """The desks that a page would show in detail, the most worrying first."""

    def concern(result: DeskResult) -> tuple[float, ...]:
        return min((said.concern for said in result.statements), default=(math.inf,))

    return sorted((own for own in results if own.assessment), key=concern)[:MOST_DETAILED]


@attrs.frozen(eq=False, kw_only=True)
class BookResult:
    """The results of all desks. A single desk, or a set of loose backtests, is a book of one."""

    tables: dict[str, pd.DataFrame]
    statements: Sequence[Statement]
    cautions: Sequence[str]
    sources: Sequence[Row]
    notices: Sequence[Notice]  # in a book, each names its desks
    guesses: set[Guesses | None]
    assessments: Sequence[Assessment]  # of the most worrying desks
    kept: Sequence[Any] = ()

    @classmethod
    def of(cls, results: Iterable[DeskResult], *, in_book: bool = False) -> Self:
        """Gather results as they come, and keep no more of each than a report needs."""
        tables, notices, pool = _Tables(), DeskNotices(in_book=in_book), Pool()
        statements: list[Statement] = []
        cautions: list[str] = []
        sources: list[Row] = []
        guesses: set[Guesses | None] = set()
        detailed: list[DeskResult] = []
        kept: list[Any] = []
        for result in results:
            tables.add(result.rows, result.frames)
            notices.add(result.name, result.notices, has_failed="errors" in result.rows)
            pool.add(result.failures)
            statements += result.statements
            cautions += result.cautions
            sources += result.sources
            guesses |= result.guesses
            kept += result.kept
            detailed = most_worrying([*detailed, result])
        assessments = [result.assessment for result in detailed if result.assessment]
        if in_book and assessments:
            assessments = [found.in_detail() for found in assessments]
            shown = [DeskResult.of("", found) for found in assessments]
            fuller = {said.key: said for result in shown for said in result.statements}
            statements = [fuller.get(said.key, said) for said in statements]
            remedies = [row for result in shown for row in result.rows.get("remedies", ())]
            tables.add({"remedies": remedies, "pooled": pool.rows(assessments[0].test_level)})
        tables.add(notices.rows())
        whole = tables.finished()
        if statements:
            whole.setdefault("data_checks", no_findings())
        return cls(
            tables=whole,
            statements=statements,
            cautions=cautions,
            sources=sources,
            notices=notices.joined(),
            guesses=guesses,
            assessments=assessments,
            kept=kept,
        )

    @property
    def errors(self) -> pd.DataFrame:
        """The desks that could not be run, and why."""
        return self.tables.get("errors", pd.DataFrame(columns=["PortfolioID", "Error"]))

    def with_prefix(self, prefix: str) -> Self:
        """With a name before each desk's, to tell it from the same desk of another book."""

        def renamed(key: ModelKey) -> ModelKey:
            return attrs.evolve(key, portfolio=prefix + key.portfolio)

        def of_assessment(found: Assessment) -> Assessment:
            conclusions = (attrs.evolve(own, key=renamed(own.key)) for own in found.conclusions)
            return attrs.evolve(found, conclusions=tuple(conclusions))

        return attrs.evolve(
            self,
            tables={
                name: own.assign(PortfolioID=[prefix + desk for desk in own["PortfolioID"]])
                if "PortfolioID" in own
                else own.assign(Book=prefix.removesuffix(" / "))
                for name, own in self.tables.items()
            },
            statements=[attrs.evolve(said, key=renamed(said.key)) for said in self.statements],
            notices=[attrs.evolve(own, text=prefix + own.text) for own in self.notices],
            assessments=[of_assessment(found) for found in self.assessments],
        )


def no_findings() -> pd.DataFrame:
    """The table "data_checks" where the checks found nothing."""
    return pd.DataFrame(columns=_CHECK_COLUMNS)


def in_order(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The answers first. The ES summary, or else the first that there is, becomes "summary"."""
    tables = dict(tables)
    for name in (f"{kind}_summary" for kind in ("es", "var", "frtb", "mes", "systemic", "pit")):
        if name in tables:
            tables["summary"] = tables.pop(name)
            break
    first = [name for name in _FIRST_TABLES if name in tables]
    return {name: tables[name] for name in [*first, *sorted(set(tables) - set(first))]}


class _Tables:
    """Rows that are packed into tables from time to time."""

    def __init__(self) -> None:
        self._rows: dict[str, list[Row]] = collections.defaultdict(list)
        self._parts: dict[str, list[pd.DataFrame]] = collections.defaultdict(list)

    def add(
        self, rows: dict[str, list[Row]], frames: Iterable[tuple[str, pd.DataFrame]] = ()
    ) -> None:
        for name, own in rows.items():
            self._rows[name] += own
        for name, frame in frames:
            self._parts[name].append(frame)
        if sum(map(len, self._rows.values())) > _MOST_ROWS:
            self._pack()

    def finished(self) -> dict[str, pd.DataFrame]:
        self._pack()
        return {
            name: pd.concat(self._parts.pop(name), ignore_index=True) for name in list(self._parts)
        }

    def _pack(self) -> None:
        for name, own in self._rows.items():
            if own:
                self._parts[name].append(table(own))
        self._rows.clear()
