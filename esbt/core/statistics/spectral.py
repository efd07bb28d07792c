"""Gordy and McNeil's spectral statistics. Each row of ``u`` is one series, low values losses."""

import enum
import functools
import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from esbt.utils.arrays import Floats

_SINGULAR = 1e-12  # an eigenvalue this small beside the largest is rounding error


class Shape(enum.StrEnum):
    """How a kernel weighs the levels inside its window."""

    UNIFORM = "uniform"
    LINEAR_UP = "linear-up"
    LINEAR_DOWN = "linear-down"
    LINEAR = "linear"
    PROBIT_NORMAL = "probit-normal"


class Transform(enum.StrEnum):
    """What the conditional test remembers of an earlier day."""

    EXCEEDANCE = "EM"
    EITHER_TAIL = "V.BIN"
    FOURTH_POWER = "V.4"
    SQUARE_ROOT = "V.half"

    def of(self, u: Floats) -> Floats:
        """h(u)."""
        if self is Transform.EXCEEDANCE:
            return (u <= 0.01).astype(float)
        distance = np.abs(2 * u - 1)
        if self is Transform.EITHER_TAIL:
            return (distance >= 0.98).astype(float)
        return np.sqrt(distance) if self is Transform.SQUARE_ROOT else np.square(distance**2)


# Each W is c1 x + c2 x^2, where x is the depth of u in the window, from 0 to 1.
_POLYNOMIALS = {
    Shape.UNIFORM: [(1, 0)],
    Shape.LINEAR_UP: [(0, 1)],
    Shape.LINEAR_DOWN: [(2, -1)],
    Shape.LINEAR: [(2, -1), (0, 1)],
}
_MEANS_OF_POWERS = np.array([1 / 2, 1 / 3])  # of x and x^2, for a uniform x
_MEANS_OF_PRODUCTS = np.array([[1 / 3, 1 / 4], [1 / 4, 1 / 5]])


@attrs.frozen(slots=False)
class Kernel:
    """One or two weights W(u), which vary between ``lower`` and ``upper``."""

    shape: Shape
    lower: float
    upper: float

    @property
    def is_bounded(self) -> bool:
        """Whether W is finite at u = 0."""
        return self.shape is not Shape.PROBIT_NORMAL or self.lower > 0

    def centred(self, u: Floats) -> Floats:
        """W - E W, with the kernel's parts on a new axis before the days."""
        if self.shape is Shape.PROBIT_NORMAL:
            return self._scores(u)
        depth = np.clip((self.upper - u) / (self.upper - self.lower), 0, 1)[:, np.newaxis]
        first, second = self._coefficients.T[..., np.newaxis]
        return np.asarray(depth * (first + second * depth) - self._means[:, np.newaxis])

    @functools.cached_property
    def covariance(self) -> Floats:
        """The covariance of the parts of W, for a uniform u."""
        if self.shape is Shape.PROBIT_NORMAL:
            return self._information()
        inside = self._coefficients @ _MEANS_OF_PRODUCTS @ self._coefficients.T
        products = self.lower + (self.upper - self.lower) * inside
        return np.asarray(products - np.outer(self._means, self._means))

    @functools.cached_property
    def precision(self) -> Floats:
        """The inverse of `covariance`."""
        return np.asarray(np.linalg.inv(self.covariance), float)

    @functools.cached_property
    def _coefficients(self) -> Floats:
        return np.array(_POLYNOMIALS[self.shape], float)

    @functools.cached_property
    def _means(self) -> Floats:
        inside = self._coefficients @ _MEANS_OF_POWERS
        return np.asarray(self.lower + (self.upper - self.lower) * inside)

    @functools.cached_property
    def _edges(self) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
        """At each edge: z, its density, and the density over the chance of lying outside."""

        def edge(u: float, outside: float) -> tuple[float, float, float]:
            z = -float(special.ndtri(u))
            density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            return z, density, density / outside

        deep = edge(self.lower, self.lower) if self.lower else (0.0, 0.0, 0.0)
        return deep, edge(self.upper, 1 - self.upper)

    def _scores(self, u: Floats) -> Floats:
        """The scores for the mean and the spread of a normal z that is seen only in the window."""
        (deep, _, deep_ratio), (shallow, _, shallow_ratio) = self._edges
        scores = np.empty((len(u), 2, u.shape[1]))
        scores[:, 0], scores[:, 1] = -shallow_ratio, -shallow * shallow_ratio
        rows, days = np.nonzero(u < self.upper)
        tail = u[rows, days]
        z, is_beyond = -special.ndtri(tail), tail < self.lower
        scores[rows, 0, days] = np.where(is_beyond, deep_ratio, z)
        scores[rows, 1, days] = np.where(is_beyond, deep * deep_ratio, z * z - 1)
        return scores

    def _information(self) -> Floats:
        (a, density_a, ratio_a), (b, density_b, ratio_b) = self._edges
        width = self.upper - self.lower
        at_a, at_b = density_a * (1 + a * a - a * ratio_a), density_b * (1 + b * b + b * ratio_b)
        of_mean = width + density_b * (ratio_b + b) + density_a * (ratio_a - a)
        of_spread = 2 * width + b * at_b - a * at_a
        return np.array([[of_mean, at_b - at_a], [at_b - at_a, of_spread]])


@attrs.frozen
class Spectral:
    """``n w' C^-1 w``, with w the mean of W - E W."""

    kernel: Kernel

    def __call__(self, u: Floats) -> Floats:
        excess = self.kernel.centred(u).mean(axis=2)
        return np.asarray(u.shape[1] * np.sum(excess @ self.kernel.precision * excess, axis=1))

    def z_score(self, u: Floats) -> Floats:
        """The signed root of the statistic of the first part: above 0, risk is understated."""
        excess = self.kernel.centred(u)[:, 0].mean(axis=1)
        return np.asarray(excess * math.sqrt(u.shape[1] / self.kernel.covariance[0, 0]))


@attrs.frozen
class Conditional:
    """The test that W - E W has mean 0, whatever h(u) was on the ``lags`` days before."""

    kernel: Kernel
    transform: Transform
    lags: int

    def __call__(self, u: Floats) -> Floats:
        return self.with_rank(u)[0]

    def with_rank(self, u: Floats) -> tuple[Floats, Floats]:
        """The statistic and its degrees of freedom, which are fewer where h(u) never varies."""
        centred, covariance = self.kernel.centred(u[:, self.lags :]), self.kernel.covariance
        num_days = centred.shape[2]
        # The first part of W meets a constant and the lags. A second part meets only a constant.
        parts = [0] * (self.lags + 1) + [1] * (len(covariance) - 1)
        regressors = np.ones((len(u), len(parts), num_days))
        regressors[:, 1 : self.lags + 1] = self._earlier(u)
        moments = (regressors @ centred.transpose(0, 2, 1))[:, range(len(parts)), parts]
        spread = regressors @ regressors.transpose(0, 2, 1) * covariance[parts][:, parts]
        values, vectors = np.linalg.eigh(spread)
        is_kept = values > _SINGULAR * values[:, -1:]
        along = (moments[:, np.newaxis] @ vectors)[:, 0]
        return np.sum(along**2 / np.where(is_kept, values, np.inf), axis=1), is_kept.sum(axis=1)

    def clustering(self, u: Floats) -> Floats:
        """sqrt(N) times the correlation of W with the sum of the earlier h(u), or else 0."""
        today, before = self.kernel.centred(u[:, self.lags :])[:, 0], self._earlier(u).sum(axis=1)
        varies = (np.ptp(today, axis=1) > 0) & (np.ptp(before, axis=1) > 0)
        spread = np.where(varies, today.std(axis=1) * before.std(axis=1), np.inf)
        products = today * (before - before.mean(axis=1, keepdims=True))
        return np.asarray(math.sqrt(today.shape[1]) * products.mean(axis=1) / spread)

    def _earlier(self, u: Floats) -> Floats:
        """Series by lags by days."""
        return sliding_window_view(self.transform.of(u[:, :-1]), u.shape[1] - self.lags, axis=1)
