"""Maximum likelihood for Student's t, on many samples at once."""

import numpy as np
from scipy import special

from esbt.utils.arrays import Floats

DF_RANGE = (2.1, 200.0)
_TOLERANCE = 1e-7
_ROUNDS = 300


def fit_t(samples: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's degrees of freedom, location and scale; NaN where there is no maximum.

    The rows should have a mean near 0 and a spread near 1. Each stops by itself, so none
    affects another.
    """
    count = len(samples)
    estimates = np.array([np.full(count, 1 / 6), np.zeros(count), np.full(count, -0.2)])
    last, pace, active = np.zeros((3, count)), np.ones((3, count)), np.arange(count)
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            step, size = _scoring_step(samples[active], *estimates[:, active])
            # Where the data is far from any t, scoring overshoots. A step that turns back slows it.
            turned = step * last[:, active] < -0.5 * last[:, active] ** 2
            pace[:, active] = np.where(
                turned, pace[:, active] / 2, np.fmin(pace[:, active] * 1.2, 1)
            )
            last[:, active] = step
            estimates[:, active] += pace[:, active] * step
            active = active[~(size < _TOLERANCE)]
            if not len(active):
                break
    estimates[:, active] = np.nan
    estimates[:, estimates[2] < -25] = np.nan  # so many ties that the scale collapsed
    return 1 / estimates[0], estimates[1], np.exp(estimates[2])


def _scoring_step(
    samples: Floats, inverse_df: Floats, location: Floats, log_scale: Floats
) -> tuple[Floats, Floats]:
    """Fisher's step in the three parameters, and its largest part."""
    df, scale = 1 / inverse_df, np.exp(log_scale)
    z = (samples - location[:, np.newaxis]) / scale[:, np.newaxis]
    widened = 1 + z**2 * inverse_df[:, np.newaxis]
    pull = z / widened
    spread = (1 + inverse_df) * np.mean(pull * z, axis=1) - 1
    df_score = special.digamma((df + 1) / 2) - special.digamma(df / 2)
    df_score = (df_score - np.log(widened).mean(axis=1) + spread / df) / 2

    scale_information, shared = 2 * df / (df + 3), -2 / ((df + 1) * (df + 3))
    df_information = (special.zeta(2, df / 2) - special.zeta(2, (df + 1) / 2)) / 4
    df_information -= (df + 5) / (2 * df * (df + 1) * (df + 3)) + shared**2 / scale_information
    df_step = (df_score - shared * spread / scale_information) / df_information
    target = np.clip(inverse_df - df_step / df**2, 1 / DF_RANGE[1], 1 / DF_RANGE[0])
    scale_step = (spread + shared * df**2 * (target - inverse_df)) / scale_information
    shift = (1 + 3 * inverse_df) * pull.mean(axis=1)
    steps = np.array([target - inverse_df, shift, scale_step.clip(-1, 1)])
    size = np.abs(steps).max(axis=0)
    steps[1] *= scale
    return steps, size
