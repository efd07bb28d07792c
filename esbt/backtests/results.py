"""The types that pass from a backtest to its assessment."""

import enum
import hashlib
import math
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.tables import Row, Verdict, judge, table
from esbt.core.simulation.pvalues import Null
from esbt.notices import Notice
from esbt.utils.arrays import Floats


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
    ``run`` takes what the class hands its tests, and the test level. Reports use its defaults.

    Under a horizon it runs on each sub-series, with the options ``overlapping``, which must give
    an exact or simulated p-value. With none it is refused, for the reason ``not_overlapping``.
    """

    key: str | None
    heading: str
    name: str
    question: str
    role: Role
    run: Callable[..., Reading] = attrs.field(eq=False)
    has_level: bool = True  # whether its row ends with TestLevel
    overlapping: dict[str, Any] | None = attrs.field(default=None, eq=False)
    not_overlapping: str = "its large-sample p-value does not hold on so few separate returns"

    def result(self, case: Case, tested: object, level: float, **options: Any) -> "Result":
        """Run the test."""
        found = self.run(tested, level, **options)
        row = case.ids | found.row | ({"TestLevel": level} if self.has_level else {})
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

    def is_open(self, level: float) -> bool:
        """Whether more scenarios could still change the verdict."""
        lower, upper = self.interval
        return lower < upper and lower <= 1 - level <= upper


@attrs.frozen(eq=False, kw_only=True)
class Evidence:
    """What a backtest hands to its assessment. Its tables are those that no result gives."""

    source: Row | None  # for the audit trail
    cases: tuple[Case, ...] = ()
    results: tuple[Result, ...] = ()
    rows: dict[str, list[Row]] = attrs.Factory(dict)
    frames: dict[str, pd.DataFrame] = attrs.Factory(dict)
    notices: tuple[Notice, ...] = ()
    plots: tuple[Callable[[Any], object], ...] = ()  # each draws on the axes that it is given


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
