"""What every format of a report is made from."""

import datetime
import importlib.metadata
import platform
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.assessment.tables import frames_of, in_order, rows_of
from esbt.backtests.tables import Row, table
from esbt.book.job import failed_rows
from esbt.book.result import Book
from esbt.conclusions.conclusion import Outcome, worst_outcome
from esbt.conclusions.phrases import counted
from esbt.notices import Notice, notes_in, warnings_in
from esbt.version import __version__
from esbt.wording import overall
from esbt.wording.statements import Statement, no_findings, statements_of, worded_rows

MOST_STATEMENTS = 5  # that fit on a page


@attrs.frozen(kw_only=True)
class Origin:
    """Where a report came from: its files and, for a command, what it was told and assumed."""

    inputs: Sequence[Row] = ()
    command: str | None = None
    options: Row = attrs.Factory(dict)
    seed: int | None = None
    notices: Sequence[Notice] = ()


@attrs.frozen(eq=False)
class Contents:
    """``overview`` opens with the headline. A book has its statements only in its tables."""

    title: str
    source: Assessment | Book
    outcome: Outcome
    overview: list[str]
    statements: list[Statement]
    others: list[str]  # the sentences on what is not a model
    tables: dict[str, pd.DataFrame]
    provenance: dict[str, Any]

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


def contents_of(source: Assessment | Book, title: str, origin: Origin) -> Contents:
    """The words and tables of an assessment or of a book."""
    level, title = source.test_level, _encodable(title)
    if isinstance(source, Book):
        tables = source._tables
        num_models = int(tables["conclusions"]["PValue"].count())
        overview = overall.of_book(tables["ranking"], len(source.errors), num_models, level)
        provenance = _provenance(title, level, origin, source._notices, [], source.seed)
        return Contents(title, source, source._outcome, overview, [], [], tables, provenance)
    tables, statements = tables_of(source), statements_of(source)
    seeds = {own["seed"] for own in source.sources if "seed" in own}
    seed = seeds.pop() if len(seeds) == 1 else None
    return Contents(
        title,
        source,
        source.outcome,
        overall.of_models(source.outcome, statements, level),
        statements,
        [*overall.of_doubted_charges(source.evidence), *overall.of_other_tables(tables)],
        tables,
        _provenance(title, level, origin, source.notices, source.sources, seed),
    )


def with_failed_desks(contents: Contents, errors: Mapping[str, str]) -> Contents:
    """The contents of an assessment, with the desks that could not be tested and their causes."""
    tables = dict(contents.tables)
    rows = [failed_rows(desk, cause) for desk, cause in errors.items()]
    for name in ("errors", "conclusions"):
        parts = [tables.get(name), table(row for own in rows for row in own[name])]
        tables[name] = pd.concat([p for p in parts if p is not None], ignore_index=True)
    outcome = worst_outcome([contents.outcome, Outcome.UNTESTED])
    failed = f"{counted(len(errors), 'desk')} could not be tested."
    is_rejected = outcome is Outcome.REJECTED
    overview = [*contents.overview, failed] if is_rejected else [failed, *contents.overview[1:]]
    return attrs.evolve(contents, outcome=outcome, overview=overview, tables=in_order(tables))


def tables_of(found: Assessment) -> dict[str, pd.DataFrame]:
    """Every table of an assessment."""
    rows = rows_of(found) | worded_rows(found)
    tables = {name: table(own) if own else no_findings() for name, own in rows.items()}
    return in_order(tables | frames_of(found))


def _provenance(
    title: str,
    test_level: float,
    origin: Origin,
    notices: Sequence[Notice],
    sources: Sequence[Row],
    seed: int | None,
) -> dict[str, Any]:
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
        "seed": seed if origin.seed is None else origin.seed,
        "inputs": list(origin.inputs),
        "backtests": list(sources),
        "notes": notes_in([*origin.notices, *notices]),
        "warnings": warnings_in([*origin.notices, *notices]),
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
