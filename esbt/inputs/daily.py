"""One argument's numbers, copied out of whatever held them, with the labels of their days."""

import decimal
import numbers
from collections.abc import Hashable
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esbt.errors import InputError
from esbt.inputs.labels import first_of, read_labels
from esbt.inputs.polars_frames import as_pandas, is_columnar, split_dates
from esbt.utils.arrays import Flags, Floats, Ints, read_only

Data: TypeAlias = ArrayLike | pd.Series | pd.DataFrame


@attrs.frozen(eq=False)
class Daily:
    """Numbers with a row for each day or, if ``constant``, one row that serves every day."""

    name: str
    values: Floats = attrs.field(converter=read_only)
    labels: pd.Index | None = None
    columns: tuple[Hashable, ...] | None = None
    constant: bool = False
    may_have_lost_dates: bool = False  # it came through a library that drops a Series' index

    @property
    def time(self) -> pd.Index:
        """The labels, or 1, 2, 3, ... where there are none."""
        return pd.RangeIndex(1, len(self.values) + 1) if self.labels is None else self.labels

    @property
    def missing(self) -> Flags:
        """The rows that hold a NaN."""
        return self._by_row(np.isnan(self.values))

    def take(self, rows: Ints | Flags | slice) -> "Daily":
        """The same argument on some of its days."""
        if self.constant:
            return self
        return attrs.evolve(self, values=self.values[rows], labels=self.time[rows])

    def spread(self, num_days: int) -> Floats:
        """The values, with a constant repeated for each day."""
        return np.broadcast_to(self.values, (num_days, *self.values.shape[1:]))

    def refuse(self, wrong: Flags, fix: str) -> None:
        """Raise an InputError that names the first wrong value and its day, if there is one."""
        if wrong.any():
            where = "" if self.constant else " " + first_of(self.time, self._by_row(wrong))
            raise InputError(f"{self.name} is {self.values[wrong][0]:g}{where}. {fix}")

    def in_order_of(self, other: "Daily") -> "Daily":
        """With the columns in ``other``'s order, where both have the same column names."""
        mine, theirs = self.columns, other.columns
        if not mine or not theirs or set(mine) != set(theirs) or len(set(mine)) != len(theirs):
            return self
        position = {column: index for index, column in enumerate(mine)}
        order = [position[column] for column in theirs]
        return attrs.evolve(self, values=self.values[:, order], columns=theirs)

    def as_given(self) -> Any:
        """A copy for the user: a number, an array or, with labels, a pandas object."""
        if self.constant:
            return float(self.values[0]) if self.values.ndim == 1 else self.values[0].copy()
        if self.labels is None:
            return self.values.copy()
        if self.values.ndim == 1:
            return pd.Series(self.values.copy(), self.labels)
        return pd.DataFrame(self.values.copy(), self.labels, self.columns and list(self.columns))

    @staticmethod
    def _by_row(flags: Flags) -> Flags:
        return np.asarray(flags.reshape(len(flags), -1).any(axis=1))


def read_table(name: str, given: Data) -> Daily:
    """Days by columns. A vector is one column, and a number serves every day."""
    labels = columns = None
    if is_columnar(given):
        given = as_pandas(given)
        if isinstance(given, pd.DataFrame):
            given, dates = split_dates(name, given)
            labels = None if dates is None else read_labels(name, dates)
    elif isinstance(given, pd.Series | pd.DataFrame):
        labels = read_labels(name, given.index)
    if isinstance(given, pd.Series | pd.DataFrame):
        columns = tuple(given.columns) if isinstance(given, pd.DataFrame) else (given.name,)
    raw = _as_array(name, given)
    shaped = raw.reshape(len(raw) if raw.ndim else 1, -1)
    values, is_text = _as_floats(shaped)
    daily = Daily(name, values, labels, columns, constant=raw.ndim == 0)
    if is_text.any():
        where = "" if daily.constant else " " + first_of(daily.time, is_text.any(axis=1))
        raise InputError(
            f"{name} holds {shaped[is_text].tolist()[0]!r}{where}, which is not a number. "
            "Pass numbers only, with NaN for a missing day and any dates as the index."
        )
    daily.refuse(np.isinf(values), "Correct it, or use NaN for a missing day.")
    return daily


def read_series(name: str, given: Data) -> Daily:
    """One value a day, or one number for every day."""
    table = read_table(name, given)
    is_row_vector = len(table.values) == 1 and table.labels is None
    if table.values.shape[1] != 1 and not is_row_vector:
        raise InputError(
            f"{name} must be one series, with shape (days,), but its shape is "
            f"{table.values.shape}. Select one column."
        )
    return attrs.evolve(table, values=table.values.ravel())


def read_above(name: str, given: Data, bound: float, reason: str = "") -> Daily:
    """A series that must exceed ``bound`` on every day that has a value."""
    series = read_series(name, given)
    series.refuse(
        series.values <= bound,
        f"It must be above {bound:g}{reason}. Use NaN on a day that has no forecast.",
    )
    return series


def read_outcomes(name: str, given: Data) -> Daily:
    """One value a day, as for returns: a single number is refused."""
    series = read_series(name, given)
    if series.constant:
        raise InputError(f"{name} must have one value a day, but it is the single value {given!r}.")
    return series


def read_rows(name: str, given: Data) -> Daily:
    """A row of numbers for each day, or one vector that serves every day."""
    if _as_array(name, as_pandas(given)).ndim == 2:
        return read_table(name, given)
    vector = read_series(name, np.asanyarray(as_pandas(given)))
    columns = tuple(given.index) if isinstance(given, pd.Series) else None
    return Daily(name, vector.values[np.newaxis], columns=columns, constant=True)


def read_numbers(name: str, given: Data) -> Floats:
    """An array of any shape, whose rows are not days."""
    raw = np.asanyarray(as_pandas(given))
    return read_table(name, raw.ravel()).values.reshape(raw.shape)


def _as_array(name: str, given: Any) -> np.ndarray[Any, Any]:
    if given is None:
        raise InputError(f"{name} is None, but it must hold numbers.")
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.nan, given.data.astype(object))
    try:
        raw = given.to_numpy() if isinstance(given, pd.Series | pd.DataFrame) else np.asarray(given)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Give them one length.") from None
    if raw.dtype.kind in "US":  # NumPy has turned the numbers beside the text into text too
        raw = np.asarray(given, dtype=object)
    if raw.ndim > 2:
        raise InputError(f"{name} must have a row for each day, but its shape is {raw.shape}.")
    if raw.size == 0:
        raise InputError(f"{name} is empty. Pass at least one day.")
    return raw


def _as_floats(raw: np.ndarray[Any, Any]) -> tuple[Floats, Flags]:
    """The numbers, with NaN for what is missing, and flags on all that is neither."""
    if raw.dtype.kind != "O":
        numeric = raw.dtype.kind in "iuf"
        values = raw.astype(float, order="C") if numeric else np.zeros(raw.shape)
        return values, np.full(raw.shape, not numeric)
    is_number = np.vectorize(_is_number, otypes=[bool])(raw)
    values = np.full(raw.shape, np.nan)
    values[is_number] = raw[is_number]
    return values, ~is_number & ~pd.isna(raw)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool)
