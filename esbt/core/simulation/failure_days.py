"""Dufour's Monte Carlo p-values, for the VaR tests whose exact laws are too long to list."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from esbt.core.simulation.tail_ranks import TailRanks
from esbt.core.statistics import coverage
from esbt.core.statistics.coverage_laws import at_least
from esbt.core.statistics.duration import weibull_fits
from esbt.core.statistics.dynamic_quantile import HitRegression
from esbt.core.statistics.outcomes import Outcomes
from esbt.utils.arrays import Floats, Ints
from esbt.utils.progress import progress

NUM_SCENARIOS = 9999
_NUMBERS_PER_BLOCK = 100_000
_LAWS_KEPT = 64


def _without_nan(scores: Floats) -> Floats:
    return scores[~np.isnan(scores)]


@attrs.frozen(eq=False)
class SimulatedLaw:
    """The scores of the scenarios that have one. A high score speaks against the model."""

    scores: Floats = attrs.field(converter=_without_nan)

    def p_value(self, observed: float) -> float:
        """The share that score as high, with the observed sample as one more scenario."""
        if math.isnan(observed):
            return math.nan
        return (1 + np.count_nonzero(at_least(self.scores, observed))) / (1 + len(self.scores))


def surprise(statistics: Floats | float, degrees: Ints | int) -> Floats:
    """Minus the log of the large-sample p-value: it orders statistics of unequal degrees."""
    return np.asarray(-np.log(np.maximum(special.chdtrc(degrees, statistics), 1e-300)))


@functools.lru_cache(_LAWS_KEPT)
def wait_laws(num_days: int, tail: float, seed: int) -> tuple[SimulatedLaw, SimulatedLaw]:
    """The laws of the `surprise` of Haas's TBFI and TBF."""
    of_wait = coverage.pof_ratios(1, np.arange(1, num_days + 1), tail)

    def scores(failures: Outcomes) -> Floats:
        counts, waits = np.diff(failures.starts), np.diff(failures.days, prepend=-1)
        firsts = failures.starts[:-1][counts > 0]
        waits[firsts] = failures.days[firsts] + 1
        ratios = np.full(len(counts), coverage.no_failure_ratio(num_days, tail))
        ratios[counts > 0] = np.add.reduceat(of_wait[waits - 1], firsts)
        mixed = ratios + coverage.pof_ratios(counts, num_days, tail)
        return np.array([surprise(ratios, np.maximum(counts, 1)), surprise(mixed, counts + 1)])

    tbfi, tbf = _simulate(scores, num_days, tail, seed)
    return SimulatedLaw(tbfi), SimulatedLaw(tbf)


@functools.lru_cache(_LAWS_KEPT)
def duration_law(num_days: int, tail: float, seed: int) -> SimulatedLaw:
    """The law of the duration test's ratio."""
    return SimulatedLaw(_simulate(lambda own: weibull_fits(own, num_days)[1], num_days, tail, seed))


def dq_law(regression: HitRegression, seed: int) -> SimulatedLaw:
    """The law of the `surprise` of DQ, with all regressors but the lags held fixed."""

    def scores(failures: Outcomes) -> Floats:
        return surprise(*regression.statistics(failures))

    held = regression.num_lags**2
    return SimulatedLaw(_simulate(scores, regression.num_days, regression.tail, seed, held))


def _simulate(
    score: Callable[[Outcomes], Floats], num_days: int, tail: float, seed: int, held: int = 0
) -> Floats:
    """The scores, with the scenarios along the last axis. Each holds ``held`` more numbers."""
    rng, blocks = np.random.default_rng(seed), []
    size = max(_NUMBERS_PER_BLOCK // (math.ceil(num_days * tail) + held), 50)
    with progress(NUM_SCENARIOS, "scenarios") as advance:
        for start in range(0, NUM_SCENARIOS, size):
            count = min(size, NUM_SCENARIOS - start)
            drawn = TailRanks.draw(rng, count, num_days, tail)
            blocks.append(score(Outcomes(drawn.ranks, drawn.days, drawn.starts)))
            advance(count)
    return np.concatenate(blocks, axis=-1)
