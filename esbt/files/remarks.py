"""Rows of a table that are not days: totals, units and footnotes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from esbt.conclusions.phrases import counted
from esbt.errors import InputError
from esbt.files.grid import Grid, is_value
from esbt.files.numbers import is_missing, parse_numbers
from esbt.hints import option
from esbt.notices import note
from esbt.utils.arrays import Flags, Floats

_TOTAL = re.compile(
    r"\b(?:(?:sub)?totals?|totale|sum|summe|gesamt|average|avg|mean|count|min|max)\b", re.I
)
_UNITS = re.compile(r"\D*[^\d\s.,+-]\s?(?:000s?\D*)?")
_MIN_SUMMED, _FOOTER_ROWS = 5, 10


def without_remarks(name: str, grid: Grid, place: int | None) -> Grid:
    """Drop totals and remarks. With no date column (``place``), only the last rows are checked."""
    kept: Flags = np.ones(len(grid.lines), bool)
    if place is None:
        for row in range(len(kept))[::-1][:_FOOTER_ROWS]:
            if not _is_remark(grid, row, place):
                break
            kept[row] = False
    else:
        codes, distinct = pd.factorize(grid.columns[place])
        is_dated = np.array([*map(is_value, distinct), False])[codes]
        for row in np.flatnonzero(~is_dated).tolist():
            kept[row] = not _is_remark(grid, row, place)
    if not kept.any():
        raise InputError(
            f"{name} has no rows of data. Check {option('date')} and {option('header_row')}."
        )
    if kept.all():
        return grid
    dropped = grid.lines[~kept]
    note(f"Left out {counted(len(dropped), 'row')} of totals or remarks, from row {dropped[0]}.")
    return grid.take(kept)


def _is_remark(grid: Grid, row: int, place: int | None) -> bool:
    cells = [column[row] for column in grid.columns]
    texts = {i: c for i, c in enumerate(cells) if isinstance(c, str) and not is_missing(c)}
    if not any(map(is_value, cells)):
        if place is None:
            return bool(texts)  # with no text either, it is a missing day
        is_damaged_day = len(texts) > 1 and re.search(r"\d", texts.get(place, ""))
        return not is_damaged_day
    if row == 0 and all(is_missing(cell) or _UNITS.fullmatch(str(cell)) for cell in cells):
        return True
    # A label that the row above has too is a desk's name, such as "Total Return Swaps".
    labels = [text for i, text in texts.items() if not row or grid.columns[i][row - 1] != text]
    return any(map(_TOTAL.search, labels)) or _sums_the_rest(grid, row, place)


def _sums_the_rest(grid: Grid, row: int, place: int | None) -> bool:
    """Whether a row near the end, though unlabelled, holds the sums of the rows above it."""
    if row < max(_MIN_SUMMED, len(grid.lines) - 3):
        return False
    matches = []
    for cells in (cells for number, cells in enumerate(grid.columns[:20]) if number != place):
        values = _rough_numbers(cells[: row + 1])
        with np.errstate(over="ignore"):
            size = np.nansum(abs(values))
        if np.isfinite(values[-1]) and values[-1] and np.isfinite(size):
            matches.append(bool(abs(np.nansum(values[:-1]) - values[-1]) <= 1e-4 * size / row))
    return len(matches) > (place is None) and all(matches)


def _rough_numbers(cells: Any) -> Floats:
    if cells.dtype.kind != "O":
        return np.asarray(cells, float) if cells.dtype.kind in "iuf" else np.full(1, np.nan)
    mark = "," if re.search(r",(?!\d{3}\b)", str(cells[-1])) else "."
    return parse_numbers(cells, mark, ())[0] if is_value(cells[-1]) else np.full(1, np.nan)
