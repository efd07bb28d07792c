"""From a desk's rows to its checked series, for the P&Ls and forecasts that a rule names."""

from collections.abc import Sequence
from typing import Any

import attrs
import pandas as pd

from esbt.columns.desk import Desk, DeskForecast, Guesses
from esbt.columns.flags import check_flags
from esbt.columns.pit import PITColumn
from esbt.columns.regulatory_forecasts import Measure, RegulatoryForecasts
from esbt.columns.request import NONE, Sign, signs_for
from esbt.columns.roles import holds_losses
from esbt.columns.shortfall import read_es
from esbt.columns.signs import as_losses, count_both_ways, in_order, lagged, read_gains, read_var
from esbt.inputs.daily import Daily


@attrs.frozen(eq=False, kw_only=True)
class RegulatoryLayout:
    """The columns that a rule needs, each under its role, and how they are written."""

    pnl: dict[str, str]
    var: dict[str, Measure]
    risk: dict[str, Measure] = attrs.Factory(dict)  # measures that are never a gain, such as an ES
    es: dict[str, Measure] = attrs.Factory(dict)  # for a diagnosis, by the role of each one's VaR
    pit: PITColumn | None = None
    forecasts: RegulatoryForecasts
    losses: bool | None = None
    prices: bool = False
    lag: int = 0
    var_sign: Sequence[str] = ()
    flags: tuple[str, ...] = ()  # the table's own marks of its exceptions

    def __attrs_post_init__(self) -> None:
        self._given_signs()  # a wrong number of them is the run's fault, and not each desk's

    @property
    def measures(self) -> dict[str, Measure]:
        """Every forecast."""
        return self.var | self.risk | {f"es of {role}": own for role, own in self.es.items()}

    @property
    def level_column(self) -> str | None:
        """The column of levels, where each day has a row for each of several levels."""
        has_rows = any(own.rows_at for own in self.measures.values())
        return self.forecasts.level_column if has_rows else None

    @property
    def columns(self) -> list[str]:
        """Every column of the table that is read."""
        names = [*self.pnl.values(), *(own.column for own in self.measures.values())]
        names += filter(None, [self.level_column, self.pit.name if self.pit else None])
        return [name for name in names if name not in self._constants]

    @property
    def as_options(self) -> dict[str, str | float]:
        """The options that would name these columns."""
        names = self.pnl | {role: own.column for role, own in self.measures.items()}
        names["level_column"] = self.forecasts.level_column or NONE
        return {role: self._constants.get(name, name) for role, name in names.items()}

    def read_desk(self, name: str, frame: pd.DataFrame, _vectors: pd.DataFrame | None) -> Desk:
        """The series in a desk's rows, in esbt's conventions."""
        frame = frame.assign(**self._constants) if self._constants else frame
        columns = [*self.pnl.values(), *([self.pit.name] if self.pit else [])]
        frame = in_order(self.forecasts.by_day(frame, self.measures.values(), columns, self.losses))
        pnl = {
            kind: read_gains(frame, column, losses=self.losses, prices=self.prices)
            for kind, column in self.pnl.items()
        }
        gains = pnl.get("hypothetical", next(iter(pnl.values())))
        as_dated = frame
        frame, given = lagged(frame, self.lag) if self.lag else frame, self._given_signs()
        var, signs = {}, []
        for role, own in self.var.items():
            var[role], sign = read_var(frame, own.name, gains, given.get(own.name))
            signs.append((own.name, sign))
        for series in () if self.prices else pnl.values():
            count_both_ways(series, next(iter(var.values())), self.losses)
        forecasts = {
            r: DeskForecast(own.name, own.level, var[r].values) for r, own in self.var.items()
        }
        for role, own in self.es.items():
            es = read_es(frame, own.name, var[role], gains)
            fields: dict[str, Any] = {"es": es.values} if isinstance(es, Daily) else {"bad_es": es}
            forecasts[role] = attrs.evolve(forecasts[role], **fields)
        for role, own in self.risk.items():
            forecasts[role] = DeskForecast(
                own.name, own.level, None, as_losses(frame, own.name).values
            )
        values = {kind: series.values for kind, series in pnl.items()}
        findings = check_flags(
            as_dated,
            () if self.level_column else self.flags,
            [own for kind, own in values.items() if kind != "risk_theoretical"],
            [(own.level, var[role].values) for role, own in self.var.items()],
            are_losses=holds_losses(gains.name, self.losses),
            lag=self.lag,
        )
        guesses = Guesses(tuple(signs))
        desk = Desk(name, gains.time, values, forecasts, guesses, findings=tuple(findings))
        return desk.with_pit(self.pit.read_beside(as_dated, gains)) if self.pit else desk

    @property
    def _constants(self) -> dict[str, float]:
        return self.forecasts.forecasts.constants

    def _given_signs(self) -> dict[str, Sign]:
        return signs_for([own.name for own in self.var.values()], self.var_sign)
