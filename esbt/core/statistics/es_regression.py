"""Bayer and Dimitriadis's joint regression for a loss's quantile and its shortfall.

The covariance is that of R's esreg with its defaults, which allows for a wrong quantile line.
"""

import enum
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from esbt.core.statistics.quantile_line import quantile_residuals
from esbt.utils.arrays import Floats

_MOST_ROUNDS, _MOST_STEPS, _MOST_HALVINGS = 50, 500, 40
_NUM_CUTS = 64
_LEAST_RANGE = 1e-3  # of a regressor, over its size: not far below, rounding decides the covariance
_ROUNDING, _CONVERGED = 1e-10, 1e-14


class Obstacle(enum.Enum):
    """Why a sample gives no test."""

    CONSTANT_REGRESSOR = enum.auto()
    NO_FIT = enum.auto()
    NO_COVARIANCE = enum.auto()


@attrs.frozen(eq=False)
class ShortfallLine:
    """An intercept and perhaps a slope, and their covariance."""

    coefficients: Floats
    covariance: Floats

    def distance(self, null: Floats) -> float:
        """The t ratio of a lone intercept, or else Wald's statistic."""
        gap = self.coefficients - null
        if len(gap) == 1:
            return float(gap[0] / math.sqrt(self.covariance[0, 0]))
        return float(gap @ np.linalg.solve(self.covariance, gap))


def fewest_days(tail: float) -> int:
    """The days below which the density's bandwidth reaches past the end of the tail."""
    return math.floor((_bandwidth(1, tail) / tail) ** 3) + 1


def fit_shortfall(
    losses: Floats, for_quantile: Floats, for_shortfall: Floats | None, tail: float
) -> ShortfallLine | Obstacle:
    """Regress the losses, whose size must be near 1. With None the shortfall is a constant."""
    regressors = [for_quantile] if for_shortfall is None else [for_quantile, for_shortfall]
    if any(np.ptp(own) <= _LEAST_RANGE * np.abs(own).max() for own in regressors):
        return Obstacle.CONSTANT_REGRESSOR
    ones, shifted = np.ones(len(losses)), losses - losses.min()
    x, w = np.column_stack([ones, for_quantile]), np.column_stack([ones, *regressors[1:]])
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise", under="ignore"):
            residuals, coefficients = _fit_lines(shifted, x, w, tail)
            covariance = _covariance(shifted, residuals, w @ coefficients, x, w, tail)
    except (FloatingPointError, np.linalg.LinAlgError):
        return Obstacle.NO_FIT
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        return Obstacle.NO_COVARIANCE
    coefficients[0] += losses.min()
    return ShortfallLine(coefficients, covariance)


def _fit_lines(y: Floats, x: Floats, w: Floats, tail: float) -> tuple[Floats, Floats]:
    """The quantile line's residuals and the shortfall line's coefficients, each given the other."""
    residuals = quantile_residuals(x[:, 1], y, 1 - tail, np.ones(len(y)))
    for _ in range(_MOST_ROUNDS):
        coefficients = _positive_line(y - residuals + np.maximum(residuals, 0) / tail, w)
        last, residuals = (
            residuals,
            quantile_residuals(x[:, 1], y, 1 - tail, 1 / (w @ coefficients)),
        )
        if np.allclose(last, residuals, rtol=0, atol=1e-10):
            break
    return last, coefficients


def _positive_line(targets: Floats, w: Floats) -> Floats:
    """The c that minimizes ``mean(Z / E + ln E)``, where Z is the targets and E = w c."""

    def loss(coefficients: Floats) -> float:
        line = w @ coefficients
        return float(np.mean(targets / line + np.log(line))) if line.min() > 0 else math.inf

    def step(coefficients: Floats) -> Floats:
        line = w @ coefficients
        return _least_squares(w, targets - line, line)

    return _descend(loss, step, np.append(targets.mean(), np.zeros(w.shape[1] - 1)))


def _location_and_scale(residuals: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Each day's mean and standard deviation, both linear in x, by normal likelihood."""

    def loss(both: Floats) -> float:
        mean, std = both @ x.T
        if std.min() <= 0:
            return math.inf
        return float(np.mean(((residuals - mean) / std) ** 2 / 2 + np.log(std)))

    def step(both: Floats) -> Floats:
        mean, std = both @ x.T
        gaps = residuals - mean
        return _least_squares(x, np.array([gaps, (gaps**2 / std - std) / 2]), std)

    start = np.array([[residuals.mean(), 0], [residuals.std(), 0]])
    mean, std = _descend(loss, step, start) @ x.T
    return mean, std


def _least_squares(design: Floats, targets: Floats, scale: Floats) -> Floats:
    scaled = design / scale[:, np.newaxis]
    return np.asarray(np.linalg.lstsq(scaled, (targets / scale).T, rcond=None)[0].T, float)


def _descend(
    loss: Callable[[Floats], float], step: Callable[[Floats], Floats], point: Floats
) -> Floats:
    """Take each step, halved until it helps, for as long as one does."""
    value = loss(point)
    for _ in range(_MOST_STEPS):
        move = step(point)
        for _ in range(_MOST_HALVINGS):
            if (lower := loss(point + move)) < value + _CONVERGED:
                break
            move = move / 2
        else:  # it is held at the edge, where a day's line is 0 and the loss has no minimum
            break
        if lower > value - _CONVERGED:
            return np.asarray(point + move)
        point, value = point + move, lower
    raise FloatingPointError


def _covariance(
    y: Floats, residuals: Floats, shortfall: Floats, x: Floats, w: Floats, tail: float
) -> Floats:
    """The shortfall coefficients' block of the sandwich ``A^-1 B A^-1``, of sums over days."""
    mean, std = _location_and_scale(residuals, x)
    shocks, cuts = np.sort((residuals - mean) / std), -mean / std
    excess = (1 - shocks.searchsorted(cuts - _ROUNDING) / len(y)) / tail - 1
    variance = std**2 * _variance_above(shocks, cuts)
    quantile, odds = y - residuals, (1 - tail) / tail
    gap = shortfall - quantile

    def blocks(of_xx: Floats, of_xw: Floats, of_ww: Floats) -> Floats:
        cross = x.T * of_xw @ w
        return np.block([[x.T * of_xx @ x, cross], [cross.T, w.T * of_ww @ w]])

    bread = blocks(
        _density(x[:, 1], y, tail) / (tail * shortfall),
        excess / shortfall**2,
        1 / shortfall**2 - quantile * excess / shortfall**3,
    )
    filling = blocks(
        (odds + (1 - 2 * tail) * excess / tail) / shortfall**2,
        (odds * gap - odds * quantile * excess - gap * excess) / shortfall**3,
        (variance / tail + odds * gap**2 + 2 * gap * quantile * excess) / shortfall**4,
    )
    rows = np.linalg.inv(bread)[x.shape[1] :]
    return np.asarray(rows @ filling @ rows.T)


def _variance_above(shocks: Floats, cuts: Floats) -> Floats:
    """The variance above each cut of the shocks' Gaussian kernel density."""
    spread, quartiles = shocks.std(ddof=1), np.ptp(np.quantile(shocks, [0.25, 0.75]))
    width = 0.9 * (min(spread, quartiles / 1.34) or spread) * len(shocks) ** -0.2
    grid = np.linspace(cuts.min(), cuts.max(), _NUM_CUTS)
    # A kernel this far below every cut has no mass above one.
    centers = shocks[shocks >= min(grid[0], shocks[-1]) - 9 * width]
    reach = (grid[:, np.newaxis] - centers) / width
    shares = special.softmax(special.log_ndtr(-reach), axis=1)
    hazards = math.sqrt(2 / math.pi) / special.erfcx(np.maximum(reach, -30) / math.sqrt(2))
    means = centers + width * hazards
    within = width**2 * np.maximum(1 + hazards * (reach - hazards), 0)
    between = (means - np.sum(shares * means, axis=1, keepdims=True)) ** 2
    return np.asarray(np.interp(cuts, grid, np.sum(shares * (within + between), axis=1)))


def _density(x: Floats, y: Floats, tail: float) -> Floats:
    """Each day's density at its quantile, from the distance between two lines around it."""
    reach, ones = _bandwidth(len(y), tail), np.ones(len(y))
    low, high = (quantile_residuals(x, y, 1 - tail + h, ones) for h in (-reach, reach))
    return np.asarray(2 * reach / np.where(low - high > _ROUNDING, low - high, np.inf))


def _bandwidth(num_days: int, tail: float) -> float:
    """Hall and Sheather's."""
    z = float(special.ndtri(tail))
    squared = float(special.ndtri(0.975)) ** 2 * math.exp(-(z**2)) / (2 * math.pi)
    return math.cbrt(1.5 * squared / ((2 * z**2 + 1) * num_days))
