"""A DataFrame as the table of a book."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from esbt.book.desks import LongTable
from esbt.errors import InputError
from esbt.files.days import indexed_by_date
from esbt.files.names import STACKED, has_column
from esbt.inputs.labels import is_calendar, read_labels
from esbt.inputs.polars_frames import as_pandas
from esbt.notices import note
from esbt.utils.arrays import Floats


class FrameTable:
    """The DataFrame that was passed as ``argument``. The columns ``by`` never hold its dates."""

    def __init__(self, argument: str, frame: pd.DataFrame, by: Sequence[str]) -> None:
        self._argument, self.frame = argument, _dated(argument, frame, by)
        self.names = list(self.frame.columns)
        for text in self.frame.attrs.get("notes", ()):
            note(text)

    def is_numeric(self, name: str) -> bool:
        """Whether most of a column's values are numbers."""
        cells = self.frame[name]
        sample = cells if cells.dtype.kind in "iuf" else cells.iloc[:: len(cells) // 1000 + 1]
        return bool(2 * np.sum(~np.isnan(_numbers(sample))) >= sample.count())

    def numbers_of(self, name: str) -> Floats:
        """A column's numbers, with NaN for all else."""
        return _numbers(self.frame[name])

    def labels_of(self, name: str) -> list[str]:
        """A column's distinct values, as text."""
        return list(dict.fromkeys(map(str, self.frame[name].dropna().tolist())))

    def by_desk(
        self, by: Sequence[str | None], columns: list[str], lenient: Collection[str] = ()
    ) -> LongTable:
        """Some columns, grouped by desk. All text is left for each desk's own checks."""
        bad_dates = [
            f"{self._argument} has no date that can be read at row {row + 1}. Correct it, or drop "
            "the row."
            for row in np.flatnonzero(self.frame.index.isna())
        ]
        return LongTable.of(self.frame, by, columns, bad_dates)

    def texts(self, by: Sequence[str], columns: list[str]) -> LongTable:
        """Some columns as they are, grouped by desk."""
        return self.by_desk(by, columns)


def _numbers(cells: pd.Series) -> Floats:
    cells = cells if cells.dtype.kind in "iuf" else cells.astype(object).map(str)
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)


def _dated(name: str, frame: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The table with its dates as the index, and NaT for each that cannot be read."""
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(f"{name} must be a DataFrame with a row for each desk and day.")
    if frame.columns.nlevels > 1:  # joined as a file's stacked headings are
        names = [STACKED.join(filter(None, map(str, tiers))) for tiers in frame.columns]
        frame = frame.set_axis(names, axis=1)
    if frame.index.nlevels > 1 or frame.index.name in by:
        if twice := [own for own in frame.index.names if own is not None and own in frame]:
            raise InputError(f"{name} has {twice[0]!r} in its index and as a column. Drop one.")
        frame = frame.reset_index()
    frame = frame.rename(columns=str)
    if not frame.columns.is_unique:
        raise InputError(f"{name} has several columns of one name. Rename them.")
    try:
        days = read_labels(name, frame.index).rename(frame.index.name)
    except InputError:  # some are null, or they are text in a form that only a file's reader knows
        days = indexed_by_date(name, frame.index.to_frame(index=False, name="date")).index
        if not is_calendar(days):
            raise
    if is_calendar(days):
        return frame.set_axis(days)
    keys = [column for column in frame.columns if any(has_column(key, [column]) for key in by)]
    others = frame.drop(columns=keys)
    dated = indexed_by_date(name, others)
    if dated is others:
        return frame.set_axis(days)
    days = dated.index if dated.index.hasnans else read_labels(name, dated.index)
    return frame.drop(columns=dated.index.name).set_axis(days.rename(dated.index.name))
