"""The ES of a distribution that has no formula for it.

With q the quantile at the tail a, ES = A / a - q. The area A is the integral of (q - x) f(x) below
q, or that of the cdf below q, or that of q - Q(u) from 0 to a.

The density is tried first, since many of SciPy's cdfs and quantile functions are slow numerical
integrals and inverses. But quadrature can step over a narrow lump of density, so its answer counts
only if it has found all the tail's mass. The other two integrands are monotone, so have no lumps.
"""

from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np

from esbt.utils.arrays import Floats, Ints

_NEAREST, _FARTHEST = -25.0, 150.0  # logs of the distances below q, in interquartile ranges
_BREAKS = (-8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 8.0, 30.0)
_LOST_SHARE, _LOST_MASS = 1e-8, 1e-10  # the second allows for a cdf that is itself a quadrature
_NEGLIGIBLE = 1e-6  # of the area, at the far end of the range
_LARGEST_CELL, _CELL_ERROR = 1e-5, 1e-9  # as shares of the area
_SMALL_AREA = 1e-4
_DISTANCES = np.append(0, 2.0 ** np.arange(-20, 217))
_SHARES_OF_TAIL = 2.0 ** np.arange(-200, 1)
_QUARTERS = np.linspace(0, 1, 5)
_SIMPSON, _HALVED_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6, np.array([1, 4, 2, 4, 1]) / 12
_BATCH = 500


class ScipyFamily(Protocol):
    """The methods of SciPy's ``rv_continuous`` that the ES needs."""

    def pdf(self, x: Floats, /, *shape: Floats) -> Any: ...

    def cdf(self, x: Floats, /, *shape: Floats) -> Any: ...

    def ppf(self, ranks: Floats, /, *shape: Floats) -> Any: ...

    def support(self, *shape: Floats) -> Any: ...


@attrs.frozen(eq=False)
class _Tails:
    """Left tails of one family. Each array has an entry for each tail."""

    family: ScipyFamily
    shape: list[Floats]
    mass: Floats
    quantile: Floats
    reach: Floats  # from the quantile to the end of the support
    unit: Floats

    def take(self, rows: Ints) -> "_Tails":
        arrays = (values[rows] for values in (self.mass, self.quantile, self.reach, self.unit))
        return _Tails(self.family, [values[rows] for values in self.shape], *arrays)


def shortfall(family: ScipyFamily, tails: Floats, *shape: Floats) -> Floats:
    """The ES at each tail and shape, which broadcast. NaN where the losses have no finite mean."""
    with np.errstate(all="ignore"):
        quantile = family.ppf(tails, *shape)
        reach = quantile - family.support(*shape)[0]
        unit = family.ppf(np.array(0.75), *shape) - family.ppf(np.array(0.25), *shape)
        arrays = np.broadcast_arrays(tails, quantile, reach, unit, *shape)
        flat = [array.ravel() for array in arrays]
        every = _Tails(family, flat[4:], *flat[:4])
        return (_area(every) / every.mass - every.quantile).reshape(arrays[0].shape)


def _area(tails: _Tails) -> Floats:
    area, found = _by_density(tails)
    # An infinite area is real, unless excess mass shows that the density is wrong far out.
    if (np.isinf(area) & (found < 1.001 * tails.mass)).any():
        return np.full(len(area), np.nan)
    mass = tails.family.cdf(tails.quantile, *tails.shape)
    is_whole = np.abs(found - mass) <= _LOST_SHARE * mass + _LOST_MASS
    area[~is_whole | np.isinf(area)] = np.nan
    for integrate in (_by_cdf, _by_quantiles):
        left = np.flatnonzero(np.isnan(area))
        for start in range(0, len(left), _BATCH):
            rows = left[start : start + _BATCH]
            area[rows] = integrate(tails.take(rows))
    return area


def _by_density(tails: _Tails) -> tuple[Floats, Floats]:
    """The area, which is infinite if it does not converge, and the mass that was found."""
    from scipy.integrate import quad_vec

    def integrand(log_distance: float) -> Floats:
        # This change of variable maps a bounded support to an unbounded one, which has no edge.
        inverse = np.exp(-log_distance) / tails.unit
        distance = 1 / (inverse + 1 / tails.reach)
        density = tails.family.pdf(tails.quantile - distance, *tails.shape)
        share = np.nan_to_num(density, posinf=0) * distance**2 * inverse / tails.mass
        return np.array([share * distance / tails.unit, share])

    excess, share = quad_vec(
        integrand, _NEAREST, _FARTHEST, epsrel=1e-9, norm="max", limit=200, points=_BREAKS
    )[0]
    converged = integrand(_FARTHEST)[0] <= _NEGLIGIBLE * excess
    return np.where(converged, excess * tails.unit * tails.mass, np.inf), share * tails.mass


def _by_cdf(tails: _Tails) -> Floats:
    def height(rows: Ints, distance: Floats) -> Floats:
        part = tails.take(rows)
        return np.asarray(part.family.cdf(part.quantile - distance, *part.shape))

    edges = np.minimum(np.outer(tails.unit, _DISTANCES), tails.reach[:, np.newaxis])
    return _area_under(height, edges, tails, far_cell=-1)


def _by_quantiles(tails: _Tails) -> Floats:
    def height(rows: Ints, ranks: Floats) -> Floats:
        part = tails.take(rows)
        return np.asarray(part.quantile - part.family.ppf(ranks, *part.shape))

    return _area_under(height, np.outer(tails.mass, _SHARES_OF_TAIL), tails, far_cell=0)


def _area_under(
    height: Callable[[Ints, Floats], Floats], edges: Floats, tails: _Tails, far_cell: int
) -> Floats:
    """The area under falling curves, by adaptive Simpson. ``edges`` has a row for each curve.

    It is NaN for a curve that has not died out by its ``far_cell``.
    """
    count = len(edges)
    # A cdf that has reached 0 stays there, whatever its formula gives further out.
    heights = np.fmin.accumulate(height(np.arange(count)[:, np.newaxis], edges), axis=1)
    rough = np.diff(edges) * (heights[:, :-1] + heights[:, 1:]) / 2
    size = rough.sum(axis=1)
    is_sound = np.isfinite(size) & (size >= 0) & (rough[:, far_cell] <= _NEGLIGIBLE * size)
    area = np.where(is_sound, 0.0, np.nan)
    # An area too small to move the ES needs few digits, and rounding may leave it no more.
    size = np.maximum(size, _SMALL_AREA * tails.mass * tails.unit)

    rows, cells = np.nonzero(is_sound[:, np.newaxis] & (rough > 0))
    start, width = edges[rows, cells], np.diff(edges)[rows, cells]
    top, bottom = heights[rows, cells], heights[rows, cells + 1]
    while len(rows):
        points = start[:, np.newaxis] + np.outer(width, _QUARTERS[1:-1])
        inner = height(rows[:, np.newaxis], points)
        inner = inner.clip(bottom[:, np.newaxis], top[:, np.newaxis])
        values = np.column_stack([top, inner, bottom])
        estimate = width * (values @ _HALVED_SIMPSON)
        split = np.abs(estimate - width * (values @ _SIMPSON)) > _CELL_ERROR * size[rows]
        # A staircase can fool that error estimate, so also split any cell that falls too far.
        split |= width * (top - bottom) > _LARGEST_CELL * size[rows]
        split &= ~np.isnan(estimate)
        area += np.bincount(rows[~split], estimate[~split], count)
        half, middle = width[split] / 2, values[split, 2]
        rows, width = np.tile(rows[split], 2), np.tile(half, 2)
        start = np.append(start[split], start[split] + half)
        top, bottom = np.append(top[split], middle), np.append(middle, bottom[split])
    return area
