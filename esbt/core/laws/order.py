"""The smallest values of many samples."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esbt.utils.arrays import Floats

_SORT_WHOLE = 500  # up to this size, sorting is as fast as selecting


def smallest(samples: Floats, count: int) -> Floats:
    """The ``count`` smallest of each row, in rising order."""
    num_rows, size = samples.shape
    group = math.isqrt(size)
    is_sliding = samples.strides[0] == samples.strides[1]
    if not is_sliding or num_rows < group or count + group > size // 2:
        if size > _SORT_WHOLE:
            samples = np.partition(samples, count - 1, axis=1)[:, :count]
        return np.sort(samples, axis=1)[:, :count]
    # A group of neighbouring windows shares most of its days, which need sorting only once.
    whole = num_rows - num_rows % group
    firsts, lasts = samples[:whole:group], samples[group - 1 : whole : group]
    edges = np.hstack([firsts[:, : group - 1], lasts[:, size - group + 1 :]])
    candidates = np.empty((len(firsts), group, count + group - 1))
    candidates[..., :count] = np.sort(firsts[:, group - 1 :], axis=1)[:, np.newaxis, :count]
    candidates[..., count:] = sliding_window_view(edges, group - 1, axis=1)
    candidates.sort(axis=2)
    rest = np.sort(samples[whole:], axis=1)
    return np.vstack([candidates.reshape(whole, -1)[:, :count], rest[:, :count]])
