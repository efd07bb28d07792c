"""Quantile regression on a constant and one regressor, solved exactly."""

import numpy as np

from esbt.utils.arrays import Floats

_ROUNDING = 1e-12


def quantile_residuals(x: Floats, y: Floats, level: float, weights: Floats) -> Floats:
    """``y`` less the line that minimizes the weighted check loss; exactly 0 where it meets a day.

    The loss is convex and piecewise linear, so the line is turned about one of the days that it
    meets until no turn helps. ``x`` must vary.
    """
    pivot = int(np.argsort(y)[int(level * (len(y) - 1))])
    best, least = y, np.inf
    while True:
        residuals = _turned(x - x[pivot], y - y[pivot], level, weights)
        loss = float(weights @ (residuals * (level - (residuals < 0))))
        if loss >= least * (1 - _ROUNDING):
            return best
        best, least, pivot = residuals, loss, _steepest_pivot(x, residuals, level, weights)


def _turned(x: Floats, y: Floats, level: float, weights: Floats) -> Floats:
    """The residuals of the best line through the origin: its slope is a weighted quantile."""
    aside = x != 0
    slopes, masses = y[aside] / x[aside], (weights * np.abs(x))[aside]
    order = np.argsort(slopes)
    wanted = masses @ np.where(x[aside] > 0, level, 1 - level)
    slope = slopes[order[masses[order].cumsum()[:-1].searchsorted(wanted)]]
    residuals = y - slope * x
    return np.where(np.abs(residuals) <= _ROUNDING * np.abs(y).max(), 0, residuals)


def _steepest_pivot(x: Floats, residuals: Floats, level: float, weights: Floats) -> int:
    """Of the days on the line, that about which a turn lowers the loss fastest."""
    met = np.flatnonzero(residuals == 0)
    met = met[np.argsort(x[met])]
    pulls = weights * (level - (residuals < 0)) * (residuals != 0)
    others = pulls.sum() * x[met] - pulls @ x
    # The days on the line resist any turn, by their distances on either side of the pivot.
    mass, moment = weights[met].cumsum(), (weights[met] * x[met]).cumsum()
    left = mass * x[met] - moment
    right = left + moment[-1] - mass[-1] * x[met]
    up = others + (1 - level) * right + level * left
    down = level * right + (1 - level) * left - others
    return int(met[np.minimum(up, down).argmin()])
