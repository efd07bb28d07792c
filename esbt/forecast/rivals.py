"""Several models' forecasts of the same returns, on the days that all of them have."""

import enum
import functools
import math
from collections.abc import Mapping
from typing import Self, TypeAlias

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.classes.base import Backtest
from esbt.backtests.classes.es import ESBacktest
from esbt.core.laws.tails import failures, tail_probability
from esbt.core.statistics.regulation import REGIMES, charges, count_exceptions
from esbt.core.statistics.scores import fz0_loss, pinball_loss
from esbt.errors import InputError
from esbt.forecast.result import Forecast
from esbt.inputs.column import Column
from esbt.inputs.sample import Sample
from esbt.inputs.shared_days import refuse_other_returns, shared_days
from esbt.utils.arrays import Floats

Models: TypeAlias = Mapping[str, Forecast | Backtest]

CAPITAL_LEVEL = 0.99


class Score(enum.StrEnum):
    """The daily loss by which models are ranked."""

    FZ0 = "FZ0"  # of VaR and ES together
    PINBALL = "pinball"  # of VaR alone


@attrs.frozen(eq=False)
class Entry:
    """A model's column at the level that is compared, and its 99% VaR if it has one."""

    column: Column
    for_capital: Column | None = None


@attrs.frozen(eq=False, slots=False)
class Rivals:
    """Forecasts are models by days. ``es`` is None unless every model has an ES."""

    names: tuple[str, ...]
    level: float
    time: pd.Index
    returns: Floats
    var: Floats
    es: Floats | None
    capital_var: Floats  # the 99% VaR, with NaN where a model lacks it

    @classmethod
    def of(cls, entries: Mapping[str, Entry]) -> Self:
        """The models on their shared days. Their returns must be the same."""
        columns = [entry.column for entry in entries.values()]
        days = shared_days([column.time for column in columns])
        rows = [_rows_of(days, column) for column in columns]
        returns, var, es = (
            np.array(
                [getattr(column, name)[own] for column, own in zip(columns, rows, strict=True)]
            )
            for name in ("returns", "var", "es")
        )
        refuse_other_returns(dict(zip(entries, returns, strict=True)), days)
        capital_var = np.array([_var_on(days, entry.for_capital) for entry in entries.values()])
        whole_es = None if np.isnan(es).any() else es
        return cls(tuple(entries), columns[0].level, days, returns[0], var, whole_es, capital_var)

    @property
    def tail(self) -> float:
        """The probability of a failure."""
        return tail_probability(self.level)

    @property
    def score(self) -> Score:
        """The loss by which they are ranked."""
        return Score.PINBALL if self.es is None else Score.FZ0

    @functools.cached_property
    def losses(self) -> Floats:
        """Each model's daily score. Lower is better."""
        if self.es is None:
            return pinball_loss(self.returns, self.var, self.tail)
        return fz0_loss(self.returns, self.var, self.es, self.tail)

    @functools.cached_property
    def mean_charges(self) -> list[float]:
        """Each model's mean charge under Basel II; NaN with no 99% VaR, or with too few days."""
        var = self.capital_var.T
        exceptions = count_exceptions(failures(self.returns[:, np.newaxis], var), ~np.isnan(var))
        daily = (own[~np.isnan(own)] for own in charges(var, exceptions, REGIMES["basel2"]).T)
        return [float(own.mean()) if len(own) else math.nan for own in daily]


def rivals_by_level(forecasts: Models) -> dict[float, Rivals]:
    """Check a user's models, and give them at each level that all have, the lowest first."""
    if not isinstance(forecasts, Mapping) or len(forecasts) < 2:
        raise InputError('forecasts must name at least two models, as in {"HS": f1, "GJR": f2}.')
    samples = {str(name): _sample_of(name, item) for name, item in forecasts.items()}
    shared = sorted(set.intersection(*(set(sample.levels) for sample in samples.values())))
    if not shared:
        listed = ", ".join(f"{name} has {list(s.levels)}" for name, s in samples.items())
        raise InputError(f"The forecasts share no level: {listed}. Give them the same var_level.")
    return {
        level: Rivals.of({name: _entry(name, sample, level) for name, sample in samples.items()})
        for level in shared
    }


def _sample_of(name: str, item: object) -> Sample:
    if isinstance(item, Forecast):
        item = ESBacktest(*item._testable(), var_level=item.var_level)
    if not isinstance(item, Backtest):
        raise InputError(
            f"forecasts[{name!r}] is a {type(item).__name__}, but it must be a Forecast or a VaR "
            "or ES backtest. For your own numbers, pass VaRBacktest(returns, var, var_level=...) "
            "or ESBacktest(returns, var, es, var_level=...)."
        )
    if item.horizon > 1:
        raise InputError(
            f"forecasts[{name!r}] has a horizon of {item.horizon} days, but the comparison is for "
            f"returns that do not overlap. Compare rows [::{item.horizon}], with no horizon."
        )
    return item._sample


def _entry(name: str, sample: Sample, level: float) -> Entry:
    columns = [column for column in sample if column.level == level]
    if len(columns) > 1:
        raise InputError(
            f"forecasts[{name!r}] has the columns {', '.join(map(str, columns))}, but a model has "
            "one at each level. Give each its own entry, with backtest.select(var_id=...)."
        )
    for_capital = [column for column in sample if column.level == CAPITAL_LEVEL]
    return Entry(columns[0], for_capital[0] if len(for_capital) == 1 else None)


def _rows_of(days: pd.Index, column: Column) -> np.ndarray:
    return np.arange(len(days)) if column.time.equals(days) else column.time.get_indexer(days)


def _var_on(days: pd.Index, column: Column | None) -> Floats:
    if column is None:
        return np.full(len(days), np.nan)
    rows = _rows_of(days, column)
    return np.where(rows >= 0, column.var[rows], np.nan)
