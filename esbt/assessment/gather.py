"""The evidence of each thing that a report takes."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import attrs
import pandas as pd

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.classes.base import Backtest
from esbt.backtests.classes.by_de import ESBacktestByDE
from esbt.backtests.classes.by_sim import ESBacktestBySim
from esbt.backtests.classes.es import ESBacktest
from esbt.backtests.classes.es_test import ESTest
from esbt.backtests.classes.var import VaRBacktest
from esbt.backtests.results import Evidence, source_of
from esbt.capital import DominanceStudy, plot_charges
from esbt.capital.dominance import DominanceTest
from esbt.capital.frtb import FRTBBacktest
from esbt.errors import InputError
from esbt.notices import recording, remember, remembered
from esbt.systemic.mes import MESBacktest

# In the order of a report's tables.
_KINDS = (
    VaRBacktest,
    ESBacktest,
    ESTest,
    ESBacktestBySim,
    ESBacktestByDE,
    LoneShortfall,
    MESBacktest,
    FRTBBacktest,
    DominanceTest,
    DominanceStudy,
    pd.DataFrame,
)
_CHARGE_FIELDS = ["Exceptions", "Zone", "Multiplier", "Charge"]


def gather(given: Sequence[object], test_level: float, *, in_book: bool = False) -> list[Evidence]:
    """Run every declared test of each item, in the order given. A book skips the slow ones."""
    found, num_paths = [], 0
    for item in given:
        with recording(hold=True) as issued:
            evidence = _evidence_of(item, test_level, f"Charges {num_paths + 1}")
            if isinstance(item, VaRBacktest | ESBacktest) and not in_book:
                evidence = _with_slow_tests(item, evidence, test_level)
        if "charges" in evidence.frames:
            num_paths += evidence.frames["charges"]["Path"].nunique()
        found.append(attrs.evolve(evidence, notices=(*remembered(item), *issued)))
    return found


def in_table_order(given: Sequence[object], found: Sequence[Evidence]) -> list[Evidence]:
    """By class, then by name as first given, and then by data, so that no position decides."""

    def names(evidence: Evidence) -> tuple[tuple[str, str], ...]:
        return tuple((case.portfolio, case.name) for case in evidence.cases)

    first_given = list(dict.fromkeys(map(names, found)))

    def key(pair: tuple[object, Evidence]) -> tuple[Any, ...]:
        item, evidence = pair
        kind = next(rank for rank, kind in enumerate(_KINDS) if isinstance(item, kind))
        levels = [case.level for case in evidence.cases if isinstance(case, ColumnCase)]
        data = repr(evidence.source) if evidence.cases else ""
        return kind, first_given.index(names(evidence)), levels, data

    return [evidence for _, evidence in sorted(zip(given, found, strict=True), key=key)]


def labelled(name: object, backtest: Any) -> object:
    """A copy that goes by ``name`` in a report. MES and dominance tests keep their own names."""
    named = copy.copy(backtest)
    if isinstance(named, Backtest):
        named._sample = attrs.evolve(named._sample, portfolio_id=str(name))
    elif isinstance(named, FRTBBacktest):
        named._portfolio_id = str(name)
    elif isinstance(named, pd.DataFrame):
        named.attrs["label"] = str(name)
        remember(named, remembered(backtest))  # a copy drops them
    return named


def _evidence_of(item: object, level: float, unnamed: str) -> Evidence:
    if isinstance(item, Backtest | MESBacktest | FRTBBacktest):
        return item._evidence(level)
    if isinstance(item, LoneShortfall):
        return Evidence(source=None, cases=(item,))
    if isinstance(item, DominanceTest):
        frames = {"dominance": item.runtests(level)}
        return Evidence(source=source_of(item, *item._samples), frames=frames, plots=(item.plot,))
    if isinstance(item, DominanceStudy):
        frames = {"rejection_rates": item.rejection_rates, "study_days": item.daily}
        return Evidence(source=source_of(item, item._results), frames=frames)
    if isinstance(item, pd.DataFrame) and list(item.columns.unique(0)) == _CHARGE_FIELDS:
        return _of_charges(item, item.attrs.get("label", unnamed))
    raise InputError(
        f"backtests holds a {type(item).__name__}, but a report takes esbt's backtests, "
        "capital charges, or one Book. For a Forecast, pass forecast.backtest()."
    )


def _with_slow_tests(item: VaRBacktest | ESBacktest, evidence: Evidence, level: float) -> Evidence:
    slow = [
        item._result(spec, case, level)
        for case in evidence.cases
        if isinstance(case, ColumnCase)
        for spec in item._slow_specs(case.column)
    ]
    return attrs.evolve(evidence, results=(*evidence.results, *slow))


def _of_charges(charges: pd.DataFrame, label: str) -> Evidence:
    is_many, parts = charges.columns.nlevels > 1, []
    for path in charges.columns.unique(1) if is_many else [""]:
        own = pd.DataFrame(charges.xs(path, axis=1, level=1) if is_many else charges)
        days = own.dropna(subset="Charge").rename_axis("Time").reset_index()
        parts.append(days.assign(Path=f"{label} {path}".strip()))
    return Evidence(
        source=None,
        frames={"charges": pd.concat(parts, ignore_index=True)},
        plots=(functools.partial(plot_charges, charges.copy()),),
    )
