"""An error that all desks share, though it is too small to show in any one of them."""

import math
from collections.abc import Iterable
from typing import Self

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.assessment.assess import Assessment
from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.tables import Row, judge
from esbt.core.laws.tails import tail_probability
from esbt.core.simulation.pvalues import simes_of
from esbt.files.names import words
from esbt.inputs.labels import is_calendar
from esbt.utils.arrays import Floats

_TOTALS = {"firm", "firmwide", "total", "all", "bank", "group", "consolidated"}
_FILLERS = {"wide", "grand", "desks", "whole", "the", "level"}


def is_named_as_total(name: str) -> bool:
    """Whether a desk's name, such as "Firm" or "Grand total", says that it sums the others."""
    own = set(words(name))
    return bool(own & _TOTALS) and own <= _TOTALS | _FILLERS


@attrs.frozen(eq=False)
class Failures:
    """One VaR column's failures, on days that other desks can be matched with."""

    desk: str
    level: float
    horizon: int
    days: np.ndarray
    failed: np.ndarray

    @classmethod
    def of(cls, desk: str, case: ColumnCase) -> Self:
        """Those of a column. Desks in several time zones are matched by their local days."""
        time = case.days.time
        time = time.tz_localize(None) if isinstance(time, pd.DatetimeIndex) else time
        return cls(desk, case.level, case.horizon, time.to_numpy(), case.days.failed)


def failures_to_pool(name: str, found: Assessment) -> list[Failures]:
    """The failures of a desk's sound columns. A total would count its desks twice."""
    cases = (case for own in found.conclusions for case in own.cases)
    return [
        Failures.of(name, case)
        for case in ([] if is_named_as_total(name) else cases)
        if isinstance(case, ColumnCase) and not isinstance(case, LoneShortfall)
        if len(case.days) and not case.unit_doubts and is_calendar(case.days.time)
    ]


class Pool:
    """The failures of all desks, added up by level and day as they come."""

    def __init__(self) -> None:
        # Desks with the same days share an entry: those days, the failures, and the columns.
        self._sums: dict[tuple[float, int], dict[bytes, tuple[np.ndarray, Floats, int]]] = {}
        self._desks: dict[tuple[float, int], set[str]] = {}

    def add(self, columns: Iterable[Failures]) -> None:
        """Take in one desk's."""
        for own in columns:
            key, packed = (own.level, own.horizon), own.days.tobytes()
            by_days = self._sums.setdefault(key, {})
            _, failures, count = by_days.get(packed, (None, 0.0, 0))
            by_days[packed] = own.days, failures + own.failed, count + 1
            self._desks.setdefault(key, set()).add(own.desk)

    def rows(self, test_level: float) -> list[Row]:
        """The table "pooled": a row for each level that several desks have."""
        return [
            self._row(*key, test_level) for key in sorted(self._sums) if len(self._desks[key]) > 1
        ]

    def _row(self, level: float, horizon: int, test_level: float) -> Row:
        parts = self._sums[level, horizon].values()
        _, places = np.unique(np.concatenate([days for days, _, _ in parts]), return_inverse=True)
        failures = np.bincount(places, np.concatenate([own for _, own, _ in parts]))
        columns = np.bincount(places, np.concatenate([np.full(len(d), n) for d, _, n in parts]))
        rates, tail = failures / columns, tail_probability(level)
        tests = [_t_test(rates[phase::horizon] - tail) for phase in range(horizon)]
        p_value = simes_of([own for _, own in tests], horizon)
        return {
            "VaRLevel": level,
            "Pooled": judge(p_value, test_level),
            "PValue": p_value,
            "TestStatistic": float(np.fmax.reduce([statistic for statistic, _ in tests])),
            "FailureRate": float(rates.mean()),
            "Desks": len(self._desks[level, horizon]),
            "Horizon": horizon,
            "Observations": len(rates),
            "TestLevel": test_level,
        }


def _t_test(excess: Floats) -> tuple[float, float]:
    """One-sided, that the mean is 0. The days are the sample, so desks may be correlated."""
    if len(excess) < 2:
        return math.nan, math.nan
    error = float(excess.std(ddof=1)) / math.sqrt(len(excess))
    statistic = float(excess.mean()) / error if error else math.copysign(math.inf, excess[0])
    return statistic, float(special.stdtr(len(excess) - 1, -statistic))
