"""Columns whose values look like a VaR or an ES, whatever their names say."""

from collections.abc import Sequence

import numpy as np

from esbt.columns import roles
from esbt.columns.levels import is_named_for_levels
from esbt.columns.model import parameter_columns
from esbt.columns.request import ColumnNumbers, Request
from esbt.utils.arrays import Floats

_FEWEST_DAYS = 20
_MOSTLY = 0.9
# The typical ratio of a forecast to a day's move. For a normal, its deviation gives 1.5 and its VaR
# at 90% gives 1.9. For a t with 3 degrees of freedom, the ES at 99.9% gives 20.
_RATIOS = 1.65, 25
_MOST_PASSED = 0.25  # the share of days that move further, either way
_LARGEST_CODE = 53  # whole numbers up to here are weekdays, weeks or codes


def lookalikes(
    names: Sequence[str],
    returns: str,
    numbers_of: ColumnNumbers,
    request: Request,
    *,
    by_row: bool,
) -> list[str]:
    """Those that keep one sign and bound most moves. ``by_row``: they are in the returns' table."""
    known = set(parameter_columns(names))
    names = [
        name
        for name in names
        if name not in known and roles.may_be_forecast(name)
        if not is_named_for_levels(name, request)
    ]
    if not names:
        return []
    moves = numbers_of(returns)
    with np.errstate(all="ignore"):
        moves = np.abs(np.append(np.nan, moves[1:] / moves[:-1] - 1) if request.prices else moves)
        return [name for name in names if _bounds(numbers_of(name), moves, by_row=by_row)]


def keeps_one_sign(values: Floats) -> bool:
    """Whether nearly all values have one sign, as forecasts do and P&Ls do not."""
    above, below = np.sum(values > 0), np.sum(values < 0)
    return bool(max(above, below) >= _MOSTLY * (above + below))


def _bounds(values: Floats, moves: Floats, *, by_row: bool) -> bool:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) < _FEWEST_DAYS or not keeps_one_sign(values) or _counts(sizes):
        return False
    ratios = (np.abs(values) if by_row else np.median(sizes)) / moves
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    if len(ratios) < _FEWEST_DAYS:
        return False
    return bool(_RATIOS[0] < np.median(ratios) < _RATIOS[1] and np.mean(ratios < 1) < _MOST_PASSED)


def _counts(sizes: Floats) -> bool:
    """Whether they number the rows, or are small codes."""
    if (sizes % 1).any():
        return False
    return bool(sizes.max() <= _LARGEST_CODE or np.mean(np.abs(np.diff(sizes)) == 1) > _MOSTLY)
