"""Windows that roll along a series."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esbt.core.estimators.estimators import Estimate
from esbt.utils.arrays import Floats

# Blocks stay in the cache, and bound the memory of a long series. Sorting copies few values.
BLOCK, SORTED_BLOCK = 100_000, 500_000


@attrs.frozen(eq=False)
class Windows:
    """Stretches of ``size`` days: one at the start of the series, then one every ``step`` days."""

    series: Floats
    size: int
    step: int = 1

    @property
    def rows(self) -> Floats:
        """A view with a row for each window."""
        return sliding_window_view(self.series, self.size)[:: self.step]


def in_blocks(
    estimator: Callable[..., Estimate],
    block: int,
    windows: Windows,
    tails: Floats,
    **options: float,
) -> Estimate:
    """Estimate from each window alone, about ``block`` values at a time."""
    rows, count = windows.rows, max(block // windows.size, 1)
    parts = [estimator(rows[i : i + count], tails, **options) for i in range(0, len(rows), count)]
    return Estimate(
        np.vstack([part.var for part in parts]),
        np.vstack([part.es for part in parts]),
        tuple(map(np.vstack, zip(*(part.parameters for part in parts), strict=True))),
        np.vstack([part.doubtful for part in parts]),
    )
