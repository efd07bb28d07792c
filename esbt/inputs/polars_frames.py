"""polars and Arrow objects as pandas ones. Neither library is ever imported."""

import sys
from typing import Any

import pandas as pd

from esbt.errors import InputError

_FEWEST_DAYS = 3  # fewer numbers may spell dates by chance


def is_columnar(given: object) -> bool:
    """Whether this is a column or a table of polars or of Arrow."""
    return _is_of(given, "polars", "Series", "DataFrame", "LazyFrame") or _is_of(
        given, "pyarrow", "Array", "ChunkedArray", "Table", "RecordBatch"
    )


def as_pandas(given: Any) -> Any:
    """Such an object as a pandas one, with its rows numbered. Anything else is left as it is."""
    if _is_of(given, "polars", "LazyFrame"):
        given = given.collect()
    if _is_of(given, "polars", "Series"):
        return _series(given)
    if _is_of(given, "polars", "DataFrame"):
        return pd.DataFrame({column.name: _series(column) for column in given.get_columns()})
    if _is_of(given, "pyarrow", "Array", "ChunkedArray"):
        return _arrow_series(given)
    if _is_of(given, "pyarrow", "Table", "RecordBatch"):
        columns = dict(enumerate(map(_arrow_series, given.columns)))
        return pd.DataFrame(columns).set_axis(given.schema.names, axis=1)
    return given


def _is_of(given: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(given, tuple(getattr(module, own) for own in classes))


def split_dates(name: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series | None]:
    """The other columns and the dates, which are in a column as there is no index."""
    if not frame.columns.is_unique:
        raise InputError(f"{name} has several columns of one name. Rename them.")
    found = {key: dates for key in frame if (dates := _as_dates(frame[key])) is not None}
    if len(found) > 1:
        raise InputError(f"{name} has several columns of dates: {list(found)}. Keep one.")
    if found and frame.shape[1] == 1:
        raise InputError(f"{name} has dates, but no column of numbers. Select both.")
    return frame.drop(columns=list(found)), next(iter(found.values()), None)


def _series(column: Any) -> pd.Series:
    if column.dtype.is_nested():
        return _as_text(column.to_list(), column.name or None)
    if column.dtype.is_integer() and "128" in str(column.dtype):  # NumPy has no such type
        return pd.Series(column.to_list(), name=column.name or None)
    # Through NumPy, because polars' own conversion needs pyarrow.
    series: pd.Series = pd.Series(column.to_numpy(), name=column.name or None)
    if zone := getattr(column.dtype, "time_zone", None):
        series = series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series


def _arrow_series(column: Any) -> pd.Series:
    if column.type.num_fields:
        return _as_text(column.to_pylist(), None)
    series: pd.Series = column.to_pandas(date_as_object=False)
    return series.rename(None)


def _as_text(cells: list[Any], name: str | None) -> pd.Series:
    """Lists and structures as text, which is refused wherever numbers are needed."""
    return pd.Series(
        [None if cell is None else str(cell) for cell in cells], name=name, dtype=object
    )


def _as_dates(column: pd.Series) -> pd.Series | None:
    """The column as dates, if it holds dates, or text or whole numbers with the year first."""
    if column.dtype.kind == "M":
        return column
    known = column.dropna()
    if column.dtype.kind in "iuf":
        is_compact = known.between(1900_01_01, 2200_12_31).all() and (known % 1 == 0).all()
        if not is_compact or known.nunique() < _FEWEST_DAYS:
            return None
        column = column.map("{:.0f}".format, na_action="ignore")
    elif known.empty or not all(isinstance(cell, str) and len(cell) >= 8 for cell in known):
        return None
    try:
        return pd.to_datetime(column, format="ISO8601")
    except ValueError:
        return None
