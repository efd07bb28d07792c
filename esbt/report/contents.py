"""What every format of a report is made from."""

import collections
import datetime
import importlib.metadata
import platform
from collections.abc import Sequence
from typing import Any

import attrs
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.assessment.decision import Decision, decide
from esbt.backtests.tables import Row, stacked
from esbt.book.results import BookResult, in_order
from esbt.conclusions.conclusion import Conclusion, Outcome, worst_outcome
from esbt.conclusions.statement import Statement, by_concern
from esbt.errors import InputError
from esbt.hints import option
from esbt.notices import Notice, notes_in, warnings_in
from esbt.report import decision as decision_words
from esbt.report import overview
from esbt.report.pack.summary import Pack
from esbt.review import morning
from esbt.version import __version__

MOST_STATEMENTS = 5  # that fit on a page


@attrs.frozen(kw_only=True)
class Origin:
    """Where a report came from: its files and, for a command, what it was told and assumed."""

    inputs: Sequence[Row] = ()
    command: str | None = None
    options: Row = attrs.Factory(dict)
    seeds: Sequence[int] = ()  # of a command or of books; a backtest gives its own
    notices: Sequence[Notice] = ()


@attrs.frozen(eq=False, kw_only=True)
class Contents:
    """``overview`` opens with the headline, and ``statements`` run from the most worrying."""

    title: str
    test_level: float
    outcome: Outcome
    overview: list[str]
    statements: list[Statement]
    others: list[str]  # the sentences on what is not a model
    tables_by_kind: dict[str, pd.DataFrame]  # in which each summary still has its own name
    assessments: list[Assessment]  # of the desks that can be shown in detail
    ranks_desks: bool  # it is of one book alone, whose ranking opens the page
    decision: Decision | None  # among models of the same returns, which then opens the page
    provenance: dict[str, Any]
    pack: Pack | None = None  # of a review, which has a page and a workbook of its own

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, under the names and in the order that users see."""
        return in_order(self.tables_by_kind)

    @property
    def detailed(self) -> list[tuple[Statement, Conclusion]]:
        """The statements whose conclusions were kept, each with its conclusion."""
        kept = {own.key: own for found in self.assessments for own in found.conclusions}
        return [(said, kept[said.key]) for said in self.statements if said.key in kept]

    @property
    def headline_outcome(self) -> Outcome:
        """The outcome that colours the headline: that of the model to use, where one is named."""
        chosen = self.decision and self.decision.recommended
        return chosen.model.outcome if chosen else self.outcome

    @property
    def paragraphs(self) -> list[str]:
        """The conclusion."""
        said = [" ".join([own.text, *own.findings]) for own in self.statements[:MOST_STATEMENTS]]
        return [text for text in (" ".join(self.overview), *said, " ".join(self.others)) if text]

    def audit_trail(self) -> list[tuple[str, str]]:
        """The provenance as lines of a label and a text."""
        known = self.provenance
        lines = [(key.title(), known[key]) for key in ("created", "command", "seed")]
        lines += [
            ("Input", f"{i['path']}, {i['bytes']:,} bytes, SHA-256 {i['sha256']}")
            for i in known["inputs"]
        ]
        lines += [("Options", _pairs(known["options"])), ("Versions", _pairs(known["versions"]))]
        lines += [("Backtest", _pairs(source)) for source in known["backtests"]]
        return [(label, str(text)) for label, text in lines if text is not None]


def contents_of(
    results: Sequence[BookResult],
    title: str,
    test_level: float,
    origin: Origin,
    champion: str | None = None,
) -> Contents:
    """The words and tables of some books. Loose backtests come as a book of one."""
    parts = collections.defaultdict(list)
    for name, table in (pair for result in results for pair in result.tables.items()):
        parts[name].append(table)
    tables = {name: stacked(own) for name, own in parts.items()}
    ranks_desks = len(results) == 1 and "ranking" in tables
    statements = by_concern([s for own in results for s in own.statements], are_desks=ranks_desks)
    num_failed = len(tables.get("errors", ()))
    outcome = worst_outcome(
        tables["conclusions"]["Outcome"].unique() if "conclusions" in tables else ()
    )
    if ranks_desks:
        num_models = int(tables["conclusions"]["PValue"].count())
        opening = overview.of_book(tables["ranking"], num_failed, num_models, test_level)
    else:
        opening = overview.of_models(outcome, statements, num_failed, test_level)
    if opening:
        pooled = tables.get("pooled") if ranks_desks else None
        opening += [*overview.of_materiality(statements), *overview.of_pool(pooled, test_level)]
    if decision := _decision_of(results, tables, champion):
        tables["decision"] = pd.DataFrame(decision.rows())
        opening = decision_words.sentences(decision, overview.of_outcomes(statements))
    cautions = [text for result in results for text in result.cautions]
    title = _encodable(title)
    return Contents(
        title=title,
        test_level=test_level,
        outcome=outcome,
        overview=opening,
        statements=statements,
        others=[*cautions, *overview.of_other_tables(tables)],
        tables_by_kind=tables,
        assessments=[found for result in results for found in result.assessments],
        ranks_desks=ranks_desks,
        decision=decision,
        provenance=_provenance(title, test_level, origin, results),
    )


def contents_of_pack(pack: Pack, title: str, origin: Origin) -> Contents:
    """The words and tables of a review. Its outcome is the rule's alone."""
    title, books = _encodable(title), [pack.result.book, *filter(None, [pack.diagnosed])]
    return Contents(
        title=title,
        test_level=pack.test_level,
        outcome=pack.result.outcome,
        overview=pack.headline(),
        statements=[],
        others=[*pack.changes(), *pack.duties(), *morning.of_closed(pack.result)],
        tables_by_kind=pack.tables(),
        assessments=[],
        ranks_desks=False,
        decision=None,
        provenance=_provenance(title, pack.test_level, origin, books),
        pack=pack,
    )


def _decision_of(
    results: Sequence[BookResult], tables: dict[str, pd.DataFrame], champion: str | None
) -> Decision | None:
    """A decision is among the models of one desk, or among loose backtests."""
    found = [own for result in results for own in result.assessments]
    if len(results) == len(found) == 1 and not {"ranking", "errors"} & tables.keys():
        return decide(found[0], champion)
    if champion is not None:
        raise InputError(
            f"{option('champion')} chooses among the models of one desk, but this is a book of "
            "desks. Leave it out, or report on that desk's backtests alone."
        )
    return None


def _provenance(
    title: str, test_level: float, origin: Origin, results: Sequence[BookResult]
) -> dict[str, Any]:
    notices = [*origin.notices, *(notice for result in results for notice in result.notices)]
    sources = [source for result in results for source in result.sources]
    seeds = set(origin.seeds) | {own["seed"] for own in sources if "seed" in own}
    versions = {"esbt": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "pandas", "arch"):
        if next(iter(importlib.metadata.distributions(name=package)), None):
            versions[package] = importlib.metadata.version(package)
    provenance = {
        "title": title,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": versions,
        "command": origin.command,
        "options": {"test_level": test_level} | origin.options,
        "seed": seeds.pop() if len(seeds) == 1 else None,
        "inputs": list(origin.inputs),
        "backtests": sources,
        "notes": notes_in(notices),
        "warnings": warnings_in(notices),
    }
    return {key: _encodable(value) for key, value in provenance.items()}


def _encodable(value: Any) -> Any:
    """With escapes for the bytes of a file's name that are not text."""
    if isinstance(value, dict):
        return {key: _encodable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_encodable(item) for item in value]
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in values.items())
