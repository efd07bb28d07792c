"""The exact laws of the VaR tests' ratios, when each day fails by itself with chance ``tail``.

They depend only on the days and the level, so the desks of a book share them.
"""

import functools
import math

import attrs
import numpy as np
from scipy import special

from esbt.core.statistics import coverage
from esbt.core.statistics.exact_laws import binomial_masses
from esbt.utils.arrays import Flags, Floats, Ints

_TIE = 1e-9
_NEGLIGIBLE = 1e-18
_LAWS_KEPT = 64


def at_least(values: Floats, observed: float) -> Flags:
    """The values that reach ``observed``. One that differs only by rounding is a tie."""
    return values >= observed - (_TIE * max(abs(observed), 1) if math.isfinite(observed) else 0)


@attrs.frozen(eq=False)
class ExactLaw:
    """The values that a statistic can take, and their chances."""

    values: Floats
    chances: Floats

    def p_value(self, observed: float) -> float:
        """P(statistic >= observed)."""
        if math.isnan(observed):
            return math.nan
        return min(float(self.chances[at_least(self.values, observed)].sum()), 1.0)


@functools.lru_cache(_LAWS_KEPT)
def pof_law(num_days: int, tail: float) -> ExactLaw:
    """The law of the proportion of failures' ratio."""
    ratios = coverage.pof_ratios(np.arange(num_days + 1), num_days, tail)
    return ExactLaw(ratios, binomial_masses(num_days, tail))


@functools.lru_cache(_LAWS_KEPT)
def tuff_law(num_days: int, tail: float) -> ExactLaw:
    """The law of the first wait's ratio. Its last value is that of a sample with no failure."""
    ratios = coverage.pof_ratios(1, np.arange(1, num_days + 1), tail)
    chances = np.exp(np.arange(num_days + 1) * math.log1p(-tail))
    chances[:-1] *= tail
    return ExactLaw(np.append(ratios, coverage.no_failure_ratio(num_days, tail)), chances)


@functools.lru_cache(_LAWS_KEPT)
def transition_laws(num_days: int, tail: float) -> tuple[ExactLaw, ExactLaw]:
    """The laws of Christoffersen's ratios for independence and for conditional coverage.

    Both depend only on the failures, their runs, and whether the first and last days fail.
    """
    masses = binomial_masses(num_days, tail)
    failures, runs = _likely_runs(np.flatnonzero(masses[1:-1] > _NEGLIGIBLE) + 1, num_days)
    # With no failure, or nothing else, there is one series and its ratio is 0.
    parts = [(np.array([0, num_days]), np.zeros(2), masses[[0, -1]])]
    log_factorial = special.gammaln(np.arange(num_days + 1) + 1)

    def log_splits(days: Ints, pieces: Ints) -> Floats:
        ways = log_factorial[days - 1] - log_factorial[pieces - 1] - log_factorial[days - pieces]
        return np.asarray(ways)

    # A series read backwards has the same ratio, so a failure at only one end counts twice.
    for first, last, mirrors in ((0, 0, 1), (0, 1, 2), (1, 1, 1)):
        quiet_runs = runs + 1 - first - last
        exists = (quiet_runs >= 1) & (quiet_runs <= num_days - failures)
        count, own, other = failures[exists], runs[exists], quiet_runs[exists]
        quiet = num_days - count
        log_chance = log_splits(count, own) + log_splits(quiet, other)
        log_chance += count * math.log(tail) + quiet * math.log1p(-tail)
        table = np.array([[quiet - other, own - first], [own - last, count - own]])
        parts.append((count, coverage.independence_ratios(table), mirrors * np.exp(log_chance)))
    counts, ratios, chances = map(np.concatenate, zip(*parts, strict=True))
    joint = ratios + pof_law(num_days, tail).values[counts]
    return ExactLaw(ratios, chances), ExactLaw(joint, chances)


def _likely_runs(counts: Ints, num_days: int) -> tuple[Ints, Ints]:
    """Each count of failures, with each number of runs whose chance is not negligible.

    The failures that follow another are hypergeometric, so Bernstein's inequality bounds them.
    """
    following = counts * (counts - 1) / num_days
    reach = np.sqrt(-2 * math.log(_NEGLIGIBLE) * following) - math.log(_NEGLIGIBLE)
    fewest = np.maximum(counts - following - reach, 1).astype(np.intp)
    sizes = np.minimum(counts - following + reach, counts).astype(np.intp) - fewest + 1
    runs = np.arange(sizes.sum()) - (sizes.cumsum() - sizes - fewest).repeat(sizes)
    return counts.repeat(sizes), runs
