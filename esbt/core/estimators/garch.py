"""GARCH filters, in the parameters of the arch package."""

import math

import attrs
import numpy as np

from esbt.utils.arrays import Floats

MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)  # arch centres EGARCH on it, whatever the errors
_LOG_RANGE = 20.0  # keeps an explosive EGARCH finite, far beyond any sound variance


@attrs.frozen
class Garch:
    """An AR(1) mean with a GJR or EGARCH variance, for returns in units of ``unit``."""

    constant: float
    autoregression: float | None
    omega: float
    alpha: float
    gamma: float
    beta: float
    is_exponential: bool
    first_variance: float
    unit: float

    def filter(self, returns: Floats) -> tuple[Floats, Floats]:
        """The mean and the volatility for the day after each return, along the last axis."""
        scaled = returns / self.unit
        means = self.constant + (self.autoregression or 0) * scaled
        if self.autoregression is None:
            variances = self._variances(scaled - self.constant)[..., 1:]
        else:  # the first return serves only as a lag
            variances = self._variances(scaled[..., 1:] - means[..., :-1])
        return self.unit * means, self.unit * np.sqrt(variances)

    def _variances(self, shocks: Floats) -> Floats:
        """The first variance, then one after each shock."""
        from scipy.signal import lfilter

        inputs = np.empty((*shocks.shape[:-1], shocks.shape[-1] + 1))
        if self.is_exponential:
            return np.exp(self._log_variances(shocks, inputs))
        inputs[..., 0] = self.first_variance
        news = np.where(shocks < 0, self.alpha + self.gamma, self.alpha) * shocks**2
        inputs[..., 1:] = self.omega + news
        return np.asarray(lfilter([1.0], [1.0, -self.beta], inputs))

    def _log_variances(self, shocks: Floats, out: Floats) -> Floats:
        news = self.alpha * np.abs(shocks) + self.gamma * shocks
        level = self.omega - self.alpha * MEAN_ABSOLUTE_NORMAL
        if shocks.ndim == 1:  # plain floats are ten times as fast as arrays of one
            logs = [math.log(self.first_variance)]
            for impact in news.tolist():
                value = level + impact * math.exp(-logs[-1] / 2) + self.beta * logs[-1]
                logs.append(min(max(value, -_LOG_RANGE), _LOG_RANGE))
            return np.array(logs)
        out[..., 0] = last = np.full(shocks.shape[:-1], math.log(self.first_variance))
        for day, impact in enumerate(np.ascontiguousarray(np.moveaxis(news, -1, 0)), 1):
            last = level + impact * np.exp(-last / 2) + self.beta * last
            out[..., day] = last = np.minimum(np.maximum(last, -_LOG_RANGE), _LOG_RANGE)
        return out


@attrs.frozen(eq=False)
class Fit:
    """A fitted model: its filter, its errors' shape parameters, and its log-likelihood."""

    garch: Garch
    shape: Floats
    loglikelihood: float  # of the returns in the filter's unit
