"""The evidence of each thing that a report takes."""

from collections.abc import Sequence
from typing import Any

import attrs

from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Evidence, Reportable, Settings
from esbt.capital.charges import ChargeTable
from esbt.errors import InputError
from esbt.notices import recording, remembered


def as_reportable(item: Any) -> Reportable:
    """One of the things that a user gave to a report."""
    if isinstance(item, Reportable):
        return item
    if ChargeTable.is_one(item):
        return ChargeTable(item, item.attrs.get("label"))
    raise InputError(
        f"backtests holds a {type(item).__name__}, but a report takes esbt's backtests, books and "
        "capital charges. For a Forecast, pass forecast.backtest()."
    )


def gather(given: Sequence[Reportable], settings: Settings) -> list[Evidence]:
    """Run every declared test of each item, in the order given."""
    found, num_paths = [], 0
    for item in given:
        if isinstance(item, ChargeTable) and item.label is None:
            item = item._labelled(f"Charges {num_paths + 1}")
        with recording(hold=True) as issued:
            evidence = item._evidence(settings)
        if "charges" in evidence.frames:
            num_paths += evidence.frames["charges"]["Path"].nunique()
        results = evidence.results
        if settings.in_book:  # its page draws no null distribution, and they are large to keep
            results = tuple(attrs.evolve(r, null=None) if r.null else r for r in results)
        found.append(attrs.evolve(evidence, results=results, notices=(*remembered(item), *issued)))
    return found


def in_table_order(found: Sequence[Evidence]) -> list[Evidence]:
    """By class, then by name as first given, and then by data, so that no position decides."""

    def names(evidence: Evidence) -> tuple[tuple[str, str], ...]:
        return tuple((case.portfolio, case.name) for case in evidence.cases)

    first_given = list(dict.fromkeys(map(names, found)))

    def key(evidence: Evidence) -> tuple[Any, ...]:
        levels = [case.level for case in evidence.cases if isinstance(case, ColumnCase)]
        data = repr(evidence.source) if evidence.cases else ""
        return evidence.order, first_given.index(names(evidence)), levels, data

    return sorted(found, key=key)
