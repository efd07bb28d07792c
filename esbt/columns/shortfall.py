"""Whether a desk's ES can be tested. One that cannot must not stop the tests of its VaR."""

import attrs
import numpy as np
import pandas as pd

from esbt.columns.pairs import Pair
from esbt.columns.signs import as_losses
from esbt.conclusions.findings import BadShortfall
from esbt.distributions import Normal
from esbt.errors import InputError
from esbt.hints import option
from esbt.inputs.daily import Daily
from esbt.inputs.labels import first_of
from esbt.inputs.mistakes import is_below_var
from esbt.notices import Kind, Notice, issue, warn
from esbt.utils.arrays import Floats

_SWAPPED = 0.95  # a 97.5% ES can be a little below a 99% VaR, but not by more on most days
_LEAST_EXCESS = 0.6  # of ES over VaR, as a share of a normal's: hardly a tail is so thin


def read_es(
    frame: pd.DataFrame, column: str, var: Daily | None, gains: Daily
) -> Daily | BadShortfall:
    """An ES column as positive losses, or what is wrong with it."""
    try:
        es = as_losses(frame, column)
    except InputError as error:
        return _fault(frame.index, column, str(error))
    if var is not None:
        is_idle = (es.values == 0) & (var.values == 0) & (gains.values == 0)
        if is_idle.any():  # no test takes a day with no position
            es = attrs.evolve(es, values=np.where(is_idle, np.nan, es.values))
        _refuse_swap(es, var)
    return checked(es, var, gains)


def checked(es: Daily, var: Daily | None, gains: Daily) -> Daily | BadShortfall:
    """A named series of ES, or what is wrong with it."""
    own, of_var = es.values, 0 if var is None else var.values
    used = ~np.isnan(gains.values + own + of_var)
    if not used.any():
        return _fault(es.time, es.name, "It has no value on any day that can be tested.")
    if (wrong := used & (own <= 0)).any():
        cause = f"It is not a loss {first_of(es.time, wrong)}, and the tests divide by it."
        return _fault(es.time[wrong], es.name, f"{cause} Correct it, or leave those days empty.")
    if var is not None and (wrong := used & is_below_var(own, var.values)).any():
        return _fault(
            es.time[wrong],
            es.name,
            f"It is below {var.name!r} {first_of(es.time, wrong)}, which an ES of the same level "
            f"never is. If it has another level, give {option('es_level', 0.975)}.",
        )
    return es


def doubt_level(pair: Pair, es: Floats, var: Floats) -> None:
    """Warn of an ES that is too close to its VaR to have the level that it is assumed to have."""
    if not pair.is_es_assumed or pair.level < 0.9:
        return
    if not (known := (var > 0) & ~np.isnan(es)).any():
        return
    usual = Normal().expected_shortfall(pair.level) / Normal().value_at_risk(pair.level) - 1
    if (excess := np.median(es[known] / var[known]) - 1) < _LEAST_EXCESS * usual:
        text = (
            f"{pair.es!r} is tested at {100 * pair.level:g}%, as {pair.var!r} is, but is typically "
            f"only {excess:.1%} above it, where even a normal's is {usual:.0%}. If it has another "
            f"level, give {option('es_level', 0.975)}."
        )
        issue(Notice(text, Kind.GUESS, pair.es))


def _refuse_swap(es: Daily, var: Daily) -> None:
    """Tested as a VaR, an ES would pass too easily, so here the VaR itself is in doubt."""
    own, of_var = es.values, var.values
    below = (own > 0) & (own < _SWAPPED * of_var)
    if 2 * np.sum(below) > np.sum(~np.isnan(own + of_var)):
        raise InputError(
            f"{es.name!r} is well below {var.name!r} {first_of(es.time, below)}: the two may be "
            f"swapped. If so, give {option('var', es.name)} and "
            f"{option('es', var.name)}. If the VaR is right, give {option('no_es', True)} or, for "
            f"an ES of a lower level, {option('es_level')}."
        )


def _fault(days: pd.Index, name: str, cause: str) -> BadShortfall:
    text = f"The ES {name!r} is not tested. {cause} To go without ES, give {option('no_es', True)}."
    warn(text)
    return BadShortfall(days, text)
