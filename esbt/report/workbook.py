"""Tables as an Excel workbook, with real numbers and dates, and text that stays text."""

import datetime
import math
import numbers
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.report.contents import Contents
from esbt.report.xlsx import EMPTY, LAST_COLUMN, LAST_ROW, Cell, Style, Workbook
from esbt.utils.arrays import Floats
from esbt.utils.harmless import harmless

_ROWS_AT_ONCE, _ROWS_FOR_WIDTH, _WIDEST = 20_000, 200, 110
# Excel counts a 29 February 1900, so it has no sound number for any day before March.
_DAY_ZERO, _FIRST_DAY = datetime.datetime(1899, 12, 30), datetime.datetime(1900, 3, 1)
_DATE, _MOMENT = Style("yyyy-mm-dd"), Style("yyyy-mm-dd hh:mm:ss")
_AMOUNT, _WHOLE, _SCIENTIFIC = Style("#,##0"), Style("0"), Style("0.00E+00")
_TWO_DECIMALS, _FOUR_DECIMALS = Style("#,##0.00"), Style("0.0000")
_LABEL = re.compile("(?:[Yy]ear|[Ss]eed|[Tt]ime|[Dd]ate|ID|Period)$")  # numbers that name a thing
_FILLS = {
    "reject": "F8D0C8",
    "red": "F8D0C8",
    "rejected": "F8D0C8",
    "amber": "FCEBB6",
    "yellow": "FCEBB6",
    "doubtful": "FCEBB6",
}


def report_sheets(contents: Contents) -> dict[str, pd.DataFrame]:
    """A first sheet of words, then every table."""
    lines = [("Title", contents.title), *(("Conclusion", text) for text in contents.paragraphs)]
    lines += [("Warning", text) for text in contents.provenance["warnings"]]
    lines += [("Assumed", text) for text in contents.provenance["notes"]]
    return {
        "report": pd.DataFrame([*lines, *contents.audit_trail()], columns=["Item", "Text"])
    } | contents.tables


def render_workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    """A sheet for each table, with a filter on its frozen headings.

    Formats change only how a number is shown: each cell keeps all its digits.
    """
    for name, table in sheets.items():
        if len(table) >= LAST_ROW or table.shape[1] > LAST_COLUMN:
            raise InputError(
                f"The table {name!r} has shape {table.shape}, too large for xlsx. "
                "Use another format."
            )
    book = Workbook()
    for name, table in sheets.items():
        columns = [
            _Column(book, str(heading), values, is_wrapped="Text" in table)
            for heading, values in table.items()
        ]
        widths = [column.width() for column in columns]
        book.add_sheet(harmless(name), widths, _rows(columns, len(table)), len(table) + 1)
    return book.finished()


class _Column:
    """Turns the values of one column into cells."""

    def __init__(
        self, book: Workbook, heading: str, values: pd.Series, *, is_wrapped: bool
    ) -> None:
        self._book, self._heading, self._values = book, heading, values
        self._is_wrapped = is_wrapped
        self._style = _style_of_numbers(heading, values)

    def heading(self) -> Cell:
        return self._book.text(harmless(self._heading), Style(is_bold=True))

    def width(self) -> int:
        """In characters, with room for the filter's button. A number that does not fit is ###."""
        values, kind = self._values, self._values.dtype.kind
        if kind in "iuf":
            longest = max(len(f"-{_sizes(values).max(initial=0):,.0f}") + 2, 10)
        elif kind == "M":
            longest = 19 if (values > values.dt.normalize()).any() else 10
        else:
            longest = max(map(len, map(str, values.dropna().head(_ROWS_FOR_WIDTH))), default=0)
        return min(max(longest, len(self._heading) + 1) + 3, _WIDEST)

    def cells(self, rows: slice) -> list[Cell]:
        values = self._values.iloc[rows]
        if values.dtype == object:  # where True, 1 and 1.0 would count as one value
            return [self._cell(value) for value in values]
        codes, distinct = pd.factorize(values)
        cells = [*map(self._cell, distinct.tolist()), EMPTY]  # a missing value has the code -1
        return [cells[code] for code in codes.tolist()]

    def _cell(self, value: Any) -> Cell:
        if isinstance(value, float):
            return self._number(float(value))
        if isinstance(value, str):
            return self._text(value)
        if pd.isna(value) is True:
            return EMPTY
        if isinstance(value, bool | np.bool_):
            return self._book.boolean(bool(value))
        if isinstance(value, datetime.date | np.datetime64):
            return self._date(pd.Timestamp(value).tz_localize(None))
        if isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64):
            return self._number(int(value) if isinstance(value, int | np.integer) else float(value))
        return self._text(str(value))

    def _text(self, text: str) -> Cell:
        style = Style(fill=_FILLS.get(text, ""), is_wrapped=self._is_wrapped)
        return self._book.text(harmless(text), style)

    def _date(self, moment: pd.Timestamp) -> Cell:
        if not _FIRST_DAY <= moment <= datetime.datetime.max:
            return self._text(str(moment).removesuffix(" 00:00:00"))
        days = (moment.to_pydatetime(warn=False) - _DAY_ZERO) / datetime.timedelta(days=1)
        return self._book.number(days, _DATE if days.is_integer() else _MOMENT)

    def _number(self, value: float) -> Cell:
        if not math.isfinite(value):
            return EMPTY if math.isnan(value) else self._text(str(value))
        size = abs(value)
        style = self._style or _style_for(size, is_whole=size % 1 == 0)
        # A column's format must not round a small value away: the desks' units may differ.
        if size % 1 and size < (100 if style is _AMOUNT else 1) and style.number_format:
            style = _SCIENTIFIC if size < 0.001 else _style_for(size, is_whole=False)
        return self._book.number(value, style)


def _rows(columns: Sequence[_Column], num_rows: int) -> Iterator[Sequence[Cell]]:
    yield [column.heading() for column in columns]
    for start in range(0, num_rows, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        yield from zip(*(column.cells(rows) for column in columns), strict=True)


def _style_of_numbers(heading: str, values: pd.Series) -> Style | None:
    """The format that suits a column's typical number; None where each cell must decide."""
    if heading.endswith("Level"):
        return Style()  # as it was given: 0.99995 is not 1.0000
    if "PValue" in heading:
        return _FOUR_DECIMALS
    if values.dtype.kind not in "iuf" or not len(sizes := _sizes(values)):
        return None
    is_whole = not (sizes % 1).any()
    if is_whole and _LABEL.search(heading):
        return _WHOLE
    return _style_for(float(np.median(sizes)), is_whole=is_whole)


def _style_for(size: float, *, is_whole: bool) -> Style:
    if size >= 1e15:
        return _SCIENTIFIC
    if is_whole:
        return _AMOUNT if size >= 10_000 else _WHOLE
    return _AMOUNT if size >= 1000 else _TWO_DECIMALS if size >= 10 else _FOUR_DECIMALS


def _sizes(values: pd.Series) -> Floats:
    """The absolute values that are finite and not 0."""
    sizes = np.abs(values.to_numpy(float, na_value=np.nan))
    return np.asarray(sizes[np.isfinite(sizes) & (sizes > 0)])
