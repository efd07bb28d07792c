"""Quantile functions in a table, since an exact one costs a hundred times a look-up."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from esbt.core.laws.base import Curve
from esbt.utils.arrays import Flags, Floats, Ints

TOLERANCE = 1e-5
"""Bound on a look-up's error, relative to the value's size plus its slope against the logit."""

_LOWEST_LOGIT = -17.0  # a rank of 4e-8
_HIGHEST_RANK = 0.999
_NODES_PER_UNIT = 8
# From the values at -1, 0, 1 and 2 to the coefficients of the cubic through them, highest first.
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0]))
_LOWEST_LINEAR_RANK = 2.0**-24
_DROPPED_BITS = 52 - 9  # of the 52 in a float's fraction, which leaves 512 cells to an octave


class CubicTable:
    """Piecewise cubics through one or more quantile functions, against the logit of the rank.

    Ranks beyond either end of the table, and those in a cell where the function is too rough for a
    cubic, get the exact function. Such cells hold NaN, so one check finds them all.

    ``exact(curves, ranks)`` broadcasts the curves' numbers against the ranks.
    """

    def __init__(
        self, exact: Callable[[Ints, Floats], Floats], num_curves: int, top: float
    ) -> None:
        self._exact = exact
        span = max(special.logit(min(top, _HIGHEST_RANK)) - _LOWEST_LOGIT, 1)
        self._width = math.ceil(span * _NODES_PER_UNIT) + 3
        # Cell i runs from node i to node i + 1, and needs two more nodes on each side.
        logits = _LOWEST_LOGIT + np.arange(-2, self._width + 3) / _NODES_PER_UNIT
        nodes = exact(np.arange(num_curves)[:, np.newaxis], special.expit(logits))
        nodes = np.where(np.isfinite(nodes), nodes, np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(nodes[:, 1:-1], 4, axis=1)
        coefficients = windows @ _CUBIC.T
        coefficients[~_is_smooth(nodes)] = np.nan
        coefficients[:, [0, -1]] = np.nan
        self._coefficients = np.ascontiguousarray(coefficients.reshape(-1, 4).T)

    def __call__(self, ranks: Floats, curves: Ints | None = None) -> Floats:
        """The values at ``ranks``, on the first curve unless ``curves`` says which."""
        position = special.logit(ranks)
        position -= _LOWEST_LOGIT
        position *= _NODES_PER_UNIT
        position.clip(0, self._width - 1, out=position)
        whole = np.floor(position)
        position -= whole
        cells = whole.astype(np.intp)
        if curves is not None:
            cells += curves * self._width
        values: Floats = self._coefficients[0].take(cells)
        for coefficient in self._coefficients[1:]:
            values *= position
            values += coefficient.take(cells)
        untabulated = np.isnan(values)
        if untabulated.any():
            values[untabulated] = self._exact(cells[untabulated] // self._width, ranks[untabulated])
        return values


def _is_smooth(nodes: Floats) -> Flags:
    """For each cell, whether a cubic is within TOLERANCE, judged by fourth differences.

    A smooth function's error is 3/128 of the fourth difference; a kink or a jump gives up to 1/2.
    """
    roughness = np.abs(np.diff(nodes, n=4, axis=1))
    error = np.maximum(roughness[:, :-1], roughness[:, 1:]) / 2
    slope = np.abs(nodes[:, 3:-2] - nodes[:, 2:-3]) * _NODES_PER_UNIT
    return np.asarray(error <= 0.9 * TOLERANCE * (np.abs(nodes[:, 2:-3]) + slope))


class LinearTable:
    """Short straight lines through one curve, which are three times as fast to read as cubics.

    A float's leading bits are nearly its logarithm, so they number the cells with no arithmetic.
    As in CubicTable, NaN marks the cells that fall back on ``curve``.
    """

    def __init__(self, curve: Curve, top: float) -> None:
        self._curve = curve
        ends = np.array([_LOWEST_LINEAR_RANK, np.clip(top, 2 * _LOWEST_LINEAR_RANK, 0.5)])
        self._first, last = ends.view(np.int64) >> _DROPPED_BITS
        nodes = (np.arange(self._first, last + 3) << _DROPPED_BITS).view(np.float64)
        middles = (nodes[:-1] + nodes[1:]) / 2
        values = curve(nodes)
        with np.errstate(invalid="ignore"):
            self._slopes = np.diff(values) / np.diff(nodes)
            self._intercepts = values[:-1] - self._slopes * nodes[:-1]
            error = np.abs(self._intercepts + self._slopes * middles - curve(middles))
            size = np.abs(values[:-1]) + np.abs(self._slopes) * middles
            self._slopes[~(error < 0.05 * TOLERANCE * size)] = np.nan
        self._slopes[[0, -1]] = np.nan

    def __call__(self, ranks: Floats) -> Floats:
        """The curve's values at ``ranks``."""
        cells = ranks.view(np.int64) >> _DROPPED_BITS
        cells -= self._first
        values: Floats = self._slopes.take(cells, mode="clip")
        values *= ranks
        values += self._intercepts.take(cells, mode="clip")
        untabulated = np.isnan(values)
        if untabulated.any():
            values[untabulated] = self._curve(ranks[untabulated])
        return values
