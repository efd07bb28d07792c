"""The nulls of a diagnosis's questions, and of the heavy-tail bound."""

import math
from collections.abc import Iterator

import numpy as np

from esbt.core.laws.base import Law, Sampler
from esbt.core.simulation.blocks import block_size
from esbt.core.simulation.tail_ranks import TailRanks
from esbt.core.statistics.failure_sums import FailureScales
from esbt.core.statistics.multipliers import tail_mean
from esbt.utils.arrays import Floats, Ints

FEWEST_TAIL_SCENARIOS = 25  # with fewer, a real loss can too easily exceed them all
_FLAT_TAIL = 1e-9


def excess_sampler(law: Law | None, tail: float) -> Sampler:
    """How far a failure goes beyond VaR, in units of ES - VaR, from its day and its rank.

    The mean is 1. ``law`` lends the shape; without one it is Pareto's, as heavy as t(3).
    """

    def pareto(_days: Ints, ranks: Floats) -> Floats:
        return np.asarray(2 * (np.exp(np.log(tail / ranks) / 3) - 1))  # faster than cbrt

    if law is None:
        return pareto
    var, es = law.value_at_risk(np.array([tail]))[0], law.expected_shortfall(np.array([tail]))[0]
    is_flat = es - var <= _FLAT_TAIL * np.abs(es)
    margin, outcome = np.where(is_flat, 1, es - var), law.sampler(tail)

    def shaped(days: Ints, ranks: Floats) -> Floats:
        excess = (-outcome(days, ranks) - var.take(days)) / margin.take(days)
        if is_flat.any():
            return np.where(is_flat.take(days), pareto(days, ranks), excess)
        return np.asarray(excess)

    return shaped


def failure_blocks(
    rng: np.random.Generator, scales: FailureScales, tail: float, excess: Sampler
) -> Iterator[Floats]:
    """Endless blocks of the `FailureSums` of scenarios in which the reported VaR and ES are right.

    The draws depend only on the number of days and the tail, so one seed gives the same scenarios
    to forecasts of any scale.
    """
    num_days = len(scales.margins)
    size = block_size(num_days * tail)
    while True:
        drawn = TailRanks.draw(rng, size, num_days, tail)
        yield scales.sums(drawn.days, excess(drawn.days, drawn.ranks), drawn.starts)


def subset_sum_blocks(rng: np.random.Generator, values: Floats, count: int) -> Iterator[Floats]:
    """Endless blocks of the sum of ``count`` values, drawn without replacement."""
    drawn = min(count, len(values) - count)  # the rest is as good, and has fewer repeats
    while True:
        days = rng.integers(len(values), size=(block_size(drawn), drawn), dtype=np.int32)
        # No day is favoured in drawing the repeats again, so every subset is equally likely.
        rows = np.arange(len(days))
        while len(rows):
            part = np.sort(days[rows], axis=1)
            repeats = part[:, 1:] == part[:, :-1]
            row, place = np.divmod(np.flatnonzero(repeats), max(drawn - 1, 1))
            part[row, place + 1] = rng.integers(len(values), size=len(row))
            days[rows] = part
            rows = rows[np.unique(row)]
        sums = values.take(days) @ np.ones(drawn)
        yield sums if drawn == count else values.sum() - sums


def shortfall_ratio_blocks(rng: np.random.Generator, law: Law, tail: float) -> Iterator[Floats]:
    """Endless blocks of the sample ES over the true one. ``law`` is the same on every day."""
    num_days, ranking = law.num_days, law.ranking()
    count = math.ceil(num_days * tail)
    cut = min((count + 4 * math.sqrt(count) + 2) / num_days, 1)
    quantile = ranking.curve(np.full(num_days, 1 / num_days), cut)
    true = law.expected_shortfall(np.array([tail]))[0, 0]
    while True:
        drawn = TailRanks.draw(rng, block_size(num_days * cut), num_days, cut)
        (ranks,) = drawn.smallest(rng, ranking, [(np.ones(num_days, bool), count)])
        yield tail_mean(quantile(np.ascontiguousarray(ranks)), num_days * tail) / true
