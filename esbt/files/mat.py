"""MATLAB files."""

import pickle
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
from esbt.files.grid import Cells, Grid, cells_of
from esbt.files.limits import MAX_CELLS, refuse_shape
from esbt.files.names import find_column, listed, words
from esbt.files.options import FileOptions
from esbt.hints import option
from esbt.notices import note, warn
from esbt.utils.extras import how_to_install, is_installed

_OBJECTS_AT = slice(116, 124)  # where the header points to the data of tables and their like
_FEWEST_DAYS = 20  # a shorter vector is taken for model names or levels, if longer ones exist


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
    except InputError:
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
        command = [*script, reader, str(copy), str(MAX_CELLS)]
        worker = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if worker.returncode:
        cause = (worker.stderr.decode(errors="replace").splitlines() or ["it is damaged"])[-1]
        raise InputError(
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
        return len(self.names) > 1 and any(map(_is_forecast, self.names))


def read_mat(name: str, content: bytes, options: FileOptions) -> tuple[Grid, FileOptions]:
    """A grid of the variables that have a row for each day, and of scalars as constant columns.

    If there was a choice of variables, the options that are returned record it as ``sheet``.
    """
    variables = dict(_flattened(read_variables(name, content)))
    tables = {k: _columns_of(v) for k, v in variables.items() if isinstance(v, pd.DataFrame)}
    arrays = {key: _as_array(value) for key, value in variables.items() if key not in tables}
    parts = _parts(arrays, tables)
    if not parts:
        raise InputError(f"{name} has no vector of numbers. Save returns and forecasts as arrays.")
    part = _choose_part(name, parts, options.sheet)
    columns = _array_columns(name, arrays, part.days)
    own = tables.pop(part.key, {})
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
    levels = next((a for key, a in arrays.items() if key.lower() == "varlevel"), np.empty(0))
    columns: dict[str, Cells] = {}
    for key, array in arrays.items():
        table = array.T if array.ndim == 2 and len(array) != days else array
        if table.ndim == 0 or table.shape == (days,):
            columns[key] = _real_if_possible(np.broadcast_to(table, days))
        elif table.ndim == 2 and len(table) == days:
            refuse_shape(name, days, table.shape[1])
            has_levels = levels.shape == table.shape[1:] and levels.dtype.kind == "f"
            for index, cells in enumerate(table.T):
                level = f" {100 * levels[index]:.10g}%" if has_levels else ""
                columns[f"{key}#{index + 1}{level}"] = _real_if_possible(cells)
        elif array is not levels:
            say = warn if _is_forecast(key) and max(array.shape) >= _FEWEST_DAYS else note
            say(f"Left out the variable {key!r}, which does not have {days} rows.")
    return columns


def _is_forecast(name: str) -> bool:
    return bool({"var", "es"} & set(words(name)))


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
        is_structure = isinstance(value, dict)
        pairs += _flattened(value, f"{prefix}{key}.") if is_structure else [(prefix + key, value)]
    return pairs


def _as_array(value: Any) -> Cells:
    if isinstance(value, list):
        return np.array([c if isinstance(c, str | float) else str(c) for c in value], object)
    array = np.asarray(value)
    if array.dtype.kind in "iufcM":
        return array
    return np.array(value, object) if isinstance(value, str) else np.empty(0)
