"""From a file's conventions to esbt's: gains positive, and forecasts as positive losses."""

import numpy as np
import pandas as pd
from scipy import special

from esbt.columns.request import Sign
from esbt.columns.roles import holds_losses, says_price, tells_sign
from esbt.conclusions.phrases import counted
from esbt.errors import InputError, MissingOptionError
from esbt.hints import by_door, option
from esbt.inputs.daily import Daily, read_series
from esbt.inputs.labels import first_of, show
from esbt.notices import Kind, Notice, issue, note, warn
from esbt.utils.arrays import Floats

_ENOUGH_DAYS, _LONGEST_HOLIDAY = 20, 14
_FEW_GAINS, _RARE = 0.05, 0.025


def in_order(frame: pd.DataFrame, *, takes_books: bool = True) -> pd.DataFrame:
    """The rows oldest first, with no day twice. ``takes_books`` says whether --by is on offer."""
    if not frame.index.is_unique:
        repeated = show(frame.index[frame.index.duplicated()][0])
        hint = f", or name the columns that tell the desks apart with {option('by')}"
        hint = hint if takes_books else ", and one desk in each file"
        raise InputError(
            f"The data has {repeated} more than once. Keep one row for each day{hint}."
        )
    frame = frame if frame.index.is_monotonic_increasing else frame.sort_index()
    if isinstance(frame.index, pd.DatetimeIndex) and len(frame) > 2:
        local = frame.index if frame.index.tz is None else frame.index.tz_localize(None)
        steps = np.diff(local.to_numpy()) / np.timedelta64(1, "D")
        if steps.max() > _LONGEST_HOLIDAY and steps.max() > 3 * np.median(steps):
            before, after = (show(frame.index[int(steps.argmax()) + i]) for i in (0, 1))
            warn(f"There is no row between {before} and {after}. Check that none was lost.")
    return frame


def lagged(frame: pd.DataFrame, lag: int) -> pd.DataFrame:
    """Forecasts that are in order, moved ``lag`` rows later."""
    if lag >= len(frame):
        raise InputError(f"{option('lag')} is {lag}, but there are only {len(frame)} rows.")
    note(f"Each forecast was moved {'a row' if lag == 1 else f'{lag} rows'} later.")
    return frame.shift(lag)


def numbers(frame: pd.DataFrame, column: str) -> Floats:
    """A copy of a column that holds nothing but numbers and NaN."""
    cells = frame[column]
    if cells.dtype.kind not in "iuf" and any(is_text := [isinstance(c, str) for c in cells]):
        raise InputError(
            f"Column {column!r} holds {cells.iloc[is_text.index(True)][:60]!r} "
            f"{first_of(frame.index, is_text)}, which is not a number. Correct it or, if it marks "
            f"a missing value, {by_door(command='give --missing', python='replace it by NaN')}."
        )
    if cells.dtype == np.float64 and not np.isinf(values := cells.to_numpy(copy=True)).any():
        return values
    return read_series(f"Column {column!r}", cells).values.copy()


def read_gains(
    frame: pd.DataFrame, column: str, *, losses: bool | None = None, prices: bool = False
) -> Daily:
    """A column of returns, P&L, losses or prices, as gains."""
    values, days = numbers(frame, column), frame.index.rename(None)
    if prices:
        if (values <= 0).any():
            where = first_of(days, values <= 0)
            raise InputError(f"{column!r} is not positive {where}, so it does not hold prices.")
        note(f"{column!r} holds prices, from which simple returns were taken.")
        return Daily(column, np.append(np.nan, values[1:] / values[:-1] - 1), days)
    are_losses = holds_losses(column, losses)
    if says_price(column) or not are_losses:  # losses may well be all positive
        _refuse_prices(column, values)
    if are_losses:
        note(f"{column!r} holds losses: positive is bad.")
        return Daily(column, -values, days)
    note(f"{column!r} holds returns or P&L: positive is a gain.")
    moves = values[np.abs(values) > 0]
    if losses is None and len(moves) >= _ENOUGH_DAYS and np.mean(moves < 0) < _FEW_GAINS:
        total = np.sum(~np.isnan(values))
        _doubt_gains(column, f"{np.sum(moves < 0)} of its {total} values are negative")
    return Daily(column, values, days)


def count_both_ways(gains: Daily, var: Daily, losses: bool | None) -> None:
    """Where the name of the outcomes says neither gain nor loss, give the failures either way."""
    column = gains.name
    if tells_sign(column):
        return
    as_read, reversed_ = (
        int(np.sum(gains.values < -var.values)),
        int(np.sum(gains.values > var.values)),
    )
    of_gains, of_losses = (reversed_, as_read) if losses else (as_read, reversed_)
    note(
        f"The name {column!r} says neither gain nor loss. {var.name!r} fails on "
        f"{counted(of_gains, 'day')} if positive is a gain, and on {of_losses} with "
        f"{option('losses', True)}."
    )
    if losses is None and special.bdtr(of_gains, of_gains + of_losses, 0.5) < _RARE:
        _doubt_gains(column, f"it passes {var.name!r} {of_losses} times upward and {of_gains} down")


def as_losses(frame: pd.DataFrame, column: str) -> Daily:
    """An ES, or another measure that cannot be a gain, whichever sign it is written with."""
    return read_with_sign(frame, column, usual_sign(frame, column))


def usual_sign(frame: pd.DataFrame, column: str) -> Sign:
    """The sign that most of a column's values have."""
    values = numbers(frame, column)
    return Sign.NEGATIVE if np.sum(values < 0) > np.sum(values > 0) else Sign.POSITIVE


def read_with_sign(frame: pd.DataFrame, column: str, sign: Sign) -> Daily:
    """A forecast that writes a loss with ``sign``, as positive losses."""
    return _signed(frame, column, _from_first_forecast(frame, column), sign)


def read_var(
    frame: pd.DataFrame, column: str, gains: Daily, sign: Sign | None
) -> tuple[Daily, Sign]:
    """A VaR as positive losses, and the sign it has: the given one, or the one ``gains`` show."""
    values, outcomes = _from_first_forecast(frame, column), gains.values
    if (at_risk := (values == 0) & (outcomes != 0)).any():
        warn(
            f"{column!r} is 0 {first_of(frame.index, at_risk)}. "
            "If there was no forecast, leave it empty."
        )
    if sign is None:
        sign = _shown_sign(frame.index, column, values, outcomes)
    elif _is_upside_down(values if sign is Sign.POSITIVE else -values, outcomes):
        other = Sign.NEGATIVE if sign is Sign.POSITIVE else Sign.POSITIVE
        raise InputError(
            f"{column!r} is mostly {other}, and as {sign} it would fail on most days. Give "
            f"{option('var_sign', other)}, once for each VaR column if they differ."
        )
    return _signed(frame, column, values, sign), sign


def _shown_sign(days: pd.Index, column: str, values: Floats, gains: Floats) -> Sign:
    """A VaR may be truly negative, under a large mean. Then it holds on those days too."""

    def share_failed(var: Floats) -> float:
        return float(np.mean((gains < -var)[var < 0]))

    crosses_zero = min(np.sum(values < 0), np.sum(values > 0)) >= _ENOUGH_DAYS / 2
    if not crosses_zero or share_failed(values) <= 0.8:
        return Sign.NEGATIVE if _is_upside_down(values, gains) else Sign.POSITIVE
    if share_failed(-values) < 0.5:
        return Sign.NEGATIVE
    raise InputError(
        f"{column!r} is negative {first_of(days, values < 0)}, and positive on others, and read "
        "either way it fails on most days of one kind. If the way of writing it changed, write "
        f"every VaR with the same sign. If it truly crosses zero, give "
        f"{option('var_sign', *Sign)}: the sign that it has when it is a loss."
    )


def _is_upside_down(var: Floats, gains: Floats) -> bool:
    fails_mostly = 2 * np.sum(gains < -var) > np.sum(~np.isnan(gains + var))
    return bool(fails_mostly and np.sum(var < 0) > np.sum(var > 0))


def _from_first_forecast(frame: pd.DataFrame, column: str) -> Floats:
    values = numbers(frame, column)
    waiting = ~np.logical_or.accumulate(np.abs(values) > 0) & (values == 0)
    if waiting.any():
        values[waiting] = np.nan
        days = counted(int(waiting.sum()), "day")
        note(f"{column!r} starts with {days} of 0. Zeros before a forecast count as missing.")
    return values


def _signed(frame: pd.DataFrame, column: str, values: Floats, sign: Sign) -> Daily:
    if sign is Sign.NEGATIVE:
        note(f"{column!r} is written as a negative number, and was negated to a loss.")
    return Daily(column, -values if sign is Sign.NEGATIVE else values, frame.index)


def _doubt_gains(column: str, cause: str) -> None:
    text = (
        f"{column!r} is read as gains, but looks like losses: {cause}. If a positive value is a "
        f"loss, give {option('losses', True)}, and otherwise {option('losses', False)}."
    )
    issue(Notice(text, Kind.GUESS, column))


def _refuse_prices(column: str, values: np.ndarray) -> None:
    known = values[~np.isnan(values)]
    if len(known) < 2 or (known <= 0).any():
        return
    is_long = len(known) >= _ENOUGH_DAYS
    if says_price(column) or (is_long and np.diff(known).std() < 0.8 * known.std()):
        raise MissingOptionError(
            f"{column!r} looks like prices, and not returns. If so, give {option('prices', True)}."
            + (
                "" if says_price(column) else f" If it holds losses, give {option('losses', True)}."
            ),
            prices=True,
        )
    if is_long and abs(known - 1).max() < 0.5:
        raise InputError(
            f"{column!r} looks like gross returns, all near 1. Subtract 1 from them or, "
            f"if they are losses, give {option('losses', True)}."
        )
    if is_long:
        warn(
            f"Every value of {column!r} is positive. If these are prices, give "
            f"{option('prices', True)}."
        )
