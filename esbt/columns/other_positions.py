"""Columns that are named like a VaR or ES, but forecast another P&L or the tail of gains."""

from collections.abc import Sequence

import numpy as np

from esbt.columns import roles
from esbt.columns.like_names import namesakes
from esbt.columns.lookalikes import keeps_one_sign
from esbt.columns.request import ColumnNumbers
from esbt.files.names import words
from esbt.utils.arrays import Floats

_SIDES = {"upper", "lower", "right", "left", "up", "down", "short", "long", "tail"}
_LEAST_SPREAD = 0.15  # least ratio of a P&L's deviation to its VaR; 0.43 for a normal at 99%


def of_other_outcomes(
    forecasts: Sequence[str],
    returns: Sequence[str],
    names: Sequence[str],
    numbers_of: ColumnNumbers,
) -> dict[str, str]:
    """Map each forecast that is named for none of ``returns``, but for another P&L, to that one."""
    outcomes = [name for name in names if name not in forecasts]
    named, found = roles.outcome_columns(outcomes), {}
    for name, matches in namesakes(forecasts, [*outcomes, *returns]).items():
        for other in matches if not set(returns) & set(matches) else ():
            # A model's forecast of the mean is named like a P&L too, but hardly moves.
            least = min(
                _LEAST_SPREAD * _typical(abs(numbers_of(name))), _spread(numbers_of(returns[0])) / 2
            )
            moves = numbers_of(other)
            if _spread(moves) > least and (other in named or not keeps_one_sign(moves)):
                found[name] = other
    return found


def of_gains(
    forecasts: Sequence[str], numbers_of: ColumnNumbers, *, are_losses: bool
) -> dict[str, str]:
    """Map each forecast of the tail of gains to the same model's forecast of the tail of losses."""
    found = {}
    for name in forecasts:
        for other in forecasts:
            if _model(name) == _model(other) and name != other:
                high, low = (other, name) if are_losses else (name, other)
                if _are_tails(high, low, numbers_of):
                    found[name] = other
    return found


def _are_tails(high: str, low: str, numbers_of: ColumnNumbers) -> bool:
    """Whether two columns of one model are its upper and its lower quantile."""
    sides = [set(words(name)) & _SIDES for name in (high, low)]
    as_tail = [roles.is_named_by_tail(name) for name in (high, low)]
    if sides[0] == sides[1] and as_tail[0] == as_tail[1]:
        return False
    signs = [np.sign(_typical(numbers_of(name))) for name in (high, low)]
    if signs[0] * signs[1] < 0:
        return bool(signs[0] > 0)
    # Both have the same sign, so only their names can tell the tails apart.
    levels = roles.levels_in([high, low])
    are_opposite = as_tail == [False, True] and levels[high] == levels[low]
    return are_opposite or ("right" in sides[0] and "left" in sides[1])


def _model(name: str) -> list[str]:
    return [word for word in roles.model_of(name) if word not in {*_SIDES, "1", "2.5", "5"}]


def _typical(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0


def _spread(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.std()) if len(known) else 0.0
