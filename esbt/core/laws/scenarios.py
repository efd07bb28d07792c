"""Discrete laws: a vector of scenario outcomes for each day, perhaps weighted."""

import functools
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np
from scipy import special

from esbt.core.laws.base import Curve, Sampler
from esbt.core.laws.sorted_rows import sorted_rows
from esbt.utils.arrays import Flags, Floats, Ints, slice_if_unbroken

_ROUNDING = 1e-12  # 25 weights of 1/1000 must add up to 0.025
_VALUES_A_BLOCK = 500_000


@attrs.frozen(eq=False, slots=False)
class Steps:
    """A step function on (0, 1) for each day: ``values[t, j]`` holds up to ``ends[t, j]``.

    Either array may have a single row that serves every day.
    """

    values: Floats
    ends: Floats
    num_days: int

    @functools.cached_property
    def is_even(self) -> bool:
        """Whether all steps are equally wide, so that finding one needs no search."""
        width = self.ends.shape[1]
        return len(self.ends) == 1 and bool(
            np.abs(self.ends[0] - np.arange(1, width + 1) / width).max() < _ROUNDING
        )

    @property
    def days(self) -> Ints:
        """The number of every day."""
        return np.arange(self.num_days)

    def step(self, days: Ints, ranks: Floats) -> Ints:
        """The number of the step that each rank lies in; a rank on an end goes to the next."""
        width = self.ends.shape[1]
        found = (
            (ranks * width).astype(np.intp) if self.is_even else count_up_to(self.ends, days, ranks)
        )
        return found.clip(0, width - 1)

    def at(self, days: Ints, ranks: Floats) -> Floats:
        """The value at each rank."""
        return pick(self.values, days, self.step(days, ranks))

    def weighted_sum(self, weight_up_to: Floats) -> Floats:
        """Each day's sum of values times weights, given the cumulative weight at ``ends``."""
        sums = np.einsum("ij,ij->i", self.values, np.diff(weight_up_to, axis=1, prepend=0))
        return np.broadcast_to(sums, self.num_days)


def pick(rows: Floats, days: Ints, columns: Ints) -> Floats:
    """``rows[days, columns]``, where a single row serves every day."""
    stride = rows.shape[1] if len(rows) > 1 else 0
    return rows.take(days * stride + columns)


def count_up_to(rows: Floats, days: Ints, limits: Floats, *, strict: bool = False) -> Ints:
    """How many entries of each day's sorted row are at most (or below) the limit."""
    days, limits = np.broadcast_arrays(days, limits)
    if len(rows) == 1:
        return np.asarray(rows[0].searchsorted(limits, "left" if strict else "right"))
    # A binary search of all rows at once, one bit of the answer at a time.
    within, width = np.less if strict else np.less_equal, rows.shape[1]
    counts = np.zeros(limits.shape, np.intp)
    for bit in reversed(range(width.bit_length())):
        trial = np.minimum(counts + (1 << bit), width)
        counts = np.where(within(pick(rows, days, trial - 1), limits), trial, counts)
    return counts


@attrs.frozen(eq=False)
class ScenarioLaw:
    """Each day's sorted scenarios, as a step quantile function."""

    steps: Steps

    @classmethod
    def build(cls, scenarios: Floats, weights: Floats | None, num_days: int) -> Self:
        """The law of ``scenarios``; both arrays have a row for each day, or one for all."""
        width = scenarios.shape[1]
        if weights is None or (weights == weights[:, :1]).all():
            ends = np.arange(1, width + 1)[np.newaxis] / width
            return cls(Steps(sorted_rows(scenarios), ends, num_days))
        scenarios, weights = np.broadcast_arrays(scenarios, weights)
        # A scenario of no weight must not be anyone's neighbour: it goes last, as the best again.
        best = np.where(weights > 0, scenarios, -np.inf).max(axis=1, keepdims=True)
        order = np.argsort(np.where(weights > 0, scenarios, np.inf), axis=1, kind="stable")
        values = np.take_along_axis(np.where(weights > 0, scenarios, best), order, axis=1)
        cumulative = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
        return cls(Steps(values, cumulative / cumulative[:, -1:], num_days))

    @property
    def num_days(self) -> int:
        return self.steps.num_days

    @property
    def resolution(self) -> float:
        return float(1 / self._num_scenarios().min())

    def scenarios_within(self, tail: float) -> float:
        return float((self.steps.ends <= tail + _ROUNDING).sum(axis=1).min())

    def take(self, days: Flags) -> Self:
        if days.all():
            return self
        rows = slice_if_unbroken(days)
        values, ends = (a if len(a) == 1 else a[rows] for a in (self.steps.values, self.steps.ends))
        return type(self)(Steps(values, ends, int(days.sum())))

    def cdf(self, x: Floats) -> Floats:
        return self._weight_up_to(x, strict=False)

    def probability_below(self, x: Floats) -> Floats:
        return self._weight_up_to(x, strict=True)

    def ppf(self, ranks: Floats) -> Floats:
        return self.steps.at(self.steps.days, ranks - _ROUNDING)

    def value_at_risk(self, tails: Floats) -> Floats:
        return -self.steps.at(self.steps.days, tails[:, np.newaxis] + _ROUNDING)

    def expected_shortfall(self, tails: Floats) -> Floats:
        steps = self.steps
        return np.array([-steps.weighted_sum(np.minimum(steps.ends / tail, 1)) for tail in tails])

    def sampler(self, top: float) -> Sampler:
        return self.steps.at

    def ranking(self) -> "CellRanking":
        count = self._num_scenarios()
        ends = np.hstack([self.steps.ends * count / (count + 1), np.ones_like(count)])
        middles = ends - np.diff(ends, prepend=0) / 2
        return CellRanking(self.steps.values, Steps(middles, ends, self.num_days))

    def _num_scenarios(self) -> Floats:
        return np.asarray(
            (np.diff(self.steps.ends, prepend=0) > 0).sum(axis=1, keepdims=True), float
        )

    def _weight_up_to(self, x: Floats, *, strict: bool) -> Floats:
        counts = count_up_to(self.steps.values, self.steps.days, x, strict=strict)
        weight = pick(self.steps.ends, self.steps.days, np.maximum(counts - 1, 0))
        return np.where(np.isnan(x), np.nan, np.where(counts > 0, weight, 0.0))


@attrs.frozen(eq=False)
class CellRanking:
    """Ranks among scenarios.

    A real outcome is never one of the n scenarios: it falls in one of the n + 1 cells around them.
    Observed and simulated ranks alike are the middles of those cells.
    """

    scenarios: Floats
    cells: Steps  # the middle of each cell's ranks

    @property
    def middles(self) -> Floats:
        return self.cells.values

    def ranks(self, outcomes: Floats) -> Floats:
        return self.ranks_on(self.cells.days, outcomes)

    def ranks_on(self, days: Ints, outcomes: Floats) -> Floats:
        below = count_up_to(self.scenarios, days, outcomes, strict=True)
        # An outcome that ties with scenarios takes the middle cell of the tie.
        days, outcomes = np.broadcast_arrays(days, outcomes)
        above = pick(self.scenarios, days, np.minimum(below, self.scenarios.shape[1] - 1))
        tied = above == outcomes
        below[tied] = (below[tied] + count_up_to(self.scenarios, days[tied], outcomes[tied])) // 2
        return pick(self.middles, days, below)

    def normal_scores(self, outcomes: Floats) -> Floats:
        # A weight too small to add to the others leaves a cell at 0 or 1.
        return np.asarray(special.ndtri(self.ranks(outcomes).clip(1e-300, 1 - 1e-16)))

    def chances_below(self, cuts: Floats) -> Floats:
        rows, ends = np.arange(len(self.middles)), self.cells.ends
        counts = count_up_to(self.middles, rows, cuts[:, np.newaxis], strict=True)
        chances = np.where(counts > 0, pick(ends, rows, np.maximum(counts - 1, 0)), 0)
        return np.asarray(chances.mean(axis=1))

    def snap(self, days: Ints, ranks: Floats) -> Floats:
        return pick(self.middles, days, self.cells.step(days, ranks))

    def covering(self, rank: float) -> float:
        return float(np.where(self.middles <= rank, self.cells.ends, rank).max())

    def floor_above(self, rank: float) -> float:
        return float(self.snap(np.arange(len(self.middles)), np.array(rank)).min())

    def expected_tail_loss(self, count: int) -> Floats:
        # The integral, up to each cell's end, of the density of the smallest ranks' mean.
        total, ends = self.cells.num_days, self.cells.ends
        beyond = special.betainc(total - count, count, 1 - ends)
        inside = special.betainc(count + 1, total - count, ends)
        weights = np.diff(ends * beyond * total / count + inside, axis=1, prepend=0)
        sums = [
            np.einsum("ij,ij->i", outcomes, weights[rows] if len(weights) > 1 else weights)
            for rows, outcomes in self._outcomes_in_blocks()
        ]
        return -np.broadcast_to(np.concatenate(sums), total)

    def curve(self, weights: Floats, top: float) -> Curve:
        ends = self.cells.ends
        if len(ends) == 1:
            shares = weights if len(self.scenarios) > 1 else weights.sum(keepdims=True)
            parts = [shares[rows] @ outcomes for rows, outcomes in self._outcomes_in_blocks()]
            heights, ends = np.sum(parts, axis=0), ends[0]
        else:
            values = _cell_outcomes(self.scenarios)
            # The sum of step functions rises wherever any one of them does.
            rises = (np.diff(values, axis=1) * weights[:, np.newaxis]).ravel()
            order = np.argsort(ends[:, :-1], axis=None)
            heights = weights @ values[:, 0] + np.append(0, rises[order].cumsum())
            ends = np.append(ends[:, :-1].ravel()[order], 1)
        total = Steps(heights[np.newaxis], ends[np.newaxis], 1)
        return lambda ranks: total.at(total.days, ranks)

    def line(self, weights: Floats) -> None:
        return None

    def observed_scores(self, outcomes: Floats, weights: Floats, count: int) -> Floats:
        return self.curve(weights, 1)(np.sort(self.ranks(outcomes))[:count])

    def lowest_scores(self, weights: Floats, count: int) -> Floats:
        return self.observed_scores(np.full(self.cells.num_days, -np.inf), weights, count)

    def _outcomes_in_blocks(self) -> Iterator[tuple[slice, Floats]]:
        """The `_cell_outcomes` of some days at a time, so that no second large array is held."""
        size = _VALUES_A_BLOCK // self.scenarios.shape[1] + 1
        for start in range(0, len(self.scenarios), size):
            rows = slice(start, start + size)
            yield rows, _cell_outcomes(self.scenarios[rows])


def _cell_outcomes(scenarios: Floats) -> Floats:
    """What stands for each cell: the mean of the scenarios around it, or the one at an end."""
    between = (scenarios[:, :-1] + scenarios[:, 1:]) / 2
    return np.hstack([scenarios[:, :1], between, scenarios[:, -1:]])
