"""The tasks of ``esbt frtb`` and ``esbt capital``."""

import attrs
import pandas as pd

from esbt.assessment.assess import assess
from esbt.backtests.results import Settings
from esbt.book.results import DeskResult
from esbt.capital.charges import ChargeTable, daily_charges
from esbt.capital.frtb import FRTBBacktest
from esbt.capital.frtb_conclusion import Scope
from esbt.columns.desk import Desk
from esbt.core.statistics.regulation import BACKTEST_DAYS
from esbt.inputs.desk import DeskYear
from esbt.notices import warn


@attrs.frozen(eq=False)
class FRTBTask:
    """The first ``lag`` days have no VaR only because of the lag, and are no exceptions."""

    settings: Settings
    lag: int
    scope: Scope = Scope.UNKNOWN  # of every desk but the firm
    firm: str | None = None

    def __call__(self, desk: Desk) -> DeskResult:
        """FRTB's zone, limits and attribution test on the desk's last 250 days."""
        desk = desk.take(slice(max(self.lag, len(desk.time) - BACKTEST_DAYS), None))
        year = DeskYear(
            desk.time,
            {kind: desk.pnl[kind] for kind in ("actual", "hypothetical")},
            {own.level: own.main for own in desk.forecasts.values()},
            desk.pnl.get("risk_theoretical"),
        )
        scope = Scope.FIRM if desk.name == self.firm else self.scope
        backtest = FRTBBacktest._of(desk.name, year, desk.findings, scope)
        return DeskResult.of(desk.name, assess([backtest], self.settings))


@attrs.frozen(eq=False)
class CapitalTask:
    """The daily charges under a regime."""

    settings: Settings
    regime: str

    def __call__(self, desk: Desk) -> DeskResult:
        """Charge the desk's "risk", or else its "var", against which exceptions count."""
        series = {kind: pd.Series(values, desk.time) for kind, values in desk.pnl.items()}
        for role, own in desk.forecasts.items():
            series[role] = pd.Series(own.main, desk.time, name=own.name)
        charges = daily_charges(
            series["returns"],
            series.get("risk", series["var"]),
            var=series["var"],
            regime=self.regime,
            hypothetical=series.get("hypothetical"),
        )
        for finding in desk.findings:
            warn(finding.describe())
        label = desk.name if self.settings.in_book else None
        return DeskResult.of(desk.name, assess([ChargeTable(charges, label)], self.settings))
