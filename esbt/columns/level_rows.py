"""Tables with a row per day and confidence level, pivoted to a column per level."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.columns import roles
from esbt.columns.layout import Layout
from esbt.columns.levels import as_level, as_probability
from esbt.columns.signs import in_order
from esbt.errors import InputError
from esbt.hints import option
from esbt.inputs.daily import read_series
from esbt.inputs.labels import first_of, is_calendar
from esbt.notices import note, warn
from esbt.utils.arrays import Floats


def at_stated_levels(frame: pd.DataFrame, layout: Layout) -> tuple[pd.DataFrame, Layout]:
    """The desk's table with one row per day, and the layout with the levels in its rows."""
    if not layout.has_level_rows:
        return frame, layout
    column = str(layout.level_column)
    frame, of_rows = levels_of_rows(frame, column, layout.returns, layout.request.losses)
    stated = np.unique(of_rows[~np.isnan(of_rows)]).tolist()
    levels = [level for level in stated if level in (layout.request.level or stated)]
    if not levels:
        wanted = f", but {option('level')} asks for {list(layout.request.level)}"
        raise InputError(
            f"Column {column!r} gives the level {stated[0]:g}{wanted}. Make them agree."
            if stated
            else f"Column {column!r} is empty. Fill in the level."
        )
    note(f"{column!r} gives the level {' and '.join(f'{level:g}' for level in levels)}.")
    if len(stated) == 1:
        pairs = [attrs.evolve(pair, level=levels[0]) for pair in layout.pairs]
    else:
        forecasts = [name for pair in layout.pairs for name in (pair.var, pair.es) if name]
        parameters = layout.model.columns if layout.model and not layout.model.is_guess else []
        shared = [layout.returns, *parameters]
        hint = f", or test each level by itself with {option('by', column)}"
        frame = side_by_side(frame, column, of_rows, levels, forecasts, shared, hint)
        pairs = [
            attrs.evolve(
                pair,
                var=name_at(pair.var, level),
                level=level,
                es=pair.es and name_at(pair.es, level),
            )
            for level in levels
            for pair in layout.pairs
        ]
    lone = dict(layout.lone_es)
    for name, level in layout.lone_es.items():  # only now is it known which VaR has its level
        fitting = [i for i, pair in enumerate(pairs) if pair.level == level and not pair.es]
        if len(fitting) == 1:
            pairs[fitting[0]] = attrs.evolve(pairs[fitting[0]], es=name)
            del lone[name]
        else:
            warn(f"The ES {name!r} has no VaR at its own level, {level}, so its test is weak.")
    request = attrs.evolve(layout.request, level=levels)
    return frame, attrs.evolve(
        layout, request=request, pairs=tuple(pairs), lone_es=lone, level_column=None
    )


def levels_of_rows(
    frame: pd.DataFrame, column: str, returns: str, losses: bool | None
) -> tuple[pd.DataFrame, Floats]:
    """Drop the rows that are quantiles of the tail of gains, and give each other row's level."""
    shares = as_probability(read_series(f"Column {column!r}", frame[column]).values)
    if frame.index.has_duplicates and (shares < 0.5).any() and (shares >= 0.5).any():
        other = shares <= 0.5 if roles.holds_losses(returns, losses) else shares >= 0.5
        warn(
            f"{column!r} has quantiles of both tails. The rows at "
            f"{np.unique(shares[other]).tolist()} are on the side of gains, and are not tested."
        )
        frame, shares = frame[~other], shares[~other]
    return frame, as_level(shares)


def side_by_side(
    frame: pd.DataFrame,
    column: str,
    of_rows: Floats,
    levels: Sequence[float],
    forecasts: Sequence[str],
    shared: Sequence[str],
    hint: str = "",
) -> pd.DataFrame:
    """Pivot to one row per day, with a column, named by `name_at`, per forecast and level.

    The ``shared`` columns must be the same at every level, or else ``hint`` ends the error.
    """
    forecasts = list(dict.fromkeys(forecasts))
    if (unstated := np.isnan(of_rows) & frame[forecasts].notna().any(axis=1).to_numpy()).any():
        raise InputError(f"Column {column!r} is empty {first_of(frame.index, unstated)}. Fill it.")
    if not is_calendar(frame.index) and not frame.index.name:
        days = pd.Series(of_rows).groupby(of_rows, dropna=False).cumcount() + 1
        frame = frame.set_axis(pd.Index(days.to_numpy()))
    parts = {level: in_order(frame[of_rows == level]) for level in levels}
    by_day = frame.drop(columns=forecasts).groupby(level=0, sort=False)
    for name in shared:
        if (differs := by_day[name].nunique() > 1).any():
            raise InputError(
                f"{name!r} differs between the levels {first_of(differs.index, differs)}. Correct "
                f"it{hint}."
            )
    wide = by_day.first()
    for level, part in parts.items():
        wide = wide.join(part[forecasts].rename(columns={n: name_at(n, level) for n in forecasts}))
    return wide


def name_at(name: str, level: float) -> str:
    """The name of the pivoted column that holds a forecast at one level: "VaR 99%"."""
    return f"{name} {100 * level:g}%"
