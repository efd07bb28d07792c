"""A file's cells under their column names, before any is read as a number or a date."""

import collections
import datetime
import itertools
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esbt.conclusions.phrases import counted
from esbt.errors import InputError, NoRowsError
from esbt.files.dates import looks_like_date
from esbt.files.limits import refuse_shape
from esbt.files.names import listed, mentions_forecast
from esbt.files.numbers import is_missing, looks_like_number, trimmed
from esbt.hints import option
from esbt.inputs.labels import in_numpy_types
from esbt.notices import note, warn
from esbt.utils.arrays import Flags, Ints

Cells: TypeAlias = NDArray[Any]
"""One column: numbers or dates if the file format is typed, else objects or a categorical."""

HEAD_ROWS = 200


@attrs.frozen(eq=False)
class Grid:
    """Columns of one length. An unnamed one has an empty name."""

    names: list[str]
    columns: list[Cells]
    lines: Ints  # each row's number in the file
    short: Flags | None = None  # the rows of a text file that have too few cells
    header_row: int | None = None  # 0 if there is none; None if the format has names of its own
    gaps: tuple[int, ...] = ()  # the columns that have an empty one on their left
    decimal: str | None = None  # the decimal mark, if the fast parser has already read the numbers
    counts_from_1904: bool = False  # a workbook's serial dates do, in place of 1900
    zones: dict[int, Any] = attrs.Factory(dict)  # of the columns whose times are stored with one

    def take(self, rows: Flags) -> "Grid":
        """Some of the rows."""
        short = None if self.short is None else self.short[rows]
        columns = [cells[rows] for cells in self.columns]
        return attrs.evolve(self, columns=columns, lines=self.lines[rows], short=short)

    def name_of(self, place: int) -> str:
        """A column's name, or one made from its position."""
        return self.names[place] or f"Column{place + 1}"

    def are_apart(self, one: int, other: int) -> bool:
        """Whether an empty column lies between two others."""
        return any(min(one, other) < gap <= max(one, other) for gap in self.gaps)


@attrs.frozen
class Uncalculated:
    """A workbook's formula, for which a program stored 0 in place of the result."""

    def __str__(self) -> str:
        return "0"

    def refusal(self, where: str) -> InputError:
        """The error for such a formula in a column that is needed."""
        return InputError(
            f"The formula {where} was never calculated: the file stores 0 for it. Open the file "
            "in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice), and save it."
        )


def cells_of(column: pd.Series) -> Cells:
    """A pandas column as cells. Times are those on the local clock."""
    if column.dtype.kind not in "iuf" and isinstance(column.dtype, pd.PeriodDtype | pd.ArrowDtype):
        column = in_numpy_types(pd.Index(column)).to_series()
    if column.dtype.kind == "M":
        return np.asarray(column.dt.tz_localize(None))
    if column.dtype.kind in "iufc":
        is_plain = isinstance(column.dtype, np.dtype)
        return column.to_numpy() if is_plain else column.to_numpy(float, na_value=np.nan)
    return _objects([_plain(cell) for cell in column.astype(object)])


def _plain(cell: object) -> object:
    if isinstance(cell, np.ndarray | dict | list):
        return str(cell)
    if isinstance(cell, pd.Period):
        return cell.start_time
    return None if cell is pd.NA or cell is pd.NaT else cell


def leave_out(column: str, cause: str, parts: Sequence[str] = ()) -> None:
    """Say that a column is not read, and warn if it, or one of its parts, may be a forecast."""
    say = warn if any(map(mentions_forecast, [column, *parts])) else note
    say(f"Left out {listed([column])}, which {cause}.")


def is_blank(cell: object) -> bool:
    """Whether a cell shows nothing."""
    return cell is None or (isinstance(cell, str) and not trimmed(cell))


def is_value(cell: object) -> bool:
    """Whether a cell holds a number or a date."""
    if isinstance(cell, str):
        return looks_like_number(cell) or looks_like_date(cell)
    return cell is not None and cell == cell and not isinstance(cell, bool)


def find_header(
    name: str, rows: Sequence[Sequence[Any]], lines: Sequence[int], given: int | None
) -> tuple[int | None, int]:
    """The positions of the header row (None if there is none) and of the first row of data."""
    if given is not None:
        if given and given not in lines:
            raise InputError(f"{name} has nothing in row {given}. Check {option('header_row')}.")
        return (lines.index(given), lines.index(given) + 1) if given else (None, 0)
    head = rows[:HEAD_ROWS]
    values = [sum(map(is_value, row[:50])) for row in head]
    filled = [sum(not is_blank(cell) for cell in row) for row in head]
    widths = collections.Counter(count for count, has in zip(filled, values, strict=True) if has)
    if not widths:
        where = f" in its first {HEAD_ROWS} rows" if len(rows) > HEAD_ROWS else ""
        raise InputError(f"{name} has no rows of data: it holds no number{where}.")
    width = max(widths, key=lambda count: (widths[count], count))
    for place, row in enumerate(head):
        below = head[place + 1] if place + 1 < len(head) else []
        # A row under the header whose first cell is blank may hold units: look past it.
        if (
            filled[place] >= width
            and place + 2 < len(head)
            and is_blank(below[0]) > is_blank(row[0])
        ):
            below = below if values[place + 1] else head[place + 2]
        # Under stacked headings, pandas names the columns of its index in a row of their own.
        if place and place + 2 < len(head) and names_the_index(below, row):
            below = head[place + 2]
            filled[place] += filled[place + 1]
        if filled[place] < max(width - 1, min(width, 2) if values[place] else 1):
            continue
        has_data_below = any(is_value(cell) for cell in below) or (
            bool(below) and all(is_missing(cell) for cell in below)
        )
        if has_data_below and (not values[place] or _names_are_values(row, below)):
            return place, place + 1
        if values[place] and has_data_below and filled[place] >= width:
            if place and not values[place - 1]:
                raise InputError(
                    f"Row {lines[place - 1]} of {name} names "
                    f"{counted(filled[place - 1], 'column')}, but the rows below have {width}. "
                    f"Check {option('separator')} and {option('header_row')}."
                )
            return None, place
    first = next(cell for cell in head[-1] if not is_blank(cell))
    if values[-1] and not any(values[:-1]) and not is_value(first):  # such as Date, 95%, 99%
        return len(head) - 1, len(head)
    return None, 0


def names_the_index(row: Sequence[Any], heading: Sequence[Any]) -> bool:
    """Whether ``row`` names only the index columns, as pandas writes it under ``heading``."""
    count = sum(not is_blank(cell) for cell in row)
    if not 0 < count < len(row) - 1 or len(row) != len(heading):
        return False
    is_prefix = not any(is_blank(cell) or is_value(cell) for cell in row[:count])
    return is_prefix and all(map(is_blank, heading[: count - 1])) and not is_blank(heading[count])


def _names_are_values(row: Sequence[Any], below: Sequence[Any]) -> bool:
    """Whether a row of numbers or dates is a header, as for numbered or dated scenario columns."""
    labels = [trimmed(str(cell)) for cell in row[1:]]
    if len(labels) > 2 and labels in (
        [str(i + start) for i in range(len(labels))] for start in (0, 1)
    ):
        return True
    is_dated = isinstance(below[0], datetime.date) or looks_like_date(str(below[0]))
    return len(row) > 3 and is_dated and not is_value(row[0]) and not is_blank(row[0])


def clean_name(cell: object) -> str:
    """A column's name without stray spaces."""
    return "" if is_blank(cell) else " ".join(trimmed(str(cell)).split())


def build_grid(name: str, rows: list[Any], lines: list[int], header_row: int | None) -> Grid:
    """The table in ``rows``, none of which is blank."""
    if not rows:
        raise InputError(f"{name} is empty.")
    header, first = find_header(name, rows, lines, header_row)
    names = [] if header is None else [clean_name(cell) for cell in rows[header]]
    if above := first - (header is not None):
        note(f"Left out {counted(above, 'row')} above the table.")
    body = [i for i in range(first, len(rows)) if header is None or rows[i] != rows[header]]
    if len(body) < len(rows) - first:
        note(f"Left out {counted(len(rows) - first - len(body), 'repeat')} of the header.")
    if not body:
        raise NoRowsError(f"{name} has a header, but no rows of data.")
    lengths = np.array([len(rows[i]) for i in body])
    refuse_shape(name, len(body), max(int(lengths.max()), len(names)))
    columns = [_objects(cells) for cells in itertools.zip_longest(*(rows[i] for i in body))]
    usual = int(np.bincount(lengths).argmax())
    if names and usual == len(names) + 1 and not all(map(is_blank, columns[usual - 1])):
        if not _is_row_label(columns[0]):
            raise InputError(
                f"The header of {name} has {len(names)} names, but its rows have {usual} cells. "
                f"Name every column, or check {option('separator')}."
            )
        names.insert(0, "")  # R leaves its row names without a heading
    for cells in columns[max(len(names), usual) :]:
        if stray := [lines[i] for i, cell in zip(body, cells, strict=True) if not is_blank(cell)]:
            raise InputError(
                f"Row {stray[0]} of {name} has more cells than the others. Put quotes around "
                f"values that hold the separator, or check {option('separator')}."
            )
    columns += [np.full(len(body), None)] * (len(names) - len(columns))
    names += [""] * (len(columns) - len(names))
    kept = [i for i, cells in enumerate(columns) if names[i] or not all(map(is_blank, cells))]
    return Grid(
        [names[i] for i in kept],
        [columns[i] for i in kept],
        np.array([lines[i] for i in body]),
        lengths <= max(kept, default=0),
        0 if header is None else lines[header],
        tuple(place for place in range(1, len(kept)) if kept[place] > kept[place - 1] + 1),
    )


def _objects(cells: Sequence[Any]) -> Cells:
    return np.fromiter(cells, object, len(cells))


def _is_row_label(cells: Cells) -> bool:
    first = [trimmed(str(cell)) for cell in cells[:3]]
    if all(re.fullmatch(r"\d{1,9}", cell) for cell in first) and len(first) == 3:
        return int(first[0]) < int(first[1]) < int(first[2])
    return all(map(looks_like_date, first))
