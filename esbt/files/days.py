"""Read the date, or the day number, of each row of a table."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError, MissingOptionError
from esbt.files.date_column import are_bare_digits, as_numbers, date_columns
from esbt.files.dates import (
    ParsedDates,
    UnclearDatesError,
    Where,
    not_a_date,
    offsets_from_utc,
    read_digits,
    read_numbers,
    read_text,
)
from esbt.files.grid import Cells, Grid, Uncalculated, cells_of
from esbt.files.names import find_column
from esbt.files.numbers import is_missing
from esbt.files.options import NO_DATE, FileOptions
from esbt.files.remarks import without_remarks
from esbt.files.time_zones import EasternMidnights, has_times, on_clock_of
from esbt.hints import option
from esbt.notices import note, warn
from esbt.utils.arrays import Floats, Ints

_MOSTLY = 0.9  # with fewer dates among them, numbers are something else


@attrs.frozen(eq=False)
class Days:
    """A grid without its totals and footnotes, and each row's date; a null where it has none."""

    name: str
    grid: Grid
    place: int | None  # of the column of dates
    index: pd.Index
    order: str | None = None
    midnights: EasternMidnights | None = None  # the times may belong to the next day

    def of(self, rows: Ints | slice) -> pd.Index:
        """The days of some rows. Whole day numbers are integers, unless one is null."""
        days = self.index[rows]
        is_whole = days.dtype.kind == "f" and bool((days.to_numpy() % 1 == 0).all())
        return days.astype(np.int64) if is_whole else days

    def error_at(self, row: int) -> InputError:
        """The error for a row whose date is missing or unreadable."""
        assert self.place is not None
        if not is_missing(cell := self.grid.columns[self.place][row]):
            return not_a_date(cell, _where(self.name, self.grid, self.place, row))
        hint = " If it is a second row of headings, join the two." if row == 0 else ""
        return InputError(
            f"Row {self.grid.lines[row]} of {self.name} has values, but no date in column "
            f"{self.grid.name_of(self.place)!r}. Fill it in, or check {option('date')}.{hint}"
        )


def find_days(name: str, grid: Grid, options: FileOptions) -> Days:
    """Find the column of dates, drop totals and footnotes, and parse the dates."""
    place = _choose_column(name, grid, options.date)
    grid = without_remarks(name, grid, place)
    if grid.short is not None and grid.short.any():
        raise InputError(
            f"Row {grid.lines[grid.short.argmax()]} of {name} has fewer cells than the header, so "
            "its values may be in the wrong columns. Complete it, with empty cells where needed."
        )
    if place is None:
        note("There are no dates, so the rows are taken as oldest first.")
        return Days(name, grid, None, pd.RangeIndex(1, len(grid.lines) + 1))
    reading = _read_column(name, grid, place, options.date_order, options.time_zone)
    note(f"The days are in {grid.name_of(place)!r}, {reading.how}.")
    if (midnights := reading.midnights) and midnights.avoid_weekends:
        warn(midnights.question(name))
    days = reading.days.rename(grid.name_of(place))
    return Days(name, grid, place, days, reading.order, midnights)


def indexed_by_date(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A DataFrame with its column of dates, found by its values, as the index.

    A date that cannot be read is NaT. With no such column, the frame comes back as it is.
    """
    columns = [cells_of(column) for _, column in frame.items()]
    grid = Grid(list(map(str, frame.columns)), columns, np.arange(len(frame)) + 1)
    found = date_columns(grid)
    places = found.sure or found.perhaps
    if len(places) > 1:
        names = [grid.name_of(place) for place in places]
        raise InputError(f"{name} has several columns of dates: {names}. Make one its index.")
    if not places:
        return frame
    (place,) = places
    column = frame.iloc[:, place]
    advice = "Convert the column with pandas.to_datetime, or drop it if it holds no dates."
    if found.perhaps:
        raise InputError(f"{_may_be_dates(name, grid, place)} {advice}")
    try:
        is_stored = column.dtype.kind == "M"  # these keep their time zone
        days = pd.Index(column) if is_stored else _read_column(name, grid, place, None).days
    except UnclearDatesError as error:
        raise InputError(f"{error.cause} {advice}") from None
    others = [other for other in range(frame.shape[1]) if other != place]
    return frame.iloc[:, others].set_axis(days.rename(column.name))


def _choose_column(name: str, grid: Grid, wanted: str | None) -> int | None:
    names = [grid.name_of(place) for place in range(len(grid.names))]
    if wanted == NO_DATE:
        return None
    if wanted is not None:
        return names.index(find_column(option("date"), wanted, names))
    found = date_columns(grid)
    if len(found.sure) > 1:
        raise MissingOptionError(
            f"{name} has several columns of dates: {[names[i] for i in found.sure]}. With "
            f"{option('date')}, name the one that holds the day that each forecast is for.",
            date=names[found.sure[0]],
        )
    for place in found.perhaps:
        raise MissingOptionError(
            f"{_may_be_dates(name, grid, place)} Give {option('date', names[place], NO_DATE)}.",
            date=names[place],
        )
    return next(iter(found.sure), None)


def _may_be_dates(name: str, grid: Grid, place: int) -> str:
    return (
        f"Column {grid.name_of(place)!r} of {name} may hold dates, newest first, or may only "
        "number the rows."
    )


def _where(name: str, grid: Grid, place: int, row: int) -> str:
    return f"in row {grid.lines[row]}, column {grid.name_of(place)!r} of {name}"


def _read_column(
    name: str, grid: Grid, place: int, order: str | None, zone: str | None = None
) -> ParsedDates:
    """The day of each row. Each distinct cell is read once, since a book repeats them."""
    codes, distinct = pd.factorize(grid.columns[place])
    cells = np.asarray(distinct)
    filled = np.flatnonzero([not is_missing(cell) for cell in cells])
    if not len(filled):
        raise InputError(
            f"Column {grid.name_of(place)!r} of {name} is empty. Check {option('date')}."
        )
    cells = cells[filled]

    def where(number: int) -> str:
        return _where(name, grid, place, int(np.argmax(codes == filled[number])))

    for number, cell in enumerate(cells if cells.dtype.kind == "O" else ()):
        if isinstance(cell, Uncalculated):
            raise cell.refusal(where(number))
    if cells.dtype.kind == "M":
        reading = ParsedDates(pd.DatetimeIndex(cells), "stored as dates")
    elif (numbers := as_numbers(cells)) is None:
        reading = read_text(cells, order, where)
    else:
        reading = _from_numbers(numbers, order, where, from_1904=grid.counts_from_1904)
    reading = _in_time_zone(name, reading, cells, grid.zones.get(place), zone)
    days = reading.days
    if isinstance(days, pd.DatetimeIndex) and days.dropna().unique().normalize().is_unique:
        days = days.normalize()
    positions = np.full(len(distinct) + 1, -1)  # code -1, a null, takes the last
    positions[filled] = np.arange(len(filled))
    every = days.take(positions[codes], allow_fill=True, fill_value=np.nan)
    return attrs.evolve(reading, days=every)


def _in_time_zone(
    name: str, reading: ParsedDates, cells: Cells, stored: Any, zone: str | None
) -> ParsedDates:
    """The times on the clocks of ``zone`` or, if none is given, with any doubt about their days."""
    times = reading.days
    if not isinstance(times, pd.DatetimeIndex) or not has_times(times):
        return reading
    if stored is not None:
        zoned = times.tz_localize(stored, np.zeros(len(times), bool), "shift_forward")
        in_utc = zoned.tz_convert(None)
    else:
        in_utc = times - offsets_from_utc(cells) if cells.dtype.kind == "O" else times
    if zone is not None:
        local = on_clock_of(zone, in_utc)
        is_assumed = stored is None and in_utc.equals(times)
        is_moved = not local.normalize().equals(times.normalize())
        if is_assumed and is_moved and local.hour.max() > 1:  # no midnights, even in summer
            warn(f"The times of {name} were taken as UTC, so some fall on another day in {zone}.")
        return attrs.evolve(reading, days=local, how=f"{reading.how}, in {zone}")
    is_local = not in_utc.equals(times)  # the file itself says whose days they are
    return reading if is_local else attrs.evolve(reading, midnights=EasternMidnights.among(times))


def _from_numbers(
    numbers: Floats, order: str | None, where: Where, *, from_1904: bool
) -> ParsedDates:
    """Dates written as bare digits or as serial numbers, or else numbered days."""
    dated = read_numbers(numbers, from_1904=from_1904)
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if high < 1e6 and are_bare_digits(numbers):
        dated = None
    readings = [dated] if dated else []
    if order and 10_000 < np.nanmedian(numbers) < 1e8:
        # Five digits are a serial number too, but then the user would have given no order.
        readings.insert(0 if high < 1e6 else 1, read_digits(numbers, order))
    best = max(readings, key=lambda reading: reading.share, default=None)
    if best and best.share >= _MOSTLY:
        return best
    if low > 10_000 or high > 1e7:
        distance = np.nan_to_num(abs(numbers - np.nanmedian(numbers)))
        row = int(np.argmax(best.days.isna() if best else distance))
        raise UnclearDatesError(
            f"{numbers[row]:.0f} {where(row)} is not a date in the same format as the others.",
            "Correct it or, for digits such as 311224, give "
            f"{option('date_order', 'dmy', 'mdy', 'ymd')}. "
            f"If the column holds no dates, give {option('date', NO_DATE)}.",
        )
    return ParsedDates(pd.Index(numbers), "as day numbers")
