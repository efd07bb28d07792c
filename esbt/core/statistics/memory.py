"""Whether a dominance test's blocks are long enough for the dependence between days."""

import numpy as np
from scipy import fft

from esbt.utils.arrays import Floats

_RANKS = np.linspace(0.1, 0.9, 9)


def variance_ratio(a: Floats, b: Floats, order: int, length: int, *, paired: bool) -> float:
    """The variance of the cdfs' difference, over what blocks of ``length`` days find of it.

    Both are summed over the deciles, and rest on Geyer's (1992) initial monotone sequence.
    """
    pooled = np.concatenate([a, b])
    marks, unit = np.quantile(pooled, _RANKS)[:, np.newaxis], np.ptp(pooled) or 1.0
    terms = [1.0 * (x <= marks) if order == 1 else np.maximum(marks - x, 0) / unit for x in (a, b)]
    whole = found = 0.0
    for own in [terms[0] - terms[1]] if paired else terms:
        covariances = _without_noise(_autocovariances(own)) / own.shape[1]
        weights = np.maximum(1 - np.arange(len(covariances)) / length, 0)
        whole += 2 * covariances.sum() - covariances[0]
        found += 2 * weights @ covariances - covariances[0]
    # Where the samples differ by a constant, only rounding is left to vary.
    return whole / found if found > 1e-24 else 1.0


def _without_noise(covariances: Floats) -> Floats:
    """Shrunk so that the sums of neighbouring lags fall, and end where one is not positive."""
    pairs = covariances[: len(covariances) // 2 * 2].reshape(-1, 2)
    sums = pairs.sum(axis=1)
    shares = np.minimum.accumulate(sums).clip(0) / np.where(sums > 0, sums, 1)
    return np.asarray(pairs * shares[:, np.newaxis]).ravel()


def _autocovariances(rows: Floats) -> Floats:
    """At every lag, summed over the rows."""
    days = rows.shape[1]
    size = fft.next_fast_len(2 * days, real=True)
    power = np.sum(np.abs(fft.rfft(rows - rows.mean(axis=1, keepdims=True), size)) ** 2, axis=0)
    return np.asarray(fft.irfft(power, size)[:days] / days)
