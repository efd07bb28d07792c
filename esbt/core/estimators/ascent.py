"""Many separate likelihoods, maximised at once within bounds.

Every array has a row for each problem, and no row affects another.
"""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from esbt.utils.arrays import Flags, Floats, Ints

_ROUNDS = 40
_TOLERANCE = 1e-5  # the gain in log-likelihood that is not worth a step
_KINK = 2e-3  # the gain that may be forgone where no step achieves it
_SHORTEST = 1e-3
_RIDGE = 1e-10


@attrs.frozen(eq=False)
class Surface:
    """The log-likelihood at some points, its gradient, and the expected information."""

    value: Floats
    gradient: Floats
    information: Floats

    @classmethod
    def empty(cls, count: int, size: int) -> Self:
        """Room for ``count`` points of ``size`` coordinates."""
        return cls(np.empty(count), np.empty((count, size)), np.empty((count, size, size)))


@attrs.frozen(eq=False)
class Ascent:
    """Where each climb ended, its log-likelihood there, and how far that is above the start's."""

    points: Floats
    values: Floats
    rises: Floats
    curvatures: Floats
    converged: Flags

    def wald(self, part: slice) -> Floats:
        """Each climb's Wald statistic for those coordinates being 0."""
        covariances = np.linalg.inv(_with_ridge(np.nan_to_num(self.curvatures)))[:, part, part]
        points = self.points[:, part]
        return _dot(points, _times(np.linalg.inv(covariances), points))


def maximise(
    surface_at: Callable[[Ints, Floats], Surface], start: Floats, lower: Floats, upper: Floats
) -> Ascent:
    """Climb by Fisher scoring. ``surface_at`` takes the problems' numbers and their points."""
    points = start.clip(lower, upper)
    first = surface_at(np.arange(len(points)), points)
    values, gradients, curvatures = first.value.copy(), first.gradient, first.information
    pace, converged = np.ones(len(points)), np.zeros(len(points), bool)
    rows = np.flatnonzero(np.isfinite(values))
    for _ in range(_ROUNDS):
        here = points[rows]
        steps, gains = _best_steps(
            gradients[rows], curvatures[rows], lower[rows] - here, upper[rows] - here
        )
        converged[rows] = np.abs(gains) < np.where(pace[rows] < 0.1, _KINK, _TOLERANCE)
        goes_on = ~converged[rows] & (pace[rows] > _SHORTEST) & np.isfinite(gains)
        rows, here, steps = rows[goes_on], here[goes_on], steps[goes_on]
        if not len(rows):
            break
        trials = _advanced(here, pace[rows, np.newaxis] * steps, lower[rows], upper[rows])
        found = surface_at(rows, trials)
        rose = found.value > values[rows]
        moved = rows[rose]
        curvatures[moved] = _corrected(
            found.information[rose], (trials - here)[rose], gradients[moved] - found.gradient[rose]
        )
        points[moved], values[moved] = trials[rose], found.value[rose]
        gradients[moved] = found.gradient[rose]
        pace[rows] = np.where(rose, np.minimum(2 * pace[rows], 1), pace[rows] / 4)
    return Ascent(points, values, values - first.value, curvatures, converged)


def _advanced(points: Floats, steps: Floats, lower: Floats, upper: Floats) -> Floats:
    """The points after the steps. One that reaches a bound lands on it, whatever the rounding."""
    inside = np.where(steps >= upper - points, upper, points + steps)
    return np.where(steps <= lower - points, lower, inside)


def _corrected(curvatures: Floats, steps: Floats, falls: Floats) -> Floats:
    """Powell's damped BFGS update: the curvature along each step becomes the one observed."""
    expected = _times(curvatures, steps)
    along, observed = _dot(expected, steps), _dot(falls, steps)
    trust = np.where(observed < 0.2 * along, 0.8 * along / (along - observed), 1)
    falls = trust[:, np.newaxis] * falls + (1 - trust[:, np.newaxis]) * expected
    return curvatures + _outer(falls, _dot(falls, steps)) - _outer(expected, along)


def _best_steps(
    gradients: Floats, curvatures: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The maximum of each quadratic model within bounds, by active sets, and its gain."""
    size = gradients.shape[1]
    identity, curvatures = np.eye(size), _with_ridge(curvatures)
    steps = np.zeros_like(gradients)
    held = ((lower == 0) & (gradients < 0)) | ((upper == 0) & (gradients > 0))
    rows = np.arange(len(steps))
    for _ in range(2 * size):
        free, matrices, step = ~held[rows], curvatures[rows], steps[rows]
        slopes = free * (gradients[rows] - _times(matrices, step))
        reduced = np.where(free[:, np.newaxis] & free[..., np.newaxis], matrices, identity)
        moves = np.linalg.solve(reduced, slopes[..., np.newaxis])[..., 0]

        # Go as far as the first bound, and hold it.
        ends = np.where(moves < 0, lower[rows], upper[rows])
        room = np.where(moves == 0, np.inf, (ends - step) / moves)
        reach = room.min(axis=1, keepdims=True).clip(0, 1)
        hit = (room <= reach) & (reach < 1)
        steps[rows] = step = np.where(hit, ends, step + reach * moves)

        # With no bound in the way, let go of those that the slope now leads away from.
        slopes = gradients[rows] - _times(matrices, step)
        freed = ~free & (reach == 1) & np.where(step == lower[rows], slopes > 0, slopes < 0)
        held[rows] ^= hit | freed
        rows = rows[(hit | freed).any(axis=1)]
        if not len(rows):
            break
    return steps, _dot(steps, gradients - _times(curvatures, steps) / 2)


def _with_ridge(curvatures: Floats) -> Floats:
    """Invertible, even where some coordinate has no effect."""
    return np.asarray(curvatures + _RIDGE * np.eye(curvatures.shape[1]) * (1 + curvatures))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.sum(matrices * vectors[:, np.newaxis], axis=2))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.sum(a * b, axis=1))


def _outer(vectors: Floats, divisors: Floats) -> Floats:
    return vectors[..., np.newaxis] * (vectors / divisors[:, np.newaxis])[:, np.newaxis]
