"""FRTBBacktest."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from esbt.backtests.results import (
    Evidence,
    Reportable,
    Result,
    Settings,
    Spec,
    TableOrder,
    source_of,
    table_of,
)
from esbt.backtests.tables import Row, rows_from, table
from esbt.capital.frtb_conclusion import DeskCase, Scope
from esbt.capital.frtb_tests import ATTRIBUTION, LIMITS, ZONE
from esbt.conclusions.findings import Finding
from esbt.core.laws.tails import tail_probability
from esbt.inputs.daily import Data
from esbt.inputs.desk import DeskYear
from esbt.inputs.names import read_name
from esbt.notices import Kind, recording, remember, remembered, remembers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FRTBBacktest(Reportable):
    """The backtests of the Fundamental Review of the Trading Book, on the last 250 days.

    Parameters
    ----------
    actual, hypothetical : array_like
        Daily P&L. Gains are positive.
    var99, var975 : array_like
        One-day VaR as positive losses. Only the desk test uses the second.
    risk_theoretical : array_like, optional
        The risk model's P&L, for the attribution test.
    portfolio_id : str, default "Portfolio"
        The bank's or desk's name in tables.
    time : array_like, optional
        Dates for the rows of ``actual``, where it has none.

    Notes
    -----
    An exception is a loss beyond the VaR, or a day whose P&L or VaR is missing. Each P&L is counted
    by itself, and the larger count decides.

    References
    ----------
    Basel Committee on Banking Supervision, The Basel Framework, chapter MAR32.

    Examples
    --------
    >>> from esbt import FRTBBacktest
    >>> pnl = [-3] * 6 + [1] * 244
    >>> FRTBBacktest(pnl, pnl, var99=2, var975=1.7).runtests()
      PortfolioID   Zone  Desk99 Desk975
    0   Portfolio  amber  accept  accept
    """

    _known: tuple[Finding, ...] = ()  # what was found when a desk's file was read
    _scope = Scope.UNKNOWN

    @remembers
    def __init__(
        self,
        actual: Data,
        hypothetical: Data,
        var99: Data,
        var975: Data | None = None,
        *,
        risk_theoretical: Data | None = None,
        portfolio_id: str = "Portfolio",
        time: Any = None,
    ) -> None:
        pnl = {"actual": actual, "hypothetical": hypothetical}
        self._year = DeskYear.read(pnl, var99, var975, risk_theoretical, time)
        self._portfolio_id = read_name("portfolio_id", portfolio_id)
        # All the days are kept, so that `select` can go back to an earlier year.
        self._given = copy.deepcopy((pnl, var99, var975, risk_theoretical, time))
        self._spans: tuple[tuple[Any, Any], ...] = ()

    @property
    def portfolio_id(self) -> str:
        """The bank's or desk's name."""
        return self._portfolio_id

    def summary(self) -> pd.DataFrame:
        """For each level and P&L, the ``Exceptions``, which include the ``Missing`` days.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.FRTBBacktest([-3] * 2 + [1] * 248, [1] * 250, var99=2)
        >>> test.summary()["Exceptions"].tolist()
        [2, 0]
        """
        return table(self._summary_rows())

    def runtests(self) -> pd.DataFrame:
        """``Zone`` and ``Desk99``, then ``Desk975`` and ``Attribution`` if their data is given.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.FRTBBacktest([-3] * 2 + [1] * 248, [1] * 250, var99=2)
        >>> test.runtests()["Zone"].item()
        'green'
        """
        results = self._results(self._declared())
        return table([results[0].case.ids | {r.spec.heading: r.verdict for r in results}])

    def zone(self) -> pd.DataFrame:
        """The bank-wide zone at 99%, with its multiplier: green to 4 exceptions, red from 10.

        Examples
        --------
        >>> from esbt import FRTBBacktest
        >>> FRTBBacktest([-3] * 6 + [1] * 244, [1] * 250, 2).zone()["Multiplier"].item()
        1.76
        """
        return table_of(self._results([ZONE]))

    def desk(self) -> pd.DataFrame:
        """The desk's limits: more than 12 exceptions at 99%, or 30 at 97.5%, reject its model.

        Examples
        --------
        >>> from esbt import FRTBBacktest
        >>> FRTBBacktest([-3] * 13 + [1] * 237, [1] * 250, 2, 1.7).desk()["Desk"].tolist()
        ['reject', 'accept']
        """
        return table_of(self._results(LIMITS[level] for level in self._year.var))

    def attribution(self) -> pd.DataFrame:
        """The P&L attribution test of risk-theoretical against hypothetical P&L.

        It is green if Spearman's correlation is above 0.80 and the Kolmogorov-Smirnov distance is
        below 0.09; red if the first is below 0.70 or the second above 0.12; and else amber.

        Examples
        --------
        >>> import numpy as np, esbt
        >>> pnl = np.linspace(-2, 2, 250)
        >>> test = esbt.FRTBBacktest(pnl, pnl, 2, risk_theoretical=pnl / 2)
        >>> test.attribution().iloc[:, 1:4]
          Attribution  Spearman  KolmogorovSmirnov
        0         red       1.0              0.252
        """
        return table_of(self._results([ATTRIBUTION]))

    def exceptions(self) -> pd.DataFrame:
        """List every exception: ``Time, VaRLevel, PnL, Loss, VaR, SeverityRatio, Missing``.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.FRTBBacktest([-3] * 2 + [1] * 248, [1] * 250, var99=2)
        >>> test.exceptions()["Time"].tolist()
        [1, 2]
        """
        return pd.DataFrame(self._exception_columns())

    def select(self, start: Any = None, end: Any = None) -> Self:
        """A new backtest of the last 250 days between two dates, out of all that were given.

        Parameters
        ----------
        start, end : date, str or number, optional
            The first and last day, both included. ``select(end="2008")`` is the backtest as it
            stood at the end of 2008.

        Examples
        --------
        >>> import esbt
        >>> pnl = [-3] * 10 + [1] * 490
        >>> test = esbt.FRTBBacktest(pnl, pnl, var99=2)
        >>> test.runtests()["Zone"].item(), test.select(end=250).runtests()["Zone"].item()
        ('green', 'red')
        """
        part = copy.copy(self)
        part._spans = (*self._spans, (start, end))
        with recording() as issued:
            part._year = DeskYear.read(*self._given, part._spans)
        remember(part, issued)
        return part

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw both P&Ls against minus the VaR, and mark the exceptions at 99%.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.FRTBBacktest([-3] * 2 + [1] * 248, [1] * 250, var99=2)
        >>> test.plot().get_ylabel()
        'P&L'
        """
        from esbt.plots.desk import plot_desk

        return plot_desk(self._year.time, self._year.pnl, self._year.var, self.portfolio_id, ax)

    def __repr__(self) -> str:
        return f"FRTBBacktest({self.portfolio_id!r}, {len(self._year.time)} days)"

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)

    def _declared(self) -> list[Spec]:
        """The rules for which there is data."""
        specs = [ZONE, *(LIMITS[level] for level in self._year.var)]
        return specs if self._year.risk_theoretical is None else [*specs, ATTRIBUTION]

    def _results(self, specs: Iterable[Spec]) -> list[Result]:
        doubts = tuple(notice for notice in remembered(self) if notice.kind is Kind.UNITS)
        case = DeskCase(
            self.portfolio_id, "FRTB", math.nan, self._year, doubts, self._known, self._scope
        )
        return [spec.result(case, self._year) for spec in specs]

    def _summary_rows(self) -> list[Row]:
        year = self._year
        return [
            {"PortfolioID": self.portfolio_id}
            | {"VaRLevel": level, "PnL": kind, "Observations": len(year.time)}
            | {"Exceptions": int(year.exceptions(kind, level).sum())}
            | {"Expected": len(year.time) * tail_probability(level)}
            | {"Missing": int(year.missing(kind, level).sum())}
            for level, kind in itertools.product(year.var, year.pnl)
        ]

    def _exception_columns(self) -> dict[str, Any]:
        year = self._year
        pairs = list(itertools.product(year.var, year.pnl))
        days, places = np.nonzero(np.transpose([year.exceptions(k, level) for level, k in pairs]))
        loss = -np.array([year.pnl[kind] for _, kind in pairs])[places, days]
        var = np.array([year.var[level] for level, _ in pairs])[places, days]
        levels, kinds = (np.array(own)[places] for own in zip(*pairs, strict=True))
        with np.errstate(divide="ignore", invalid="ignore"):
            figures = {"Loss": loss, "VaR": var, "SeverityRatio": loss / var}
        where = {"Time": year.time[days], "VaRLevel": levels, "PnL": kinds}
        return where | figures | {"Missing": np.isnan(loss + var)}

    @classmethod
    @remembers
    def _of(cls, name: str, year: DeskYear, known: tuple[Finding, ...], scope: Scope) -> Self:
        """A view of a desk's last 250 days, which are aligned already."""
        view = cls.__new__(cls)
        view._known, view._scope = known, scope
        view._portfolio_id, view._year = name, year.checked()
        return view

    def _labelled(self, name: str) -> Self:
        named = copy.copy(self)
        named._portfolio_id = name
        return named

    def _evidence(self, settings: Settings) -> Evidence:
        results = self._results(self._declared())
        case = results[0].case
        listed = [case.ids | row for row in rows_from(self._exception_columns())]
        return Evidence(
            source=source_of(self, *self._year.pnl.values(), *self._year.var.values()),
            order=TableOrder.RULE,
            cases=(case,),
            results=tuple(results),
            rows={
                "frtb_summary": [(case, row) for row in self._summary_rows()],
                "frtb_exceptions": [(case, row) for row in listed],
            },
        )
