"""What the tests and the simulation ask of a distribution."""

from collections.abc import Callable
from typing import Protocol, Self, TypeAlias

from esbt.utils.arrays import Flags, Floats, Ints

Sampler: TypeAlias = Callable[[Ints, Floats], Floats]
"""From days and their ranks to outcomes."""

Curve: TypeAlias = Callable[[Floats], Floats]


class Law(Protocol):
    """A distribution for each day, none of them missing. Arguments broadcast against the days."""

    @property
    def num_days(self) -> int:
        """How many days it covers."""

    @property
    def resolution(self) -> float:
        """The probability of one scenario in the tail; 0 for a continuous law."""

    def scenarios_within(self, tail: float) -> float:
        """The fewest scenarios that a day has in its tail; infinite for a continuous law."""

    def take(self, days: Flags) -> Self:
        """The law of some of the days."""

    def cdf(self, x: Floats) -> Floats:
        """P(X <= x)."""

    def probability_below(self, x: Floats) -> Floats:
        """P(X < x)."""

    def ppf(self, ranks: Floats) -> Floats:
        """The smallest x whose cdf reaches the rank."""

    def value_at_risk(self, tails: Floats) -> Floats:
        """The VaR, with a row for each tail probability and a column for each day."""

    def expected_shortfall(self, tails: Floats) -> Floats:
        """The ES, with a row for each tail probability and a column for each day."""

    def sampler(self, top: float) -> Sampler:
        """A quantile function for chosen days that is fast for ranks up to ``top``."""

    def ranking(self) -> "Ranking":
        """The law as the tests of ranks see it."""


class Ranking(Protocol):
    """How outcomes become ranks, and ranks become values again, in the quantile test."""

    def ranks(self, outcomes: Floats) -> Floats:
        """The rank of each day's outcome."""

    def normal_scores(self, outcomes: Floats) -> Floats:
        """The normal quantile of each rank; infinite where a tail's chance is below 1e-300."""

    def chances_below(self, cuts: Floats) -> Floats:
        """The chance of a rank below each cut, averaged over the days."""

    def ranks_on(self, days: Ints, outcomes: Floats) -> Floats:
        """The rank of each outcome on the day beside it."""

    def snap(self, days: Ints, ranks: Floats) -> Floats:
        """Uniform ranks, made as coarse as the observed ranks of those days are."""

    def covering(self, rank: float) -> float:
        """The lowest uniform rank above which every day's snapped rank exceeds ``rank``."""

    def floor_above(self, rank: float) -> float:
        """The lowest snapped rank that any day can have when its uniform rank exceeds ``rank``."""

    def expected_tail_loss(self, count: int) -> Floats:
        """E_t: minus the expected mean of the ``count`` smallest of N draws from day t's law."""

    def curve(self, weights: Floats, top: float) -> Curve:
        """The weighted sum of the days' quantile functions, fast for ranks up to ``top``."""

    def line(self, weights: Floats) -> tuple[float, float] | None:
        """The a and b for which that sum is a + b z(u), if one z serves all weights."""

    def observed_scores(self, outcomes: Floats, weights: Floats, count: int) -> Floats:
        """That weighted sum at the ``count`` smallest ranks of the outcomes."""

    def lowest_scores(self, weights: Floats, count: int) -> Floats:
        """The observed scores if every day had an unbounded loss."""
