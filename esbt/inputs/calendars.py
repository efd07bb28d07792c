"""Business calendars: which days a desk should have a row for."""

import contextlib
import datetime
import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.hints import option
from esbt.utils.arrays import Flags
from esbt.utils.extras import require

WEEKDAYS, ALL_DAYS = "weekdays", "all"
_MONDAY_TO_FRIDAY = "1111100"


@attrs.frozen
class BusinessCalendar:
    """A working week and its holidays, which are listed or else come from a ``code``."""

    name: str
    week: str = _MONDAY_TO_FRIDAY
    holidays: tuple[datetime.date, ...] = ()
    code: str | None = None

    @classmethod
    def named(cls, name: str) -> Self:
        """Weekdays, all days, or a market or country code of the holidays package."""
        if name.casefold() in (WEEKDAYS, ALL_DAYS):
            return cls(
                name.casefold(), "1111111" if name.casefold() == ALL_DAYS else _MONDAY_TO_FRIDAY
            )
        weekend = _holidays_of(name.upper(), 2000).weekend
        week = "".join("0" if day in weekend else "1" for day in range(7))
        return cls(name.upper(), week, code=name.upper())

    @classmethod
    def with_holidays(cls, given: str | os.PathLike[str] | Iterable[object]) -> Self:
        """Weekdays, but for the dates in a list, or on the lines of a file."""
        name, cells = "the holidays given", given
        if isinstance(given, str | os.PathLike):
            name, cells = Path(given).name, _dates_in_file(Path(given))
        if not isinstance(cells, Iterable):
            raise InputError(
                f"{option('calendar')} is {given!r}. Give a code, a file or some dates."
            )
        return cls(name, holidays=tuple(read_day("calendar", cell).date() for cell in cells))

    def is_open(self, dates: np.ndarray) -> Flags:
        """Which of some NumPy dates, in rising order, are business days."""
        return np.is_busday(dates, busdaycal=self._over(dates[0], dates[-1]))

    def on_or_before(self, day: np.datetime64) -> np.datetime64:
        """The last business day up to a day."""
        return np.datetime64(np.busday_offset(day, 0, "backward", busdaycal=self._over(day, day)))

    def _over(self, first: np.datetime64, last: np.datetime64) -> np.busdaycalendar:
        return _numpy_calendar(self, pd.Timestamp(first).year - 1, pd.Timestamp(last).year)


def read_day(key: str, given: object) -> pd.Timestamp:
    """The value of option ``key`` as a day. Text has the year first, so that it has one meaning."""
    day: object = None
    if isinstance(given, str) and len(given.strip()) >= len("20240131"):
        day = pd.to_datetime(given.strip(), format="ISO8601", errors="coerce")
    elif isinstance(given, datetime.date | np.datetime64):
        day = pd.Timestamp(given)
    if not isinstance(day, pd.Timestamp):
        raise InputError(
            f"{option(key)} has {given!r}, which is not a day. Write it as 2024-01-31."
        )
    return day.tz_localize(None).normalize()


def _dates_in_file(path: Path) -> list[str]:
    """The first cell of each line. A first line with no digit is a heading."""
    try:
        lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"The calendar {path} cannot be read: {error.strerror}.") from None
    cells = [line.replace(";", ",").replace("\t", ",").split(",")[0].strip(' "') for line in lines]
    cells = [cell for cell in cells if cell and not cell.startswith("#")]
    return cells if cells and any(map(str.isdigit, cells[0])) else cells[1:]


@functools.lru_cache(maxsize=64)
def _numpy_calendar(
    calendar: BusinessCalendar, first_year: int, last_year: int
) -> np.busdaycalendar:
    days = list(calendar.holidays)
    for year in range(first_year, last_year + 1) if calendar.code else ():
        days.extend(_holidays_of(calendar.code, year))
    return np.busdaycalendar(calendar.week, np.array(days, "datetime64[D]"))


@functools.lru_cache(maxsize=1024)
def _holidays_of(code: str, year: int) -> Any:
    holidays = require("holidays", "calendar")
    place, _, region = code.partition("-")
    for kind in (holidays.financial_holidays, holidays.country_holidays):
        with contextlib.suppress(NotImplementedError):
            return kind(place, subdiv=region or None, years=year, expand=False)
    raise InputError(
        f"The calendar {code!r} is unknown. Give a market such as XNYS or a country such as DE, as "
        f"the holidays package names them; {WEEKDAYS!r} or {ALL_DAYS!r}; a file of holidays; or a "
        "column that has each desk's calendar."
    )
