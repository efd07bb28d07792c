"""Which days of a book count: those up to an as-of day, on each desk's business calendar."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from esbt.book.desk_days import DeskDays
from esbt.book.desks import Desks, LongTable
from esbt.book.source import Source
from esbt.conclusions.phrases import counted, few
from esbt.errors import InputError
from esbt.files.names import has_column
from esbt.hints import option
from esbt.inputs.calendars import ALL_DAYS, WEEKDAYS, BusinessCalendar, read_day
from esbt.inputs.labels import local_dates
from esbt.notices import note, warn

CalendarSpec: TypeAlias = str | os.PathLike[str] | Iterable[object] | None


@attrs.frozen
class DayOptions:
    """What the user said of the days. ``horizon`` is a column, where it differs by desk."""

    as_of: object = None
    start: object = None
    calendar: CalendarSpec = None
    horizon: str | None = None


def on_days(
    source: Source, desks: Desks, pnl: Sequence[str], options: DayOptions, window: int = 0
) -> Desks:
    """The desks as the options select them.

    ``pnl`` are the columns that show a day of trading, and ``window`` the days that a rule counts.
    """
    start, as_of = as_date("start", options.start), as_date("as_of", options.as_of)
    calendars = calendars_of(source, desks, options.calendar, as_of)
    if as_of is not None:
        as_of = last_business_day(desks, pnl, calendars, as_of)
    if start is not None or as_of is not None:
        desks = between(desks, start, as_of, window)
    return with_days(source, desks, pnl, calendars, as_of, options.horizon)


def with_days(
    source: Source,
    desks: Desks,
    pnl: Sequence[str],
    calendars: dict[str, BusinessCalendar | InputError],
    as_of: np.datetime64 | None,
    horizon: str | None,
) -> Desks:
    """With each desk's calendar and horizon. What is wrong with one desk's stops only that desk."""
    days, faults = {}, {}
    horizons = source.value_by_desk(desks, "horizon", horizon, as_of) if horizon else {}
    for name in desks.keys if calendars or horizons else ():
        calendar, own = calendars.get(name), _as_horizon(horizons.get(name), horizon)
        if isinstance(calendar, InputError) or isinstance(own, InputError):
            faults[name] = str(calendar if isinstance(calendar, InputError) else own)
        else:
            days[name] = DeskDays(tuple(pnl), calendar, as_of, own)
    return attrs.evolve(desks, days=days, faults=desks.faults | faults)


def as_date(key: str, given: object) -> np.datetime64 | None:
    """The day that option ``key`` gives, if it gives one."""
    return None if given is None else np.datetime64(read_day(key, given), "D")


def dates_of(table: LongTable) -> np.ndarray:
    """Each row's day, as a NumPy date."""
    if not isinstance(index := table.frame.index, pd.DatetimeIndex):
        raise InputError(
            "The table has no dates, which an as-of day, a first day or a calendar needs. Give it "
            "a column of dates."
        )
    return local_dates(index)


def calendars_of(
    source: Source, desks: Desks, given: CalendarSpec, as_of: np.datetime64 | None
) -> dict[str, BusinessCalendar | InputError]:
    """Each desk's calendar, or why it has none. With no option, there are none."""
    if given is None:
        return {}
    dates_of(desks.main)
    if isinstance(given, str) and has_column(given, source.names):
        codes = source.value_by_desk(desks, "calendar", given, as_of)
        return {name: _by_code(code) for name, code in codes.items()}
    is_code = isinstance(given, str) and not (Path(given).suffix or Path(given).is_file())
    calendar = (
        BusinessCalendar.named(str(given)) if is_code else BusinessCalendar.with_holidays(given)
    )
    return dict.fromkeys(desks.keys, calendar)


def last_day_with_pnl(
    desks: Desks, pnl: Sequence[str], until: np.datetime64 | None, *, nonzero: bool
) -> np.datetime64 | None:
    """The last day, up to another, on which any of these desks has a P&L."""
    table = desks.outcomes or desks.main
    dates, cells = dates_of(table), table.frame[list(pnl)]
    is_kept = np.zeros(len(dates), bool)
    for key in desks.keys.values():
        is_kept[table.rows.get(table.own_key(key), [])] = True
    is_kept &= ~np.isnat(dates) if until is None else dates <= until
    is_kept &= (cells.notna() & (cells != 0) if nonzero else cells.notna()).any(axis=1).to_numpy()
    return np.datetime64(dates[is_kept].max()) if is_kept.any() else None


def last_business_day(
    desks: Desks,
    pnl: Sequence[str],
    calendars: dict[str, BusinessCalendar | InputError],
    as_of: np.datetime64,
) -> np.datetime64:
    """The day that an as-of day stands for, within the data. A holiday with a P&L is kept."""
    dates = np.concatenate([dates_of(table) for table in (desks.main, desks.outcomes) if table])
    dates = dates[~np.isnat(dates)]
    first, last = dates.min(), dates.max()
    known = {own for own in calendars.values() if isinstance(own, BusinessCalendar)}
    if known:
        day = max(calendar.on_or_before(as_of) for calendar in known)
        if day < as_of:
            day = max(day, last_day_with_pnl(desks, pnl, as_of, nonzero=True) or day)
    elif as_of > last:  # with no calendar, only a weekend that the data never has is surely closed
        day = working_week(dates).on_or_before(as_of)
    else:
        day = dates[dates <= as_of].max(initial=first - 1)
    if not first <= day <= last:
        raise InputError(
            f"{option('as_of')} is {as_of}, but the data runs from {first} to {last}. Give a day "
            "within it or, if the data should reach that day, check its feed."
        )
    if day != as_of:
        note(f"{as_of} is not a business day, so the as-of day is {day}.")
    return day


def working_week(dates: np.ndarray) -> BusinessCalendar:
    """The calendar to assume where none is given: weekdays, unless some date is at a weekend."""
    return BusinessCalendar.named(WEEKDAYS if np.is_busday(dates).all() else ALL_DAYS)


def between(
    desks: Desks, first: np.datetime64 | None, last: np.datetime64 | None, window: int
) -> Desks:
    """The desks without their rows before one day, and after another."""

    def cut(table: LongTable) -> LongTable:
        dates = dates_of(table)
        is_out = np.zeros(len(dates), bool)
        is_out |= (dates < first if first else False) | (dates > last if last else False)
        return attrs.evolve(table, rows={key: own[~is_out[own]] for key, own in table.rows.items()})

    if first and last and first > last:
        raise InputError(f"{option('start')} is {first}, after the as-of day, {last}. Change one.")
    main, dates = cut(desks.main), dates_of(desks.main)
    if last and (count := int(np.count_nonzero(dates > last))):
        note(f"The as-of day is {last}, so {counted(count, 'later row')} had no part in this run.")
    empty = {
        n: key for n, key in desks.keys.items() if not len(main.rows[key]) and n not in desks.faults
    }
    unborn = [n for n, key in empty.items() if last and (dates[desks.main.rows[key]] > last).all()]
    if unborn:
        note(f"These desks start after the as-of day, and are left out: {few(unborn)}.")
    if first and any(
        (dates[desks.main.rows[key]] < first).any() and len(set(dates[main.rows[key]])) < window
        for key in desks.keys.values()
    ):
        warn(
            f"{option('start', str(first))} leaves fewer than the {window:,} days that the rule "
            "counts, so exceptions may be left out. Give an earlier day."
        )
    ended = f"It has no row from {first} on. Give an earlier {option('start')}."
    return attrs.evolve(
        desks.without(unborn),
        main=main,
        outcomes=desks.outcomes and cut(desks.outcomes),
        vectors=cut(desks.vectors) if desks.vectors and desks.vectors.is_dated else desks.vectors,
        faults=desks.faults | {name: ended for name in empty if name not in unborn},
    )


def _by_code(code: str | InputError) -> BusinessCalendar | InputError:
    try:
        return code if isinstance(code, InputError) else BusinessCalendar.named(code)
    except InputError as error:
        return error


def _as_horizon(text: str | InputError | None, column: str | None) -> int | InputError | None:
    if not isinstance(text, str):
        return text
    if text.isdecimal() and int(text) > 0:
        return int(text)
    return InputError(f"Column {column!r} gives the horizon {text!r}. Give a whole number of days.")
