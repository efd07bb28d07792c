"""The types that pass from a backtest to its assessment."""

import enum
import hashlib
import math
from collections.abc import Callable, Iterable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.tables import Row, Verdict, judge, table
from esbt.core.simulation.pvalues import Null
from esbt.notices import Notice
from esbt.utils.arrays import Floats

TOLERANCE = 0.2


class Role(enum.StrEnum):
    """How far a test's verdict can be relied on."""

    COUNTED = "counted"  # it holds its size, and enters Holm's adjustment
    SUPPLEMENTARY = "supplementary"  # it rejects right models too often in some usual samples
    ADDITIONAL = "additional"  # it holds its size, but stays out of Holm's adjustment
    RULE = "rule"  # a regulatory limit, which has no p-value


@attrs.frozen(eq=False, slots=False)
class Case:
    """One thing under test. Equal names with other data are another case."""

    portfolio: str
    name: str
    level: float

    @property
    def ids(self) -> Row:
        """The first columns of its rows."""
        return {"PortfolioID": self.portfolio, "VaRID": self.name, "VaRLevel": self.level}


@attrs.frozen(eq=False)
class Reading:
    """What a test's function gives. ``row`` is the released row, without the IDs."""

    verdict: Verdict
    p_value: float
    statistic: float
    row: Row
    null: Null | None = None  # where the p-value is simulated

    @classmethod
    def of(
        cls,
        heading: str,
        p_value: float,
        statistic: float,
        level: float,
        more: Row,
        null: Null | None = None,
    ) -> "Reading":
        """A reading whose row has the usual columns, and then ``more``."""
        verdict = judge(p_value, level)
        row = {heading: verdict, "PValue": p_value, "TestStatistic": statistic} | more
        return cls(verdict, p_value, statistic, row, null)

    @property
    def safe_p_value(self) -> float:
        """The p-value for conclusions. A simulated one is (1 + count) / (1 + B), and so never 0."""
        if self.null is None or math.isnan(self.p_value):
            return self.p_value
        return self.null.p_value_with_observed

    @property
    def interval(self) -> tuple[float, float]:
        """The bounds of the p-value that endless scenarios would give."""
        if self.null is None or math.isnan(self.p_value):
            return self.p_value, self.p_value
        return self.null.interval()


@attrs.frozen
class Spec:
    """A test, declared once beside its function.

    ``key`` names its table in a report, if it has one of its own, and ``heading`` its verdict.
    ``run`` takes what the class hands its tests and, if ``has_level``, the test level. Reports use
    its defaults.

    Under a horizon it runs on each sub-series, with the options ``overlapping``, which must give
    an exact or simulated p-value. With none it is refused, for the reason ``not_overlapping``.
    """

    key: str | None
    heading: str
    name: str
    question: str
    role: Role
    run: Callable[..., Reading] = attrs.field(eq=False)
    has_level: bool = True  # a traffic light or a regulatory limit has none
    overlapping: dict[str, Any] | None = attrs.field(default=None, eq=False)
    not_overlapping: str = "its large-sample p-value does not hold on so few separate returns"

    def result(
        self, case: Case, tested: object, level: float | None = None, **options: Any
    ) -> "Result":
        """Run the test."""
        if self.has_level:
            found = self.run(tested, level, **options)
            row = case.ids | found.row | {"TestLevel": level}
        else:
            found = self.run(tested, **options)
            row = case.ids | found.row
        figures = found.p_value, found.statistic, found.safe_p_value, found.interval
        return Result(self, case, found.verdict, *figures, row, found.null)


@attrs.frozen(eq=False)
class Result:
    """One test of one case, with its released row."""

    spec: Spec
    case: Case
    verdict: Verdict
    p_value: float
    statistic: float
    safe_p_value: float
    interval: tuple[float, float]
    row: Row
    null: Null | None = None
    warnings: tuple[str, ...] = ()  # about this test alone, where a report has run it

    def is_open(self, level: float) -> bool:
        """Whether more scenarios could still change the verdict."""
        lower, upper = self.interval
        return lower < upper and lower <= 1 - level <= upper


@attrs.frozen(eq=False)
class Calendar:
    """The days on which a desk should have a row. ``whose`` is a clause that says why."""

    days: pd.Index
    whose: str = "most desks of the book have one"


@attrs.frozen(eq=False)
class Settings:
    """How a report, or a book, assesses its backtests."""

    test_level: float = 0.95
    seed: int | None = None  # replaces the backtests' own in their diagnoses
    calendar: Calendar | None = None
    in_book: bool = False  # one of many desks, which goes without the slow tests
    tolerance: float = TOLERANCE  # the share by which a forecast may be off, and not matter
    lag: int = 0  # the rows by which the forecasts were moved later when they were read


class TableOrder(enum.IntEnum):
    """The order of the rows that different backtests add to one table of a report."""

    VAR = enum.auto()
    ES = enum.auto()
    MCNEIL_FREY = enum.auto()
    BY_SIM = enum.auto()
    BY_DE = enum.auto()
    LONE_ES = enum.auto()
    PIT = enum.auto()
    SYSTEMIC = enum.auto()
    RULE = enum.auto()
    OTHER = enum.auto()


@attrs.frozen(eq=False, kw_only=True)
class Evidence:
    """What a backtest hands to its assessment. Its tables are those that no result gives."""

    source: Row | None  # for the audit trail
    order: TableOrder = TableOrder.OTHER
    cases: tuple[Case, ...] = ()
    results: tuple[Result, ...] = ()
    rows: dict[str, list[tuple[Case, Row]]] = attrs.Factory(dict)
    frames: dict[str, pd.DataFrame] = attrs.Factory(dict)  # of what is no case, such as charges
    notices: tuple[Notice, ...] = ()
    cautions: tuple[str, ...] = ()  # for the first page, about what has no conclusion
    plots: tuple[Callable[[Any], object], ...] = ()  # each draws on the axes that it is given


class Reportable:
    """What a report takes: a backtest, or anything else that can give its evidence."""

    __slots__ = ()

    def _evidence(self, settings: Settings) -> Evidence:
        """Run every declared test."""
        raise NotImplementedError

    def _labelled(self, name: str) -> Self:
        """A copy that goes by ``name`` in a report, unless its cases have names of their own."""
        return self


def table_of(results: Iterable[Result]) -> pd.DataFrame:
    """The released table of some results."""
    return table(result.row for result in results)


def digest(*arrays: Floats) -> str:
    """The SHA-256 of some numbers."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(np.asarray(array, "<f8").tobytes())
    return hashed.hexdigest()


def source_of(backtest: object, *data: Floats) -> Row:
    """What the audit trail says of a backtest."""
    known = [key for key in ("portfolio_id", "seed", "num_scenarios") if hasattr(backtest, key)]
    source = {"class": type(backtest).__name__, "data_sha256": digest(*data)}
    known += ["horizon"] if getattr(backtest, "horizon", 1) > 1 else []
    return source | {key: getattr(backtest, key) for key in known}
