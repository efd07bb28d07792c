"""`Forecast`: a model's daily VaR and ES, with the returns that they are for."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.classes.by_sim import ESBacktestBySim
from esbt.backtests.classes.es import ESBacktest
from esbt.distributions import Distribution
from esbt.distributions.resolve import parameter_columns
from esbt.inputs.daily import Daily
from esbt.inputs.labels import first_of
from esbt.inputs.options import Levels, check_levels
from esbt.notices import Notice, remembers, warn
from esbt.utils.arrays import Floats, read_only


@attrs.frozen(eq=False, repr=False)
class Forecast:
    """Daily forecasts, each dated by the day it is for, with that day's return.

    `rolling`, `garch` and `from_arch` make them. The days before the first forecast are left out.

    Examples
    --------
    >>> import esbt
    >>> forecast = esbt.forecast.rolling(esbt.datasets.sp500().pct_change(), "normal")
    >>> forecast
    Forecast('normal', 5542 days, var_level=[0.975])
    >>> list(forecast.to_frame())
    ['Return', 'VaR_97.5', 'ES_97.5', 'Mean', 'StandardDeviation']
    """

    _name: str
    _returns: Daily
    _var_level: Levels  # one number gives Series, and a sequence DataFrames
    _var: Floats = attrs.field(converter=read_only)
    _es: Floats = attrs.field(converter=read_only)
    _model: Callable[[], Distribution] | None  # built on demand, since windows are large
    _is_parametric: bool = True
    _notices: tuple[Notice, ...] = ()

    @classmethod
    def _of(cls, name: str, returns: Daily, var_level: Levels, model: Distribution) -> Self:
        """The forecast that is ``model``'s own VaR and ES."""
        levels = check_levels("var_level", var_level)
        var, es = np.array(model.value_at_risk(levels)), np.array(model.expected_shortfall(levels))
        kept = levels if np.ndim(var_level) else levels[0]
        return cls(name, returns, kept, var, es, functools.partial(model._take, slice(None)))

    @property
    def var_level(self) -> tuple[float, ...]:
        """The confidence levels."""
        return check_levels("var_level", self._var_level)

    @property
    def returns(self) -> pd.Series:
        """The returns of the days that have a forecast."""
        return pd.Series(self._returns.values.copy(), self._returns.time.copy(), name="Return")

    @property
    def var(self) -> Any:
        """VaR as positive losses: a Series, or for a list of levels a column for each."""
        return self._labelled("VaR", self._var)

    @property
    def es(self) -> Any:
        """ES, laid out as `var` is."""
        return self._labelled("ES", self._es)

    @property
    def distribution(self) -> Distribution | None:
        """Each day's predictive distribution; None if the method has none."""
        return self._model() if self._model else None

    def to_frame(self) -> pd.DataFrame:
        """By date: the return, VaR and ES at each level, and a parametric model's parameters.

        Examples
        --------
        >>> import esbt
        >>> returns = [-1, 2, -3, 1, -2]
        >>> esbt.forecast.rolling(returns, "historical", window=4, var_level=0.75).to_frame()
             Return  VaR_75  ES_75
        Day
        5      -2.0     1.0    3.0
        """
        columns = {"Return": self._returns.values}
        for index, level in enumerate(self.var_level):
            columns[f"VaR_{100 * level:.10g}"] = self._var[:, index]
            columns[f"ES_{100 * level:.10g}"] = self._es[:, index]
        if self._is_parametric and self._model:
            columns |= parameter_columns(self._model())
        time = self._returns.time
        return pd.DataFrame(columns, time.rename("Date" if time.dtype.kind == "M" else "Day"))

    @remembers
    def backtest(self, **options: Any) -> ESBacktestBySim | ESBacktest:
        """An `ESBacktestBySim` where there is a distribution, else an `ESBacktest`.

        Parameters
        ----------
        **options
            Passed on: ``portfolio_id``, ``var_id`` and, with a distribution, ``num_scenarios``.
            ``seed`` is always accepted.

        Examples
        --------
        >>> import esbt
        >>> returns = esbt.datasets.sp500().pct_change()
        >>> esbt.forecast.rolling(returns, "unbiased").backtest(seed=0).runtests().iloc[:, 1:5]
                    VaRID  VaRLevel Conditional Unconditional
        0  unbiased 97.5%     0.975      reject        reject
        """
        names = [f"{self._name} {100 * level:.10g}%" for level in self.var_level]
        options = {"var_id": names, "var_level": self.var_level} | options
        if self._model:
            return ESBacktestBySim(*self._testable(), self._model(), **options)
        options.pop("seed", None)
        return ESBacktest(*self._testable(), **options)

    def __repr__(self) -> str:
        return f"Forecast({self._name!r}, {len(self._var)} days, var_level={list(self.var_level)})"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=10)

    def _labelled(self, name: str, values: Floats) -> Any:
        time = self._returns.time.copy()
        if np.ndim(self._var_level):
            return pd.DataFrame(values.copy(), time, list(self.var_level))
        return pd.Series(values[:, 0].copy(), time, name=name)

    def _testable(self) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
        """The returns, VaR and ES, with NaN for the forecasts that no ES test can take."""
        unsound = (self._es <= 0) | (self._es < self._var)
        time = self._returns.time
        if unsound.any():
            warn(
                f"The {self._name} ES is not positive, or is below its VaR, "
                f"{first_of(time, unsound.any(axis=1))}. Such days count as missing."
            )
        var, es = (pd.DataFrame(np.where(unsound, np.nan, x), time) for x in (self._var, self._es))
        return self.returns, var, es
