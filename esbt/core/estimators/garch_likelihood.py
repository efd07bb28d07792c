"""The GARCH likelihood of many series at once, as the arch package defines it.

Every array has a row for each series. No row's result depends on another, even in its last bit.
"""

import math
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from esbt.core.estimators import shock_laws
from esbt.core.estimators.ascent import Surface
from esbt.core.estimators.garch import MEAN_ABSOLUTE_NORMAL, Fit, Garch
from esbt.utils.arrays import Floats, Ints

_LAWS: tuple[Callable[..., list[Floats]], ...] = (
    shock_laws.normal,
    shock_laws.student,
    shock_laws.skewed,
)
_BACKCAST_DAYS, _BACKCAST_DECAY = 75, 0.94
_CACHED = 12_000  # returns at a time


@attrs.frozen
class Form:
    """Which parameters a model has.

    Their order is arch's: the mean's, omega, alpha, gamma if asymmetric, beta, and the shapes.
    """

    num_means: int  # none; a constant; a constant and one lag
    is_asymmetric: bool
    is_exponential: bool
    num_shapes: int  # normal; t; skewed t

    @property
    def omega(self) -> int:
        """Where omega stands."""
        return self.num_means

    @property
    def news(self) -> slice:
        """Where alpha and gamma stand."""
        return slice(self.omega + 1, self.beta)

    @property
    def beta(self) -> int:
        """Where beta stands."""
        return self.num_means + 2 + self.is_asymmetric

    @property
    def size(self) -> int:
        """How many parameters there are."""
        return self.beta + 1 + self.num_shapes

    def parameters_of(self, fit: Fit | None) -> Floats:
        """A fit's parameters, with 1 / df for df; NaN for no fit."""
        if fit is None:
            return np.full(self.size, np.nan)
        garch = fit.garch
        means = [garch.constant, garch.autoregression][: self.num_means]
        news = [garch.alpha, garch.gamma][: 1 + self.is_asymmetric]
        return np.array([*means, garch.omega, *news, garch.beta, *_inverted_df(fit.shape)])


@attrs.frozen(eq=False)
class Samples:
    """Rows of returns in units of their own standard deviation, and what arch derives from them."""

    form: Form
    returns: Floats
    means: Floats  # the mean's parameters by least squares
    variance: Floats  # of their residuals
    backcast: Floats  # the variance before the first day

    @classmethod
    def of(cls, form: Form, returns: Floats) -> Self:
        """Prepare the rows."""
        means = np.empty((len(returns), form.num_means))
        residuals = returns[:, int(form.num_means == 2) :]
        if form.num_means:
            means[:, 0] = residuals.mean(axis=1)
            residuals = residuals - means[:, :1]
        if form.num_means == 2:
            level = returns[:, :-1].mean(axis=1)
            lags = returns[:, :-1] - level[:, np.newaxis]
            means[:, 1] = np.sum(lags * residuals, axis=1) / np.sum(lags**2, axis=1)
            means[:, 0] -= means[:, 1] * level
            residuals -= means[:, 1:] * lags
        squares = residuals**2
        weights = _BACKCAST_DECAY ** np.arange(min(_BACKCAST_DAYS, squares.shape[1]))
        backcast = np.sum(squares[:, : len(weights)] * weights, axis=1) / weights.sum()
        return cls(form, returns, means, squares.mean(axis=1), backcast)

    @property
    def constant_likelihood(self) -> Floats:
        """The log-likelihood of a normal law with constant variance."""
        days = self.returns.shape[1] - (self.form.num_means == 2)
        return np.asarray(-days / 2 * (np.log(2 * np.pi * self.variance) + 1))

    def fit(self, row: int, parameters: Floats, loglikelihood: float, unit: float) -> Fit:
        """A row's model at these parameters, for returns that were divided by ``unit``."""
        form, values, backcast = self.form, parameters.tolist(), float(self.backcast[row])
        omega, alpha, beta = values[form.omega], values[form.omega + 1], values[form.beta]
        gamma = values[form.omega + 2] if form.is_asymmetric else 0.0
        if form.is_exponential:
            first_variance = math.exp(omega + beta * math.log(backcast))
        else:
            first_variance = omega + (alpha + gamma / 2 + beta) * backcast
        garch = Garch(
            constant=values[0] if form.num_means else 0.0,
            autoregression=values[1] if form.num_means == 2 else None,
            omega=omega,
            alpha=alpha,
            gamma=gamma,
            beta=beta,
            is_exponential=form.is_exponential,
            first_variance=first_variance,
            unit=unit,
        )
        return Fit(garch, _inverted_df(parameters[form.beta + 1 :]), loglikelihood)

    def surface(self, rows: Ints, parameters: Floats) -> Surface:
        """The log-likelihood of each of those rows at its parameters, with 1 / df as the shape."""
        form, count = self.form, max(_CACHED // self.returns.shape[1], 1)
        values = parameters.T[..., np.newaxis]
        if form.is_exponential:  # its loop over days needs many rows to share the cost
            logs = _exponential_logs(
                form, values, self._shocks(rows, values)[0], self.backcast[rows]
            )
        found = Surface.empty(*parameters.shape)
        for start in range(0, len(rows), count):
            part = slice(start, start + count)
            shocks, regressors = self._shocks(rows[part], values[:, part])
            given = form, values[:, part], shocks, regressors, self.backcast[rows[part]]
            path = _exponential(*given, logs[part]) if form.is_exponential else _quadratic(*given)
            found.value[part], found.gradient[part], found.information[part] = _likelihood(
                form, values[:, part], shocks, regressors, path
            )
        found.value[~np.isfinite(found.value + found.information.sum(axis=(1, 2)))] = -np.inf
        return found

    def _shocks(self, rows: Ints, values: Floats) -> tuple[Floats, list[Floats]]:
        """The returns less their means, and what the mean's parameters multiply."""
        returns = self.returns[rows]
        shocks = returns[:, int(self.form.num_means == 2) :]
        regressors = [np.ones((1, shocks.shape[1])), returns[:, :-1]][: self.form.num_means]
        for coefficient, regressor in zip(values, regressors, strict=False):
            shocks = shocks - coefficient * regressor
        return shocks, regressors


def _inverted_df(shape: Floats) -> Floats:
    return np.concatenate([1 / shape[:1], shape[1:]])


@attrs.frozen(eq=False)
class _Path:
    """Each day's variance."""

    logs: Floats
    precisions: Floats  # one over the volatility
    derivatives: Floats  # of the logs: series by parameters up to beta by days


def _likelihood(
    form: Form, values: Floats, shocks: Floats, regressors: list[Floats], path: _Path
) -> tuple[Floats, Floats, Floats]:
    """The log-likelihood, its gradient and the information, by the chain rule."""
    z = shocks * path.precisions
    densities, slopes, *by_shape = _LAWS[form.num_shapes](z, *values[form.beta + 1 :])
    count, means, shapes = form.beta + 1, range(form.num_means), range(form.num_shapes)
    # There are three kinds of daily input: the log variance, the standardized mean, and a shape.
    # An effect is how one parameter moves one kind, and a score is the day's slope in one kind.
    kinds = [0] * count + [1 for _ in means] + [2 + shape for shape in shapes]
    owners = np.eye(len(values))[[*range(count), *means, *(count + shape for shape in shapes)]]
    size = len(kinds) + 2 + len(shapes)
    effects, scores = slice(len(kinds)), slice(len(kinds), size)

    # One product gives every sum over days. BLAS is twice as fast on a multiple of four rows.
    terms = np.empty((len(z), 4 * math.ceil(size / 4), z.shape[1]))
    terms[:, :count], terms[:, count + len(means) : len(kinds)] = path.derivatives, 1
    for number, regressor in enumerate(regressors, count):
        np.multiply(regressor, path.precisions, out=terms[:, number])
    for number, score in enumerate([-0.5 - 0.5 * z * slopes, -slopes, *by_shape], len(kinds)):
        terms[:, number] = score
    terms[:, size:] = 0
    sums = terms @ terms.swapaxes(1, 2)

    if form.num_shapes:
        daily = sums[:, scores, scores] / z.shape[1]
    else:  # fat tails would swell the squared scores, but not the curvature
        daily = np.diag([0.5, 1.0])[np.newaxis]
    gradient = sums[:, effects, scores][:, range(len(kinds)), kinds]
    information = sums[:, effects, effects] * daily[:, kinds][:, :, kinds]
    value = densities.sum(axis=1) - 0.5 * path.logs.sum(axis=1)
    return value, gradient @ owners, owners.T @ information @ owners


def _quadratic(
    form: Form, values: Floats, shocks: Floats, regressors: list[Floats], backcast: Floats
) -> _Path:
    """The path of GARCH or GJR."""
    omega, alpha, beta = values[form.omega], values[form.omega + 1], values[form.beta]
    past = shocks[:, :-1]
    inputs = np.empty((len(shocks), form.beta + 1, shocks.shape[1]))
    inputs[:, : form.omega, 0], inputs[:, form.omega] = 0, 1
    inputs[:, form.omega + 1 :, 0] = backcast[:, np.newaxis]
    squares = inputs[:, form.omega + 1]
    np.square(past, out=squares[:, 1:])
    variances, weighted = omega + alpha * squares, -2 * alpha * past
    if form.is_asymmetric:
        gamma, negatives = values[form.omega + 2], inputs[:, form.omega + 2]
        falls = np.minimum(past, 0)
        negatives[:, 0] /= 2
        np.square(falls, out=negatives[:, 1:])
        variances += gamma * negatives
        weighted -= 2 * gamma * falls
    variances[:, 0] += beta[:, 0] * backcast
    _accumulate(variances[:, np.newaxis], beta)

    inputs[:, form.beta, 1:] = variances[:, :-1]
    for number, regressor in enumerate(regressors):
        np.multiply(weighted, regressor[:, :-1], out=inputs[:, number, 1:])
    _accumulate(inputs, beta)
    inverse = 1 / variances
    inputs *= inverse[:, np.newaxis]
    return _Path(np.log(variances), np.sqrt(inverse), inputs)


def _exponential_logs(form: Form, values: Floats, shocks: Floats, backcast: Floats) -> Floats:
    """EGARCH's log variances."""
    omega, alpha, gamma, beta = values[form.omega : form.beta + 1]
    # The loop works on minus half the log, whose exponential is the precision.
    halves = np.empty(shocks.shape[::-1])
    halves[1:] = (-0.5 * (alpha * np.abs(shocks) + gamma * shocks))[:, :-1].T
    level, decay = -0.5 * (omega - alpha * MEAN_ABSOLUTE_NORMAL)[:, 0], beta[:, 0].copy()
    halves[0] = last = -0.5 * (omega[:, 0] + decay * np.log(backcast))
    for today in halves[1:]:
        today *= np.exp(last)
        today += level + decay * last
        last = today
    return np.multiply(-2, halves.T, order="C")


def _exponential(
    form: Form,
    values: Floats,
    shocks: Floats,
    regressors: list[Floats],
    backcast: Floats,
    logs: Floats,
) -> _Path:
    """The path of EGARCH, given its log variances."""
    alpha, gamma, beta = values[form.omega + 1 : form.beta + 1]
    precisions = np.exp(-0.5 * logs)
    z = (shocks * precisions)[:, :-1]
    weights = alpha * np.sign(z) + gamma
    inputs = np.empty((len(shocks), form.beta + 1, shocks.shape[1]))
    inputs[..., 0], inputs[:, form.omega] = 0, 1
    for number, regressor in enumerate(regressors):
        inputs[:, number, 1:] = -weights * (precisions * regressor)[:, :-1]
    inputs[:, form.omega + 1, 1:] = np.abs(z) - MEAN_ABSOLUTE_NORMAL
    inputs[:, form.omega + 2, 1:] = z
    inputs[:, form.beta, 0], inputs[:, form.beta, 1:] = np.log(backcast), logs[:, :-1]
    _accumulate(inputs, beta - 0.5 * weights * z)
    return _Path(logs, precisions, inputs)


def _accumulate(inputs: Floats, factors: Floats) -> None:
    """Add to each day its factor times the day before, in place, along the last of three axes.

    That is to solve a triangular system with two bands, which LAPACK does without a Python loop.
    """
    from scipy.linalg.lapack import dtbtrs

    bands = np.zeros((len(inputs), inputs.shape[2], 2))
    bands[:, 1:, 0] = -factors
    for band, rows in zip(bands, inputs, strict=True):
        rows[:] = dtbtrs(band.T, rows.T, "U", "T", "U", overwrite_b=True)[0].T
