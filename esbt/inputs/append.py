"""Append new days to a sample that is already checked."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.inputs import mistakes
from esbt.inputs.align import align
from esbt.inputs.daily import Daily, Data, read_series, read_table
from esbt.inputs.labels import is_calendar, kind_of, show
from esbt.inputs.sample import Headers, Sample, build_sample
from esbt.notices import issue
from esbt.utils.arrays import Floats


def append(sample: Sample, returns: Data, forecasts: dict[str, Data], time: Any) -> Sample:
    """``sample`` with new days, which are checked by themselves and as a part of the whole."""
    outcomes = attrs.evolve(read_series("returns", returns), constant=False)
    tables = [
        _in_columns_of(sample, headers, read_table(name, given), len(outcomes.values))
        for (name, given), headers in zip(forecasts.items(), sample.headers, strict=True)
    ]
    time = [time] if time is not None and np.ndim(time) == 0 else time
    outcomes, *tables = align([outcomes, *tables], time)
    labels = _following(sample.time, outcomes.time, explicit=time is not None)
    every = sample.time.append(labels)

    def joined(old: Floats, new: Daily) -> Daily:
        return Daily(new.name, np.concatenate([old, new.spread(len(labels))]), every)

    whole = [joined(*pair) for pair in zip((sample.var, sample.es), tables, strict=False)]
    outcomes, *whole = align([joined(sample.returns, outcomes), *whole], every)
    longer = build_sample(outcomes, whole, (), sample.levels, sample.portfolio_id, sample.var_ids)
    is_new = longer.time.isin(labels)
    for index in np.flatnonzero(longer.present[is_new].any(axis=0)).tolist():
        mistakes.refuse_wrong_sign(longer.take(np.flatnonzero(is_new), [index]).column(0))
    rescaled = np.zeros(len(is_new), bool)
    if sample.rescaled is not None:
        rescaled[~is_new] = sample.rescaled
    trial = attrs.evolve(longer, rescaled=is_new)
    if doubts := [notice for column in trial for notice in mistakes.changed_units(column)]:
        issue(*doubts)
        rescaled |= is_new
    return attrs.evolve(longer, headers=sample.headers, rescaled=rescaled, horizon=sample.horizon)


def _in_columns_of(sample: Sample, headers: Headers, table: Daily, num_days: int) -> Daily:
    width = len(sample.levels)
    if num_days == 1 and table.values.shape == (width, 1) and table.labels is None:
        table = attrs.evolve(table, values=table.values.T)
    if table.values.shape[1] != width:
        raise InputError(
            f"The backtest has {width} column{'s' * (width > 1)}, but {table.name} has "
            f"{table.values.shape[1]}. "
            "Give the same columns as before."
        )
    for names in (headers, sample.var_ids):
        if set(table.columns or ()) == set(names or [None]):
            return table.in_order_of(attrs.evolve(table, columns=names))
    if width > 1 and headers and table.columns and all(isinstance(n, str) for n in headers):
        raise InputError(
            f"{table.name} has columns {list(table.columns)}, but had {list(headers)} before. "
            "Rename them, or pass a plain array to pair them by position."
        )
    return table


def _following(old: pd.Index, new: pd.Index, *, explicit: bool) -> pd.Index:
    """The new days' labels. Row numbers go on from the last one."""
    if not explicit and not is_calendar(new):
        if is_calendar(old):
            raise InputError("The backtest has dates, but the new days have none. Pass time=.")
        following: pd.Index = pd.Index(old[-1] + np.arange(1, len(new) + 1))
        return following
    if kind_of(new) != kind_of(old):
        raise InputError(
            f"The backtest is labelled with {kind_of(old)}, but the new days with {kind_of(new)}. "
            "Give both the same kind of index."
        )
    if new.isin(old).any():
        raise InputError(
            f"The backtest already has {show(new[new.isin(old)][0])}. Append only new days."
        )
    return new
