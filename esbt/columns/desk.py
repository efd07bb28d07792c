"""One desk's checked series, of which every backtest is a view."""

from collections.abc import Callable, Sequence
from typing import Self, TypeAlias

import attrs
import numpy as np
import pandas as pd

from esbt.columns.model import ModelColumns
from esbt.columns.request import Sign
from esbt.conclusions.findings import BadShortfall, Finding
from esbt.distributions import Distribution
from esbt.inputs.horizon import warn_of_horizon
from esbt.inputs.pit import LossEnd, PITValues
from esbt.inputs.sample import ModelKey, Sample
from esbt.pit.findings import BadPIT
from esbt.utils.arrays import Floats

ONLY_PNL = ""
"""The kind of a P&L that is its desk's only one."""


@attrs.frozen
class Guesses:
    """What one desk's values decided, under the names of the file's columns."""

    signs: tuple[tuple[str, Sign], ...]
    model: ModelColumns | None = None
    modelled: tuple[str, ...] = ()
    pit: tuple[int | None, LossEnd] | None = None  # the model's scenarios, and the end of losses


@attrs.frozen(eq=False)
class DeskForecast:
    """A VaR, an ES or both, at one level of one model, as positive losses."""

    name: str
    level: float
    var: Floats | None
    es: Floats | None = None
    model: str = ""  # the name that its model's levels share
    has_distribution: bool = False  # the desk's distribution is this forecast's
    bad_es: BadShortfall | None = None  # an ES that could not be tested, which puts it in doubt

    @property
    def main(self) -> Floats:
        """The VaR or, where there is none, the ES."""
        values = self.es if self.var is None else self.var
        assert values is not None
        return values


@attrs.frozen(eq=False)
class Desk:
    """A desk's P&Ls as gains, by kind, and its forecasts, on the same days and oldest first."""

    name: str
    time: pd.Index
    pnl: dict[str, Floats]
    forecasts: dict[str, DeskForecast]  # by column, or by the role that a rule gives each
    guesses: Guesses
    distribution: Distribution | None = None
    horizon: int = 1
    findings: tuple[Finding, ...] = ()  # made in reading it, about all its forecasts
    pit: PITValues | None = None  # with these alone, there is no P&L and no forecast

    @property
    def pit_kind(self) -> str:
        """The P&L that the PIT values rank: the hypothetical one, or else the only one."""
        return "hypothetical" if "hypothetical" in self.pnl else next(iter(self.pnl), ONLY_PNL)

    def with_pit(self, pit: PITValues | BadPIT | None) -> "Desk":
        """With PIT values on its days, less those with no position, which have nothing to rank."""
        if not isinstance(pit, PITValues):
            return attrs.evolve(self, findings=(*self.findings, pit)) if pit else self
        if self.forecasts:
            has_no_risk = np.all([own.main == 0 for own in self.forecasts.values()], axis=0)
            is_idle = has_no_risk & (self.pnl[self.pit_kind] == 0)
            pit = attrs.evolve(pit, daily=np.where(is_idle, np.nan, pit.daily))
        guesses = attrs.evolve(self.guesses, pit=(pit.num_model_scenarios, pit.loss_end))
        return attrs.evolve(self, pit=pit, guesses=guesses)

    def warn_of_overlap(self) -> None:
        """Warn where a P&L overlaps by more than the horizon, or not at all though it should."""
        for values in self.pnl.values():
            warn_of_horizon(values, self.horizon)

    def take(self, rows: slice) -> Self:
        """Some of its days, with the findings that concern them. It has no distribution."""

        def cut(own: DeskForecast) -> DeskForecast:
            var, es = (None if values is None else values[rows] for values in (own.var, own.es))
            return attrs.evolve(own, var=var, es=es)

        time = self.time[rows]
        return attrs.evolve(
            self,
            time=time,
            pnl={kind: values[rows] for kind, values in self.pnl.items()},
            forecasts={key: cut(own) for key, own in self.forecasts.items()},
            findings=tuple(own for own in self.findings if own.days.max() >= time[0]),
            pit=None if self.pit is None else self.pit.take(rows),
        )

    def sample(self, kind: str, forecasts: Sequence[DeskForecast], *, with_es: bool) -> Sample:
        """One P&L with some of the forecasts. Nothing is aligned or checked again."""
        returns, var = self.pnl[kind], np.column_stack([own.main for own in forecasts])
        es = np.broadcast_to(np.nan, var.shape)
        missing = np.isnan(var) | np.isnan(returns)[:, np.newaxis]
        if with_es:
            es = np.column_stack([own.es for own in forecasts if own.es is not None])
            missing |= np.isnan(es)
        names, levels = zip(*((own.name, own.level) for own in forecasts), strict=True)
        models = tuple(ModelKey(self.name, own.model, kind) for own in forecasts)
        arrays = self.time, returns, var, es, ~missing
        return Sample(self.name, names, levels, *arrays, horizon=self.horizon, models=models)


DeskReader: TypeAlias = Callable[[str, pd.DataFrame, pd.DataFrame | None], Desk]
"""Makes a desk from its name, its rows, and any rows of scenario vectors."""
