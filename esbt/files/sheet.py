"""A file's table, indexed by its dates. A column is parsed as numbers only when it is needed."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from esbt.conclusions.phrases import counted
from esbt.errors import InputError, MissingOptionError
from esbt.files.dates import Where
from esbt.files.days import find_days
from esbt.files.grid import HEAD_ROWS, Cells, Grid, Uncalculated
from esbt.files.numbers import (
    DASHES,
    decimal_mark,
    is_missing,
    looks_like_number,
    parse_numbers,
    trimmed,
)
from esbt.files.options import NO_DATE, FileOptions
from esbt.files.time_zones import EasternMidnights
from esbt.hints import by_door, option
from esbt.notices import note, recording, warn
from esbt.utils.arrays import Flags, Floats, Ints

Rows: TypeAlias = Ints | slice

_SENTINELS = (-99.0, -99.99, -999.0, -9999.0, -99999.0, -999999.0, 999.0, 9999.0, 99999.0)


@attrs.frozen
class BadDate:
    """A row that has values, but no date that can be read."""

    line: int  # its number in the file
    desk: str | None
    message: str  # the cause and the fix


class Sheet:
    """Named columns on an index of days, in the file's order.

    A row with no readable date is an error only if it has a value in a column that is requested.
    Otherwise it may be part of a side table. ``index`` leaves such rows out.
    """

    def __init__(self, name: str, grid: Grid, options: FileOptions) -> None:
        self.name, self._options = name, options
        self._days = find_days(name, grid, options)
        self._grid = grid = self._days.grid
        self._undated = np.flatnonzero(self._days.index.isna())
        self._has_other_mark = False
        self._places: dict[str, int] = {}
        self._repeated: set[str] = set()
        for place, (column, cells) in enumerate(zip(grid.names, grid.columns, strict=True)):
            if place == self._days.place or (not column and _counts_rows(cells)):
                continue
            if column in self._places:
                self._repeated.add(column)
            self._places[grid.name_of(place)] = place
        self._columns = {column: grid.columns[place] for column, place in self._places.items()}

    @functools.cached_property
    def index(self) -> pd.Index:
        """The days of the rows that have one."""
        return self._days.of(self._rows())

    @property
    def midnights(self) -> EasternMidnights | None:
        """Its times, if they may be the midnights of a zone that nobody has named."""
        return self._days.midnights

    @property
    def settled(self) -> FileOptions:
        """The options that were given, with every guess filled in. They give the same table.

        Call it after reading the columns: if their decimal marks differ, ``decimal`` stays unset.
        """
        date = NO_DATE if self._days.place is None else self._grid.name_of(self._days.place)
        return attrs.evolve(
            self._options,
            header_row=self._grid.header_row,
            decimal=self._settled_mark(),
            date=date.title() if date == NO_DATE and self._days.place is not None else date,
            date_order=self._days.order,
        )

    @property
    def side_table(self) -> list[str]:
        """The columns of a separate table: beyond an empty column, with values in undated rows."""
        grid, date = self._grid, self._days.place
        if date is None:
            return []
        rows = [row for row in self._undated if is_missing(grid.columns[date][row])]
        reaching = [
            place
            for place in self._places.values()
            if grid.are_apart(place, date) and self._has_values(grid.columns[place], rows).any()
        ]
        return [
            column
            for column, place in self._places.items()
            if any(not grid.are_apart(place, other) for other in reaching)
        ]

    def bad_dates(self, columns: Iterable[str], by: str | None = None) -> list[BadDate]:
        """The rows, with their desks, whose missing or bad date prevents reading ``columns``."""
        rows = self._rows_in_doubt([*columns, *([by] if by else [])])
        desks = self._text(by, rows) if by else [None] * len(rows)
        return [
            BadDate(
                int(self._grid.lines[row]),
                None if pd.isna(desk) else desk,
                str(self._days.error_at(row)),
            )
            for row, desk in zip(rows.tolist(), desks, strict=True)
        ]

    @property
    def names(self) -> list[str]:
        """The columns other than the dates."""
        return list(self._columns)

    def is_numeric(self, column: str) -> bool:
        """Whether most of a column's values are numbers."""
        cells = self._columns[column][self._rows()]
        if cells.dtype.kind != "O":
            return cells.dtype.kind in "iufc"
        sample = [cell for cell in cells[:: len(cells) // HEAD_ROWS + 1] if not is_missing(cell)]
        return 2 * sum(looks_like_number(str(cell)) for cell in sample) >= len(sample)

    def text(self, column: str) -> Any:
        """A column as it was written, without stray spaces, on the rows of ``index``."""
        return self._text(column, self._rows())

    def numbers_of(self, column: str) -> Floats:
        """A column's numbers on the rows of ``index``, with NaN for unreadable cells."""
        cells = np.asarray(self._columns[column][self._rows()])
        if cells.dtype.kind in "iuf":
            return np.asarray(cells, float)
        codes, distinct = pd.factorize(cells)
        try:
            with recording(hold=True):
                mark = self._options.decimal or self._found_mark
        except InputError:
            mark = "."
        texts = np.array([str(cell) for cell in distinct], object)
        values, wrong, _ = parse_numbers(texts, mark, self._options.missing)
        if wrong.any() and not self._options.decimal:  # a column may have the other mark
            other = parse_numbers(texts, "." if mark == "," else ",", self._options.missing)[0]
            values = np.where(wrong, other, values)
        return np.asarray(np.append(values, np.nan)[codes])  # code -1, a null, takes the last

    def frame(
        self,
        numeric: Iterable[str],
        text: Sequence[str] = (),
        *,
        keep_text: bool = False,
        keep_bad_dates: bool = False,
    ) -> pd.DataFrame:
        """Some of the columns, on the index of days.

        For a later check of each desk, ``keep_text`` leaves text among the numbers, and
        ``keep_bad_dates`` keeps the rows of `bad_dates`, with a null for their day.
        """
        numeric = list(numeric)
        doubtful = self._rows_in_doubt([*numeric, *text])
        if len(doubtful) and not keep_bad_dates:
            raise self._days.error_at(int(doubtful[0]))
        if (numeric or text) and (others := len(self._undated) - len(doubtful)):
            note(f"Left out {counted(others, 'row')} with no date, and no value that is used.")
        rows = self._rows(doubtful)
        columns = {column: self._text(column, rows) for column in text}
        columns |= {column: self._numbers(column, rows, keep_text) for column in numeric}
        return pd.DataFrame(columns, self._days.of(rows), copy=False)

    def _rows(self, undated: Ints | None = None) -> Rows:
        """The rows that have a date, together with the given ``undated`` ones."""
        if not len(self._undated):
            return slice(None)
        dated = np.flatnonzero(self._days.index.notna())
        return dated if undated is None else np.union1d(dated, undated)

    def _rows_in_doubt(self, columns: Sequence[str]) -> Ints:
        """The undated rows with a value in these columns, or with a damaged date."""
        if self._days.place is None or not columns or not len(self._undated):
            return self._undated[:0]
        asked = [self._grid.columns[self._days.place], *map(self._cells, columns)]
        found = np.any([self._has_values(cells, self._undated) for cells in asked], axis=0)
        return np.asarray(self._undated[found])

    @staticmethod
    def _has_values(cells: Cells, rows: Any) -> Flags:
        return np.array([not is_missing(cell) for cell in cells[rows]], bool)

    def _text(self, column: str, rows: Rows) -> Any:
        codes, distinct = pd.factorize(self._cells(column)[rows])
        names = pd.Series([*(trimmed(str(cell)) or None for cell in distinct), None])
        return names.array.take(codes)  # code -1, a null, takes the last

    def _numbers(self, column: str, rows: Rows, keep_text: bool) -> Cells:
        """A column's numbers. A cell of other text is an error, unless ``keep_text`` is set."""
        cells = np.asarray(self._cells(column)[rows])

        def at(row: int) -> str:
            line = self._grid.lines[rows][row]
            return f"{str(cells[row])[:60]!r} in row {line}, column {column!r} of {self.name}"

        if cells.dtype.kind == "c":
            raise InputError(
                f"{at(int(np.argmax(cells.imag != 0)))} is a complex number, as the root of a "
                "negative variance is. Correct it, or use NaN for a missing day."
            )
        if cells.dtype.kind in "iuf":
            return self._without_markers(np.asarray(cells, float), at)
        for row, cell in enumerate(cells):
            if isinstance(cell, Uncalculated):
                line = self._grid.lines[rows][row]
                raise cell.refusal(f"in row {line}, column {column!r} of {self.name}")
        values, wrong, percent = self._parsed(column, cells.astype(object))
        is_written = np.array([isinstance(cell, str) for cell in cells])
        bare = is_written & ~percent & (np.nan_to_num(values) != 0)
        if percent.any() and bare.any():
            odd = int(np.argmax(bare if bare.sum() < percent.sum() else percent))
            raise InputError(
                f"{at(odd)} differs from the rest: only some values have a % sign. Write all of "
                "them the same way."
            )
        if wrong.any() and not keep_text:
            raise InputError(
                f"{at(int(wrong.argmax()))} is not a number. Correct it, set the decimal mark with "
                f"{option('decimal')} or, if it marks a missing value, list it in "
                f"{option('missing')}."
                + by_door(command="", python=" To keep the column as text, name it in `text=`.")
            )
        gaps = [re.sub(r"[\s$]", "", str(cell)) for cell in cells[np.isnan(values)]]
        if dashes := sum(gap in DASHES and gap not in self._options.missing for gap in gaps):
            warn(
                f"Column {column!r} has a dash in {counted(dashes, 'row')}, which counts as "
                "missing. If it means zero, write 0."
            )
        values = self._without_markers(values, at)
        return np.where(wrong, cells, values) if wrong.any() else values

    @functools.cached_property
    def _mark(self) -> str:
        if self._options.decimal:
            return self._options.decimal
        if self._found_mark == ",":
            note("The decimal mark is a comma.")
        return self._found_mark

    @functools.cached_property
    def _found_mark(self) -> str:
        is_comma_separated = self._options.separator == ","
        return decimal_mark(self.name, self._written, comma_separated=is_comma_separated)

    @functools.cached_property
    def _written(self) -> dict[str, Cells]:
        """Samples of the columns whose numbers may be text."""
        return {
            column: cells[:: len(cells) // (10 * HEAD_ROWS) + 1]
            for column, cells in list(self._columns.items())[:50]
            if cells.dtype.kind == "O" and self.is_numeric(column)
        }

    def _settled_mark(self) -> str | None:
        if self._has_other_mark or self._options.decimal:
            return self._options.decimal
        has_text = any(isinstance(c, str) for cells in self._written.values() for c in cells)
        if not has_text:
            return self._grid.decimal
        try:
            with recording(hold=True):
                return self._mark
        except InputError:  # no column that was read needed one
            return None

    def _parsed(self, column: str, cells: Cells) -> tuple[Floats, Flags, Flags]:
        """As `parse_numbers`, by the file's decimal mark unless the column has the other."""
        parsed = parse_numbers(cells, self._mark, self._options.missing)
        if self._options.decimal or parsed[1].mean() <= 0.5:
            return parsed
        other = "." if self._mark == "," else ","
        again = parse_numbers(cells, other, self._options.missing)
        if again[1].any():
            return parsed
        self._has_other_mark = True
        note(f"Unlike the others, column {column!r} has the decimal mark {other!r}.")
        return again

    def _cells(self, column: str) -> Cells:
        if column in self._repeated:
            raise InputError(f"{self.name} has several columns named {column!r}. Rename them.")
        return self._columns[column]

    def _without_markers(self, values: Floats, at: Where) -> Floats:
        for marker in self._options.missing:
            if re.fullmatch(r"-?\d+\.?\d*", marker):
                values = np.where(values == float(marker), np.nan, values)
        if self._options.missing or max(np.fmax.reduce(values), -np.fmin.reduce(values)) < 99:
            return values
        suspect = np.isin(values, _SENTINELS)
        usual = np.nanmax(np.abs(values[~suspect]), initial=0)
        if suspect.any() and 0 < usual < np.abs(values[suspect]).min() / 20:
            raise MissingOptionError(
                f"{at(int(suspect.argmax()))} looks like a code for a missing value. If it is, "
                f"give {option('missing', f'{values[suspect][0]:g}')}. If it is a real value, give "
                f"{option('missing', 'NA')} to turn this check off.",
                missing=[f"{values[suspect][0]:g}"],
            )
        return values


def _counts_rows(cells: Any) -> bool:
    """Whether a column is the 0, 1, 2 or 1, 2, 3 that pandas and R write."""
    first = [trimmed(str(cell)).removesuffix(".0") for cell in cells[:HEAD_ROWS]]
    return any(first == [str(start + i) for i in range(len(first))] for start in (0, 1))
