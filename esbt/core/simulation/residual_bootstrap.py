"""McNeil and Frey's statistic, and its bootstrap."""

from collections.abc import Iterator

import numpy as np

from esbt.core.simulation.blocks import block_size
from esbt.utils.arrays import Floats

_NO_SPREAD = 1e-12


def t_statistic(residuals: Floats, size: float) -> Floats:
    """``sqrt(m) mean / sd`` along the last axis, for residuals of about ``size``.

    With no spread it is infinite, with the sign of the mean, or 0 if the mean is 0 too.
    """
    count, mean = residuals.shape[-1], residuals.mean(axis=-1)
    centred = residuals - mean[..., np.newaxis]
    error = np.sqrt(np.einsum("...i,...i", centred, centred) / (count * (count - 1)))
    limit = np.where(np.abs(mean) > _NO_SPREAD * size, np.copysign(np.inf, mean), 0.0)
    return np.asarray(np.divide(mean, error, out=limit, where=error > _NO_SPREAD * size))


def bootstrap_blocks(residuals: Floats, seed: int) -> Iterator[Floats]:
    """Endless blocks of the statistic on resamples of the centred residuals."""
    rng, centred = np.random.default_rng(seed), residuals - residuals.mean()
    shape, size = (block_size(len(centred)), len(centred)), float(np.abs(residuals).max())
    while True:
        yield t_statistic(centred.take(rng.integers(len(centred), size=shape)), size)
