"""CSV, TSV and their like."""

import codecs
import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from esbt.errors import InputError, warn
from esbt.files.grid import HEAD_ROWS, Grid, build_grid, is_blank, is_value
from esbt.files.limits import refuse_shape
from esbt.files.numbers import decimal_mark, looks_like_number
from esbt.files.options import FileOptions, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"  # a comma may be a decimal mark, so it wins no tie
_LARGE, _HEAD_CHARACTERS = 1_000_000, 4_000_000


def read_delimited(
    name: str, content: bytes, options: FileOptions, notes: list[str]
) -> tuple[Grid, str]:
    """The table, and its separator."""
    text = _decode(name, content, options.encoding)
    declared = re.match(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', text)
    text = text[declared.end() :] if declared else text
    head = text[:_HEAD_CHARACTERS]
    separator = options.separator or (declared[1] if declared else _find_separator(name, head))
    if separator != " ":
        refuse_shape(name, 1, max(line.count(separator) for line in head.splitlines() or [""]))
    if len(text) > _LARGE and (grid := _read_if_regular(name, text, separator, options, notes)):
        return grid, separator
    numbered = list(_rows(name, text, separator))
    rows, lines = [row for _, row in numbered], [line for line, _ in numbered]
    return build_grid(name, rows, lines, options.header_row, notes), separator


def _decode(name: str, content: bytes, encoding: str | None) -> str:
    found = encoding or next((kind for mark, kind in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if found is None and start.count(0) > len(start) / 4:
        found = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    is_guess = False
    try:
        try:
            text = content.decode(found or "utf-8")
        except UnicodeDecodeError:
            text, is_guess = content.decode(found or "cp1252"), True
    except (ValueError, LookupError) as error:
        raise InputError(
            f"{name} cannot be read as text ({error}). Give {option('encoding')}."
        ) from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as CSV, xlsx, Parquet or .mat.")
    if is_guess:
        warn(
            f"{name} is not UTF-8, and was read as cp1252. If names look wrong, "
            f"give {option('encoding')}."
        )
    return text.lstrip("\ufeff")


def _rows(
    name: str, text: str, separator: str, *, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither blank nor a comment, with the number of its line."""
    source = io.StringIO(text, newline="")
    lines = (line.strip().replace("\t", " ") for line in source) if separator == " " else source
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for row in reader:
            if strict and reader.line_num > last + 1 and any(map(_swallows_rows, row)):
                raise InputError(f"Row {last + 1} of {name} opens a quote and does not close it.")
            if not all(map(is_blank, row)):
                yield last + 1, row
            last = reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(
                f"Row {last + 1} of {name} cannot be read: {error}. Check its quotes."
            ) from None


def _swallows_rows(cell: str) -> bool:
    return any(re.search(r"\d[,;\t|]-?\d", line) for line in cell.splitlines()[1:])


def _find_separator(name: str, head: str) -> str:
    """The one that gives the most rows of one width, among rows that then hold values."""
    scores = {}
    for separator in _SEPARATORS + " ":
        rows = [row for _, row in itertools.islice(_rows(name, head, separator, strict=False), 60)]
        widths = collections.Counter(len(row) for row in rows if len(row) > 1)
        has_values = any(len(row) > 1 and any(map(is_value, row[:50])) for row in rows)
        count = max(widths.values(), default=0) * has_values
        scores[separator] = count if count > len(rows) / 3 else 0
    best = max(_SEPARATORS, key=scores.__getitem__)
    lines = [line for line in head.splitlines()[:60] if line.strip()]
    if lines and "," not in lines[0] and all(map(looks_like_number, lines[1:])):
        return "\t"  # one column, whose commas and spaces are in its numbers
    return best if scores[best] else " " if scores[" "] else ","


def _read_if_regular(
    name: str, text: str, separator: str, options: FileOptions, notes: list[str]
) -> Grid | None:
    """A large file by pandas' fast parser; None if anything in it needs the careful route."""
    numbered = list(
        itertools.islice(
            _rows(name, text[:_HEAD_CHARACTERS], separator, strict=False), HEAD_ROWS + 1
        )
    )[:-1]
    rows, lines = [row for _, row in numbered], [line for line, _ in numbered]
    found: list[str] = []
    try:
        head = build_grid(name, rows, lines, options.header_row, found)
        samples = {str(index): cells for index, cells in enumerate(head.columns)}
        mark = options.decimal or decimal_mark(name, samples, comma_separated=separator == ",")
    except InputError:
        return None
    width, skipped = len(head.names), int(head.lines[0]) - 1
    is_proven = (
        separator == "," or options.decimal or any(mark in "".join(row) for row in rows[-9:])
    )
    if (
        separator in (" ", mark)
        or not separator.isascii()
        or not is_proven
        or len(rows[-1]) != width
    ):
        return None
    body = text[
        sum(map(len, itertools.islice(io.StringIO(text[:_HEAD_CHARACTERS], newline=""), skipped))) :
    ]
    data = body.encode(errors="replace")
    refuse_shape(name, data.count(b"\n"), width)
    wanted = {column.casefold() for column in options.text}
    numeric = [
        any(map(looks_like_number, map(str, cells))) and column.casefold() not in wanted
        for column, cells in zip(head.names, head.columns, strict=True)
    ]
    markers: Any = {i: ["", "NA", "NaN", "#N/A"] for i in range(width) if numeric[i]}
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=separator,
            header=None,
            decimal=mark,
            dtype={i: float if is_numeric else object for i, is_numeric in enumerate(numeric)},
            keep_default_na=False,
            na_values=markers,
            skipinitialspace=True,
        )
    except (ValueError, TypeError):
        return None
    # Equal counts show that no row is short or blank, and that no quote swallowed any.
    is_whole = data.count(b"\n") + (not data.endswith(b"\n")) == len(frame)
    if (
        frame.shape[1] != width
        or not is_whole
        or data.count(separator.encode()) != len(frame) * (width - 1)
    ):
        return None
    notes += found
    columns = [
        np.asarray(cells, float if numeric[i] else object)
        for i, (_, cells) in enumerate(frame.items())
    ]
    return Grid(head.names, columns, skipped + 1 + np.arange(len(frame)))
