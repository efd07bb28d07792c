"""One desk's checked series, of which every backtest is a view."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from esbt.columns.model import ModelColumns
from esbt.columns.request import Sign
from esbt.conclusions.findings import BadShortfall, Finding
from esbt.distributions import Distribution
from esbt.inputs.sample import ModelKey, Sample
from esbt.utils.arrays import Floats

ONLY_PNL = ""
"""The kind of a P&L that is its desk's only one."""


@attrs.frozen
class Guesses:
    """What one desk's values decided, under the names of the file's columns."""

    signs: tuple[tuple[str, Sign], ...]
    model: ModelColumns | None = None
    modelled: tuple[str, ...] = ()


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
