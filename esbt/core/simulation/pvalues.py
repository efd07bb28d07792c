"""P-values from simulated statistics, their Monte Carlo error, and their joint adjustment."""

import enum
import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from esbt.utils.arrays import Flags, Floats

INTERVAL_LEVEL = 0.999
TIE_TOLERANCE = 1e-10
"""Statistics this close, relative to their scale, are equal: a null can have atoms."""


@attrs.frozen(eq=False, slots=False)
class LowerTail:
    """An observed statistic among its simulated values, where a low one speaks against the model.

    A simulated NaN is a scenario in which the statistic does not exist, and is left out.
    """

    observed: float
    simulated: Floats
    scale: float = 1.0

    @functools.cached_property
    def num_scenarios(self) -> int:
        """How many scenarios have the statistic."""
        return len(self.simulated) - int(np.count_nonzero(np.isnan(self.simulated)))

    @functools.cached_property
    def num_as_low(self) -> int:
        """How many of them are at or below the observed value."""
        return int(np.count_nonzero(self.simulated <= self.observed + TIE_TOLERANCE * self.scale))

    @property
    def p_value(self) -> float:
        """Their share."""
        total = self.num_scenarios
        return self.num_as_low / total if total and not math.isnan(self.observed) else math.nan

    def mirrored(self) -> "LowerTail":
        """With every statistic negated, for a test in which a high one speaks against the model."""
        return LowerTail(-self.observed, -self.simulated, self.scale)

    @property
    def p_value_with_observed(self) -> float:
        """The share when the observed statistic counts as one more scenario; never 0."""
        if math.isnan(self.p_value):
            return math.nan
        return (self.num_as_low + 1) / (self.num_scenarios + 1)

    def critical_value(self, significance: float) -> float:
        """The ceil(M a)-th smallest simulated value: below it, and only there, p < a."""
        total = self.num_scenarios
        if not total:
            return math.nan
        position = min(math.ceil(total * significance), total) - 1
        return float(np.partition(self.simulated, position)[position])

    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's interval for the p-value that endless scenarios would give."""
        if math.isnan(self.p_value):
            return math.nan, math.nan
        return share_interval(self.num_as_low, self.num_scenarios)

    def at_most(self, limits: Sequence[float]) -> Flags:
        """For each limit, the scenarios whose own p-value would be at most that."""
        ranked = np.append(np.sort(self.simulated)[: self.num_scenarios], np.inf)
        first_above = ranked[(np.array(limits) * self.num_scenarios + 1e-9).astype(np.intp)]
        return np.asarray(self.simulated < first_above[:, np.newaxis] - TIE_TOLERANCE * self.scale)

    def scenario_p_values(self) -> Floats:
        """The p-value that each scenario would get, were it the observed one."""
        order = np.argsort(self.simulated)[: self.num_scenarios]
        ranked, counts = self.simulated[order], np.arange(1, len(order) + 1)
        reach = ranked + TIE_TOLERANCE * self.scale
        tied = np.flatnonzero(ranked[1:] <= reach[:-1])
        counts[tied] = ranked.searchsorted(reach[tied], "right")
        p_values = np.full(len(self.simulated), np.nan)
        p_values[order] = counts
        return np.asarray(p_values / max(len(ranked), 1))


class Side(enum.Enum):
    """Which statistics speak against the model."""

    LOW = enum.auto()
    HIGH = enum.auto()
    BOTH = enum.auto()


@attrs.frozen(eq=False, slots=False)
class Null:
    """The simulation behind a test's p-value."""

    tail: LowerTail
    side: Side = Side.LOW
    critical: float = math.nan

    @property
    def p_value(self) -> float:
        """The share of scenarios that are as extreme, as in MATLAB."""
        return self._figures[0]

    @property
    def p_value_with_observed(self) -> float:
        """The share when the observed statistic counts as one more scenario; never 0."""
        return self._figures[1]

    def interval(self) -> tuple[float, float]:
        """The bounds of the p-value that endless scenarios would give."""
        return self._figures[2], self._figures[3]

    @functools.cached_property
    def _figures(self) -> list[float]:
        """Both p-values and the bounds. The nearer tail is not kept, since it may be a copy."""
        nearer, num_sides = self._nearer(), 2 if self.side is Side.BOTH else 1
        of_one_side = nearer.p_value, nearer.p_value_with_observed, *nearer.interval()
        return [min(num_sides * figure, 1.0) for figure in of_one_side]

    def _nearer(self) -> LowerTail:
        if self.side is Side.BOTH:
            return min(self.tail, self.tail.mirrored(), key=lambda tail: tail.num_as_low)
        return self.tail if self.side is Side.LOW else self.tail.mirrored()


@functools.lru_cache(4096)  # the desks of a book meet the same counts again and again
def share_interval(count: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's interval for the chance behind ``count`` of ``total``."""
    rest, side = total - count, (1 - INTERVAL_LEVEL) / 2
    return (
        float(special.betaincinv(count, rest + 1, side)) if count else 0.0,
        float(special.betaincinv(count + 1, rest, 1 - side)) if rest else 1.0,
    )


def min_p_adjusted(tests: Sequence[LowerTail]) -> Floats:
    """Westfall and Young's single-step min-p adjustment of tests that share their scenarios."""
    raw = np.array([test.p_value for test in tests])
    smallest = np.full(len(tests[0].simulated), np.inf)
    for test, p_value in zip(tests, raw, strict=True):
        if not math.isnan(p_value):
            np.fmin(smallest, test.scenario_p_values(), out=smallest)
    shares = np.sort(smallest).searchsorted(raw, "right") / len(smallest)
    return np.asarray(np.maximum(shares, raw))


def holm_adjusted(p_values: Floats) -> Floats:
    """Holm's adjustment, which holds under any dependence. NaN stays NaN and does not count."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.asarray(np.minimum(adjusted, 1))


def false_discovery_rates(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's adjustment. NaN stays NaN and does not count."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def simes(p_values: Sequence[float]) -> float:
    """Simes's p-value for all of some hypotheses together: the least of ``n p_(i) / i``."""
    ranked = sorted(p_values)
    return min(len(ranked) * p_value / rank for rank, p_value in enumerate(ranked, 1))


def simes_of(p_values: Sequence[float], total: int) -> float:
    """Simes's p-value of ``total`` hypotheses. One with none counts as 1; if all have none, NaN."""
    known = [p_value for p_value in p_values if not math.isnan(p_value)]
    return simes([*known, *[1.0] * (total - len(known))]) if known else math.nan
