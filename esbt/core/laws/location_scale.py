"""Continuous laws: a location, a scale and perhaps a shape for each day."""

from typing import Protocol, Self

import attrs
import numpy as np
from scipy import special

from esbt.core.laws.base import Curve, Sampler
from esbt.core.laws.table import CubicTable, LinearTable
from esbt.utils.arrays import Flags, Floats, Ints

_SMALLEST_RANK, _SAFE_RANK = 1e-300, 1e-12


class Family(Protocol):
    """A distribution at location 0 and scale 1. Shape parameters broadcast against the rest."""

    def _standard_cdf(self, z: Floats, *shape: Floats) -> Floats: ...

    def _standard_score(self, z: Floats, *shape: Floats) -> Floats: ...

    def _standard_ppf(self, ranks: Floats, *shape: Floats) -> Floats: ...

    def _standard_shortfall(self, tails: Floats, *shape: Floats) -> Floats: ...


@attrs.frozen(eq=False)
class LocationScaleLaw:
    """X = location + scale * Z. Costly functions of Z run once for each distinct shape.

    Its ranks are exactly uniform, so it is its own Ranking.
    """

    family: Family
    location: Floats
    scale: Floats
    shapes: Floats  # distinct shapes by shape parameters
    shape_of_day: Ints

    @classmethod
    def build(cls, family: Family, location: Floats, scale: Floats, *shape: Floats) -> Self:
        """The law with these parameters, each of which has one value a day."""
        by_day = np.reshape(shape, (len(shape), len(location))).T
        if (by_day == by_day[:1]).all():
            return cls(family, location, scale, by_day[:1], np.zeros(len(location), np.intp))
        shapes, shape_of_day = np.unique(by_day, axis=0, return_inverse=True)
        return cls(family, location, scale, shapes, shape_of_day.ravel())

    @property
    def num_days(self) -> int:
        return len(self.location)

    @property
    def resolution(self) -> float:
        return 0.0

    def scenarios_within(self, tail: float) -> float:
        return np.inf

    def take(self, days: Flags) -> Self:
        shape = self.shapes[self.shape_of_day[days]].T
        return self.build(self.family, self.location[days], self.scale[days], *shape)

    def cdf(self, x: Floats) -> Floats:
        return self.family._standard_cdf(self._standardize(x), *self.shapes[self.shape_of_day].T)

    probability_below = ranks = cdf

    def ranks_on(self, days: Ints, outcomes: Floats) -> Floats:
        standard = (outcomes - self.location[days]) / self.scale[days]
        return self.family._standard_cdf(standard, *self.shapes[self.shape_of_day[days]].T)

    def ppf(self, ranks: Floats) -> Floats:
        return self.location + self.scale * self._quantile(self.shape_of_day, ranks)

    def value_at_risk(self, tails: Floats) -> Floats:
        distinct, row = np.unique(tails, return_inverse=True)
        return self._as_loss(-self._quantiles_by_shape(distinct))[row]

    def expected_shortfall(self, tails: Floats) -> Floats:
        distinct, row = np.unique(tails, return_inverse=True)
        return self._as_loss(self._shortfalls_by_shape(distinct))[row]

    def sampler(self, top: float) -> Sampler:
        table = CubicTable(self._quantile, len(self.shapes), top)
        only = LinearTable(table, top) if len(self.shapes) == 1 else None
        has_location = self.location.any()

        def outcomes(days: Ints, ranks: Floats) -> Floats:
            values = only(ranks) if only else table(ranks, self.shape_of_day.take(days))
            values *= self.scale.take(days)
            if has_location:
                values += self.location.take(days)
            return values

        return outcomes

    def ranking(self) -> Self:
        return self

    def normal_scores(self, outcomes: Floats) -> Floats:
        shape = self.shapes[self.shape_of_day].T
        return self.family._standard_score(self._standardize(outcomes), *shape)

    def chances_below(self, cuts: Floats) -> Floats:
        return cuts

    def snap(self, days: Ints, ranks: Floats) -> Floats:
        return ranks

    def covering(self, rank: float) -> float:
        return rank

    floor_above = covering

    def expected_tail_loss(self, count: int) -> Floats:
        # Given the next smallest rank, the smallest draws are independent draws below it.
        # So E_t is the ES at that rank, averaged over the rank's beta distribution.
        ranks, weights = _beta_quadrature(count + 1, self.num_days - count)
        return self._as_loss(weights @ self._shortfalls_by_shape(ranks))

    def curve(self, weights: Floats, top: float) -> Curve:
        offset, by_shape = self._mix(weights)

        def exact(curves: Ints, ranks: Floats) -> Floats:
            values = offset + self._quantiles_by_shape(ranks) @ by_shape
            return values.reshape(np.broadcast_shapes(curves.shape, ranks.shape))

        return LinearTable(CubicTable(exact, 1, top), top)

    def line(self, weights: Floats) -> tuple[float, float] | None:
        offset, by_shape = self._mix(weights)
        return (offset, by_shape.item()) if len(by_shape) == 1 else None

    def observed_scores(self, outcomes: Floats, weights: Floats, count: int) -> Floats:
        standardized, ranks = self._standardize(outcomes), self.cdf(outcomes)
        worst = np.lexsort((standardized, ranks))[:count]
        own, ranks = standardized[worst, np.newaxis], ranks[worst, np.newaxis]
        # A huge loss has a rank that underflows, so it never goes through the cdf and back:
        # days of the same shape take it as it is, and the others take no less.
        values = self._quantiles_by_shape(ranks.ravel().clip(_SMALLEST_RANK, 1 - 1e-16))
        # Some of SciPy's quantile functions fail that far out, even to a large positive number.
        failed = (ranks < _SAFE_RANK) & (values > self._quantiles_by_shape(np.array([_SAFE_RANK])))
        values = np.where(np.isfinite(values) & ~failed, values, own)
        values = np.where(ranks <= _SMALLEST_RANK, np.minimum(values, own), values)
        values[np.arange(count), self.shape_of_day[worst]] = own.ravel()
        offset, by_shape = self._mix(weights)
        return offset + values @ by_shape

    def lowest_scores(self, weights: Floats, count: int) -> Floats:
        return np.full(count, -np.inf)

    def _standardize(self, x: Floats) -> Floats:
        return (x - self.location) / self.scale

    def _as_loss(self, standard_loss_by_shape: Floats) -> Floats:
        return self.scale * standard_loss_by_shape[..., self.shape_of_day] - self.location

    def _quantile(self, shapes: Ints, ranks: Floats) -> Floats:
        values = self.family._standard_ppf(ranks, *np.moveaxis(self.shapes[shapes], -1, 0))
        return np.broadcast_to(values, np.broadcast_shapes(shapes.shape, ranks.shape))

    def _quantiles_by_shape(self, ranks: Floats) -> Floats:
        return self._quantile(np.arange(len(self.shapes)), ranks[:, np.newaxis])

    def _shortfalls_by_shape(self, tails: Floats) -> Floats:
        return self.family._standard_shortfall(tails[:, np.newaxis], *self.shapes.T)

    def _mix(self, weights: Floats) -> tuple[float, Floats]:
        """The weighted sum of the days' quantiles, as an offset and a weight for each shape."""
        by_shape = np.bincount(self.shape_of_day, weights * self.scale, len(self.shapes))
        return float(weights @ self.location), by_shape.astype(float)


def _beta_quadrature(a: int, b: int) -> tuple[Floats, Floats]:
    """Nodes and weights for Beta(a, b): the trapezoid rule on the logit, where it is a bell."""
    low = special.logit(special.betaincinv(a, b, 1e-15))
    high = -special.logit(special.betaincinv(b, a, 1e-12))
    logits = np.arange(low, high, min(0.6 * np.sqrt(1 / a + 1 / b), 0.3))
    log_density = a * special.log_expit(logits) + b * special.log_expit(-logits)
    return special.expit(logits), special.softmax(log_density)
