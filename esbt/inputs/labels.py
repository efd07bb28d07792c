"""The labels of days: dates where the user gave some, else row numbers."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.inputs.polars_frames import as_pandas


def read_labels(name: str, given: Any) -> pd.Index:
    """Dates or numbers, one a row, from an index or a list."""
    if type(given) is pd.DatetimeIndex and given.tz is None and not given.hasnans:
        return given if given.name is None else given.rename(None)
    given = as_pandas(given)
    if isinstance(given, pd.MultiIndex):
        raise InputError(
            f"{name} has an index with several levels. Select one portfolio, indexed by date."
        )
    if np.ndim(given) != 1:
        raise InputError(f"{name} must have one date a day, but its shape is {np.shape(given)}.")
    labels: pd.Index = pd.Index(given).rename(None)
    if labels.hasnans:
        row = int(np.argmax(pd.isna(labels))) + 1
        raise InputError(f"{name} has no date at row {row}. Fill it in, or drop the row.")
    labels = in_numpy_types(labels)
    if labels.dtype.kind in "iufmM" or labels.empty:
        return _with_one_utc(labels)
    try:
        return _with_one_utc(pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601")))
    except (ValueError, TypeError):
        raise InputError(
            f"{name} is labelled with text such as {labels[0]!r}, whose order in time is unknown. "
            "Convert it with pandas.to_datetime(..., format=...), or pass a plain array."
        ) from None


def in_numpy_types(labels: pd.Index) -> pd.Index:
    """Arrow's types, nullable ones, categories and periods as pandas' plain dates and numbers."""
    is_plain = isinstance(labels.dtype, np.dtype) and labels.dtype.kind != "O"
    if not is_plain and not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        is_date = labels.dtype.kind == "M"
        labels = pd.Index([pd.NaT if is_date and x is pd.NA else x for x in labels])
        labels = pd.DatetimeIndex(labels) if is_date else labels
    return labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels


def _with_one_utc(labels: pd.Index) -> pd.Index:
    """UTC under one name, though libraries also call it Etc/UTC, GMT, tzutc() and +00:00."""
    if not isinstance(labels, pd.DatetimeIndex) or labels.tz is None:
        return labels
    return labels.tz_convert("UTC") if labels.tz.utcoffset(None) == datetime.timedelta() else labels


def is_default(labels: pd.Index) -> bool:
    """Whether these are pandas' own 0, 1, 2, ..., which say nothing about the day."""
    return labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))


def is_calendar(labels: pd.Index) -> bool:
    """Whether the labels give an order in time. Row numbers need not: a sort shuffles them."""
    if labels.dtype.kind in "Mm":
        return True
    return bool(labels.min() >= 1900_01_01 and labels.max() <= 2200_12_31)


def local_dates(time: pd.DatetimeIndex) -> np.ndarray:
    """The calendar day of each label, in its own time zone, as NumPy dates."""
    return (time if time.tz is None else time.tz_localize(None)).values.astype("datetime64[D]")


def kind_of(labels: pd.Index) -> str:
    """What the labels are, in words. Only labels of one kind can be paired."""
    if isinstance(labels, pd.DatetimeIndex):
        return "dates" if labels.tz is None else f"dates in time zone {labels.tz}"
    return "durations" if labels.dtype.kind == "m" else "numbers"


def show(label: object) -> str:
    """A label as a message gives it: "2008-10-15" or "row 58"."""
    if isinstance(label, datetime.datetime):
        return f"{label:%Y-%m-%d}" if label.time() == datetime.time() else str(label)
    return str(label) if isinstance(label, datetime.timedelta) else f"row {label}"


def first_of(labels: pd.Index, flagged: Any) -> str:
    """Where the flags are set: "at 2008-10-15", or "on 3 days, first at 2008-10-15"."""
    count = int(np.count_nonzero(flagged))
    first = f"at {show(labels[int(np.argmax(flagged))])}"
    return first if count == 1 else f"on {count} days, first {first}"


def rows_between(labels: pd.Index, start: Any, end: Any) -> slice:
    """The rows from ``start`` to ``end``, both included; "2008" stands for the whole year."""
    dated = isinstance(labels, pd.DatetimeIndex)
    for name, bound in (("start", start), ("end", end)):
        if dated and isinstance(bound, str) and not bound[:4].isdigit():
            raise InputError(f"{name} is {bound!r}. Write the year first, as in '2008-10-15'.")
        if isinstance(bound, str) and kind_of(labels) == "numbers":
            raise InputError(f"{name} is {bound!r}, but the data has no dates. Give a row number.")
    if dated:
        start, end = (str(b) if type(b) is datetime.date else b for b in (start, end))
    try:
        rows = labels.slice_indexer(start, end)
    except (TypeError, KeyError, ValueError):
        raise InputError(
            f"The days are labelled with {kind_of(labels)}, so they cannot be chosen by "
            f"{' and '.join(repr(b) for b in (start, end) if b is not None)}. "
            "Give labels of that kind."
        ) from None
    if labels[rows].empty:
        raise InputError(
            f"No day lies between start={start!r} and end={end!r}: "
            f"the data runs from {show(labels[0])} to {show(labels[-1])}."
        )
    return rows
