"""The null distribution of cumulative violations, which is that of uniform ranks."""

from collections.abc import Iterator, Sequence

import numpy as np

from esbt.core.laws.base import Ranking
from esbt.core.simulation.blocks import block_size
from esbt.core.simulation.tail_ranks import TailRanks
from esbt.core.statistics.outcomes import Outcomes
from esbt.core.statistics.violations import cumulative_violations, violation_moments
from esbt.utils.arrays import Flags, Floats


def violation_blocks(
    rng: np.random.Generator | np.random.RandomState,
    columns: Sequence[tuple[Flags, float]],
    num_lags: int,
    ranking: Ranking | None = None,
) -> Iterator[Floats]:
    """Endless blocks of moments by columns by scenarios. A column is its days and its tail.

    The draws do not depend on ``num_lags``. A RandomState gives every day a rank, one scenario
    after another, as MATLAB does; a Generator draws the tail alone.
    """
    num_days, cut = len(columns[0][0]), max(tail for _, tail in columns)
    cut = ranking.covering(cut) if ranking else cut
    size = block_size(num_days * cut)
    places = [days.cumsum() - 1 for days, _ in columns]
    while True:
        if isinstance(rng, np.random.RandomState):
            drawn = TailRanks.of_uniforms(rng.random_sample((size, num_days)), cut)
        else:
            drawn = TailRanks.draw(rng, size, num_days, cut)
        ranks = ranking.snap(drawn.days, drawn.ranks) if ranking else drawn.ranks
        moments = []
        for (days, tail), place in zip(columns, places, strict=True):
            kept = np.flatnonzero((ranks < tail) & days.take(drawn.days))
            violations = Outcomes(
                cumulative_violations(ranks.take(kept), tail),
                place.take(drawn.days.take(kept)),
                kept.searchsorted(drawn.starts),
            )
            moments.append(violation_moments(violations, int(place[-1]) + 1, tail, num_lags))
        yield np.stack(moments, axis=1)
