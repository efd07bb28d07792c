"""Find a table's column of dates. The values decide, and a column's name only breaks ties."""

import re
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.files.dates import ORDERS, looks_like_date, read_digits, read_numbers
from esbt.files.grid import Cells, Grid
from esbt.files.names import words
from esbt.files.numbers import in_ascii, is_missing, looks_like_number, trimmed
from esbt.utils.arrays import Floats

_DATE_WORDS = {"date", "dates", "datum", "fecha", "asof", "cob", "cobdate", "datetime", "datenum"}
_DAY_NAMES = {"day", "time", "timestamp", "as of", "dt", "period", "trading day", "business day"}
_COUNT_WORDS = {"id", "row", "no", "nr", "number", "seq"}
_SAMPLE, _MOST_DISTINCT = 40, 5000
_MOSTLY = 0.9  # so that a typo does not hide a column
_FEWEST_STAMPS, _FEWEST_SERIALS = 3, 12  # fewer numbers may look like dates by chance
_YEARS = 1950, 2060
_LONGEST_MONTH = 35
_DAY = np.timedelta64(1, "D")
_GROUPED = re.compile(r"[1-9]\d{1,2}[, ']\d{3}|\d{1,2}(?:[,. ']\d{3}){2,}")


@attrs.frozen
class Candidates:
    """The positions of the columns that may hold the days. One of the two lists is empty."""

    sure: list[int]
    perhaps: list[int]  # descending numbers that may be row IDs, or dates with the newest first


def date_columns(grid: Grid) -> Candidates:
    """The best candidates. More than one is for the user to choose from."""
    samples = [_sample(cells) for cells in grid.columns]
    filled = [place for place, sample in enumerate(samples) if sample]
    headings = [words(name) for name in grid.names]
    named = [i for i in filled if _is_named(headings[i], grid.columns[i], samples[i])]
    written = [i for i in filled if 2 * sum(map(looks_like_date, samples[i])) >= len(samples[i])]
    large = {i: _large_numbers(grid.columns[i], samples[i]) for i in filled}
    numbers = {i: found for i, found in large.items() if found is not None}
    numeric = [i for i, found in numbers.items() if _are_dates(found)]
    if numeric and written:
        # Beside a column of text dates, a numeric one competes only if named so or more varied.
        most = max(len(_distinct(grid.columns[i])) for i in written)
        numeric = [i for i in numeric if i in named or len(numbers[i]) > most]
    dated = sorted([*written, *numeric])
    numbered = [i for i in filled if _holds_day_numbers(i, headings[i], samples[i])]
    ranks = [[i for i in dated if i in named], dated, named, numbered]
    # A column of one date, such as the day of the export, does not label the rows.
    varied = [[i for i in rank if _varies(grid.columns[i], samples[i])] for rank in ranks]
    best = next(filter(None, [*varied, *ranks]), [])
    if best:
        return Candidates([i for i in best if headings[i] == ["date"]] or best, [])
    unnamed = [i for i in numbers if not _COUNT_WORDS & set(headings[i])]
    return Candidates([], [i for i in unnamed if _counts_days_down(numbers[i])])


def as_numbers(cells: Any) -> Floats | None:
    """Plain numbers, with NaN for other cells; None unless most of them are numbers."""
    if cells.dtype.kind in "iuf":
        numbers = np.asarray(cells, float)
    else:
        numbers = np.array([_as_number(cell) for cell in cells])
    is_finite = np.isfinite(numbers)
    return np.where(is_finite, numbers, np.nan) if 2 * is_finite.sum() > len(numbers) else None


def are_bare_digits(numbers: Floats) -> bool:
    """Whether numbers fit a calendar as digits (10225 for 1 Feb 2025), and not as serial dates."""
    whole = read_numbers(numbers)
    if whole and _follow_a_calendar(pd.DatetimeIndex(whole.days.dropna())):
        return False
    return any(map(_follow_a_calendar, _readings(numbers)))


def _sample(cells: Cells) -> list[Any]:
    sample = [cell for cell in cells[:: len(cells) // _SAMPLE + 1] if not is_missing(cell)]
    # Beside a longer table, a column may be nearly empty.
    return sample or [cell for cell in cells[:_SAMPLE] if not is_missing(cell)]


def _varies(cells: Cells, sample: list[Any]) -> bool:
    """Whether the dates vary. The sample may hit one day in every desk, so add the first rows."""
    first = [cell for cell in cells[:_SAMPLE] if looks_like_date(cell)]
    return len({*sample, *first}) > 1


def _as_number(cell: object) -> float:
    text = in_ascii(trimmed(str(cell))).lstrip("'")
    if _GROUPED.fullmatch(text):  # a date in a cell that was formatted as a number
        text = re.sub(r"\D", "", text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _distinct(cells: Cells) -> Cells:
    """The first few thousand distinct cells. For amounts, the first rows already hold that many."""
    few = np.asarray(pd.unique(cells[: 2 * _MOST_DISTINCT]))
    return (few if len(few) >= _MOST_DISTINCT else np.asarray(pd.unique(cells)))[:_MOST_DISTINCT]


def _is_named(heading: list[str], cells: Cells, sample: list[Any]) -> bool:
    """Whether a column is named for dates, and is not an amount such as the "P&L to date"."""
    if not _DATE_WORDS & set(heading):
        return False
    written = [str(cell) for cell in sample if not looks_like_date(cell)]
    if len(heading) == 1 or 2 * sum(map(looks_like_number, written)) <= len(sample):
        return True
    numbers = as_numbers(_distinct(cells))
    if numbers is None or np.nanmin(numbers) < 0:
        return False
    numbers = numbers[~np.isnan(numbers)]
    steps, gaps = np.diff(numbers), np.diff(np.sort(numbers))
    return bool(
        max(np.sum(steps > 0), np.sum(steps < 0)) >= _MOSTLY * len(steps)
        or np.mean((gaps >= 1) & (gaps <= 4)) >= _MOSTLY
        or any(read_digits(numbers, order).share >= _MOSTLY for order in ORDERS)
        or _are_dates(numbers)
    )


def _large_numbers(cells: Cells, sample: list[Any]) -> Floats | None:
    """A column's distinct numbers in order of appearance, if they are large enough to be dates."""
    few = as_numbers(np.array(sample, object))
    if few is None or np.mean(few[~np.isnan(few)] > 10_000) < _MOSTLY:
        return None
    numbers = as_numbers(_distinct(cells))
    return None if numbers is None else numbers[~np.isnan(numbers)]


def _are_dates(numbers: Floats) -> bool:
    """Whether distinct numbers fall on the calendar in a way that amounts and IDs do not."""
    found = read_numbers(numbers)
    if found and found.order and found.share >= _MOSTLY:
        return len(numbers) >= _FEWEST_STAMPS  # 1 in 27 numbers near 20240322 is a date
    if found and len(numbers) >= _FEWEST_SERIALS and np.median(numbers) > 1e8:
        steps = np.diff(found.days.dropna().sort_values().to_numpy())
        if np.mean(steps == _DAY) > 0.6:  # no ID counts in steps of 86,400 seconds
            return True
    return any(map(_follow_a_calendar, _readings(numbers)))


def _readings(numbers: Floats) -> list[pd.DatetimeIndex]:
    """Each way of reading the numbers as dates that fits nearly all of them."""
    if len(numbers) < _FEWEST_SERIALS:
        return []
    readings = [read_numbers(numbers)]
    if np.mean((numbers % 1 == 0) & (numbers < 1e8)) >= _MOSTLY:
        readings += [read_digits(numbers, order) for order in ORDERS]
    days = [pd.DatetimeIndex(r.days.dropna()) for r in readings if r and r.share >= _MOSTLY]
    return [d for d in days if np.mean((d.year >= _YEARS[0]) & (d.year <= _YEARS[1])) >= _MOSTLY]


def _follow_a_calendar(dates: pd.DatetimeIndex) -> bool:
    """Whether the dates are spaced like trading days (with weekends), or weekly, or monthly."""
    days = dates.normalize().unique().sort_values()
    if len(days) < max(_FEWEST_SERIALS, len(dates) / 2):
        return False
    steps = np.diff(days.to_numpy()) / _DAY
    counts = np.bincount(days.day_of_week, minlength=7)
    has_weekends = (counts + np.roll(counts, 1)).min() <= len(days) / 50
    is_monthly = np.mean((steps > 25) & (steps <= _LONGEST_MONTH)) >= _MOSTLY
    return bool(
        (has_weekends and np.mean(steps == 1) > 0.6)
        or np.mean(steps == 7) >= 0.8
        or (is_monthly and len(set(steps)) > 1)
    )


def _counts_days_down(numbers: Floats) -> bool:
    """Whether the numbers may be consecutive calendar days, newest first. Row IDs look the same."""
    return any(
        np.mean(np.diff(dates.to_numpy()) == -_DAY) >= _MOSTLY for dates in _readings(numbers)
    )


def _holds_day_numbers(place: int, heading: list[str], sample: list[Any]) -> bool:
    """Whether a numeric column is named like "Day", or is an unnamed first one of serial dates."""
    if " ".join(heading) not in _DAY_NAMES and (heading or place):
        return False
    numbers = as_numbers(np.array(sample[:-1] or sample, object))  # the last may be a total
    if numbers is None or heading:
        return numbers is not None
    steps, found = np.diff(numbers), read_numbers(numbers)
    is_ordered = bool((steps >= 0).all() or (steps <= 0).all())
    return is_ordered and found is not None and found.share == 1
