"""Pairing of several arguments, day by day."""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.inputs.daily import Daily
from esbt.inputs.labels import first_of, is_calendar, is_default, kind_of, read_labels, show
from esbt.notices import note, warn
from esbt.utils.arrays import Flags, Floats

_KEEP_DATES = (
    "To pair them by date, use an esbt distribution or a frozen one, such as "
    "scipy.stats.norm(scale=series)."
)


def align(
    inputs: Sequence[Daily], time: Any = None, *, outcomes: int = 1, trim: bool = True
) -> list[Daily]:
    """Put all inputs on the same days, oldest first.

    Labelled inputs are paired by label and trimmed to their common span; inside it, a day that one
    lacks becomes NaN. The first ``outcomes`` inputs are returns, which may reach beyond the
    forecasts without a warning. ``time`` labels the rows of the first input.

    Without ``trim``, every day that any input has is kept. Code that counts exceptions for a
    regulator needs that, or one short input would hide the exceptions of the others.
    """
    daily = [item for item in inputs if not item.constant]
    if time is not None:
        daily[0] = _with_time(daily[0], read_labels("time", time))
    daily = _without_default_index(daily)
    labelled = [item for item in daily if item.labels is not None]
    if all(item.time.equals(labelled[0].time) for item in labelled):
        paired = _pair_by_row(daily, (labelled or daily)[0], ordered=time is not None)
    else:
        _refuse_unpairable(daily, labelled)
        paired = _pair_by_label(daily, outcomes, trim=trim)
    remaining = iter(paired)
    return [item if item.constant else next(remaining) for item in inputs]


def align_if_needed(inputs: Sequence[Daily]) -> list[Daily]:
    """Align inputs whose labels differ, but keep the row order of those that already agree.

    A distribution's parameters keep their order in this way until they are paired with the returns.
    """
    daily = [item for item in inputs if not item.constant]
    labels = [item.labels for item in daily if item.labels is not None]
    if not all(other.equals(labels[0]) for other in labels):
        return align(inputs, outcomes=0)
    _refuse_unequal_lengths(daily)
    return list(inputs)


def span_of(given: Sequence[Daily], days: pd.Index, time: Any = None) -> Flags:
    """Which of the aligned ``days`` lie from the first to the last day of the ``given`` inputs.

    ``time`` is as in `align`. A constant, and an input that was paired by row, cover every day.
    """
    labels = [item.labels for item in given]
    if time is not None:
        labels[0] = read_labels("time", time)
    inside = np.zeros(len(days), bool)
    for own in labels:
        inside |= True if own is None or len(own) == len(days) else days.isin(own)
    return np.logical_or.accumulate(inside) & np.logical_or.accumulate(inside[::-1])[::-1]


def given_order(inputs: Sequence[Daily], time: Any) -> pd.Index | None:
    """The dates in the order in which the user's rows came, which undated arrays follow."""
    if time is not None:
        return read_labels("time", time)
    return next((i.labels for i in inputs if i.labels is not None and is_calendar(i.labels)), None)


def align_late(item: Daily, time: pd.Index, given: pd.Index | None) -> Floats:
    """Align an argument of a later call, such as ``sigma``, with the backtest's days ``time``."""
    if item.constant:
        return item.spread(len(time))
    numbered_by_us = given is None and time.equals(pd.RangeIndex(1, len(time) + 1))
    if item.labels is None or numbered_by_us or (is_default(item.labels) and is_calendar(time)):
        rows = time if given is None else given
        _refuse_unequal_lengths([Daily("returns", np.empty(len(rows))), item])
        item = attrs.evolve(item, labels=rows)
    else:
        pair = [Daily("returns", np.empty(len(time)), time), item]
        _refuse_unpairable(pair, pair)
    found = item.time.get_indexer(time)
    if item.time is not given and (found < 0).any():
        warn(f"{item.name} lacks a value {first_of(time, found < 0)}. Such days are left out.")
    return _reindexed(item, found, time).values


def _with_time(first: Daily, time: pd.Index) -> Daily:
    if len(time) != len(first.values):
        raise InputError(
            f"time has {len(time)} entries, but {first.name} has {len(first.values)} rows. "
            "Give one for each row."
        )
    if first.time.dtype.kind == "M" and not first.time.equals(time):
        raise InputError(f"time differs from the dates that {first.name} has. Leave time out.")
    return attrs.evolve(first, labels=time)


def _without_default_index(daily: list[Daily]) -> list[Daily]:
    """Drop pandas' default 0, 1, 2, ... index if another input has dates; else check the match."""
    numbered = [item for item in daily if item.labels is not None and is_default(item.labels)]
    others = [item for item in daily if item.labels is not None and item not in numbered]
    if any(is_calendar(item.time) for item in others):
        return [attrs.evolve(item, labels=None) if item in numbered else item for item in daily]
    _refuse_unequal_lengths(numbered)
    for item in others if numbered else []:
        if not item.time.isin(numbered[0].time).all():
            raise InputError(
                f"{numbered[0].name} has rows numbered from 0, but {item.name} runs from "
                f"{show(item.time[0])} to {show(item.time[-1])}, so their pairing is unclear. "
                "Index both by date, or pass plain arrays to pair them by position."
            )
    return daily


def _refuse_unequal_lengths(daily: Sequence[Daily]) -> None:
    for item in daily[1:]:
        wanted = len(daily[0].values)
        if len(item.values) != wanted:
            fix = (
                "Transpose it, so that days run down the rows."
                if item.values.shape[1:] == (wanted,)
                else "Give them the same days, or index both by date."
            )
            fix = f"Give them the same days. {_KEEP_DATES}" if item.may_have_lost_dates else fix
            raise InputError(
                f"{item.name} has {len(item.values)} rows, but {daily[0].name} has {wanted}. {fix}"
            )


def _refuse_repeats(item: Daily) -> None:
    if item.time.has_duplicates:
        repeated = show(item.time[item.time.duplicated()][0])
        raise InputError(f"{item.name} has {repeated} more than once. Keep one row for each day.")


def _tell_of_lost_dates(daily: list[Daily], leader: Daily) -> None:
    """The user may believe that such parameters are paired by date, as a Series would be."""
    for item in daily:
        if item.may_have_lost_dates and item.labels is None and is_calendar(leader.time):
            text = f"{item.name} keeps no dates, so its parameters follow the rows of {leader.name}"
            if leader.time.is_monotonic_increasing:
                note(f"{text}, oldest first.")
            else:
                warn(
                    f"{text}, which start at {show(leader.time[0])} and are not oldest first. Make "
                    f"sure that they are in that same order. {_KEEP_DATES}"
                )


def _pair_by_row(daily: list[Daily], leader: Daily, *, ordered: bool) -> list[Daily]:
    _refuse_unequal_lengths(daily)
    labels = leader.time
    _tell_of_lost_dates(daily, leader)
    if ordered or is_calendar(labels):
        _refuse_repeats(leader)
        if not labels.is_monotonic_increasing:
            return [attrs.evolve(item, labels=labels).take(labels.argsort()) for item in daily]
    elif labels.has_duplicates or not labels.is_monotonic_increasing:
        labels = pd.RangeIndex(1, len(labels) + 1)  # left over from a sort or a concatenation
    return [attrs.evolve(item, labels=labels) for item in daily]


def _refuse_unpairable(daily: list[Daily], labelled: list[Daily]) -> None:
    first = labelled[0]
    for item in labelled:
        _refuse_repeats(item)
        if kind_of(item.time) != kind_of(first.time):
            raise InputError(
                f"{first.name} is labelled with {kind_of(first.time)}, but {item.name} with "
                f"{kind_of(item.time)}. Give both the same kind of index."
            )
        if not item.time.isin(first.time).any():
            raise InputError(
                f"{first.name} and {item.name} share no day: they start at "
                f"{show(first.time.min())} and {show(item.time.min())}. Give them the same dates."
            )
    for item in daily:
        if item.labels is None:
            other = next(other for other in labelled if not other.time.equals(first.time))
            fix = f"Pass {item.name} as a pandas object indexed by date."
            raise InputError(
                f"{item.name} has no dates, and those of {first.name} and {other.name} differ, so "
                f"its rows cannot be paired. {_KEEP_DATES if item.may_have_lost_dates else fix}"
            )


def _pair_by_label(daily: list[Daily], outcomes: int, *, trim: bool) -> list[Daily]:
    every = functools.reduce(lambda a, b: a.union(b), (item.time for item in daily)).sort_values()
    start, end = max(item.time.min() for item in daily), min(item.time.max() for item in daily)
    inside = np.asarray((every >= start) & (every <= end))
    if trim and not inside.any():
        raise InputError(f"{', '.join(item.name for item in daily)} share no day. Check the dates.")
    rows = np.array([item.time.get_indexer(every) for item in daily])
    present = rows >= 0
    unpaired = ~present.all(axis=0) & (inside | present[outcomes:].any(axis=0))
    if unpaired.any():
        first = int(np.argmax(unpaired))
        has, lacks = daily[np.argmax(present[:, first])], daily[np.argmin(present[:, first])]
        trimmed = (
            f" from {show(start)} to {show(end)}: {np.sum(~inside)} outside that span are left "
            f"out, and {np.sum(unpaired & inside)} inside it count as missing"
        )
        warn(
            f"The inputs' dates differ, first at {show(every[first])}, which {has.name} has and "
            f"{lacks.name} lacks. They are paired by date{trimmed if trim else ''}. "
            "Check that each forecast is dated by the day it is for."
        )
    kept = inside if trim else slice(None)
    return [_reindexed(item, row[kept], every[kept]) for item, row in zip(daily, rows, strict=True)]


def _reindexed(item: Daily, rows: Any, labels: pd.Index) -> Daily:
    values = item.values[rows]
    values[rows < 0] = np.nan
    return attrs.evolve(item, values=values, labels=labels)
