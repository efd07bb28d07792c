"""Uniform ranks for every day of many scenarios, of which only the small ones are drawn."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from esbt.core.laws.base import Ranking
from esbt.utils.arrays import Flags, Floats, Ints


@attrs.frozen(eq=False)
class TailRanks:
    """The days whose rank is at most ``cut``. Scenario i holds ``starts[i]:starts[i + 1]``."""

    ranks: Floats
    days: Ints
    starts: Ints
    num_days: int
    cut: float

    @classmethod
    def draw(
        cls, rng: np.random.Generator, num_scenarios: int, num_days: int, cut: float
    ) -> "TailRanks":
        """Draw the tail days, a Bernoulli(cut) process, and their ranks, uniform on (0, cut]."""
        first_days = np.arange(num_scenarios + 1) * num_days
        positions = _bernoulli_positions(rng, int(first_days[-1]), cut)
        starts = positions.searchsorted(first_days)
        days = positions[: starts[-1]]
        days -= first_days[:-1].repeat(starts[1:] - starts[:-1])
        ranks = rng.random(len(days))
        ranks *= -cut
        ranks += cut
        return cls(ranks, days, starts, num_days, cut)

    @classmethod
    def of_uniforms(cls, uniforms: Floats, cut: float) -> "TailRanks":
        """The tail of ranks that were drawn in full, scenarios by days."""
        scenario, days = np.nonzero(uniforms <= cut)
        starts = scenario.searchsorted(np.arange(len(uniforms) + 1))
        return cls(uniforms[scenario, days], days, starts, uniforms.shape[1], cut)

    def smallest(
        self, rng: np.random.Generator, ranking: Ranking, wanted: Sequence[tuple[Flags, int]]
    ) -> list[Floats]:
        """For each (days, count), every scenario's ``count`` smallest snapped ranks on those days.

        A scenario with too few below the cut is topped up: its other days get ranks uniform above
        the cut, which all the sets of days share, so the joint law stays exact.
        """
        snapped = ranking.snap(self.days, self.ranks)
        found = [self._sorted(self._only(days, snapped), count) for days, count in wanted]
        highest = np.max([ranks[:, -1] for ranks in found], axis=0)
        for scenario in np.flatnonzero(highest > ranking.floor_above(self.cut)).tolist():
            complete = ranking.snap(np.arange(self.num_days), self._completed(rng, scenario))
            for ranks, (days, count) in zip(found, wanted, strict=True):
                ranks[scenario] = np.sort(complete[days])[:count]
        return found

    def smallest_of_all(self, rng: np.random.Generator, count: int) -> Floats:
        """Every scenario's ``count`` smallest ranks, where it does not matter whose they are.

        Those that it lacks are the smallest of its other days' ranks, which are uniform above the
        cut. They are drawn in rising order, from the exponential gaps between them (Renyi, 1953).
        """
        found = self._sorted(self.ranks, count)
        lacks = np.maximum(count - np.diff(self.starts), 0)
        scenarios, ends = np.arange(len(lacks)).repeat(lacks), lacks.cumsum()
        places = np.arange(len(scenarios)) - ends[scenarios] + count
        gaps = rng.standard_exponential(len(places)) / (self.num_days - places)
        totals = np.append(0, gaps.cumsum())
        depths = totals[1:] - totals[ends - lacks][scenarios]
        found[scenarios, places] = self.cut - (1 - self.cut) * np.expm1(-depths)
        return found

    def _only(self, days: Flags, ranks: Floats) -> Floats:
        return ranks if days.all() else np.where(days.take(self.days), ranks, np.inf)

    def _sorted(self, ranks: Floats, count: int) -> Floats:
        sizes = self.starts[1:] - self.starts[:-1]
        padded = np.full((len(sizes), max(sizes.max(), count)), np.inf)
        filled = np.arange(padded.shape[1]) < sizes[:, np.newaxis]
        padded[filled] = ranks
        padded.sort(axis=1)
        return padded[:, :count]

    def _completed(self, rng: np.random.Generator, scenario: int) -> Floats:
        drawn = slice(self.starts[scenario], self.starts[scenario + 1])
        ranks = rng.uniform(self.cut, 1, self.num_days)
        ranks[self.days[drawn]] = self.ranks[drawn]
        return ranks


def _bernoulli_positions(rng: np.random.Generator, total: int, chance: float) -> Ints:
    """The successes in endless trials, by geometric gaps, up to at least trial ``total``."""
    mean_wait = -1 / math.log1p(-chance) if chance < 1 else 0.0
    size = int(total * chance + 2 * math.sqrt(total * chance)) + 1
    waits = rng.standard_exponential(size)
    waits *= mean_wait
    positions = waits.astype(np.intp)
    positions[1:] += 1
    positions.cumsum(out=positions)
    reached = int(positions[-1]) + 1
    if reached >= total:
        return positions
    return np.append(positions, reached + _bernoulli_positions(rng, total - reached, chance))
