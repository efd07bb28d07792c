"""JSON and JSON Lines that hold one table: as records, as columns, or as pandas writes it."""

import collections
import json
import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from esbt.errors import InputError
from esbt.files.delimited import decode
from esbt.files.grid import Cells, Grid, build_grid, clean_name, is_value, leave_out
from esbt.files.limits import refuse_shape, refuse_swelling
from esbt.files.names import STACKED, listed
from esbt.files.options import FileOptions
from esbt.notices import note

# A header such as "[Date],[PnL]" does not match.
_START = re.compile(rb'\s*(?:\[\s*(?:\{|\[\s*["\d\[-]|\]\s*$)|\{\s*["}])')
# Lines of comments and Markdown's fences. No JSON string spans lines, so they are safe to drop.
_REMARKS = r"(?m)^[ \t]*(?://|#|```|/\*.*\*/[ \t\r]*$)[^\r\n]*"
_MARKS_OF_ENCODINGS = b"\0\xef\xbb\xbf\xfe\xff"
_SPACE = re.compile(r"\s*")
_EXACT = 2**53  # a float holds every whole number up to here

Record = dict[str, Any]


def is_json(content: bytes) -> bool:
    """Whether a file begins as a JSON table does, in any Unicode encoding."""
    start = content[:1000].translate(None, _MARKS_OF_ENCODINGS)
    return bool(_START.match(re.sub(_REMARKS.encode(), b"", start)))


def read_json(name: str, content: bytes, options: FileOptions) -> tuple[Grid, FileOptions]:
    """The table, and the options with the encoding that was used."""
    text, encoding = decode(name, content, options.encoding)
    options = attrs.evolve(options, encoding=encoding)
    try:
        values = list(_values(name, re.sub(_REMARKS, "", text)))
        table = _rows_of(name, values[0], len(content)) if len(values) == 1 else values
        if not table:
            raise InputError(f"{name} has no rows of data.")
        if all(isinstance(row, list) for row in table):
            refuse_swelling(name, len(content), 8 * len(table) * max(map(len, table)))
            rows = [[_cell(name, value) for value in row] for row in table]
            return build_grid(name, rows, [*range(1, len(rows) + 1)], options.header_row), options
        if not all(isinstance(row, dict) for row in table):
            raise _too_nested(name)
        return _as_grid(name, [dict(_fields(row)) for row in table], len(content)), options
    except RecursionError:
        raise _too_nested(name) from None


def _values(name: str, text: str) -> Iterator[Any]:
    """The one value of JSON, or each of those of JSON Lines."""

    def as_record(pairs: list[tuple[str, Any]]) -> Record:
        if len(record := dict(pairs)) < len(pairs):
            key = collections.Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{name} has the key {listed([key])} twice in one object. Keep one.")
        return record

    decoder, place = json.JSONDecoder(object_pairs_hook=as_record), 0
    while (space := _SPACE.match(text, place)) and space.end() < len(text):
        try:
            value, place = decoder.raw_decode(text, space.end())
        except InputError:
            raise
        except ValueError as error:
            raise InputError(
                f"{name} is not valid JSON ({error}). Correct it or, if it is cut short, get the "
                "whole file."
            ) from None
        yield value


def _rows_of(name: str, value: Any, size: int) -> list[Any]:
    """The records, or the rows of cells, that a JSON value stands for."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else [value]
    if _holds(value.get("data"), list) and isinstance(value.get("columns"), list):
        return _from_split(name, value)
    tables = [key for key, member in value.items() if _holds(member, dict)]
    if len(tables) == 1:
        note(f"Read the records under {listed(tables)}.")
        return list(value[tables[0]])
    members = list(value.values())
    if tables:
        raise _too_nested(name)
    if _holds(members, dict):  # by day and then by column, or the other way round
        if all(map(is_value, value)) and not all(map(is_value, members[0])):
            return [{"": day, **record} for day, record in value.items()]
        days: dict[str, Record] = {}
        for key, column in value.items():
            for day, cell in column.items():
                days.setdefault(day, {"": day})[key] = cell
        if not all(map(is_value, days)):
            raise _too_nested(name)
        return list(days.values())
    lengths = {len(member) for member in members if isinstance(member, list)}
    if len(lengths) > 1:
        raise InputError(
            f"The lists in {name} have from {min(lengths)} to {max(lengths)} values. Give each one "
            "value a day, with null where it is missing."
        )
    refuse_swelling(name, size, 8 * max(lengths, default=1) * len(members))
    return [
        {key: member[row] if isinstance(member, list) else member for key, member in value.items()}
        for row in range(max(lengths, default=1))
    ]


def _from_split(name: str, value: Record) -> list[Record]:
    """The records of a table whose names, rows and perhaps index are lists of their own."""
    names, rows, index = list(map(str, value["columns"])), value["data"], value.get("index")
    if isinstance(index, list) and len(index) == len(rows):
        names, rows = ["", *names], [[day, *row] for day, row in zip(index, rows, strict=True)]
    if any(len(row) != len(set(names)) for row in rows) or len(set(names)) < len(names):
        raise InputError(f"The rows of {name} do not fit its columns. Name each column, once.")
    return [dict(zip(names, row, strict=True)) for row in rows]


def _holds(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, kind) for v in value)


def _fields(record: Record, above: str = "") -> Iterator[tuple[str, Any]]:
    """A record's fields. Those of an object within it are named as stacked headings are."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{above}{key}{STACKED}")
        else:
            yield above + key, value


def _as_grid(name: str, records: list[Record], size: int) -> Grid:
    keys = list(dict.fromkeys(key for record in records for key in record))
    refuse_shape(name, len(records), len(keys))
    refuse_swelling(name, size, 8 * len(records) * len(keys))
    names, columns = [], []
    for key in keys:
        values = [record.get(key) for record in records]
        lists = [value for value in values if isinstance(value, list)]
        if any(isinstance(item, dict | list) for own in lists for item in own):
            raise _too_nested(name)
        if lists:
            leave_out(key, "holds lists")
        else:
            names.append(clean_name(_cell(name, key)))
            columns.append(_column(name, values))
    if not columns or (len(records) == 1 and any(STACKED in key for key in keys)):
        raise _too_nested(name)
    return Grid(names, columns, np.arange(len(records)) + 1)


def _column(name: str, values: list[Any]) -> Cells:
    if all(
        type(value) is float or (type(value) is int and abs(value) < _EXACT) for value in values
    ):
        return np.array(values)
    return np.array([_cell(name, value) for value in values], object)


def _cell(name: str, value: Any) -> Any:
    if isinstance(value, dict | list):
        raise _too_nested(name)
    if isinstance(value, bool) or (isinstance(value, int) and abs(value) >= _EXACT):
        return str(value)  # pandas would take True for 1
    # An escape can spell half a character, which no output could hold.
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _too_nested(name: str) -> InputError:
    return InputError(
        f"{name} is nested JSON, and not one table. Save it as CSV, or as one list with a record "
        'for each desk and day: [{"Date": "2025-12-31", "Desk": "FX", "PnL": -1.2, "VaR99": 2.5}].'
    )
