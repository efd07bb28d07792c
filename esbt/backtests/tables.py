"""Verdicts, and the tables that hold them."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from esbt.notices import warn

Row: TypeAlias = dict[str, Any]


class Verdict(str):
    """A word from a fixed list, whose column in a table is categorical. "" is missing."""

    categories: tuple[str, ...] = ("accept", "reject")


ACCEPT, REJECT, UNDECIDED = Verdict("accept"), Verdict("reject"), Verdict()


def judge(p_value: float, test_level: float) -> Verdict:
    """Reject when the p-value is below 1 - test_level. NaN gives no verdict."""
    if math.isnan(p_value):
        return UNDECIDED
    return REJECT if p_value < 1 - test_level else ACCEPT


def no_verdict(test: str, subject: object, reason: str) -> float:
    """Warn that a test cannot answer, and give the p-value that says so."""
    warn(f"The {test} test gives no verdict for {subject}: {reason}.", subject)
    return math.nan


def too_few(test: str, subject: object, count: int, needed: int, unit: str) -> float:
    """Warn that a test has too few days or failures, and give a p-value of NaN."""
    return no_verdict(test, subject, f"it needs at least {needed} {unit}, and there are {count}")


def either_rejects(*verdicts: Verdict) -> Verdict:
    """Reject if any does, and accept only if all do."""
    if REJECT in verdicts:
        return REJECT
    return UNDECIDED if UNDECIDED in verdicts else ACCEPT


def table(rows: Iterable[Row]) -> pd.DataFrame:
    """A DataFrame of rows. A key that some row lacks is missing there."""
    listed = list(rows)
    layouts = dict.fromkeys(map(tuple, listed))
    keys = dict.fromkeys(key for layout in layouts for key in layout)
    columns: Iterable[Sequence[Any]]
    if len(layouts) == 1:
        columns = zip(*map(dict.values, listed), strict=True)
    else:
        columns = ([row.get(key, math.nan) for row in listed] for key in keys)
    return pd.DataFrame({key: _column(list(own)) for key, own in zip(keys, columns, strict=True)})


def stacked(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables one under another. An empty one is left out, since it would change the types."""
    filled = [part for part in parts if len(part)] or parts[:1]
    return filled[0] if len(filled) == 1 else pd.concat(filled, ignore_index=True)


def rows_from(columns: dict[str, Any]) -> list[Row]:
    """The rows of some arrays of one length, by their headings."""
    cells = zip(*(own.tolist() for own in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def _column(cells: list[Any]) -> Any:
    kinds = set(map(type, cells)) - {float}
    if len(kinds) != 1 or not issubclass(kind := kinds.pop(), Verdict):
        return cells
    places = {name: place for place, name in enumerate(kind.categories)}
    codes = np.array([places.get(cell, -1) for cell in cells], np.int8)
    return pd.Categorical.from_codes(codes, dtype=_dtype_of(kind.categories), validate=False)


@functools.cache  # making one takes longer than most tests do
def _dtype_of(categories: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(list(categories))


def heading(test: str) -> str:
    """A test's column name: "min_bias_absolute" gives "MinBiasAbsolute"."""
    return test.title().replace("_", "")
