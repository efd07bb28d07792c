"""MATLAB files."""

import math
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.files import mat_worker
from esbt.files.grid import Cells, Grid, cells_of, leave_out
from esbt.files.limits import most_unpacked, refuse_shape, swelling_error
from esbt.files.names import find_column, listed, mentions_forecast
from esbt.files.options import FileOptions
from esbt.hints import option
from esbt.notices import note, warn
from esbt.utils.extras import how_to_install, is_installed

_OBJECTS_AT = slice(116, 124)  # where the header points to the data of tables and their like
_LARGEST_SPARSE = 1_000_000
_FEWEST_DAYS = 20  # a shorter vector is taken for model names or levels, if longer ones exist


class _UnreadableError(InputError):
    """A file that one reader cannot make out."""


def read_variables(name: str, content: bytes) -> dict[str, Any]:
    """A .mat file's variables by name, with singleton dimensions squeezed out."""
    is_hdf = content.startswith(b"MATLAB 7.3") or content[124:128] == b"\0\2IM"
    has_objects = content.startswith(b"MATLAB 5") and bool(content[_OBJECTS_AT].strip(b"\0 "))
    has_extra = is_installed("matio")
    if is_hdf and not has_extra:
        raise InputError(
            f"{name} is in MATLAB's 7.3 format. Save it with save(file, '-v7'), or read it with "
            f"esbt's 'mat' extra. {how_to_install('mat')}"
        )
    try:
        reader = "matio" if has_extra and (is_hdf or has_objects) else "scipy"
        variables, lost = _run_worker(name, content, reader)
    except _UnreadableError:
        if is_hdf or reader == "scipy":
            raise
        variables, lost = _run_worker(name, content, "scipy")  # the plain arrays may be sound
    if lost:
        fix = "Convert them with cellstr, datenum or table2array before saving"
        extra = f", or read them with esbt's 'mat' extra. {how_to_install('mat')}"
        warn(
            f"{name} holds MATLAB objects that cannot be read, and are left out: "
            f"{', '.join(map(repr, lost))}. {fix}{'.' if has_extra else extra}"
        )
    return variables


def _run_worker(name: str, content: bytes, reader: str) -> tuple[dict[str, Any], list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "copy.mat")).write_bytes(content)
        script = [sys.executable, "-P", "-W", "ignore", mat_worker.__file__]
        command = [*script, reader, str(copy), str(most_unpacked(len(content)))]
        worker = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if worker.returncode == mat_worker.TOO_LARGE:
        raise swelling_error(name, len(content))
    if worker.returncode == mat_worker.NO_MEMORY:
        raise MemoryError
    if worker.returncode:
        cause = (worker.stderr.decode(errors="replace").splitlines() or ["it is damaged"])[-1]
        raise _UnreadableError(
            f"{name} is not a readable MATLAB file ({cause}). Save it again: save(file, '-v7')"
        )
    variables, lost = pickle.loads(worker.stdout)
    return variables, lost


@attrs.frozen
class _Part:
    """Variables that can be read as one table: arrays of one length, and perhaps a MATLAB table."""

    days: int
    key: str  # the variable by which the option ``sheet`` selects it
    is_table: bool
    names: tuple[str, ...]

    @property
    def is_backtest(self) -> bool:
        return len(self.names) > 1 and any(map(mentions_forecast, self.names))


def read_mat(name: str, content: bytes, options: FileOptions) -> tuple[Grid, FileOptions]:
    """A grid of the variables that have a row for each day, and of scalars as constant columns.

    If there was a choice of variables, the options that are returned record it as ``sheet``.
    """
    variables = dict(_flattened(read_variables(name, content)))
    tables = {k: _columns_of(v) for k, v in variables.items() if isinstance(v, pd.DataFrame)}
    found = {key: _as_array(key, value) for key, value in variables.items() if key not in tables}
    arrays = {key: array for key, array in found.items() if array is not None}
    parts = _parts(arrays, tables)
    if not parts:
        raise InputError(f"{name} has no vector of numbers. Save returns and forecasts as arrays.")
    part = _choose_part(name, parts, options.sheet)
    columns = _array_columns(name, arrays, part.days)
    own = _with_levels(tables.pop(part.key, {}), _levels_for(part.key, arrays))
    for column, cells in own.items():
        is_other = column in columns and not pd.Series(cells).equals(pd.Series(columns[column]))
        columns[f"{part.key}.{column}" if is_other else column] = cells
    for other in parts:
        if other.is_table and other is not part:
            note(f"Left out the table {other.key!r}.")
        if other.is_backtest and not set(other.names) <= set(part.names) and not options.sheet:
            warn(
                f"{name} also holds {listed(other.names)}, of {other.days} rows, which are not "
                f"read. To read those, give {option('sheet', other.key)}."
            )
    grid = Grid(list(columns), list(columns.values()), np.arange(part.days) + 1)
    return grid, attrs.evolve(options, sheet=part.key if len(parts) > 1 else None)


def _parts(arrays: dict[str, Cells], tables: dict[str, dict[str, Cells]]) -> list[_Part]:
    lengths = {len(array) for array in arrays.values() if array.ndim == 1} - {0}
    rows = {key: len(next(iter(table.values()), ())) for key, table in tables.items()}
    long = {length for length in [*lengths, *rows.values()] if length >= _FEWEST_DAYS}
    lengths |= {len(a) for a in arrays.values() if a.ndim == 2 and not long & set(a.shape)} - {0}

    def of_length(days: int) -> tuple[str, ...]:
        """The arrays with this length. Vectors come first, as a matrix has two lengths."""
        keys = [key for key, a in arrays.items() if a.ndim <= 2 and days in a.shape]
        return tuple(sorted(keys, key=lambda key: arrays[key].ndim))

    parts = [_Part(days, of_length(days)[0], False, of_length(days)) for days in sorted(lengths)]
    # Arrays go with a table of their length, unless there are several that they might go with.
    parts = [p for p in parts if list(rows.values()).count(p.days) != 1]
    parts += [_Part(n, key, True, (*tables[key], *of_length(n))) for key, n in rows.items() if n]
    longest = max((part.days for part in parts), default=0)
    return [part for part in parts if part.days >= min(_FEWEST_DAYS, longest)]


def _choose_part(name: str, parts: list[_Part], wanted: str | None) -> _Part:
    """Prefer the variables with a VaR or ES to the longest, which may be prices with a day more."""
    if wanted is not None:
        known = {key: part for part in parts for key in part.names}
        known |= {part.key: part for part in parts}
        return known[find_column(option("sheet"), wanted, list(known))]
    longest = max(part.days for part in parts)
    best = [part for part in parts if part.is_backtest]
    best = [part for part in best if not part.is_table] or best
    best = best or [part for part in parts if 2 * part.days > longest]
    if len(best) > 1 and any(part.is_table for part in best):
        raise InputError(
            f"{name} has several tables of data: {[part.key for part in best]}. "
            f"Choose one with {option('sheet')}."
        )
    return max(best, key=lambda part: (len(part.names), part.days))


def _array_columns(name: str, arrays: dict[str, Cells], days: int) -> dict[str, Cells]:
    # Where structures each have a level, no one column can give it, so it goes into the names.
    are_many = sum(map(_is_level, arrays)) > 1
    columns: dict[str, Cells] = {}
    for key, array in arrays.items():
        table, levels = (
            array.T if array.ndim == 2 and len(array) != days else array,
            _levels_for(key, arrays),
        )
        if _is_level(key) and (are_many or array.ndim) and table.shape != (days,):
            continue
        if table.ndim == 0 or table.shape == (days,):
            is_at_level = are_many and len(levels) == 1 and table.ndim and mentions_forecast(key)
            column = key + levels[0] if is_at_level and not _is_level(key) else key
            columns[column] = _real_if_possible(np.broadcast_to(table, days))
        elif table.ndim == 2 and len(table) == days:
            refuse_shape(name, days, table.shape[1])
            levels = levels * table.shape[1] if are_many and len(levels) == 1 else levels
            for index, cells in enumerate(table.T):
                level = levels[index] if len(levels) == table.shape[1] else ""
                columns[f"{key}#{index + 1}{level}"] = _real_if_possible(cells)
        else:
            say = warn if mentions_forecast(key) and max(array.shape) >= _FEWEST_DAYS else note
            say(f"Left out the variable {key!r}, which does not have {days} rows.")
    return columns


def _is_level(key: str) -> bool:
    return key.rpartition(".")[2].lower() == "varlevel"


def _levels_for(key: str, arrays: dict[str, Cells]) -> list[str]:
    """The nearest ``VaRLevel``, as endings of names: that of a variable's own structure first."""
    stated = {own.rpartition(".")[0]: arrays[own] for own in arrays if _is_level(own)}
    around = [scope for scope in stated if not scope or key.startswith(f"{scope}.")]
    if not around and len(stated) != 1:
        return []
    levels = stated[max(around or stated, key=len)]
    if levels.dtype.kind not in "iuf" or levels.ndim > 1:
        return []
    return [f" {level if level > 1 else 100 * level:.10g}%" for level in levels.ravel().tolist()]


def _with_levels(table: dict[str, Cells], levels: list[str]) -> dict[str, Cells]:
    """A table with a level for each column of its matrices, which come as VaR_1, VaR_2 and on."""
    names: dict[str, str] = {}
    for stem in (column[:-2] for column in table if column.endswith("_1")):
        split = [column for column in table if re.fullmatch(rf"{re.escape(stem)}_\d+", column)]
        if split == [f"{stem}_{n + 1}" for n in range(len(levels))] and len(split) > 1:
            names |= {column: column + level for column, level in zip(split, levels, strict=True)}
    return {names.get(column, column): cells for column, cells in table.items()}


def _columns_of(table: pd.DataFrame) -> dict[str, Cells]:
    """A table's columns, with a timetable's times or the rows' names first."""
    labels = (
        {} if isinstance(table.index, pd.RangeIndex) else {table.index.name or "Row": table.index}
    )
    columns = {str(key): cells_of(pd.Series(cells)) for key, cells in labels.items()}
    return columns | {str(key): _real_if_possible(cells_of(cells)) for key, cells in table.items()}


def _real_if_possible(cells: Cells) -> Cells:
    """Drop an imaginary part that is all 0: one complex entry makes a whole matrix complex."""
    return cells.real if cells.dtype.kind == "c" and not cells.imag.any() else cells


def _flattened(variables: dict[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    pairs = []
    for key, value in variables.items():
        if isinstance(value, list) and value and all(isinstance(own, dict) for own in value):
            pairs += _flattened(_of_struct_array(key, value), prefix)
        elif isinstance(value, dict):
            pairs += _flattened(value, f"{prefix}{key}.")
        else:
            pairs.append((prefix + key, value))
    return pairs


def _of_struct_array(key: str, elements: list[dict[str, Any]]) -> dict[str, Any]:
    """Its fields as vectors, if it has an element for each day; else each element by its number."""
    values = [value for element in elements for value in element.values()]
    if any(isinstance(own, dict | pd.DataFrame) or _size(own) > 1 for own in values):
        return {f"{key}#{number}": element for number, element in enumerate(elements, 1)}
    fields = {}
    for field in dict.fromkeys(field for element in elements for field in element):
        cells = [element.get(field, []) for element in elements]
        column = pd.Series([np.ravel(cell)[0] if _size(cell) else None for cell in cells])
        fields[field] = cells_of(column)
    return {key: fields}


def _size(value: Any) -> int:
    return len(value) if isinstance(value, list) else math.prod(np.shape(value))


def _as_array(key: str, value: Any) -> Cells | None:
    """A variable's cells; None, with a notice, for one that cannot be a column."""
    if isinstance(value, list):
        return np.array([c if isinstance(c, str | float) else str(c) for c in value], object)
    if hasattr(value, "toarray"):
        if _size(value) > _LARGEST_SPARSE:
            leave_out(key, f"is sparse, with more than the limit of {_LARGEST_SPARSE:,} cells")
            return None
        value = value.toarray().squeeze()
    array = np.asarray(value)
    if array.dtype.kind in "iufcM":
        return array
    if array.dtype.kind in "bOU":
        return array.astype(object)
    leave_out(key, "holds neither numbers, dates nor text")
    return None
