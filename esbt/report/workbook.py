"""Tables as an Excel workbook, with real numbers and dates, and text that stays text."""

import contextlib
import io
import math
import re
from typing import Any

import pandas as pd

from esbt.errors import InputError
from esbt.report.contents import Contents
from esbt.utils.atomic import writing
from esbt.utils.extras import require
from esbt.utils.harmless import harmless

_LAST_ROW, _LAST_COLUMN = 1_048_576, 16_384
_FIRST_YEAR, _LONGEST_TEXT = 1900, 32_767
_CUT = " [cut: too long for a cell]"
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FILLS = {
    "reject": "F8D0C8",
    "red": "F8D0C8",
    "rejected": "F8D0C8",
    "amber": "FCEBB6",
    "yellow": "FCEBB6",
    "doubtful": "FCEBB6",
}


def legal(text: str) -> str:
    """With a stand-in for each character that XML does not allow."""
    return _ILLEGAL.sub("\ufffd", text)


def _as_cell_text(text: str) -> str:
    """Text that a cell can hold. Excel counts its length in units of two bytes."""
    units = (text := legal(harmless(text))).encode("utf-16-le")
    if len(units) <= 2 * _LONGEST_TEXT:
        return text
    return units[: 2 * (_LONGEST_TEXT - len(_CUT))].decode("utf-16-le", errors="ignore") + _CUT


def report_sheets(contents: Contents) -> dict[str, pd.DataFrame]:
    """A first sheet of words, then every table."""
    lines = [("Title", contents.title), *(("Conclusion", text) for text in contents.paragraphs)]
    lines += [("Warning", text) for text in contents.provenance["warnings"]]
    lines += [("Assumed", text) for text in contents.provenance["notes"]]
    return {
        "report": pd.DataFrame([*lines, *contents.audit_trail()], columns=["Item", "Text"])
    } | contents.tables


def render_workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    """A sheet for each table."""
    book = require("openpyxl", "report").Workbook(write_only=True)
    try:
        with writing("The workbook's draft, in the folder for temporary files (TMPDIR),"):
            return _filled(book, sheets)
    except BaseException:
        # openpyxl keeps a file open for each sheet, and would fail again as each is collected.
        for sheet in book.worksheets:
            for part, step in ("_rows", "close"), ("_writer", "close"), ("_writer", "cleanup"):
                with contextlib.suppress(Exception):
                    getattr(getattr(sheet, part), step)()
        raise


def _filled(book: Any, sheets: dict[str, pd.DataFrame]) -> bytes:
    openpyxl = require("openpyxl", "report")
    for name, table in sheets.items():
        if len(table) >= _LAST_ROW or table.shape[1] > _LAST_COLUMN:
            raise InputError(
                f"The table {name!r} has shape {table.shape}, too large for xlsx. "
                "Use another format."
            )
    styles = openpyxl.styles
    fills = {word: styles.PatternFill("solid", fgColor=colour) for word, colour in _FILLS.items()}

    top_and_wrapped = styles.Alignment(wrap_text=True, vertical="top")

    def cell(sheet: Any, value: Any, **style: Any) -> Any:
        if pd.isna(value):
            return None
        if isinstance(value, int | float) and math.isfinite(value):
            return value
        if isinstance(value, pd.Timestamp) and value.year < _FIRST_YEAR:
            value = str(value).removesuffix(" 00:00:00")
        if isinstance(value, pd.Timestamp):
            moment = value.tz_localize(None).to_pydatetime(warn=False)
            return moment.date() if value == value.normalize() else moment
        made = openpyxl.cell.WriteOnlyCell(sheet, _as_cell_text(str(value)))
        made.data_type = "s"  # never a formula, nor an error code
        if made.value.startswith(("=", "+", "-", "@")):
            made.quotePrefix = True
        for key, setting in (style | ({"fill": fills[value]} if value in fills else {})).items():
            setattr(made, key, setting)
        return made

    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, (heading, cells) in enumerate(table.head(200).items(), 1):
            longest = (
                10 if cells.dtype.kind in "iufM" else max(map(len, map(str, cells)), default=0)
            )
            width = min(max(longest, len(str(heading))) + 3, 110)
            sheet.column_dimensions[openpyxl.utils.get_column_letter(number)].width = width
        wrapped = {"alignment": top_and_wrapped} if "Text" in table else {}
        sheet.append(
            [cell(sheet, str(heading), font=styles.Font(bold=True)) for heading in table.columns]
        )
        for row in table.astype(object).itertuples(index=False):
            sheet.append([cell(sheet, value, **wrapped) for value in row])
    for sheet in book.worksheets:
        sheet.close()  # a full disk then fails here, before an archive is open
    book.save(stream := io.BytesIO())
    return stream.getvalue()
