"""The tasks of ``esbt frtb`` and ``esbt capital``."""

import attrs
import pandas as pd

from esbt.assessment.assess import assess
from esbt.backtests.results import Settings
from esbt.book.results import DeskResult
from esbt.capital.charges import ChargeTable, daily_charges
from esbt.capital.frtb import FRTBBacktest
from esbt.columns.desk import Desk
from esbt.inputs.desk import DeskYear
from esbt.notices import warn


@attrs.frozen(eq=False)
class FRTBTask:
    """The first ``lag`` days have no VaR only because of the lag, and are no exceptions."""

    settings: Settings
    lag: int

    def __call__(self, desk: Desk) -> DeskResult:
        """FRTB's zone, limits and attribution test on the desk's last 250 days."""
        days = slice(self.lag, None)
        pnl = {kind: values[days] for kind, values in desk.pnl.items()}
        all_days = DeskYear(
            desk.time[days],
            {kind: pnl[kind] for kind in ("actual", "hypothetical")},
            {own.level: own.main[days] for own in desk.forecasts.values()},
            pnl.get("risk_theoretical"),
        )
        backtest = FRTBBacktest._of(desk.name, all_days, desk.findings)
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
