"""Student's t at location 0 and scale 1, accurate far into the tails."""

import numpy as np
from scipy import special

from esbt.utils.arrays import Floats


def t_pdf(z: Floats, df: Floats) -> Floats:
    """The density."""
    log_peak = -special.betaln(df / 2, 0.5) - np.log(df) / 2
    return np.asarray(np.exp(log_peak - (df + 1) / 2 * np.log1p(z**2 / df)))


def t_ppf(ranks: Floats, df: Floats) -> Floats:
    """The quantile function. SciPy's stdtrit has the wrong sign at 0 and drifts near it."""
    ranks, df = np.broadcast_arrays(ranks, df)
    tails = np.minimum(ranks, 1 - ranks)
    far = (tails < 0.1) & (df < 1e4)
    depth = np.empty(ranks.shape)
    with np.errstate(divide="ignore", over="ignore"):
        share = special.betaincinv(df[far] / 2, 0.5, 2 * tails[far])
        depth[far] = np.sqrt(df[far] * (1 / share - 1))
    depth[~far] = np.abs(special.stdtrit(df[~far], tails[~far]))
    depth[tails == 0] = np.inf
    return np.copysign(depth, ranks - 0.5)


def t_loss_below(z: Floats, df: Floats) -> Floats:
    """E[-T; T < z]: the ES times the tail probability."""
    return t_pdf(z, df) * (df + z**2) / (df - 1)


def unit_variance_scale(df: Floats) -> Floats:
    """The scale that gives a standard deviation of 1."""
    return np.sqrt(1 - 2 / df)
