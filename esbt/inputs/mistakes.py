"""Detect mistakes in input that is well formed: a wrong sign, unit or parameter, or a swap."""

import re
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.core.laws.tails import failures
from esbt.errors import InputError
from esbt.hints import by_door, option
from esbt.inputs.column import Column
from esbt.inputs.daily import Daily
from esbt.inputs.labels import first_of
from esbt.notices import Kind, Notice, warn
from esbt.utils.arrays import Flags, Floats

_UNIT_FACTOR = 20  # beyond any bad model, and well short of percent against fractions
_UNIT_CAUSES = {100: "percent against fractions", 10_000: "basis points against fractions"}
_DAYS_WITHOUT_A_LOSS = 30
_LEVEL_IN_LABEL = re.compile(r"(?:^0\.|(?:var|es)[ _]?)(9\d*(?:\.\d+)?)%?$", re.IGNORECASE)
_ROUNDING = 1e-12


def refuse_wrong_sign(column: Column) -> None:
    """Refuse forecasts given as negative returns, but keep a VaR that is truly negative."""
    if np.mean(column.var < 0) <= 0.5:
        return
    if np.mean(column.failed) > 0.5 or np.mean(column.es < column.var) > 0.5:
        raise InputError(
            f"var is negative for {column} {first_of(column.time, column.var < 0)}. This looks "
            "like R's convention, but esbt takes VaR and ES as positive losses: negate VaR and ES."
        )


def as_positive_losses(returns: Daily, var: Daily, es: Daily) -> tuple[Daily, Daily]:
    """VaR and ES as positive losses. The sign of the ES shows which convention they came in."""
    if np.sum(es.values < 0) > np.sum(es.values > 0):
        var, es = (attrs.evolve(series, values=-series.values) for series in (var, es))
    if np.mean(var.values < 0) > 0.5 and np.mean(failures(returns.values, var.values)) > 0.5:
        raise InputError(
            "var and es have opposite signs. Give both as negative returns, as in R, or both as "
            "positive losses."
        )
    return var, es


def is_below_var(es: Floats, var: Floats) -> Flags:
    """The days on which an ES is below its VaR by more than rounding."""
    return es < var * (1 - _ROUNDING)


def refuse_wrong_es(column: Column) -> None:
    """Refuse an ES that is not positive, or is below its VaR."""
    not_positive = column.es <= 0
    if not_positive.any():
        raise InputError(
            f"es is {column.es[not_positive][0]:g} for {column} "
            f"{first_of(column.time, not_positive)}, but the tests divide by it. Give ES as a "
            "positive loss (negate a negative return), with NaN on days that have no forecast."
        )
    below = is_below_var(column.es, column.var)
    if below.any():
        raise InputError(
            f"es is below var for {column} {first_of(column.time, below)} "
            f"({column.es[below][0]:g} against {column.var[below][0]:g}). ES is never less than "
            "the VaR of its level: the two may be swapped."
        )


def refuse_swapped_levels(time: pd.Index, var99: Floats, var975: Floats) -> None:
    """Refuse a 97.5% VaR that is above the 99% one on most days."""
    if (above := var975 > var99).sum() > np.sum(var975 <= var99):
        raise InputError(f"var975 is above var99 {first_of(time, above)}. The two may be swapped.")


def doubts_of_units(column: Column) -> list[Notice]:
    """Notices that a column's returns and forecasts may not all be in the same units."""
    sizes = [Notice(text, Kind.UNITS, str(column)) for text in _far_in_size(column)]
    return [*sizes, *changed_units(column)]


def _far_in_size(column: Column) -> Iterator[str]:
    """Messages for forecasts that are too large or small for the returns, even for a bad model."""
    expected = np.sqrt(np.mean(column.returns**2)) * max(special.ndtri(column.level), 1)
    if np.mean(column.es > _UNIT_FACTOR * np.maximum(column.var, expected)) > 0.5 and expected:
        yield (
            f"The ES of {column} is far too large for its VaR and the returns. "
            "Their units may differ."
        )
    # Wrong units give no failure at all, or a failure on nearly every day with a loss.
    if expected == 0 or 0 < column.num_failures < 0.2 * len(column):
        return
    if (forecast := np.median(np.fmax(column.var, column.es))) <= 0:
        return
    ratio = max(forecast / expected, expected / forecast)
    if ratio > _UNIT_FACTOR:
        factor = max(10 ** round(np.log10(ratio)), 100)
        cause = _UNIT_CAUSES.get(factor, "thousands or millions, or money against returns")
        yield (
            f"The forecasts of {column} are far too {'large' if forecast > expected else 'small'} "
            f"for these returns. Their units may differ by a factor of {factor:,} ({cause}). "
            "Give returns, VaR and ES in the same units."
            + (" No return is negative: are they prices?" if (column.returns > 0).all() else "")
        )


def changed_units(column: Column) -> list[Notice]:
    """A notice if the appended days (``rescaled``) are of another order of size than the rest."""
    added = column.rescaled
    if added is None or added.all() or not added.any():
        return []
    for name in ("var", "es", "returns")[: 3 if added.sum() >= _DAYS_WITHOUT_A_LOSS else 2]:
        sizes = np.abs(getattr(column, name))
        old, new = float(np.median(sizes[~added])), float(np.median(sizes[added]))
        if max(old, new) > _UNIT_FACTOR * min(old, new) > 0:
            text = (
                f"In the new days of {column}, {name} is typically {new:.3g}, against {old:.3g} "
                "before. Check that they are in the same units."
            )
            return [Notice(text, Kind.UNITS, str(column))]
    return []


def warn_of_labels(forecasts: Daily, levels: Sequence[float]) -> None:
    """Warn of a column that is labelled, as 0.99 or "VaR_99", with another level than its own."""
    for label, level in zip(forecasts.columns or (), levels, strict=False):
        found = _LEVEL_IN_LABEL.search(str(label))
        if found and abs(float(f"0.{found[1].replace('.', '')}") - level) > 1e-9:
            warn(f"{forecasts.name} has the label {label!r}, but is tested at the level {level:g}.")


def doubts_of_spread(parameter: str, firm: str, shocks: Floats) -> list[Notice]:
    """A notice if the returns, divided by their forecast deviation, are far from 1 in size."""
    size = float(np.sqrt(np.mean(shocks**2)))
    if size > _UNIT_FACTOR or (size < 1 / _UNIT_FACTOR and len(shocks) >= _DAYS_WITHOUT_A_LOSS):
        text = (
            f"The returns are typically {size:.3g} times {parameter} for {firm}. Check that both "
            "are in the same units, not percent against fractions, and that it is not a variance."
        )
        return [Notice(text, Kind.UNITS, firm)]
    return []


def doubts_of_firm_forecast(
    measure: str, firm: str, returns: Floats, forecast: Floats, *, can_be_small: bool
) -> list[Notice]:
    """A notice if a forecast of a firm's loss in distress is of another order than its returns.

    ``can_be_small`` is for an MES, which is near 0 for a firm that does not move with the market.
    """
    usual, size = float(np.sqrt(np.mean(returns**2))), float(np.median(np.abs(forecast)))
    is_large = size > _UNIT_FACTOR * usual * (1 if can_be_small else 2)  # a CoVaR lies further out
    if usual and (is_large or (not can_be_small and _UNIT_FACTOR * size < usual)):
        text = (
            f"The {measure} of {firm} is typically {size:.3g}, and its returns {usual:.3g}. Check "
            "that both are in the same units, and not percent against fractions."
        )
        return [Notice(text, Kind.UNITS, firm)]
    return []


def warn_of_prices(returns: Daily) -> None:
    """Warn when a series has no loss at all, as prices have none."""
    if np.sum(returns.values > 0) >= _DAYS_WITHOUT_A_LOSS and not (returns.values <= 0).any():
        fix = by_door(
            command=f"If they are prices, give {option('prices', True)}.",
            python="Pass returns, such as prices.pct_change().",
        )
        warn(
            f"Every value of {returns.name} is positive, so these look like prices or gross "
            f"returns. {fix}"
        )
