"""The checked sample that every VaR and ES backtest holds."""

import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.inputs import mistakes
from esbt.inputs.align import align, given_order
from esbt.inputs.column import Column
from esbt.inputs.daily import Daily, Data, read_outcomes, read_table
from esbt.inputs.names import read_name, read_names
from esbt.inputs.options import Levels, check_levels
from esbt.notices import issue
from esbt.utils.arrays import Flags, Floats, Ints, read_only

Names: TypeAlias = str | Sequence[str] | None
Headers: TypeAlias = tuple[Hashable, ...] | None

_FEWEST_A_SUB_SERIES = 10


@attrs.frozen
class ModelKey:
    """What one conclusion is about. ``pnl`` is empty unless the desk has several P&Ls."""

    portfolio: str
    model: str
    pnl: str = ""


@attrs.frozen(eq=False, slots=False)
class Sample:
    """Returns and forecasts on the same days, oldest first. Forecasts are days by columns."""

    portfolio_id: str
    var_ids: tuple[str, ...]
    levels: tuple[float, ...]
    time: pd.Index
    returns: Floats = attrs.field(converter=read_only)
    var: Floats = attrs.field(converter=read_only)
    es: Floats = attrs.field(converter=read_only)
    present: Flags = attrs.field(converter=read_only)
    # How the user's rows and columns came, so that later arguments can be paired with them.
    headers: tuple[Headers, ...] = ()
    given_time: pd.Index | None = None
    rescaled: Flags | None = None  # the days that were appended in another order of size
    horizon: int = 1  # the days that each return spans, of which the next shares all but one
    models: tuple[ModelKey, ...] = ()  # the model of each column, where a desk has stated it

    def __attrs_post_init__(self) -> None:
        for name, present in zip(self.var_ids, self.present.T, strict=True):
            if not present.any():
                raise InputError(
                    f"Nothing is left to test for {name!r}: on each of its {len(present)} days the "
                    "return, a forecast or a parameter is missing. "
                    "Check the inputs for NaN, and that the forecasts reach these days."
                )
            if self.horizon > 1 and present.sum() < _FEWEST_A_SUB_SERIES * self.horizon:
                raise InputError(
                    f"The horizon is {self.horizon}, but {name!r} has {present.sum()} days, and so "
                    f"only {present.sum() // self.horizon} that do not overlap. Give at least "
                    f"{_FEWEST_A_SUB_SERIES * self.horizon} days, or a shorter horizon."
                )

    @functools.cached_property
    def has_es(self) -> bool:
        """Whether ES forecasts were given."""
        return not np.isnan(self.es).all()

    @functools.cached_property
    def is_closed(self) -> Flags:
        """The weekend rows of a table that has a blank row for each closed day."""
        no_pnl = np.isnan(self.returns)
        if isinstance(self.time, pd.DatetimeIndex) and no_pnl.any():
            is_weekend = np.asarray(self.time.day_of_week > 4)
            if no_pnl[is_weekend].all():
                return is_weekend
        return np.zeros(len(no_pnl), bool)

    @functools.cached_property
    def phases(self) -> Ints:
        """The sub-series of each row, from 0. Rows a horizon apart share no day."""
        return np.asarray((np.cumsum(~self.is_closed) - 1) % self.horizon)

    def column(self, index: int) -> Column:
        """One VaR column."""
        return self._columns[index]

    @functools.cached_property
    def _columns(self) -> list[Column]:
        return [
            Column(
                name,
                level,
                present,
                self.time if present.all() else self.time[present],
                self.returns[present],
                var[present],
                es[present],
                None if self.rescaled is None else self.rescaled[present],
            )
            for name, level, present, var, es in zip(
                self.var_ids, self.levels, self.present.T, self.var.T, self.es.T, strict=True
            )
        ]

    def __iter__(self) -> Iterator[Column]:
        return iter(self._columns)

    def find(self, var_id: Names, var_level: Levels | None) -> list[int]:
        """The positions of the columns with these names and levels; None matches all."""
        names = self.var_ids if var_id is None else read_names("var_id", var_id, ordered=False)
        levels = (
            self.levels
            if var_level is None
            else check_levels("var_level", var_level, ordered=False)
        )
        pairs = list(zip(self.var_ids, self.levels, strict=True))
        found = [
            index
            for wanted in dict.fromkeys(names)
            for index, (name, level) in enumerate(pairs)
            if name == wanted and level in levels
        ]
        if not found or set(names) - set(self.var_ids) or set(levels) - set(self.levels):
            raise InputError(
                f"var_id={var_id!r} and var_level={var_level!r} ask for a column that is not "
                f"there. Choose from {', '.join(map(str, self))}."
            )
        return sorted(found) if var_id is None or isinstance(var_id, set | frozenset) else found

    def find_one(self, var_id: str | None, var_level: float | None) -> int:
        """The position of one column: the first, if neither name nor level is given."""
        found = self.find(var_id, var_level)
        if len(found) > 1 and (var_id is not None or var_level is not None):
            matches = ", ".join(str(self.column(index)) for index in found)
            raise InputError(f"Several columns match: {matches}. Give both var_id and var_level.")
        return found[0]

    def take(self, rows: slice | Ints, columns: list[int]) -> "Sample":
        """A part of the sample."""
        return Sample(
            self.portfolio_id,
            tuple(self.var_ids[index] for index in columns),
            tuple(self.levels[index] for index in columns),
            self.time if isinstance(rows, slice) and rows == slice(None) else self.time[rows],
            self.returns[rows],
            self.var[rows][:, columns],
            self.es[rows][:, columns],
            self.present[rows][:, columns],
            tuple(names and tuple(names[index] for index in columns) for names in self.headers),
            rescaled=None if self.rescaled is None else self.rescaled[rows],
            horizon=self.horizon,
            models=self.models and tuple(self.models[index] for index in columns),
        )

    def renamed(self, portfolio_id: str, var_id: Names, var_level: Levels) -> "Sample":
        """The same data under other names and levels."""
        width = len(self.levels)
        return attrs.evolve(
            self,
            portfolio_id=read_name("portfolio_id", portfolio_id),
            var_ids=_one_for_each("var_id", read_names("var_id", var_id), width),
            levels=_one_for_each("var_level", check_levels("var_level", var_level), width),
        )


def read_sample(
    returns: Data,
    forecasts: dict[str, Data],
    parameters: Sequence[Daily] = (),
    *,
    var_level: Levels,
    portfolio_id: str,
    var_id: Names,
    time: Any,
) -> tuple[Sample, list[Daily]]:
    """Check and align returns, forecasts ("var", perhaps "es") and any daily parameters."""
    levels = check_levels("var_level", var_level)
    outcomes = read_outcomes("returns", returns)
    tables = [read_table(name, given) for name, given in forecasts.items()]
    if len(levels) == 1:
        tables = [_upright(table, len(outcomes.values)) for table in tables]
    inputs = [outcomes, *tables, *parameters]
    outcomes, *aligned = align(inputs, time)
    tables, parameters = aligned[: len(tables)], aligned[len(tables) :]
    sample = build_sample(outcomes, tables, parameters, levels, portfolio_id, var_id)
    return attrs.evolve(sample, given_time=given_order(inputs, time)), list(parameters)


def build_sample(
    returns: Daily,
    forecasts: Sequence[Daily],
    parameters: Sequence[Daily],
    levels: tuple[float, ...],
    portfolio_id: str,
    var_id: Names,
) -> Sample:
    """Make a sample of aligned inputs, and look in it for the usual mistakes."""
    var, num_days = forecasts[0], len(returns.values)
    width = var.values.shape[1]
    forecasts = [table.in_order_of(var) for table in forecasts]
    tables = [table.spread(num_days) for table in forecasts]
    if tables[-1].shape != tables[0].shape:
        raise InputError(
            f"es has shape {tables[-1].shape}, but var has {tables[0].shape}. "
            "Give one ES column for each VaR column."
        )
    missing = returns.missing
    for parameter in parameters:
        missing = missing | parameter.missing
    sample = Sample(
        read_name("portfolio_id", portfolio_id),
        _one_for_each(
            "var_id", _default_names(var) if var_id is None else read_names("var_id", var_id), width
        ),
        _one_for_each("var_level", levels, width),
        returns.time,
        returns.values,
        tables[0],
        tables[1] if len(tables) > 1 else np.broadcast_to(np.nan, tables[0].shape),
        ~(missing[:, np.newaxis] | np.isnan(tables).any(axis=0)),
        tuple(table.columns for table in forecasts),
    )
    for table in forecasts:
        mistakes.warn_of_labels(table, sample.levels)
    for column in sample:
        mistakes.refuse_wrong_sign(column)
        mistakes.refuse_wrong_es(column)
        issue(*mistakes.doubts_of_units(column))
    return sample


def _upright(table: Daily, num_days: int) -> Daily:
    """A row vector as the one column that it must be."""
    is_row = table.values.shape == (1, num_days) and table.labels is None
    return attrs.evolve(table, values=table.values.T) if is_row else table


def _default_names(var: Daily) -> tuple[str, ...]:
    if var.columns and all(isinstance(column, str) for column in var.columns):
        return tuple(map(str, var.columns))
    width = var.values.shape[1]
    return ("VaR",) if width == 1 else tuple(f"VaR{number}" for number in range(1, width + 1))


def _one_for_each(name: str, values: tuple[Any, ...], width: int) -> tuple[Any, ...]:
    if len(values) not in (1, width):
        raise InputError(
            f"{name} has {len(values)} entries, but var has {width}. "
            "Give one for each column, or one for all."
        )
    return values * (width // len(values))
