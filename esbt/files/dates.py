"""Parse dates as people write them. One format must fit the whole column."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esbt.errors import MissingOptionError
from esbt.files.numbers import trimmed
from esbt.files.options import NO_DATE
from esbt.files.time_zones import EasternMidnights
from esbt.hints import option
from esbt.utils.arrays import Floats

# How each month begins in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = {
    "jan": ("jan", "ene", "gen"),
    "feb": ("feb", "fev"),
    "mar": ("mar", "mrz", "mrt", "maa"),
    "apr": ("apr", "avr", "abr"),
    "may": ("may", "mai", "mag", "mei"),
    "jun": ("jun", "juin", "giu"),
    "jul": ("jul", "juil", "lug"),
    "aug": ("aug", "aou", "ago"),
    "sep": ("sep", "set"),
    "oct": ("oct", "okt", "out", "ott"),
    "nov": ("nov",),
    "dec": ("dec", "dez", "dic"),
}
_MONTH = rf"(?:{'|'.join(start for starts in _MONTHS.values() for start in starts)})[a-z]*"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:,? |t)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|gmt|"
    r"[-+]\d\d(?::?\d\d)?)?$"
)
_DATE = re.compile(
    r"\d{4}[-/. ]{1,2}\d{1,2}[-/. ]{1,2}\d{1,2}\.?|\d{1,2}[-/.] ?\d{1,2}[-/.] ?(?:\d{4}|\d\d)"
    rf"|\d{{1,4}}[-/. ]{{0,2}}{_MONTH}[-/., ]{{0,2}}\d{{1,4}}|"
    rf"{_MONTH}[-/. ]{{1,2}}\d{{1,2}}[-/., ]{{1,2}}\d{{2,4}}|"
    # A month in another language cannot be read, but must not pass for plain text.
    r"\d{1,2}[-/. ]{1,2}[^\x00-@\[-`{-\x7f]{3,12}[-/. ]{1,2}(?:19|20)\d\d",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)[t ](\d\d):?(\d\d):?")
_ASIAN = re.compile(r"(\d{4}) ?[\u5e74\ub144] ?(\d\d?) ?[\u6708\uc6d4] ?(\d\d?) ?[\u65e5\uc77c]")
_FORMATS = {
    "ymd": ("%Y-%m-%d", "%Y-%b-%d", "%y-%m-%d"),
    "dmy": ("%d-%m-%Y", "%d-%b-%Y", "%d-%m-%y", "%d-%b-%y"),
    "mdy": ("%m-%d-%Y", "%b-%d-%Y", "%m-%d-%y", "%b-%d-%y"),
}
ORDERS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}
# Each kind of serial date: its least and greatest value, that of 1970-01-01, and seconds per unit.
_SERIALS = {
    "Excel serial numbers": (10_000, 80_000, 25_569, 86_400),
    "MATLAB serial numbers": (690_000, 780_000, 719_529, 86_400),
    "Unix seconds": (1e8, 5e9, 0, 1),
    "Unix milliseconds": (1e11, 5e12, 0, 1e-3),
    "Unix microseconds": (1e14, 5e15, 0, 1e-6),
    "Unix nanoseconds": (1e17, 5e18, 0, 1e-9),
}
_SERIALS_FROM_1904 = {"Excel serial numbers, counted from 1904": (10_000, 80_000, 24_107, 86_400)}
_STAMPS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by their number of digits
Where = Callable[[int], str]


class UnclearDatesError(MissingOptionError):
    """Dates that cannot be read. ``cause`` omits the advice, whose options apply only to files."""

    def __init__(self, cause: str, advice: str = "", **trial: object) -> None:
        super().__init__(f"{cause} {advice}".strip(), **trial)
        self.cause = cause


@attrs.frozen(eq=False)
class ParsedDates:
    """Cells parsed as dates, with a null for each cell that is not a date."""

    days: pd.Index
    how: str  # for a note: "day first", "Excel serial numbers"
    order: str | None = None
    midnights: EasternMidnights | None = None

    @property
    def share(self) -> float:
        """The fraction of the cells that were parsed."""
        return float(np.mean(self.days.notna()))


def looks_like_date(cell: object) -> bool:
    """Whether a cell is a date in some order, leaving aside plain numbers."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | np.datetime64) and not pd.isna(cell)
    return len(cell) < 60 and bool(_DATE.fullmatch(_day_and_clock(cell)[0]))


def dates_from_numbers(values: NDArray[Any]) -> tuple[pd.Index, str] | None:
    """Dates and their kind, if the numbers are all of one kind of date."""
    found = read_numbers(np.asarray(values, float))
    return (found.days, found.how) if found and found.share == 1 else None


def read_numbers(values: Floats, *, from_1904: bool = False) -> ParsedDates | None:
    """Parse numbers such as 20240322, or serial dates. Their median decides which kind they are."""
    middle = np.nanmedian(values)
    for digits, form in _STAMPS.items():
        scale = 10 ** (digits - 8)
        if 1900_01_01 * scale <= middle < 2201_00_00 * scale:
            inside = (values >= 1900_01_01 * scale) & (values < 2201_00_00 * scale)
            texts = np.where(inside, values, 0).astype(np.int64).astype(str)
            dates = pd.to_datetime(texts, format=form, errors="coerce")
            found = ParsedDates(dates, ORDERS["ymd"], "ymd")
            if digits == 8 or found.share > 0.5:  # twelve digits may be Unix milliseconds
                return found
    serials = _SERIALS_FROM_1904 | _SERIALS if from_1904 else _SERIALS
    for kind, (least, most, epoch, seconds) in serials.items():
        if least <= middle <= most:
            inside = (values >= least) & (values <= most)
            whole = np.round((np.where(inside, values, middle) - epoch) * seconds).astype(np.int64)
            return ParsedDates(pd.to_datetime(whole, unit="s").where(inside), kind)
    return None


def read_digits(values: Floats, order: str) -> ParsedDates:
    """Parse dates written as digits, such as 311224 or 12312024. A leading zero may be lost."""
    width = 8 if np.nanmedian(values) > 1e6 else 6
    year = "%Y" if width == 8 else "%y"
    cut = width - 4 if order == "ymd" else 2
    digits = [f"{n:0{width}.0f}" if n % 1 == 0 and n > 0 else "" for n in values.tolist()]
    texts = pd.Index([f"{d[:cut]}-{d[cut : cut + 2]}-{d[cut + 2 :]}" for d in digits], dtype=object)
    form = "-".join(year if letter == "y" else f"%{letter}" for letter in order)
    return ParsedDates(_in_format(texts, form), ORDERS[order], order)


def read_text(cells: NDArray[Any], order: str | None, where: Where) -> ParsedDates:
    """Parse distinct cells in the format that fits most. ``where`` locates a cell for messages."""
    days, clocks = zip(*(_day_and_clock(str(cell)) for cell in cells), strict=True)
    readings = _readings(pd.Index([_with_dashes(day) for day in days], dtype=object), order)
    counts = {key: np.count_nonzero(dates.notna()) for key, dates in readings.items()}
    most = max(counts.values())
    best = {key: dates for key, dates in readings.items() if counts[key] == most}
    chosen, *others = _plausible(best) if most else best
    dates = best[chosen]
    if 2 * most < len(cells) or any((best[key].isna() != dates.isna()).any() for key in others):
        wrong = int(dates.isna().argmax())
        way_out = f"If the column holds no dates, give {option('date', NO_DATE)}."
        raise not_a_date(cells[wrong], where(wrong), "" if 2 * most >= len(cells) else way_out)
    for other in others:
        if not best[other].equals(dates):
            sample = int(np.argmax((best[other] != dates) & dates.notna()))
            raise UnclearDatesError(
                f"Dates such as {cells[sample]!r} {where(sample)} may be "
                f"{ORDERS[chosen[0]]} or {ORDERS[other[0]]}, and no date shows which.",
                f"Give {option('date_order', chosen[0], other[0])}.",
                date_order=chosen[0],
            )
    return ParsedDates(dates + pd.to_timedelta(clocks, unit="s"), ORDERS[chosen[0]], chosen[0])


def offsets_from_utc(cells: NDArray[Any]) -> pd.TimedeltaIndex:
    """How far ahead of UTC each written time says that it is; 0 if it does not say."""

    def minutes(cell: object) -> int:
        found = re.search(r":\d\d(?:\.\d+)? ?(?:[ap]m)? ?([-+])(\d\d):?(\d\d)?$", str(cell).lower())
        return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0)) if found else 0

    return pd.to_timedelta([minutes(trimmed(str(cell))) for cell in cells], unit="min")


def not_a_date(cell: object, where: str, more: str = "") -> UnclearDatesError:
    """The error for a cell that does not fit its column of dates."""
    shown = f"{cell:.15g}" if isinstance(cell, float | np.number) else str(cell)[:60]
    return UnclearDatesError(
        f"{shown!r} {where} is not a date, or is not written as the others are.",
        f"Correct it, or check {option('date')} and {option('date_order')}. {more}",
    )


def _readings(texts: pd.Index, order: str | None) -> dict[tuple[str, str], pd.DatetimeIndex]:
    readings: dict[tuple[str, str], Any] = {}
    for name, formats in _FORMATS.items():
        for form in formats:
            # A four-digit year in front, or a month's name, leaves no order to choose.
            if order in (None, name) or form.startswith("%Y") or "%b" in form:
                readings[name, form] = _in_format(texts, form)
                if form == "%Y-%m-%d" and not readings[name, form].hasnans:
                    return readings
    return readings


def _in_format(texts: pd.Index, form: str) -> pd.DatetimeIndex:
    dates: Any = pd.to_datetime(texts, format=form, errors="coerce")
    if "%y" in form:  # as in a spreadsheet, 50 is 1950
        dates = dates.where(~(dates.year > 2049), dates - pd.DateOffset(years=100))
    return pd.DatetimeIndex(dates.where((dates.year >= 1800) & (dates.year <= 2200)))


def _plausible(whole: dict[tuple[str, str], pd.DatetimeIndex]) -> list[tuple[str, str]]:
    """Drop the formats that mistake the day for a two-digit year, and so span decades."""
    spans = {key: (dates.max() - dates.min()).days for key, dates in whole.items()}
    is_doubtful = ("ymd", "%y-%m-%d") in whole
    return [
        key for key in whole if not is_doubtful or spans[key] <= 1.2 * min(spans.values()) + 366
    ]


def _day_and_clock(text: str) -> tuple[str, int]:
    """The date's text, and the local time of day in seconds."""
    text = _WEEKDAY.sub("", trimmed(text).lstrip("'").lower())
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", _ASIAN.sub(r"\1-\2-\3", text))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b| de(?= )", "", text)
    if compact := _COMPACT.match(text):
        seconds = text[compact.end() :]
        text = compact.expand(r"\1-\2-\3 \4:\5") + ":" * seconds[:1].isdigit() + seconds
    if not (clock := _CLOCK.search(text)):
        return text, 0
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return text[: clock.start()], 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)


def _with_dashes(day: str) -> str:
    if re.fullmatch(r"\d{8}", day):
        return f"{day[:4]}-{day[4:6]}-{day[6:]}"
    parts = re.findall(r"\d+|[^\W\d]+", day)
    return "-".join(_in_english(part) if part.isalpha() else part for part in parts)


def _in_english(month: str) -> str:
    return next((name for name, starts in _MONTHS.items() if month.startswith(starts)), month)
