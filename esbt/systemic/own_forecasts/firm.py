"""One firm's returns and forecasts, beside the market's."""

import enum
import functools
import math
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.tables import Row
from esbt.core.laws.tails import failures
from esbt.inputs.column import Column
from esbt.inputs.mistakes import doubts_of_firm_forecast, doubts_of_units
from esbt.notices import Notice
from esbt.utils.arrays import Flags, Floats

FEWEST_DISTRESS_DAYS = 5


class Measure(enum.StrEnum):
    """A forecast of a firm's loss while the market is in distress."""

    MES = "MES"
    COVAR = "CoVaR"
    COES = "CoES"

    @property
    def argument(self) -> str:
        """Its name as an argument or an option."""
        return self.lower()


@attrs.frozen(eq=False, slots=False)
class ForecastFirm:
    """Daily series of one length, oldest first, in which NaN marks a missing value."""

    name: str
    market_id: str
    alpha: float
    beta: float
    time: pd.Index
    returns: Floats
    market: Floats
    market_var: Floats
    forecasts: dict[Measure, Floats]

    def __len__(self) -> int:
        return len(self.time)

    def __str__(self) -> str:
        return repr(self.name)

    def take(self, rows: slice | Flags) -> Self:
        """Some of the days."""
        return attrs.evolve(
            self,
            time=self.time[rows],
            returns=self.returns[rows],
            market=self.market[rows],
            market_var=self.market_var[rows],
            forecasts={measure: own[rows] for measure, own in self.forecasts.items()},
        )

    @functools.cached_property
    def present(self) -> Flags:
        """The days that have every series."""
        series = [self.returns, self.market, self.market_var, *self.forecasts.values()]
        return np.asarray(~np.isnan(series).any(axis=0))

    @functools.cached_property
    def tested(self) -> Self:
        """The firm on the days that have every series."""
        return self.take(self.present)

    @functools.cached_property
    def started(self) -> Self:
        """The firm from the first day that has any forecast of it."""
        has_forecast = ~np.isnan(list(self.forecasts.values())).all(axis=0)
        return self.take(slice(int(has_forecast.argmax()), None))

    def for_test_of(self, measure: Measure | None) -> Self:
        """The firm with only what the test of a measure needs; None is the market's test.

        Each test has its own days, so that a gap in one forecast hides nothing from the others.
        """
        return self._by_test[measure]

    @functools.cached_property
    def _by_test(self) -> dict[Measure | None, Self]:
        started, views = self.started, {}
        for measure in (None, *self.forecasts):
            needed = (Measure.COVAR, measure) if measure is Measure.COES else (measure,)
            forecasts = {key: own for key, own in started.forecasts.items() if key in needed}
            views[measure] = attrs.evolve(started, forecasts=forecasts).tested
        return views

    @functools.cached_property
    def in_distress(self) -> Self:
        """The firm on the tested days on which the market's loss exceeded its VaR."""
        return self.take(self.present & failures(self.market, self.market_var))

    @property
    def num_covar_failures(self) -> int:
        """The days of distress on which the firm's loss exceeded its CoVaR."""
        days = self.in_distress
        return int(failures(days.returns, days.forecasts[Measure.COVAR]).sum())

    @functools.cached_property
    def market_column(self) -> Column:
        """The market's VaR on the tested days, as the checks of any VaR take it."""
        days, name = self.tested, f"the VaR of {self.market_id}"
        no_es = np.full(len(days), np.nan)
        return Column(
            name, 1 - self.alpha, self.present, days.time, days.market, days.market_var, no_es
        )

    @functools.cached_property
    def unit_doubts(self) -> list[Notice]:
        """Warnings that the returns and the forecasts seem to be in different units."""
        days, doubts = self.tested, doubts_of_units(self.market_column)
        for measure, values in days.forecasts.items():
            doubts += doubts_of_firm_forecast(
                measure, str(self), days.returns, values, can_be_small=measure is Measure.MES
            )
        return doubts

    @functools.cached_property
    def summary(self) -> Row:
        """The row of `SystemicBacktest.summary`, without the IDs."""
        market = self.for_test_of(None)
        row = {
            "Observations": len(market),
            "MarketViolations": len(market.in_distress),
            "Expected": len(market) * self.alpha,
        }
        if Measure.MES in self.forecasts:
            days = self.for_test_of(Measure.MES).in_distress
            row["ExpectedMES"] = _mean(days.forecasts[Measure.MES])
            row["ObservedMES"] = _mean(-days.returns)
        if Measure.COVAR in self.forecasts:
            own = self.for_test_of(Measure.COVAR)
            row["Failures"] = own.num_covar_failures
            row["ExpectedFailures"] = len(own.in_distress) * self.beta
        if Measure.COES in self.forecasts:
            days = self.for_test_of(Measure.COES).in_distress
            failed = failures(days.returns, days.forecasts[Measure.COVAR])
            row["ExpectedCoES"] = _mean(days.forecasts[Measure.COES][failed])
            row["ObservedCoES"] = _mean(-days.returns[failed])
        return row | {"Missing": len(self) - len(self.tested)}


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan
