"""Excel workbooks."""

import bisect
import collections
import datetime
import io
import itertools
import re
import warnings
import zipfile
from typing import Any

import attrs

from esbt.errors import InputError, MissingOptionError
from esbt.files.foreign import refuse_foreign_archive
from esbt.files.grid import Grid, Uncalculated, build_grid, is_blank, is_value
from esbt.files.headings import Merge, Rows, fill_merged, join_headings
from esbt.files.limits import MAX_UNPACKED, refuse_above, refuse_shape, refuse_swelling
from esbt.files.options import FileOptions
from esbt.hints import option
from esbt.notices import note, warn
from esbt.utils.extras import require

_LAST_ROW = 1_048_576
_TABLE_ROWS = 5  # a sheet with fewer rows of numbers is taken for a cover sheet
_MANY_FORMULAS = 20
_HARMLESS_XML = 4_000_000  # bytes; parsed, they take thirty times as many

# openpyxl's fast mode shows neither merged ranges nor which values are the results of formulas.
_NO_RESULT = re.compile(
    rb'<c (?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_FORMULA = re.compile(
    rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)'
    rb"\s*<(?:\w+:)?v>([^<]+)<"
)
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*?ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
_TO_RECALCULATE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def read_workbook(name: str, content: bytes, options: FileOptions) -> tuple[Grid, FileOptions]:
    """The table on the named or only data sheet, and the options with that sheet's name."""
    excel = require("openpyxl.reader.excel", "report")
    try:
        _check_archive(name, content)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            reader = excel.ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
            reader.read()
            sheet = _choose_sheet(name, reader.wb.worksheets, options.sheet)
            numbered = _rows(name, sheet, _LAST_ROW)
            parts = {entry.name: link.target for entry, link in reader.parser.find_sheets()}
        source = reader.archive.read(parts[sheet.title])
        is_stale = bool(_TO_RECALCULATE.search(reader.archive.read("xl/workbook.xml")))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}). Save it again."
        ) from None
    note(f"Read the sheet {sheet.title!r}.")
    _mark_uncalculated(name, numbered, source, is_stale=is_stale)
    rows, places = _without_empty_stretches(name, list(numbered.values()))
    lines, merges = list(numbered), _merges(source, places)
    if merges:
        fill_merged(rows, lines, merges)
    grid = build_grid(name, *join_headings(name, rows, lines, options.header_row, merges))
    grid = attrs.evolve(grid, short=None, counts_from_1904=reader.wb.epoch.year == 1904)
    return grid, attrs.evolve(options, sheet=sheet.title)


def _check_archive(name: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        refuse_above(name, size, MAX_UNPACKED, "bytes when unpacked")
        refuse_foreign_archive(name, archive)
        refuse_swelling(name, len(content), size, _HARMLESS_XML)
        sheets = [part for part in archive.namelist() if part.startswith("xl/worksheets/")]
        if any(_NO_RESULT.search(archive.read(part)) for part in sheets):
            warn(
                f"{name} has formulas with no stored result, which count as missing. Open it in "
                "a spreadsheet, and save it again."
            )


def _choose_sheet(name: str, sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        alike = [s for s in sheets if s.title.strip().casefold() == str(wanted).strip().casefold()]
        if not alike:
            raise InputError(f"{name} has no sheet {wanted!r}. It has {[s.title for s in sheets]}.")
        return next((sheet for sheet in alike if sheet.title == wanted), alike[0])
    heads = {sheet: _rows(name, sheet, 300).values() for sheet in sheets}
    counts = {s: sum(any(map(is_value, row.values())) for row in heads[s]) for s in sheets}
    if not sheets:
        raise InputError(f"{name} has no sheet of cells. Save the table in a worksheet.")
    if not (most := max(counts.values())):
        return max(sheets, key=lambda sheet: len(heads[sheet]))
    tables = [sheet for sheet in sheets if counts[sheet] >= min(_TABLE_ROWS, most)]
    # Add-ins keep their own data on sheets that the user cannot even unhide.
    tables = [sheet for sheet in tables if sheet.sheet_state != "veryHidden"] or tables
    if len(tables) > 1:
        raise MissingOptionError(
            f"{name} has several sheets of data: {[sheet.title for sheet in tables]}. "
            f"Choose one with {option('sheet')}.",
            sheet=tables[0].title,
        )
    return tables[0]


def _rows(name: str, sheet: Any, limit: int) -> dict[int, dict[int, Any]]:
    """The non-blank cells, by line number and then by column position."""
    sheet.reset_dimensions()  # some programs store wrong ones
    rows, width = {}, 0
    for line, row in enumerate(itertools.islice(sheet.iter_rows(values_only=True), limit), 1):
        # A style on a far cell makes a row 16,384 long, so halve it before looking at each cell.
        while row and (half := row[len(row) // 2 :]).count(None) == len(half):
            row = row[: len(row) // 2]
        if cells := {place: cell for place, cell in enumerate(row) if not is_blank(cell)}:
            rows[line] = cells
            refuse_shape(name, len(rows), width := max(width, len(cells)))
    return rows


def _without_empty_stretches(name: str, rows: list[dict[int, Any]]) -> tuple[Rows, list[int]]:
    """Rows of equal width and their columns' positions. Runs of empty columns shrink to one."""
    used = set().union(*rows)
    places = sorted(used | {place + 1 for place in used if place < max(used)})
    refuse_shape(name, len(rows), len(places))
    return [[row.get(place) for place in places] for row in rows], places


def _merges(source: bytes, places: list[int]) -> list[Merge]:
    merges = []
    for left, top, right, bottom in _MERGED.findall(source):
        first, last = _place(left), _place(right)
        columns = range(bisect.bisect_left(places, first), bisect.bisect_right(places, last))
        if columns and places[columns.start] == first:
            merges.append(Merge(range(int(top), int(bottom) + 1), columns))
    return merges


def _mark_uncalculated(
    name: str, rows: dict[int, dict[int, Any]], source: bytes, *, is_stale: bool
) -> None:
    """Mark the columns whose formulas all store 0, if the file asks to be recalculated.

    A program that does not calculate, such as XlsxWriter, writes them so.
    """
    zeros: dict[int, list[int]] = collections.defaultdict(list)
    calculated = set()
    for column, line, value in _FORMULA.findall(source):
        if value in (b"0", b"0.0"):
            zeros[_place(column)].append(int(line))
        else:
            calculated.add(_place(column))
    if not is_stale:
        # LibreOffice can save such a file with the recalculation flag cleared, but the zeros kept.
        if not calculated and sum(map(len, zeros.values())) >= _MANY_FORMULAS:
            warn(
                f"Every formula on this sheet of {name} stores 0. If they were never calculated, "
                "recalculate them (Ctrl+Shift+F9 in LibreOffice), and save the file."
            )
        return
    for place in zeros.keys() - calculated:
        lines = [line for line in zeros[place] if place in rows.get(line, ())]
        # Refuse uncalculated dates at once, or the table would be read as one without dates.
        if sum(isinstance(rows[n][place], datetime.time) for n in lines) >= _TABLE_ROWS:
            raise Uncalculated().refusal(f"for the date in row {lines[0]} of {name}")
        for line in lines:
            rows[line][place] = Uncalculated()


def _place(letters: bytes) -> int:
    """The position of a column: 0 for A, and 26 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
