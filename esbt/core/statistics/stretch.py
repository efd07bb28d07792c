"""The stretch of days in which failures were most clearly too many."""

import numpy as np
from scipy import special

from esbt.utils.arrays import Flags

LONGEST_STRETCH = 250


def worst_stretch(failed: Flags, tail: float) -> slice | None:
    """The run of at most 250 days with the highest likelihood ratio for too many failures.

    It starts and ends with a failure. There is none unless two failures come closer together than
    a right VaR's usually do.
    """
    days = np.flatnonzero(failed)
    if len(days) < 2:
        return None
    counts = np.arange(2, min(len(days), LONGEST_STRETCH) + 1)
    # For each first failure and each count, the last failure. Beyond the end, it is too far away.
    ends = np.append(days, np.full(len(counts), len(failed) + LONGEST_STRETCH))
    lengths = ends[np.arange(len(days) - 1)[:, np.newaxis] + counts - 1] - days[:-1, np.newaxis] + 1
    expected = lengths * tail
    ratios = special.rel_entr(counts, expected) + special.rel_entr(
        lengths - counts, lengths - expected
    )
    ratios[(lengths > LONGEST_STRETCH) | (counts <= expected)] = 0
    first, place = np.unravel_index(ratios.argmax(), ratios.shape)
    start = int(days[first])
    return slice(start, start + int(lengths[first, place])) if ratios[first, place] > 0 else None
