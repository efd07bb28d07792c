"""Distances between a sample and the uniform law. Each row of ``u`` is one sample."""

import enum

import numpy as np

from esbt.utils.arrays import Floats


class Distance(enum.StrEnum):
    """Anderson and Darling's, Kolmogorov and Smirnov's, or Cramer and von Mises's."""

    AD = "AD"
    KS = "KS"
    CVM = "CvM"

    def __call__(self, u: Floats) -> Floats:
        ordered, n = np.sort(u, axis=1), u.shape[1]
        middles = (np.arange(n) + 0.5) / n
        if self is Distance.KS:
            return np.asarray(np.abs(ordered - middles).max(axis=1) + 0.5 / n)
        if self is Distance.CVM:
            return np.asarray(1 / (12 * n) + np.square(ordered - middles).sum(axis=1))
        return np.asarray(-n - 2 * (np.log(ordered) @ middles + np.log1p(-ordered) @ middles[::-1]))
