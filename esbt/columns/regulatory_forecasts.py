"""The VaR and ES columns at the levels that a regulation prescribes, such as FRTB's 99% VaR."""

from collections.abc import Iterable, Sequence
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.columns import roles
from esbt.columns.level_rows import levels_of_rows, name_at, side_by_side
from esbt.columns.levels import as_level, evident_level_column, find_level_column
from esbt.columns.request import NONE, ColumnNumbers, Forecasts, Request
from esbt.errors import InputError
from esbt.hints import option
from esbt.notices import note, warn


@attrs.frozen
class Measure:
    """A VaR or ES column or, with ``rows_at``, only its rows at that confidence level."""

    column: str
    level: float
    rows_at: float | None = None

    @property
    def name(self) -> str:
        """The column's name once the table is pivoted to one row per day."""
        return self.column if self.rows_at is None else name_at(self.column, self.rows_at)


@attrs.frozen(eq=False)
class RegulatoryForecasts:
    """Finds the VaR and ES columns that a regulation needs, by their confidence level."""

    forecasts: Forecasts
    level_column: str | None
    stated: list[float]  # the levels in that column

    @classmethod
    def among(
        cls, names: Sequence[str], numbers_of: ColumnNumbers, level_column: str | None
    ) -> Self:
        """Prepare to search ``names``. ``level_column`` is the one that the user named, if any."""
        given = level_column or evident_level_column(names, numbers_of) or NONE
        column, shares = find_level_column(names, numbers_of, Request(level_column=given))
        stated = sorted(set(as_level(np.array(shares)).tolist()))
        return cls(Forecasts([name for name in names if name != column]), column, stated)

    def candidates(self, measure: str, level: float) -> list[str]:
        """The columns that may hold a "var" or an "es" at this level."""
        named = roles.levels_in(roles.measures(self.forecasts.names, measure))
        found = [name for name, own in named.items() if own == level]
        return found or [name for name, own in named.items() if not own and level in self.stated]

    def find(self, key: str, given: str | None, measure: str, level: float) -> Measure:
        """The column that the user gave for option ``key``, or else the one found at ``level``."""
        what = f"the {'VaR' if measure == 'var' else 'ES'} at {100 * level:g}%"
        if given is None:
            found = self.candidates(measure, level)
            return self.at(roles.choose(key, None, found, self.forecasts.names, what), level)
        name = self.forecasts.find(key, given)
        roles.warn_of_horizon(name)
        own = self._named_level(name)
        if own in roles.USUAL_LEVELS - {level}:
            raise InputError(f"{option(key)} must be {what}, but {name!r} is named for {own}.")
        if own not in (None, level):
            warn(f"The name {name!r} suggests the level {own:g}, but it is taken as {what}.")
        return self.at(name, level)

    def at(self, name: str, level: float) -> Measure:
        """The measure for column ``name`` at ``level``: all of it, or its rows at that level."""
        if not self.stated or name in self.forecasts.constants or self._named_level(name):
            return Measure(name, level)
        if level not in self.stated:
            warn(
                f"{name!r} is taken to be at {100 * level:g}%, but column {self.level_column!r} "
                f"gives {' and '.join(f'{own:g}' for own in self.stated)}."
            )
            return Measure(name, level)
        note(f"{self.level_column!r} gives the level of {name!r}.")
        return Measure(name, level, level if len(self.stated) > 1 else None)

    def by_day(
        self, frame: pd.DataFrame, measures: Iterable[Measure], pnl: list[str], losses: bool | None
    ) -> pd.DataFrame:
        """A desk's table, pivoted if needed to one row per day and a column per measure."""
        measures, column = list(measures), str(self.level_column)
        levels = list(dict.fromkeys(own.rows_at for own in measures if own.rows_at))
        if not levels:
            return frame
        frame, of_rows = levels_of_rows(frame, column, pnl[0], losses)
        if levels[0] not in of_rows:
            raise InputError(
                f"Column {column!r} has no row at {levels[0]:g}, a level that the regulation needs."
            )
        split = [own.column for own in measures if own.rows_at]
        shared = [*pnl, *(own.column for own in measures if own.column not in split)]
        return side_by_side(frame, column, of_rows, levels, split, shared)

    def _named_level(self, name: str) -> float | None:
        is_column = name in self.forecasts.names
        return roles.levels_in([name], trust_tails=False)[name] if is_column else None
