"""The rows that an assessment adds to a report's tables."""

import collections
import math
from collections.abc import Iterator, Sequence

from esbt.assessment.assess import Assessment
from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.results import Case, Result
from esbt.backtests.summary import exception_columns, summary_row
from esbt.backtests.tables import Row, rows_from
from esbt.conclusions.statement import Statement, pnl_column
from esbt.errors import InputError
from esbt.forecast.comparison import standings
from esbt.forecast.rivals import Entry, Rivals


def rows_of(found: Assessment, statements: Sequence[Statement]) -> dict[str, list[Row]]:
    """The rows of each table, by its name. ``statements`` are the words of its conclusions."""
    rows: dict[str, list[Row]] = collections.defaultdict(list)
    is_labelled = any(found.labels.values())
    for name, case, row in _by_case(found):
        rows[name].append(row | found.labels[found.main_case(case)] if is_labelled else row)
    for conclusion, said in zip(found.conclusions, statements, strict=True):
        rows["conclusions"].append(said.row())
        rows["data_checks"] += [
            said.ids
            | {"Check": finding.check, "Days": len(finding.days), "Text": text}
            | pnl_column(said.key)
            for finding, text in zip(conclusion.findings, said.findings, strict=True)
        ]
    rows["comparison"] = _comparison(found)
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


def _comparison(found: Assessment) -> list[Row]:
    """The ranking of `compare`, for each set of ES forecasts of the same returns and level."""
    rivals = collections.defaultdict(list)
    for conclusion in found.conclusions if len(found.conclusions) > 1 else ():
        for case in (case for case in conclusion.cases if isinstance(case, ColumnCase)):
            if case.sample.has_es and not case.unit_doubts and case.horizon == 1:
                rivals[case.level, case.last_returns].append((conclusion.key, case))
    rows = []
    for own in rivals.values():
        if len(own) < 2:
            continue
        is_one = len({model.portfolio for model, _ in own}) == 1
        names = {m.model if is_one else f"{m.portfolio}: {m.model}": (m, c) for m, c in own}
        try:
            shared = Rivals.of({name: Entry(case.column) for name, (_, case) in names.items()})
        except InputError:  # they share too few days, or only their last returns
            continue
        for row in (
            s.row(shared, found.test_level) for s in standings(shared, found.test_level, 0)
        ):
            model = names[row["Model"]][0]
            rows.append(
                {"PortfolioID": model.portfolio} | row | {"Model": model.model} | pnl_column(model)
            )
    return rows
