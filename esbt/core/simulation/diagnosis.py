"""The nulls of a diagnosis's questions, and of the heavy-tail bound."""

import math
from collections.abc import Iterator

import numpy as np

from esbt.core.laws.base import Law, Sampler
from esbt.core.simulation.blocks import block_size
from esbt.core.simulation.shared_draws import Substream, shared_blocks
from esbt.core.simulation.tail_ranks import TailRanks
from esbt.core.statistics.failure_sums import FailureScales
from esbt.core.statistics.multipliers import tail_mean
from esbt.utils.arrays import Floats, Ints

FEWEST_TAIL_SCENARIOS = 25  # with fewer, a real loss can too easily exceed them all
_FLAT_TAIL = 1e-9


def excess_sampler(law: Law, tail: float) -> Sampler:
    """How far a failure goes beyond VaR, in units of ES - VaR, from its day and its rank.

    The mean is 1. ``law`` lends the shape; on a day when its tail is flat, that is Pareto's.
    """
    var, es = law.value_at_risk(np.array([tail]))[0], law.expected_shortfall(np.array([tail]))[0]
    is_flat = es - var <= _FLAT_TAIL * np.abs(es)
    margin, outcome = np.where(is_flat, 1, es - var), law.sampler(tail)

    def shaped(days: Ints, ranks: Floats) -> Floats:
        excess = (-outcome(days, ranks) - var.take(days)) / margin.take(days)
        if is_flat.any():
            return np.where(is_flat.take(days), pareto_excess(ranks, tail), excess)
        return np.asarray(excess)

    return shaped


def pareto_excess(ranks: Floats, tail: float) -> Floats:
    """The excess of `excess_sampler` where no law lends a shape: Pareto's, as heavy as t(3)."""
    return np.asarray(2 * (np.exp(np.log(tail / ranks) / 3) - 1))  # faster than cbrt


def failure_blocks(
    stream: Substream, scales: FailureScales, tail: float, law: Law | None
) -> Iterator[Floats]:
    """Endless blocks of the `FailureSums` of scenarios in which the reported VaR and ES are right.

    The draws depend only on the number of days and the tail, so one seed gives the same scenarios
    to forecasts of any scale.
    """
    shaped = None if law is None else excess_sampler(law, tail)
    blocks = shared_blocks(_draw_failures, stream, len(scales.margins), tail)
    for days, ranks, starts, pareto in blocks:
        yield scales.sums(days, pareto if shaped is None else shaped(days, ranks), starts)


def subset_sum_blocks(stream: Substream, values: Floats, count: int) -> Iterator[Floats]:
    """Endless blocks of the sum of ``count`` values, drawn without replacement."""
    drawn = min(count, len(values) - count)  # the rest is as good, and has fewer repeats
    for (days,) in shared_blocks(_draw_subsets, stream, len(values), drawn):
        sums = values.take(days) @ np.ones(drawn)
        yield sums if drawn == count else values.sum() - sums


def _draw_failures(
    rng: np.random.Generator, num_days: int, tail: float
) -> tuple[Ints, Floats, Ints, Floats]:
    """The days, ranks and starts of a block's `TailRanks`, and each failure's `pareto_excess`."""
    drawn = TailRanks.draw(rng, block_size(num_days * tail), num_days, tail)
    return drawn.days, drawn.ranks, drawn.starts, pareto_excess(drawn.ranks, tail)


def _draw_subsets(rng: np.random.Generator, num_days: int, size: int) -> tuple[Ints]:
    """A block of rows, each of ``size`` distinct days."""
    days = rng.integers(num_days, size=(block_size(size), size), dtype=np.int32)
    # No day is favoured in drawing the repeats again, so every subset is equally likely.
    rows = np.arange(len(days))
    while len(rows):
        part = np.sort(days[rows], axis=1)
        repeats = part[:, 1:] == part[:, :-1]
        row, place = np.divmod(np.flatnonzero(repeats), max(size - 1, 1))
        part[row, place + 1] = rng.integers(num_days, size=len(row))
        days[rows] = part
        rows = rows[np.unique(row)]
    return (days,)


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
