"""CSV, TSV and their like."""

import codecs
import collections
import csv
import io
import itertools
import re
import statistics
from collections.abc import Iterator

import attrs

from esbt.errors import InputError
from esbt.files.grid import HEAD_ROWS, Grid, build_grid, is_blank, is_value
from esbt.files.headings import join_headings
from esbt.files.limits import refuse_shape
from esbt.files.numbers import decimal_mark, looks_like_number
from esbt.files.options import FileOptions
from esbt.files.regular import read_regular
from esbt.hints import option
from esbt.notices import issue, recording, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"  # the comma is last, so it loses ties: it may be a decimal mark
_LARGE, _HEAD, _TAIL = 1_000_000, 4_000_000, 500_000
_FEWEST_COMPARED = 5


def read_delimited(name: str, content: bytes, options: FileOptions) -> tuple[Grid, FileOptions]:
    """The table, and the options with the encoding and the separator that were used."""
    if len(content) > _LARGE and (found := _read_if_regular(name, content, options)):
        (grid, separator), encoding = found, "utf-8"
        text = content[-_TAIL:].decode(errors="replace")
    else:
        text, encoding = decode(name, content, options.encoding)
        text, separator = _with_separator(name, text, options)
        grid = _as_grid(name, text, separator, options)
    _warn_if_cut_short(name, text[-_TAIL:], separator)
    return grid, attrs.evolve(options, encoding=encoding, separator=separator)


def _as_grid(name: str, text: str, separator: str, options: FileOptions) -> Grid:
    numbered = list(_rows(name, text, separator))
    rows, lines = [row for _, row in numbered], [line for line, _ in numbered]
    return build_grid(name, *join_headings(name, rows, lines, options.header_row))


def _warn_if_cut_short(name: str, tail: str, separator: str) -> None:
    """Warn of a truncated file: its last line has no line end, and its last value is too short."""
    if tail.endswith(("\n", "\r", "\x1a")):
        return
    rows = [row for _, row in _rows(name, tail, separator, strict=False)][1:]
    above = [row for row in rows[-HEAD_ROWS:-1] if len(row) == len(rows[-1])]
    if len(above) < _FEWEST_COMPARED or is_value(above[-1][0]) != is_value(rows[-1][0]):
        return  # too few rows to tell, or a total or a footnote
    last, usual = rows[-1][-1].strip(), [row[-1].strip() for row in above if row[-1].strip()]
    lengths = [len(cell.lstrip("-")) for cell in usual]
    if not usual or (not last and len(usual) < len(above)):
        return
    length, typical = len(last.lstrip("-")), statistics.median(lengths)
    digits, fewest = _whole_digits(last), min(map(_whole_digits, usual))
    if (length < min(lengths) and length <= typical - 2) or (length < typical and digits < fewest):
        warn(
            f"{name} may be cut short: it stops at {last[:60]!r} with no line end, where the rows "
            f"above end in values such as {usual[-1][:60]!r}. Get the whole file or, if it is "
            "whole, end its last line."
        )


def _whole_digits(cell: str) -> int:
    """The number of digits before the first decimal mark or thousands separator."""
    found = re.match(r"-?(\d*)", cell)
    return len(found[1]) if found else 0


def _with_separator(name: str, text: str, options: FileOptions) -> tuple[str, str]:
    """The text, with any line that declares the separator made blank, and the separator."""
    declared = re.match(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', text)
    text = text[declared.end() :] if declared else text
    head = text[:_HEAD]
    separator = options.separator or (declared[1] if declared else _find_separator(name, head))
    if separator != " ":
        refuse_shape(name, 1, max(line.count(separator) for line in head.splitlines()[:60] or [""]))
    return text, separator


def _read_if_regular(name: str, content: bytes, options: FileOptions) -> tuple[Grid, str] | None:
    """Read a large UTF-8 file with the fast parser; None if it needs the slow, tolerant one."""
    if (options.encoding or "utf-8").lower() not in ("utf-8", "utf8") or b"\0" in content:
        return None
    ends = itertools.islice(re.finditer(b"\n", content[:_HEAD]), HEAD_ROWS)
    start = content[: max((end.end() for end in ends), default=0)]
    try:
        text, separator = _with_separator(name, start.decode("utf-8-sig"), options)
        rows = [row for _, row in _rows(name, text, separator)]
        with recording(hold=True) as noticed:  # the slow parser would repeat these notices
            head = _as_grid(name, text, separator, options)
        samples = {str(index): cells for index, cells in enumerate(head.columns[:50])}
        is_plain = separator == "," and '"' not in text  # then no cell can hold a comma
        mark = options.decimal or (
            "." if is_plain else decimal_mark(name, samples, comma_separated=separator == ",")
        )
    except ValueError:
        return None
    is_proven = separator == "," or options.decimal or any(mark in "".join(r) for r in rows[-9:])
    if not is_proven or len(rows[-1]) != len(head.names):
        return None
    offset = sum(map(len, start.splitlines(keepends=True)[: head.lines[0] - 1]))
    grid = read_regular(name, content, offset, head, separator, mark, options.text)
    if grid is None:
        return None
    issue(*noticed)
    return grid, separator


def decode(name: str, content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and its encoding."""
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
        if found is None and b"\0" in content:  # no encoding would help
            raise InputError(
                f"{name} is not a text file, nor of a known format. Save it as CSV or xlsx."
            ) from None
        raise InputError(
            f"{name} cannot be read as text ({error}). Give {option('encoding')}."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name} is not a text file: row {line} has a NUL character. Remove those, or save it "
            "as CSV, xlsx, Parquet or .mat."
        )
    if is_guess:
        warn(
            f"{name} is not UTF-8, and was read as cp1252. If names look wrong, "
            f"give {option('encoding')}."
        )
    return text.lstrip("\ufeff"), found or ("cp1252" if is_guess else "utf-8")


def _rows(
    name: str, text: str, separator: str, *, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the number of its line."""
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
    """The separator that splits the most rows to the same width, and leaves numbers or dates."""
    scores = {}
    for separator in _SEPARATORS + " ":
        rows = [row for _, row in itertools.islice(_rows(name, head, separator, strict=False), 60)]
        widths = collections.Counter(len(row) for row in rows if len(row) > 1)
        has_values = any(len(row) > 1 and any(map(is_value, row[:50])) for row in rows)
        count = max(widths.values(), default=0) * has_values
        scores[separator] = count if count > len(rows) / 3 else 0
        if separator == " " and count == 1 and re.search(f"[{_SEPARATORS}]", head):
            scores[separator] = 0  # a lone header, with a name such as "VaR 99%"
    best = max(_SEPARATORS, key=scores.__getitem__)
    lines = [line for line in head[:100_000].splitlines()[:60] if line.strip()]
    if lines and "," not in lines[0] and all(map(looks_like_number, lines[1:])):
        return "\t"  # one column, whose commas and spaces are in its numbers
    return best if scores[best] else " " if scores[" "] else ","
