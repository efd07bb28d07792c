"""The rows that an assessment adds to a report's tables."""

import collections
import math
from collections.abc import Iterator, Sequence

from esbt.assessment.assess import Assessment
from esbt.assessment.candidates import comparison_rows
from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.results import Case, Result
from esbt.backtests.summary import exception_columns, summary_row
from esbt.backtests.tables import Row, rows_from
from esbt.conclusions.statement import Statement


def rows_of(found: Assessment, statements: Sequence[Statement]) -> dict[str, list[Row]]:
    """The rows of each table, by its name. ``statements`` are the words of its conclusions."""
    rows: dict[str, list[Row]] = collections.defaultdict(list)
    is_labelled = any(found.labels.values())
    for name, case, row in _by_case(found):
        rows[name].append(row | found.labels[found.main_case(case)] if is_labelled else row)
    for conclusion, said in zip(found.conclusions, statements, strict=True):
        rows["conclusions"].append(said.row())
        rows["data_checks"] += said.check_rows(conclusion.findings)
    rows["comparison"] = comparison_rows(found)
    return rows


def _by_case(found: Assessment) -> Iterator[tuple[str, Case, Row]]:
    for result in found.results:
        if result.spec.key:
            yield result.spec.key, result.case, result.row
        yield "verdicts", result.case, _verdict(result, found)
    for evidence in found.evidence:
        for name, own in evidence.rows.items():
            yield from ((name, case, row) for case, row in own)
    yield from _counts(found)
    for conclusion in found.conclusions:
        yield from conclusion.rows()


def _verdict(result: Result, found: Assessment) -> Row:
    case, conclusion = result.case, found.conclusion_on(result.case)
    return {
        "PortfolioID": case.portfolio,
        "VaRID": case.name,
        "VaRLevel": case.level,
        "Test": result.spec.heading,
        "Verdict": str(result.verdict) or None,
        "PValue": result.p_value,
        "TestStatistic": result.statistic,
        "Role": str(result.spec.role),
        "AdjustedPValue": found.adjusted.get(result, math.nan),
        "Model": conclusion.key.model,
        "Outcome": str(conclusion.outcome),
        "OutcomePValue": conclusion.p_value,
        "Cause": conclusion.cause,
        "Warning": " ".join(result.warnings),
    }


def _counts(found: Assessment) -> Iterator[tuple[str, Case, Row]]:
    """The summaries and the exceptions, once for each column however many backtests hold it."""
    summarised: dict[tuple[ColumnCase, bool], ColumnCase] = {}
    listed: dict[ColumnCase, ColumnCase] = {}
    for case, column in found.stands_for.items():
        if isinstance(case, LoneShortfall):
            continue
        summarised.setdefault((column, case.sample.has_es), case)
        # A day that lacks only its ES must not hide a failure.
        listed[column] = max(listed.get(column, column), case, key=lambda own: len(own.column))
    for (_, has_es), case in summarised.items():
        yield "es_summary" if has_es else "var_summary", case, case.ids | summary_row(case)
    for case in listed.values():
        ids = case.ids
        yield from (("exceptions", case, ids | row) for row in rows_from(exception_columns(case)))
