"""Dates as people write them. One reading must fit the whole column."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esbt.errors import InputError
from esbt.files.numbers import trimmed
from esbt.files.options import option

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:,? |t)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|gmt|"
    r"[-+]\d\d(?::?\d\d)?)?$"
)
_DATE = re.compile(
    r"\d{4}[-/. ]{1,2}\d{1,2}[-/. ]{1,2}\d{1,2}\.?|\d{1,2}[-/.] ?\d{1,2}[-/.] ?(?:\d{4}|\d\d)"
    rf"|\d{{1,4}}[-/. ]{{0,2}}{_MONTH}[-/., ]{{0,2}}\d{{1,4}}|"
    rf"{_MONTH}[-/. ]{{1,2}}\d{{1,2}}[-/., ]{{1,2}}\d{{2,4}}",
    re.ASCII,
)
_FORMATS = {
    "ymd": ("%Y-%m-%d", "%Y-%b-%d", "%y-%m-%d"),
    "dmy": ("%d-%m-%Y", "%d-%b-%Y", "%d-%m-%y", "%d-%b-%y"),
    "mdy": ("%m-%d-%Y", "%b-%d-%Y", "%m-%d-%y", "%b-%d-%y"),
}
ORDERS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}
# What a number means in a column of dates: its range, its value on 1970-01-01, and seconds in 1.
_SERIALS = {
    "Excel serial numbers": (10_000, 80_000, 25_569, 86_400),
    "MATLAB serial numbers": (690_000, 780_000, 719_529, 86_400),
    "Unix seconds": (1e8, 5e9, 0, 1),
    "Unix milliseconds": (1e11, 5e12, 0, 1e-3),
}
Where = Callable[[int], str]


def looks_like_date(cell: object) -> bool:
    """Whether a cell is a date in some order, leaving aside plain numbers."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | np.datetime64) and not pd.isna(cell)
    return len(cell) < 60 and bool(_DATE.fullmatch(_day_and_clock(cell)[0]))


def dates_from_numbers(values: NDArray[Any]) -> tuple[pd.DatetimeIndex, str] | None:
    """Dates and their kind, if the numbers are all of one kind of date."""
    low, high = values.min(), values.max()
    if low >= 1900_01_01 and high <= 2200_12_31:
        codes, distinct = pd.factorize(values.astype(np.int64))
        dates = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce")
        return dates[codes], "year first"
    for kind, (least, most, epoch, seconds) in _SERIALS.items():
        if least <= low and high <= most:
            return pd.to_datetime(np.round((values - epoch) * seconds), unit="s"), kind
    return None


def dates_from_text(
    cells: NDArray[Any], order: str | None, where: Where
) -> tuple[pd.DatetimeIndex, str]:
    """Dates and the order in which they were read. ``where`` places a row, for messages."""
    codes, distinct = pd.factorize(cells)
    days, clocks = zip(*(_day_and_clock(str(cell)) for cell in distinct), strict=True)
    texts = pd.Index([_with_dashes(day) for day in days], dtype=object)
    readings = _readings(texts, order)
    whole = {key: dates for key, dates in readings.items() if not dates.hasnans}
    if not whole:
        best = min(readings.values(), key=lambda dates: np.count_nonzero(dates.isna()))
        wrong = int(best.isna().argmax())
        raise InputError(
            f"{distinct[wrong]!r} {where(int(np.argmax(codes == wrong)))} is not a date, or is not "
            "written as the others are. Correct it, "
            f"or check {option('date')} and {option('date_order')}."
        )
    chosen, *others = _plausible(whole)
    for other in others:
        if not whole[other].equals(whole[chosen]):
            sample = distinct[int(np.argmax(whole[other] != whole[chosen]))]
            raise InputError(
                f"Dates such as {sample!r} {where(int(np.argmax(cells == sample)))} may be "
                f"{ORDERS[chosen[0]]} or {ORDERS[other[0]]}, and none shows which. "
                f"Give {option('date_order', chosen[0], other[0])}."
            )
    dates = whole[chosen] + pd.to_timedelta(clocks, unit="s")
    return dates[codes], ORDERS[chosen[0]]


def _readings(texts: pd.Index, order: str | None) -> dict[tuple[str, str], pd.DatetimeIndex]:
    readings: dict[tuple[str, str], Any] = {}
    for name, formats in _FORMATS.items():
        for form in formats:
            # A four-digit year in front, or a month's name, leaves no order to choose.
            if order in (None, name) or form.startswith("%Y") or "%b" in form:
                dates = pd.to_datetime(texts, format=form, errors="coerce")
                if "%y" in form:  # as in a spreadsheet, 50 is 1950
                    dates = dates.where(~(dates.year > 2049), dates - pd.DateOffset(years=100))
                readings[name, form] = dates.where((dates.year >= 1800) & (dates.year <= 2200))
                if form == "%Y-%m-%d" and not readings[name, form].hasnans:
                    return readings
    return readings


def _plausible(whole: dict[tuple[str, str], pd.DatetimeIndex]) -> list[tuple[str, str]]:
    """Without the readings that take the day for a two-digit year, and so span decades."""
    spans = {key: (dates.max() - dates.min()).days for key, dates in whole.items()}
    is_doubtful = ("ymd", "%y-%m-%d") in whole
    return [
        key for key in whole if not is_doubtful or spans[key] <= 1.2 * min(spans.values()) + 366
    ]


def _day_and_clock(text: str) -> tuple[str, int]:
    """The date's text, and the local time of day in seconds."""
    text = _WEEKDAY.sub("", trimmed(text).lstrip("'").lower())
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)
    if not (clock := _CLOCK.search(text)):
        return text, 0
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return text[: clock.start()], 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)


def _with_dashes(day: str) -> str:
    if re.fullmatch(r"\d{8}", day):
        return f"{day[:4]}-{day[4:6]}-{day[6:]}"
    parts = re.findall(r"\d+|[^\W\d]+", day)
    return "-".join(part[:3] if part.isalpha() else part for part in parts)
