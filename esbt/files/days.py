"""Which column of a table holds its days, and which rows are not days at all."""

import re
from typing import Any

import numpy as np
import pandas as pd

from esbt.arrays import Flags, Floats
from esbt.errors import InputError
from esbt.files.dates import Where, dates_from_numbers, dates_from_text, looks_like_date
from esbt.files.grid import Cells, Grid, is_value
from esbt.files.names import find_column, words
from esbt.files.numbers import is_missing, parse_numbers, trimmed
from esbt.files.options import FileOptions, option

_DATE_WORDS = {"date", "dates", "datum", "fecha", "asof", "cob", "cobdate", "datetime", "datenum"}
_DAY_NAMES = {"day", "time", "timestamp", "as of", "dt", "period", "trading day", "business day"}
_TOTAL = re.compile(
    r"\b(?:(?:sub)?totals?|totale|sum|summe|gesamt|average|avg|mean|count|min|max)\b", re.I
)
_UNITS = re.compile(r"\D*[^\d\s.,+-]\s?(?:000s?\D*)?")
_MIN_SUMMED = 5


def find_days(
    name: str, grid: Grid, options: FileOptions, notes: list[str]
) -> tuple[Grid, int | None, pd.Index]:
    """The grid without totals and footnotes, the position of its date column, and its index."""
    place = _date_column(name, grid, options.date)
    grid = _without_other_rows(name, grid, place, notes)
    if grid.short is not None and grid.short.any():
        raise InputError(
            f"Row {grid.lines[grid.short.argmax()]} of {name} has fewer cells than the header, so "
            "its values may be in the wrong columns. Complete it, with empty cells where needed."
        )
    if place is None:
        notes.append("There are no dates, so the rows are taken as oldest first.")
        return grid, None, pd.RangeIndex(1, len(grid.lines) + 1)
    column, cells = grid.names[place] or f"Column{place + 1}", grid.columns[place]

    def where(row: int) -> str:
        return f"in row {grid.lines[row]}, column {column!r} of {name}"

    index: pd.Index
    if cells.dtype.kind == "M":
        index, reading = pd.DatetimeIndex(cells), "stored as dates"
    elif (numbers := _as_numbers(cells)) is None:
        index, reading = dates_from_text(cells, options.date_order, where)
    else:
        index, reading = _from_numbers(numbers, options.date_order, where)
    if isinstance(index, pd.DatetimeIndex):
        if not index.is_normalized and index.unique().normalize().is_unique:
            index = index.normalize()
    else:
        index = index.astype(np.int64 if index.dtype.kind == "i" else float)
    notes.append(f"The days are in {column!r}, {reading}.")
    return grid, place, index.rename(column)


def _from_numbers(numbers: Floats, order: str | None, where: Where) -> tuple[pd.Index, str]:
    """Dates written as bare digits or as serial numbers, or else numbered days."""
    dated, low, high = dates_from_numbers(numbers), numbers.min(), numbers.max()
    if dated and not dated[0].hasnans and not (order and high < 1e6):
        return dated
    if order and low > 10_000 and high < 1e8:
        digits = [f"{number:0{8 if high > 1e6 else 6}.0f}" for number in numbers]
        cut = 4 if order == "ymd" and high > 1e6 else 2
        texts = np.array([f"{d[:cut]}/{d[cut : cut + 2]}/{d[cut + 2 :]}" for d in digits], object)
        try:
            return dates_from_text(texts, order, where)
        except InputError:
            if not dated or dated[0].hasnans:
                raise
            return dated
    if dated or high > 10_000:
        row = int(np.argmax(dated[0].isna() if dated else abs(numbers - np.median(numbers))))
        raise InputError(
            f"{numbers[row]:.0f} {where(row)} is not a date in any one form with the others. "
            f"Correct it or, for digits such as 311224, give {option('date_order', 'dmy')}."
        )
    return pd.Index(pd.to_numeric(numbers, downcast="integer")), "as day numbers"


def _date_column(name: str, grid: Grid, wanted: str | None) -> int | None:
    names = [column or f"Column{number}" for number, column in enumerate(grid.names, 1)]
    if wanted is not None:
        return names.index(find_column(option("date"), wanted, names))
    samples = [
        [c for c in cells[:: len(cells) // 40 + 1] if not is_missing(c)] for cells in grid.columns
    ]
    dated = [
        i
        for i, cells in enumerate(samples)
        if cells and 2 * sum(map(looks_like_date, cells)) >= len(cells)
    ]
    named = [i for i, column in enumerate(names) if _DATE_WORDS & set(words(column)) and samples[i]]
    numbered = [
        i
        for i, column in enumerate(grid.names)
        if samples[i]
        and (" ".join(words(column)) in _DAY_NAMES or (i == 0 and not column))
        and (found := _as_numbers(np.array(samples[i][:-1] or samples[i], object))) is not None
        and (
            column
            or (dates_from_numbers(found) and (abs(np.diff(np.sign(np.diff(found)))) < 2).all())
        )
    ]
    choices = [i for i in dated if i in named] or dated or named or numbered
    # A column of one date, such as the day of the export, does not label the rows.
    choices = [i for i in choices if len(set(samples[i])) > 1] or choices
    plain = [i for i in choices if words(names[i]) == ["date"]]
    if len(plain or choices) > 1:
        raise InputError(
            f"{name} has several columns of dates: {[names[i] for i in choices]}. Give the one of "
            f"the days that were forecast with {option('date')}."
        )
    return next(iter(plain or choices), None)


def _as_numbers(cells: Cells) -> Floats | None:
    try:
        float(trimmed(str(cells[0])))
        codes, distinct = pd.factorize(cells)
        numbers = np.array([float(trimmed(str(cell))) for cell in distinct])[codes]
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _without_other_rows(name: str, grid: Grid, place: int | None, notes: list[str]) -> Grid:
    count = len(grid.lines)
    if place is None:
        suspects = np.arange(count) >= count - 10
    else:
        codes, distinct = pd.factorize(grid.columns[place])
        suspects = ~np.array([*(is_value(cell) for cell in distinct), False])[codes]
    kept: Flags = np.ones(count, bool)
    for row in np.flatnonzero(suspects)[::-1].tolist():
        cells = [column[row] for column in grid.columns]
        texts = [cell for cell in cells if isinstance(cell, str) and not is_missing(cell)]
        is_note = not any(map(is_value, cells)) and bool(texts or place is not None)
        is_total = any(_TOTAL.search(text) for text in texts) or _sums_the_rest(grid, row, place)
        if is_note and place is not None and re.search(r"\d", str(cells[place])) and len(texts) > 1:
            is_note = False  # a damaged row, not a remark
        is_units = (
            row == 0
            and len(texts) > 0
            and all(is_missing(cell) or _UNITS.fullmatch(str(cell)) for cell in cells)
        )
        if is_note or is_total or is_units:
            kept[row] = False
        elif place is None:
            break
        elif is_missing(cells[place]):
            raise InputError(
                f"Row {grid.lines[row]} of {name} has values, but no date. Fill it in"
                + (" or, if it is a second row of headings, join the two." if row == 0 else ".")
            )
    if not kept.any():
        raise InputError(
            f"{name} has no rows of data. Check {option('date')} and {option('header_row')}."
        )
    if kept.all():
        return grid
    dropped = grid.lines[~kept]
    notes.append(
        f"Left out {len(dropped)} row(s) of totals or remarks, the first being row {dropped[0]}."
    )
    return grid.take(kept)


def _sums_the_rest(grid: Grid, row: int, place: int | None) -> bool:
    """Whether a row near the end, though unlabelled, holds the sums of the rows above it."""
    if row < max(_MIN_SUMMED, len(grid.lines) - 3):
        return False
    matches = []
    for cells in (cells for number, cells in enumerate(grid.columns[:20]) if number != place):
        values = _rough_numbers(cells[: row + 1])
        if np.isfinite(values[-1]) and values[-1] and np.isfinite(size := np.nansum(abs(values))):
            matches.append(bool(abs(np.nansum(values[:-1]) - values[-1]) <= 1e-4 * size / row))
    return len(matches) > (place is None) and all(matches)


def _rough_numbers(cells: Any) -> Floats:
    if cells.dtype.kind != "O":
        return np.asarray(cells, float) if cells.dtype.kind in "iuf" else np.full(1, np.nan)
    mark = "," if re.search(r",(?!\d{3}\b)", str(cells[-1])) else "."
    return parse_numbers(cells, mark, ())[0] if is_value(cells[-1]) else np.full(1, np.nan)
