"""The rows of an assessment's tables, but for those that hold sentences."""

import collections
import math
from collections.abc import Iterator

import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.summary import exception_columns, summary_row
from esbt.backtests.tables import Row
from esbt.conclusions.levels import Level
from esbt.errors import InputError
from esbt.forecast.comparison import rank_columns
from esbt.notices import recording

_FIRST_TABLES = (
    *("ranking", "errors", "conclusions", "data_checks", "diagnosis", "bounds", "periods"),
    *("monitor", "comparison", "summary", "verdicts"),
)


def rows_of(found: Assessment) -> dict[str, list[Row]]:
    """The rows of each table, by its name."""
    rows: dict[str, list[Row]] = collections.defaultdict(list)
    for result in found.results:
        case = result.case
        if result.spec.key:
            rows[result.spec.key].append(result.row)
        rows["verdicts"].append(
            {"PortfolioID": case.portfolio, "VaRID": case.name, "VaRLevel": case.level}
            | {"Test": result.spec.heading, "Verdict": str(result.verdict) or None}
            | {"PValue": result.p_value, "TestStatistic": result.statistic}
            | {"Role": str(result.spec.role)}
            | {"AdjustedPValue": found.adjusted.get(result, math.nan)}
        )
    for evidence in found.evidence:
        for name, own in evidence.rows.items():
            rows[name] += own
    for name, row in _counts(found):
        rows[name].append(row)
    with recording(hold=True):  # a conclusion says why a verdict is missing
        for level in (level for model in found.models for level in model.levels):
            rows["diagnosis"].append(level.diagnosis.row(found.test_level))
            rows["bounds"] += [level.case.ids | b.row(found.test_level) for b in level.bounds]
            rows["periods"] += _periods(level)
            rows["monitor"] += [level.monitor.row()] if level.has_var else []
    rows["comparison"] = _comparison(found)
    return {name: own for name, own in rows.items() if own}


def frames_of(found: Assessment) -> dict[str, pd.DataFrame]:
    """The tables that came whole."""
    parts = collections.defaultdict(list)
    for evidence in found.evidence:
        for name, frame in evidence.frames.items():
            parts[name].append(frame)
    return {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}


def in_order(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The answers first. The ES summary, or else the first that there is, becomes "summary"."""
    tables = dict(tables)
    for name in ("es_summary", "var_summary", "frtb_summary", "mes_summary"):
        if name in tables:
            tables["summary"] = tables.pop(name)
            break
    first = [name for name in _FIRST_TABLES if name in tables]
    return {name: tables[name] for name in [*first, *sorted(set(tables) - set(first))]}


def _counts(found: Assessment) -> Iterator[tuple[str, Row]]:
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
        yield "es_summary" if has_es else "var_summary", case.ids | summary_row(case)
    for case in listed.values():
        columns = exception_columns(case)
        for cells in zip(*(own.tolist() for own in columns.values()), strict=True):
            yield "exceptions", case.ids | dict(zip(columns, cells, strict=True))


def _periods(level: Level) -> list[Row]:
    return [
        level.case.ids
        | {"Period": period.name, "Observations": period.observations}
        | {"Failures": period.failures, "Expected": period.expected}
        | {"TL": period.light, "WorstLossOverVaR": period.worst}
        for period in ([*level.years, level.latest] if level.has_var else [])
    ]


def _comparison(found: Assessment) -> list[Row]:
    """The ranking of `compare`, for each set of ES forecasts of the same returns and level."""
    rivals = collections.defaultdict(list)
    for model in found.models:
        for case in (level.case for level in model.levels):
            if case.sample.has_es and not case.unit_doubts and case.horizon == 1:
                rivals[case.level, case.last_returns].append((model, case))
    rows = []
    for (var_level, _), own in rivals.items():
        if len(own) < 2:
            continue
        is_one = len({model.portfolio for model, _ in own}) == 1
        names = {m.model if is_one else f"{m.portfolio}: {m.model}": (m, c) for m, c in own}
        try:
            ranked = rank_columns(
                {name: case.column for name, (_, case) in names.items()},
                var_level,
                found.test_level,
            )
        except InputError:  # they share too few days, or only their last returns
            continue
        for row in ranked:
            model = names[row["Model"]][0]
            rows.append({"PortfolioID": model.portfolio} | row | {"Model": model.model})
    return rows
