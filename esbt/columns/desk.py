"""Every backtest that one desk's columns allow."""

import functools
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import LoneShortfall
from esbt.backtests.classes.by_de import ESBacktestByDE
from esbt.backtests.classes.by_sim import ESBacktestBySim
from esbt.backtests.classes.es import ESBacktest
from esbt.backtests.classes.es_test import ESTest
from esbt.backtests.classes.simulated import MOST_SCENARIOS, SimulatedBacktest
from esbt.backtests.classes.var import VaRBacktest
from esbt.columns import roles, shortfall
from esbt.columns.distribution import dated_like, distribution_of
from esbt.columns.layout import Layout
from esbt.columns.level_rows import at_stated_levels
from esbt.columns.model import ModelColumns
from esbt.columns.request import Sign
from esbt.columns.signs import as_gains, count_both_ways, in_order, lagged, read_var
from esbt.conclusions.findings import BadShortfall
from esbt.core.laws.tails import tail_probability
from esbt.distributions import Distribution
from esbt.inputs.daily import Data
from esbt.inputs.horizon import with_horizon
from esbt.inputs.sample import Sample, read_sample
from esbt.notices import note

# The first and the most. A book's closest calls would take most of its time, and these tests
# decide no conclusion.
_SCENARIOS, _SCENARIOS_IN_A_BOOK = (2000, MOST_SCENARIOS), (1000, 32_000)


@attrs.frozen
class Guesses:
    """What one desk's values decided, under the names of the file's columns."""

    signs: tuple[tuple[str, Sign], ...]
    model: ModelColumns | None
    modelled: tuple[str, ...]


@attrs.frozen(eq=False)
class DeskSeries:
    """A desk's gains, and its forecasts as positive losses under the names of its VaR columns."""

    gains: pd.Series
    var: dict[str, pd.Series]
    es: dict[str, pd.Series]
    levels: dict[str, float]
    model: Distribution | None
    modelled: list[str]  # the VaR columns that the model is for
    lone_es: dict[str, pd.Series]  # under their own names
    bad_es: dict[str, BadShortfall]  # under the name of the VaR that each puts in doubt
    guesses: Guesses
    horizon: int

    def sample(self, name: str, key: str, forecasts: dict[str, Data]) -> Sample:
        """The gains with one column's forecasts, checked."""
        ids: dict[str, Any] = {"portfolio_id": name, "var_id": key, "var_level": self.levels[key]}
        return with_horizon(read_sample(self.gains, forecasts, time=None, **ids)[0], self.horizon)


def read_desk(frame: pd.DataFrame, vectors: pd.DataFrame | None, layout: Layout) -> DeskSeries:
    """The series in a desk's rows, in esbt's conventions."""
    frame, layout = at_stated_levels(
        frame.assign(**layout.constants) if layout.constants else frame, layout
    )
    layout, vectors = layout.for_desk(frame), dated_like(frame, vectors)
    request, frame = layout.request, in_order(frame)
    frame = frame.set_axis(frame.index.rename(None))  # so that all series share one index
    gains = as_gains(frame, layout.returns, losses=request.losses, prices=request.prices)
    if request.lag:
        frame = lagged(frame.drop(columns=layout.returns), request.lag)
        vectors = None if vectors is None else vectors.reindex(frame.index).shift(request.lag)
    var, signs = {}, []
    for pair in layout.pairs:
        var[pair.var], found = read_var(frame, pair.var, gains, pair.sign)
        signs.append((pair.source, found))
    levels = {pair.var: pair.level for pair in layout.pairs}
    sign = -1 if roles.holds_losses(layout.returns, request.losses) else 1
    model, modelled = distribution_of(frame, vectors, layout, sign, var)
    sources = dict.fromkeys(pair.source for pair in layout.pairs if pair.var in modelled)
    guesses = Guesses(tuple(signs), layout.model if model else None, tuple(sources))
    if model and not var:
        levels = {f"VaR {100 * level:g}%": level for level in request.level}
        var = {key: _daily(model.value_at_risk(own), gains, key) for key, own in levels.items()}
        modelled = list(levels)
    if not request.prices:
        count_both_ways(gains, next(iter(var.values())), request.losses)
    found_es = {
        p.var: shortfall.read_es(frame, p.es, var[p.var], gains) for p in layout.pairs if p.es
    }
    for key in modelled:
        if model and key not in found_es and not request.no_es:
            note(f"The ES that goes with {key!r} is the distribution's own.")
            own = _daily(model.expected_shortfall(levels[key]), gains, "of the distribution")
            found_es[key] = shortfall.checked(own, var[key], gains)
    es, bad_es = _sound_and_bad(found_es)
    for pair in layout.pairs:
        if pair.es and pair.var in es:
            shortfall.doubt_level(pair, es[pair.var], var[pair.var])
    lone = {name: shortfall.read_es(frame, name, None, gains) for name in layout.lone_es}
    lone_es, bad_lone = _sound_and_bad(lone)
    for fault in bad_lone.values():  # it may be any model's
        bad_es = dict.fromkeys(var, fault) | bad_es
    modelled = [key for key in modelled if key in es]
    levels |= layout.lone_es
    model = model if modelled else None
    return DeskSeries(
        gains, var, es, levels, model, modelled, lone_es, bad_es, guesses, request.horizon
    )


def _daily(forecast: Any, gains: pd.Series, name: str) -> pd.Series:
    """A distribution's forecast, which may be one number, on the days of the gains."""
    return pd.Series(forecast, gains.index, name=name)


def _sound_and_bad(
    found: dict[str, pd.Series | BadShortfall],
) -> tuple[dict[str, pd.Series], dict[str, BadShortfall]]:
    sound = {key: own for key, own in found.items() if isinstance(own, pd.Series)}
    return sound, {key: own for key, own in found.items() if isinstance(own, BadShortfall)}


def backtests_of(
    desk: DeskSeries,
    *,
    name: str,
    seed: int,
    num_scenarios: int | None,
    test_level: float,
    in_book: bool = False,
) -> list[object]:
    """The backtests, simulated. With no ``num_scenarios``, each takes enough to settle."""
    gains, var, es, horizon = desk.gains, desk.var, desk.es, desk.horizon
    start, most = _SCENARIOS_IN_A_BOOK if in_book else _SCENARIOS
    first = num_scenarios or start

    def ids(keys: Collection[str]) -> dict[str, Any]:
        levels = [desk.levels[key] for key in keys]
        return {"portfolio_id": name, "var_id": list(keys), "var_level": levels, "horizon": horizon}

    @functools.cache
    def side_by_side(measure: str, *keys: str) -> pd.DataFrame:
        series = var if measure == "var" else es
        return pd.DataFrame(
            np.column_stack([series[k].to_numpy() for k in keys]), gains.index, keys
        )

    plain: list[object] = [VaRBacktest(gains, side_by_side("var", *var), **ids(var))]
    if es:
        plain.append(
            ESBacktest(gains, side_by_side("var", *es), side_by_side("es", *es), **ids(es))
        )
    simulated: list[SimulatedBacktest] = [
        ESTest(
            tail_probability(desk.levels[key]),
            gains,
            es[key],
            var[key],
            conf_level=test_level,
            boot=True,
            n_boot=first,
            seed=seed,
            portfolio_id=name,
            var_id=key,
            horizon=horizon,
        )
        for key in es
    ]
    if desk.model:
        options: dict[str, Any] = ids(desk.modelled) | {"num_scenarios": first, "seed": seed}
        forecasts = side_by_side("var", *desk.modelled), side_by_side("es", *desk.modelled)
        simulated.append(ESBacktestBySim(gains, *forecasts, desk.model, **options))
        simulated.append(ESBacktestByDE(gains, desk.model, **options))
    if num_scenarios is None:
        for backtest in simulated:
            backtest._settle(seed, test_level, first, most)
    lone = [
        LoneShortfall.of(desk.sample(name, key, {"var": series}), 0, seed)
        for key, series in desk.lone_es.items()
    ]
    return [*plain, *simulated, *lone]
