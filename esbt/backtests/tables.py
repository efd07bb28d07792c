"""Verdicts, and the tables that hold them."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import pandas as pd

Row: TypeAlias = dict[str, Any]


class Verdict(str):
    """A cell that makes its column categorical. An empty one is missing."""

    categories: tuple[str, ...] = ("accept", "reject")


ACCEPT, REJECT, UNDECIDED = Verdict("accept"), Verdict("reject"), Verdict()


def judge(p_value: float, test_level: float) -> Verdict:
    """Reject when the p-value is below 1 - test_level. NaN gives no verdict."""
    if math.isnan(p_value):
        return UNDECIDED
    return REJECT if p_value < 1 - test_level else ACCEPT


def either_rejects(*verdicts: Verdict) -> Verdict:
    """Reject if any does, and accept only if all do."""
    if REJECT in verdicts:
        return REJECT
    return UNDECIDED if UNDECIDED in verdicts else ACCEPT


def table(rows: Iterable[Row]) -> pd.DataFrame:
    """A DataFrame of rows that have the same keys."""
    listed = list(rows)
    return pd.DataFrame({key: _column([row[key] for row in listed]) for key in listed[0]})


def _column(cells: list[Any]) -> Any:
    if not isinstance(cells[0], Verdict):
        return cells
    return pd.Categorical([str(cell) or None for cell in cells], cells[0].categories)


def heading(test: str) -> str:
    """A test's column name: "min_bias_absolute" gives "MinBiasAbsolute"."""
    return test.title().replace("_", "")
