"""Estimators of VaR and ES. Each takes samples along the last axis, and several tails."""

import math

import attrs
import numpy as np
from scipy import special

from esbt.core.estimators.t_fit import fit_t
from esbt.core.estimators.unbiased import shortfall_constant
from esbt.core.laws.gaussian import normal_shortfall
from esbt.core.laws.order import smallest
from esbt.core.laws.student import t_loss_below, t_ppf, unit_variance_scale
from esbt.core.laws.tails import tail_count
from esbt.utils.arrays import Flags, Floats

DOUBTFUL_SHAPE = 0.5
# Any negative kurtosis turns Cornish-Fisher back somewhere. This far out, it hardly moves the ES.
_NEGLIGIBLE_SHARE_OF_TAIL = 1e-3


@attrs.frozen(eq=False)
class Estimate:
    """VaR and ES, samples by tails, with NaN where a sample allows none."""

    var: Floats
    es: Floats
    parameters: tuple[Floats, ...] = ()  # of the predictive distribution, each a column
    doubtful: Flags = attrs.field()

    @doubtful.default
    def _no_doubts(self) -> Flags:
        return np.zeros(self.var.shape, bool)


def historical(samples: Floats, tails: Floats) -> Estimate:
    """The VaR and ES of the sample's own discrete law."""
    size = samples.shape[1]
    counts = np.array([tail_count(size, tail) for tail in tails])
    worst = smallest(samples, counts.max() + 1)
    var = -worst[:, counts]
    return Estimate(var, var + _total_excess(worst, var) / (size * tails))


def empirical(samples: Floats, tails: Floats) -> Estimate:
    """The interpolated quantile, and the mean of the losses beyond it."""
    worst, quantiles = _lower_quantiles(samples, tails)
    beyond = np.sum(worst[:, np.newaxis] < quantiles[..., np.newaxis], axis=2)
    return Estimate(-quantiles, _total_excess(worst, -quantiles) / beyond.clip(1) - quantiles)


def normal(samples: Floats, tails: Floats, ddof: int = 1) -> Estimate:
    """The normal law with the sample's mean and standard deviation."""
    mean, std, _ = _mean_and_std(samples, ddof)
    return _normal(mean, std, tails)


def ewma(samples: Floats, tails: Floats, decay: float = 0.94) -> Estimate:
    """A normal law of mean 0, whose variance starts at the sample's mean square."""
    size = samples.shape[1]
    weights = (1 - decay) * decay ** np.arange(size)[::-1] + decay**size / size
    std = np.sqrt(samples**2 @ weights)[:, np.newaxis]
    return _normal(np.zeros_like(std), np.where(std > 0, std, np.nan), tails)


def student(samples: Floats, tails: Floats, ddof: int = 1, df: float | None = None) -> Estimate:
    """Student's t by maximum likelihood or, given ``df``, with the sample's mean and variance."""
    mean, std, centred = _mean_and_std(samples, ddof)
    if df is None:
        varies = np.isfinite(std[:, 0])
        fitted = np.full((3, len(samples), 1), np.nan)
        fitted[:, varies, 0] = fit_t(centred[varies] / std[varies])
        freedom, location, scale = fitted[0], mean + std * fitted[1], std * fitted[2]
    else:
        freedom = np.array([[df]], float)
        location, scale = mean, std * unit_variance_scale(freedom)
    quantile = t_ppf(tails, freedom)
    return Estimate(
        -location - scale * quantile,
        -location + scale * t_loss_below(quantile, freedom) / tails,
        (np.broadcast_to(freedom, scale.shape), location, scale),
    )


def unbiased(samples: Floats, tails: Floats, ddof: int = 1) -> Estimate:
    """Pitera and Schmidt's estimators, which allow for the error in a normal sample's moments."""
    size = samples.shape[1]
    mean, std, _ = _mean_and_std(samples, ddof)
    scale = std * math.sqrt(1 + 1 / size)
    return Estimate(
        -mean - scale * t_ppf(tails, np.array(size - 1.0)),
        -mean + std * np.array([shortfall_constant(size, float(tail)) for tail in tails]),
        (np.full(mean.shape, size - 1.0), mean, scale),
    )


def cornish_fisher(samples: Floats, tails: Floats, ddof: int = 1) -> Estimate:
    """The normal quantile, corrected for the sample's skewness and kurtosis."""
    size = samples.shape[1]
    mean, std, centred = _mean_and_std(samples, ddof)
    squares, variance = centred**2, std**2 * (size - ddof) / size
    skew = _dot(squares, centred) / (size * variance**1.5)
    kurtosis = _dot(squares, squares) / (size * variance**2) - 3
    z = special.ndtri(tails)
    quantile = z + (z**2 - 1) * skew / 6 + (z**3 - 3 * z) * kurtosis / 24
    quantile -= (2 * z**3 - 5 * z) * skew**2 / 36
    depth = 1 + z * skew / 6 + (z**2 - 1) * kurtosis / 24 - (2 * z**2 - 1) * skew**2 / 36
    var, es = -mean - std * quantile, -mean + std * normal_shortfall(tails) * depth
    return Estimate(var, es, doubtful=_turns_back(skew, kurtosis, tails) | (es < var))


def pareto(samples: Floats, tails: Floats, threshold: float = 0.7) -> Estimate:
    """A generalized Pareto tail beyond a quantile of losses, by probability-weighted moments."""
    worst, start = _lower_quantiles(samples, np.array([1 - threshold]))
    excesses = np.maximum(start - worst, 0)
    count = np.count_nonzero(excesses, axis=1, keepdims=True).astype(float)
    count[count < 2] = np.nan
    mean = excesses.sum(axis=1, keepdims=True) / count
    weighted = np.einsum("ij,j->i", excesses, np.arange(worst.shape[1]) + 0.35)[:, np.newaxis]
    weighted = weighted / count**2
    shape, scale = 2 - mean / (mean - 2 * weighted), 2 * mean * weighted / (mean - 2 * weighted)
    depth = np.log(count / (samples.shape[1] * tails))
    excess = np.where(depth > 1e-12, scale * depth * special.exprel(shape * depth), np.nan)
    doubtful = (shape > DOUBTFUL_SHAPE) & ~np.isnan(excess)
    return Estimate(excess - start, (excess + scale) / (1 - shape) - start, doubtful=doubtful)


def _turns_back(skew: Floats, kurtosis: Floats, tails: Floats) -> Flags:
    """Whether the Cornish-Fisher quantile falls anywhere between the far tail and the median."""
    # Its slope is a z^2 + b z + c, which is least at an end or at the vertex.
    a, b, c = kurtosis / 8 - skew**2 / 6, skew / 3, 1 - kurtosis / 8 + 5 * skew**2 / 36
    far = special.ndtri(tails * _NEGLIGIBLE_SHARE_OF_TAIL)
    near = np.maximum(special.ndtri(tails), 0)
    vertex = np.clip(-b / (2 * np.where(a > 0, a, np.inf)), far, near)
    slopes = [(a * z + b) * z + c for z in (far, vertex, near)]
    return np.asarray(np.min(slopes, axis=0) <= 0)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b)[:, np.newaxis])


def _mean_and_std(samples: Floats, ddof: int) -> tuple[Floats, Floats, Floats]:
    """The mean, the standard deviation (NaN for a constant sample) and the centred samples."""
    size = samples.shape[1]
    mean = np.einsum("ij->i", samples)[:, np.newaxis] / size
    centred = samples - mean
    std = np.sqrt(_dot(centred, centred) / (size - ddof))
    return mean, np.where(std > 1e-12 * np.abs(mean), std, np.nan), centred


def _normal(mean: Floats, std: Floats, tails: Floats) -> Estimate:
    var, es = -mean - std * special.ndtri(tails), -mean + std * normal_shortfall(tails)
    return Estimate(var, es, (mean, std))


def _lower_quantiles(samples: Floats, tails: Floats) -> tuple[Floats, Floats]:
    """Enough of the smallest values, and the quantiles that interpolate between them (type 7)."""
    places = np.round(tails * (samples.shape[1] - 1), 9)
    below = places.astype(np.intp)
    worst = smallest(samples, below.max() + 2)
    return worst, worst[:, below] + (places - below) * (worst[:, below + 1] - worst[:, below])


def _total_excess(worst: Floats, var: Floats) -> Floats:
    return np.asarray(np.einsum("ijk->ij", (-var[..., np.newaxis] - worst[:, np.newaxis]).clip(0)))
