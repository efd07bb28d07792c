"""What the VaR and ES backtests share: a checked sample, and all that needs nothing more."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from esbt.arrays import Ints
from esbt.backtests.tables import Row, table
from esbt.errors import InputError
from esbt.inputs.column import Column
from esbt.inputs.labels import rows_between
from esbt.inputs.options import Levels, check_choice, check_flag, check_level, check_number
from esbt.inputs.sample import Names, Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Backtest:
    """Returns and forecasts for one portfolio. Every table has a row for each VaR column."""

    _sample: Sample
    _tabulate = staticmethod(table)

    @property
    def portfolio_id(self) -> str:
        """The portfolio's name."""
        return self._sample.portfolio_id

    @property
    def var_id(self) -> tuple[str, ...]:
        """The name of each VaR column."""
        return self._sample.var_ids

    @property
    def var_level(self) -> tuple[float, ...]:
        """The confidence level of each VaR column."""
        return self._sample.levels

    @property
    def time(self) -> pd.Index:
        """The days, oldest first: dates if any were given, else row numbers."""
        return self._sample.time.copy(deep=True)

    @property
    def returns(self) -> pd.Series:
        """A copy of the returns, as aligned."""
        return pd.Series(self._sample.returns.copy(), self.time, name=self.portfolio_id)

    @property
    def var(self) -> pd.DataFrame:
        """A copy of the VaR forecasts, as aligned."""
        return pd.DataFrame(self._sample.var.copy(), self.time, list(self.var_id))

    def summary(self) -> pd.DataFrame:
        """Count the failures: the days on which ``return < -VaR``.

        Returns
        -------
        pandas.DataFrame
            With x failures in N days and p = 1 - VaRLevel: ``ObservedLevel`` is 1 - x / N,
            ``Expected`` is N p and ``Ratio`` is x / (N p). Where there is an ES,
            ``ExpectedSeverity`` and ``ObservedSeverity`` are the means of ES / VaR and of
            loss / VaR over the failures. Otherwise ``FirstFailure`` is the position of the
            first failure, counted from 1, or 0 if there is none.

        Examples
        --------
        >>> from esbt import ESBacktestBySim, Normal
        >>> test = ESBacktestBySim.from_distribution([0.5, -3, 1], Normal(), var_level=0.95)
        >>> test.summary()[["Observations", "Failures", "Expected"]]
           Observations  Failures  Expected
        0             3         1      0.15
        """
        return self._table(lambda _, column: self._summary_row(column))

    def exceptions(
        self,
        var_id: str | None = None,
        severity_threshold: float = 1,
        *,
        var_level: float | None = None,
    ) -> pd.DataFrame:
        """List the days on which ``loss > severity_threshold * VaR``.

        Parameters
        ----------
        var_id : str, optional
            The VaR column; the first by default.
        severity_threshold : float, default 1
            1 lists the failures, and 0 every loss.
        var_level : float, optional
            Chooses the column by its level.

        Returns
        -------
        pandas.DataFrame
            ``Time, Loss, VaR, SeverityRatio`` (loss / VaR), then, where there is an ES,
            ``ES, ExpectedSeverityRatio`` (ES / VaR).

        Examples
        --------
        >>> from esbt import ESBacktestBySim, Normal
        >>> test = ESBacktestBySim.from_distribution([0.5, -3, 1], Normal(), var_level=0.95)
        >>> test.exceptions().round(2)
           Time  Loss   VaR  SeverityRatio    ES  ExpectedSeverityRatio
        0     2   3.0  1.64           1.82  2.06                   1.25
        """
        threshold = check_number("severity_threshold", severity_threshold)
        if threshold < 0:
            raise InputError(f"severity_threshold is {threshold:g}, but it cannot be negative.")
        column = self._sample.column(self._sample.find_one(var_id, var_level))
        return pd.DataFrame(self._exceptions(column, threshold))

    def select(
        self,
        start: Any = None,
        end: Any = None,
        var_id: Names = None,
        *,
        var_level: Levels | None = None,
    ) -> Self:
        """A new backtest of some of the days or columns, with the same options and seed.

        Parameters
        ----------
        start, end : date, str or number, optional
            The first and last day, both included. ``"2008"`` stands for the whole year.
        var_id : str or sequence of str, optional
            The VaR columns to keep, by name.
        var_level : float or sequence of float, optional
            The VaR columns to keep, by level.

        Examples
        --------
        >>> from esbt import ESBacktestBySim, Normal
        >>> test = ESBacktestBySim.from_distribution([0.5, -3, 1], Normal(), var_level=0.95)
        >>> test.select(start=2).returns.tolist()
        [-3.0, 1.0]
        """
        rows = rows_between(self._sample.time, start, end)
        return self._part(rows, self._sample.find(var_id, var_level))

    def plot(self, ax: Axes | None = None, *, type: str = "line") -> Axes:
        """Draw the returns against minus the VaR, and mark the failures. Needs the plot extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        type : {"line", "bar"}
            "bar" gives each VaR column a row, with a bar on each of its failures.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import esbt
        >>> esbt.VaRBacktest([0.5, -3, 1], 2, var_level=0.95).plot().get_ylabel()
        'Return'
        """
        from esbt.plots.series import plot_failure_bars, plot_failures

        is_bar = check_choice("type", type, ["line", "bar"]) == "bar"
        return (plot_failure_bars if is_bar else plot_failures)(self._sample, ax)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.portfolio_id!r}, {len(self._sample.time)} days, "
            f"var_level={list(self.var_level)})"
        )

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)

    def _part(self, rows: slice | Ints, columns: list[int]) -> Self:
        part = copy.copy(self)
        part._restrict(rows, columns)
        return part

    def _with(self, sample: Sample) -> Self:
        """A copy that holds ``sample``, with all that depends on it made afresh."""
        changed = copy.copy(self)
        changed._sample = sample
        return changed._part(slice(None), list(range(len(sample.levels))))

    def _restrict(self, rows: slice | Ints, columns: list[int]) -> None:
        """Cut a fresh copy down to these rows and columns."""
        self._sample = self._sample.take(rows, columns)

    def _with_rows(self) -> Any:
        """A copy whose tests give lists of rows. A book of many desks builds its tables once."""
        plain: Any = copy.copy(self)
        plain._tabulate = list
        return plain

    def _ids(self, column: Column) -> Row:
        return {"PortfolioID": self.portfolio_id, "VaRID": column.name, "VaRLevel": column.level}

    def _table(self, row: Callable[[int, Column], Row]) -> pd.DataFrame:
        """The ID columns, then ``row(index, column)``, for each VaR column."""
        return self._tabulate(
            self._ids(column) | row(index, column) for index, column in enumerate(self._sample)
        )

    def _test(self, test: Callable[[Column, float], Row], test_level: float) -> pd.DataFrame:
        """The table of a test that needs only a column and a level."""
        level = check_level("test_level", test_level)
        return self._table(lambda _, column: test(column, level) | {"TestLevel": level})

    def _verdicts(
        self, verdicts: Callable[[int, Column], Row], show_details: bool, details: Row
    ) -> pd.DataFrame:
        """The table of runtests."""
        shown = details if check_flag("show_details", show_details) else {}
        return self._table(lambda index, column: verdicts(index, column) | shown)

    def _exceptions(self, column: Column, threshold: float = 1) -> dict[str, Any]:
        listed = -column.returns > threshold * column.var
        loss, var, es = -column.returns[listed], column.var[listed], column.es[listed]
        with np.errstate(divide="ignore", invalid="ignore"):
            found = {
                "Time": column.time[listed],
                "Loss": loss,
                "VaR": var,
                "SeverityRatio": loss / var,
            }
            return found | (
                {"ES": es, "ExpectedSeverityRatio": es / var} if self._sample.has_es else {}
            )

    def _summary_row(self, column: Column) -> Row:
        failed = column.failed
        count, expected = int(failed.sum()), len(column) * column.tail
        row: Row = {"ObservedLevel": 1 - count / len(column)}
        if self._sample.has_es:
            with np.errstate(divide="ignore", invalid="ignore"):
                row["ExpectedSeverity"] = np.sum(column.es[failed] / column.var[failed]) / count
                row["ObservedSeverity"] = (
                    np.sum(-column.returns[failed] / column.var[failed]) / count
                )
        row |= {
            "Observations": len(column),
            "Failures": count,
            "Expected": expected,
            "Ratio": count / expected,
        }
        if not self._sample.has_es:
            row["FirstFailure"] = column.first_failure
        return row | {"Missing": int(np.sum(~column.present))}


class ShortfallBacktest(Backtest):
    """A backtest that has ES forecasts too."""

    @property
    def es(self) -> pd.DataFrame:
        """A copy of the ES forecasts, as aligned."""
        return pd.DataFrame(self._sample.es.copy(), self.time, list(self.var_id))
