"""What people have written of exceptions: a register that comes back filled in."""

import collections
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.book.desks import Desks, as_label
from esbt.book.frame_table import FrameTable
from esbt.conclusions.phrases import counted, few
from esbt.errors import InputError, NoRowsError
from esbt.files.names import find_column, has_column, listed
from esbt.files.numbers import is_missing
from esbt.files.options import FileOptions
from esbt.files.reader import open_sheet
from esbt.hints import option
from esbt.inputs.labels import local_dates
from esbt.inputs.polars_frames import as_pandas
from esbt.notices import recording, warn
from esbt.review.options import ReviewOptions

COMMENT_NAMES = ("Comment", "Explanation", "Reason")
_DESK_NAMES = ("PortfolioID", "Desk")
_MEANINGS = dict.fromkeys(["true", "yes", "y", "x", "1", "1.0"], True)
_MEANINGS |= dict.fromkeys(["false", "no", "n", "0", "0.0", ""], False)
_FORMULA_STARTS = ("=", "+", "-", "@")


@attrs.frozen
class Note:
    """A comment on one day of one desk. An excused exception is taken out of the counts."""

    comment: str
    is_excused: bool


@attrs.frozen(eq=False)
class Notes:
    """The notes that say something, by desk and day."""

    by_desk: dict[str, dict[np.datetime64, Note]] = attrs.Factory(dict)
    # Every other column, by desk and day, so that those which people added can be carried over.
    others: dict[str, dict[tuple[str, np.datetime64], str]] = attrs.Factory(dict)

    @classmethod
    def read(cls, options: ReviewOptions, desks: Desks, only_name: str) -> Self:
        """From the table or the file that the options give. A single series is ``only_name``."""
        if options.notes is None:
            return cls()
        known = [*_DESK_NAMES, *desks.by, *COMMENT_NAMES, "Excused"]
        with recording(hold=True):  # how a register is written is not worth a note
            frame = _frame_of(options.notes, FileOptions(date_order=options.date_order, text=known))
        if frame.empty:
            warn(f"{option('notes')} has no row with a date, so nothing is explained or excused.")
            return cls()
        comments = list(filter(None, (_cells(frame, name) for name in COMMENT_NAMES)))
        marks = _cells(frame, "Excused")
        if not (comments or marks):
            raise InputError(
                f"{option('notes')} has no column 'Comment' or 'Excused', among "
                f"{listed(list(frame.columns))}. Give a register that was filled in."
            )
        names = (
            _desk_of_each(frame, desks)
            if desks.by
            else _series_of_each(frame, only_name, is_named=only_name == options.firm)
        )
        keys = list(zip(names, local_dates(pd.DatetimeIndex(frame.index)), strict=True))
        for (name, day), count in collections.Counter(keys).most_common(1):
            if count > 1:
                raise InputError(
                    f"{option('notes')} has {name!r} on {day} more than once. Keep one row for "
                    "each desk and day."
                )
        by_desk: dict[str, dict[np.datetime64, Note]] = {}
        for row, (name, day) in enumerate(keys):
            text = first_comment(own[row] for own in comments)
            note = _note(f"{name!r} on {day}", text, marks[row] if marks else "")
            if note.comment:
                by_desk.setdefault(name, {})[day] = note
        others = [name for name in frame.columns if not any(has_column(n, [name]) for n in known)]
        return cls(
            by_desk, {n: dict(zip(keys, _cells(frame, n) or (), strict=True)) for n in others}
        )

    def excused_days(self) -> dict[str, np.ndarray]:
        """The days of each desk that are excused."""
        return {
            name: np.array([day for day, note in own.items() if note.is_excused], "datetime64[D]")
            for name, own in self.by_desk.items()
        }

    def warn_of_unmatched(
        self, exceptions: dict[str, np.ndarray], unread: set[str], as_of: np.datetime64
    ) -> None:
        """Warn of notes on days with no exception. Those of ``unread`` desks cannot be told."""
        unmatched = [
            f"{name!r} on {day}"
            for name, own in self.by_desk.items()
            for day in own
            if name not in unread and day <= as_of and day not in exceptions.get(name, ())
        ]
        if unmatched:
            warn(
                f"There is no exception for {counted(len(unmatched), 'note')}: {few(unmatched)}. "
                "Check the desk and the date, and whether that day was restated."
            )


def first_comment(texts: Iterable[str]) -> str:
    """The first text that says anything, which a dash or "n/a" does not."""
    return next((text for text in texts if not is_missing(text)), "")


def _frame_of(given: pd.DataFrame | str | os.PathLike[str], how: FileOptions) -> pd.DataFrame:
    """The notes on an index of their days."""
    if isinstance(given, str | os.PathLike):
        try:
            sheet = open_sheet(Path(given), how)[0]
        except NoRowsError:  # the register of a year with no exception
            return pd.DataFrame()
        frame = sheet.frame([], sheet.names)
    elif isinstance(frame := as_pandas(given), pd.DataFrame) and not frame.empty:
        if "Time" in frame:
            frame = frame.set_index("Time")
        frame = FrameTable("notes", frame, _DESK_NAMES).frame
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{option('notes')} must be a DataFrame, or the path of a file.")
    if not frame.empty and (not isinstance(frame.index, pd.DatetimeIndex) or frame.index.hasnans):
        raise InputError(f"{option('notes')} has a row with no date. Give each its day, in 'Time'.")
    return frame


def _series_of_each(frame: pd.DataFrame, name: str, *, is_named: bool) -> list[str]:
    """Each note's series. One that goes by its file's name may have had another name before."""
    labels = [own or name for own in _cells(frame, *_DESK_NAMES) or [""] * len(frame)]
    if is_named or len(set(labels)) > 1:
        return labels
    if labels[0] != name:
        warn(f"The notes are of {labels[0]!r}. They are taken for those of {name!r}.")
    return [name] * len(frame)


def _desk_of_each(frame: pd.DataFrame, desks: Desks) -> list[str]:
    """Each note's desk, by the name that it has in the book, if it is in the book."""
    labels = _cells(frame, "PortfolioID")
    if labels is None and all(parts := [_cells(frame, column) for column in desks.by]):
        labels = [" / ".join(map(as_label, own)) for own in zip(*filter(None, parts), strict=True)]
    if (labels := labels or _cells(frame, *_DESK_NAMES)) is None:
        raise InputError(
            f"{option('notes')} has no column 'PortfolioID', among {listed(list(frame.columns))}. "
            "Give each note its desk."
        )
    known = {as_label(name): name for name in desks.keys}
    return [own if own in desks.keys else known.get(as_label(own), own) for own in labels]


def _cells(frame: pd.DataFrame, *wanted: str) -> list[str] | None:
    """The text of the first of these columns that there is."""
    names = list(frame.columns)
    if (name := next((own for own in wanted if has_column(own, names)), None)) is None:
        return None
    cells = frame[find_column(option("notes"), name, names)]
    return ["" if pd.isna(cell) else _unguarded(str(cell).strip()) for cell in cells]


def _unguarded(text: str) -> str:
    """Without the apostrophe by which a CSV keeps a spreadsheet from running it."""
    return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA_STARTS) else text


def _note(where: str, comment: str, mark: str) -> Note:
    if (is_excused := _MEANINGS.get(mark.casefold())) is None:
        raise InputError(
            f"{option('notes')} has {mark!r} under 'Excused' for {where}. Write true or false, or "
            "leave it empty."
        )
    if is_excused and not comment:
        raise InputError(
            f"{option('notes')} excuses {where}, but gives no reason. Write it under 'Comment'."
        )
    return Note(comment, is_excused)
