"""From a desk's rows to its checked series, for the VaR and ES columns that a layout names."""

import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.columns import roles, shortfall
from esbt.columns.desk import ONLY_PNL, Desk, DeskForecast, Guesses
from esbt.columns.distribution import dated_like, distribution_of
from esbt.columns.flags import check_flags
from esbt.columns.layout import Layout
from esbt.columns.level_rows import at_stated_levels
from esbt.columns.signs import count_both_ways, in_order, lagged, read_gains, read_var
from esbt.conclusions.findings import BadShortfall
from esbt.conclusions.model_names import group_by_model, has_distinct_levels, model_name, stem
from esbt.distributions import Distribution
from esbt.inputs.daily import Daily
from esbt.notices import note
from esbt.utils.arrays import Floats

_MEASURE = re.compile(r"c?var|es", re.IGNORECASE)


def read_desk(layout: Layout, name: str, frame: pd.DataFrame, vectors: pd.DataFrame | None) -> Desk:
    """The series in a desk's rows, in esbt's conventions."""
    if layout.pit and layout.is_pit_alone:
        alone = layout.pit.read(in_order(frame).rename_axis(None), layout.request.horizon)
        return Desk(name, alone.time, {}, {}, Guesses(())).with_pit(alone)
    has_level_rows = layout.has_level_rows
    frame, layout = at_stated_levels(
        frame.assign(**layout.constants) if layout.constants else frame, layout
    )
    layout, vectors = layout.for_desk(frame), dated_like(frame, vectors)
    request, frame = layout.request, in_order(frame)
    gains = read_gains(frame, layout.returns, losses=request.losses, prices=request.prices)
    pit = layout.pit.read_beside(frame, gains, request.horizon) if layout.pit else None
    as_dated = frame
    if request.lag:
        frame = lagged(frame.drop(columns=layout.returns), request.lag)
        vectors = None if vectors is None else vectors.reindex(frame.index).shift(request.lag)
    var, signs = {}, []
    for pair in layout.pairs:
        var[pair.var], sign = read_var(frame, pair.var, gains, pair.sign)
        signs.append((pair.source, sign))
    levels = {pair.var: pair.level for pair in layout.pairs}
    distribution, modelled = distribution_of(frame, vectors, layout, var)
    sources = dict.fromkeys(pair.source for pair in layout.pairs if pair.var in modelled)
    guesses = Guesses(tuple(signs), layout.model if distribution else None, tuple(sources))
    if distribution and not var:
        levels = {f"VaR {100 * level:g}%": level for level in request.level}
        var = {
            key: _daily(key, distribution.value_at_risk(own), gains) for key, own in levels.items()
        }
        modelled = list(levels)
    if not request.prices:
        count_both_ways(gains, next(iter(var.values())), request.losses)
    es = _es_of_each_var(frame, layout, var, gains)
    for key in modelled if distribution and not request.no_es else ():
        if distribution and key not in es:
            es[key] = _es_of_distribution(distribution, levels[key], var[key], gains)
    lone = {own: shortfall.read_es(frame, own, None, gains) for own in layout.lone_es}
    # An ES that has no VaR may be any model's, so a fault in it puts them all in doubt.
    bad_lone = next((own for own in lone.values() if isinstance(own, BadShortfall)), None)
    forecasts = [
        _forecast(own, levels[key], es.get(key), bad_lone, is_modelled=key in modelled)
        for key, own in var.items()
    ]
    forecasts += [
        DeskForecast(key, layout.lone_es[key], None, own.values)
        for key, own in lone.items()
        if isinstance(own, Daily)
    ]
    findings = check_flags(
        as_dated,
        () if has_level_rows else layout.flags,
        [gains.values],
        [(levels[key], own.values) for key, own in var.items()],
        are_losses=roles.holds_losses(layout.returns, request.losses),
        lag=request.lag,
    )
    series = gains.time, {ONLY_PNL: gains.values}, _by_model(forecasts)
    desk = Desk(name, *series, guesses, distribution, request.horizon, tuple(findings))
    return desk.with_pit(pit)


def _daily(name: str, forecast: Floats | float, gains: Daily) -> Daily:
    """A distribution's forecast, which may be one number, on the days of the gains."""
    return Daily(name, np.broadcast_to(np.asarray(forecast), len(gains.values)), gains.time)


def _es_of_each_var(
    frame: pd.DataFrame, layout: Layout, var: dict[str, Daily], gains: Daily
) -> dict[str, Daily | BadShortfall]:
    found = {}
    for pair in layout.pairs:
        if pair.es:
            found[pair.var] = es = shortfall.read_es(frame, pair.es, var[pair.var], gains)
            if isinstance(es, Daily):
                shortfall.doubt_level(pair, es.values, var[pair.var].values)
    return found


def _es_of_distribution(
    distribution: Distribution, level: float, var: Daily, gains: Daily
) -> Daily | BadShortfall:
    note(f"The ES that goes with {var.name!r} is the distribution's own.")
    es = _daily("of the distribution", distribution.expected_shortfall(level), gains)
    return shortfall.checked(es, var, gains)


def _forecast(
    var: Daily,
    level: float,
    es: Daily | BadShortfall | None,
    bad_lone: BadShortfall | None,
    *,
    is_modelled: bool,
) -> DeskForecast:
    if not isinstance(es, Daily):
        return DeskForecast(var.name, level, var.values, bad_es=es or bad_lone)
    return DeskForecast(
        var.name, level, var.values, es.values, has_distribution=is_modelled, bad_es=bad_lone
    )


def _by_model(forecasts: Sequence[DeskForecast]) -> dict[str, DeskForecast]:
    """The forecasts by column, each with the name of its model."""
    models = group_by_model(own for own in forecasts if own.var is not None)
    for lone in (own for own in forecasts if own.var is None):
        if (home := _model_of_lone_es(lone, models)) is None:
            models.append([lone])
        else:
            home.append(lone)
    names: dict[str, str] = {}
    for levels in models:
        name = model_name([own for own in levels if own.var is not None] or levels)
        if name in names.values():  # another model's column is named as this one's stem
            name = ", ".join(own.name for own in levels)
        names |= dict.fromkeys((own.name for own in levels), name)
    return {own.name: attrs.evolve(own, model=names[own.name]) for own in forecasts}


def _model_of_lone_es(
    lone: DeskForecast, models: list[list[DeskForecast]]
) -> list[DeskForecast] | None:
    """The model of an ES with no VaR: the only one that lacks its level, or its namesake."""

    def bare(forecast: DeskForecast) -> str:
        return _MEASURE.sub("", stem(forecast)).casefold()

    fitting = [levels for levels in models if has_distinct_levels([*levels, lone])]
    if len(fitting) > 1:
        fitting = [levels for levels in fitting if bare(levels[0]) == bare(lone)]
    return fitting[0] if len(fitting) == 1 else None
