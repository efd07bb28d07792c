"""Dynamic conditional correlation, and the covariance of a fit made in two steps.

A path is five rows by days: the firm's and the market's mean, the logs of their standard
deviations, and the correlation.
"""

from collections.abc import Callable

import numpy as np

from esbt.utils.arrays import Floats

_MAX_PERSISTENCE, _MAX_CORRELATION = 0.999, 0.9999
_STEP = 1e-6


def dcc_correlations(shocks: Floats, level: float, a: float, b: float) -> Floats:
    """Engle's correlation for each day, from the standardized shocks before it; 2 by days."""
    from scipy.signal import lfilter

    usual = np.array([[1.0], [1.0], [level]])
    news = np.zeros((3, shocks.shape[1]))
    news[:, 1:] = np.vstack([shocks**2, shocks.prod(axis=0)])[:, :-1] - usual
    q = usual + lfilter([a], [1.0, -b], news)
    return np.asarray(np.clip(q[2] / np.sqrt(q[0] * q[1]), -_MAX_CORRELATION, _MAX_CORRELATION))


def fit_dcc(shocks: Floats) -> Floats | None:
    """The level, a and b that maximise the normal likelihood; None if no search converges."""
    from scipy.optimize import minimize

    squares, products = np.sum(shocks**2, axis=0), shocks.prod(axis=0)

    def unpack(point: Floats) -> Floats:
        return np.array([point[0], point[1], point[2] * (_MAX_PERSISTENCE - point[1])])

    def deviance(point: Floats) -> float:
        rho = dcc_correlations(shocks, *unpack(point))
        return float(np.mean(np.log(1 - rho**2) + (squares - 2 * rho * products) / (1 - rho**2)))

    level = 0.999 * products.mean() / (squares.mean() / 2)
    bounds = [(-0.999, 0.999), (0, 0.5), (0, 1)]
    searches = [
        minimize(deviance, [level, *start], method="SLSQP", bounds=bounds, tol=1e-10)
        for start in ((0.02, 0.98), (0.08, 0.7))
    ]
    converged = [search for search in searches if search.success]
    return unpack(min(converged, key=lambda search: search.fun).x) if converged else None


def path_derivatives(path: Callable[[Floats], Floats], estimates: Floats) -> Floats:
    """Days by five by parameters, by central differences. Means move in standard deviations."""
    steps = _STEP * np.eye(len(estimates))
    moved = np.array([path(estimates + step) - path(estimates - step) for step in steps])
    moved[:, :2] /= np.exp(path(estimates)[2:4])
    return np.asarray(moved.T / (2 * _STEP))


def two_step_covariance(shocks: Floats, rho: Floats, derivatives: Floats, last: int) -> Floats:
    """The sandwich covariance of the margins' estimates and the ``last`` ones, stacked.

    Each margin maximises its own normal likelihood, and then the correlation maximises the joint
    one. The equations' slopes are their expected values, which need only first derivatives.
    """
    gap, product = 1 - rho**2, shocks.prod(axis=0)
    rho_score = (rho * gap + (1 + rho**2) * product - rho * np.sum(shocks**2, axis=0)) / gap**2
    scores = np.column_stack([*shocks, *(shocks**2 - 1), rho_score])
    information = np.zeros((len(rho), 5, 5))
    information[:, range(4), range(4)] = 1, 1, 2, 2
    information[:, 4, 2:] = np.column_stack([-rho / gap, -rho / gap, (1 + rho**2) / gap**2])
    own = derivatives.copy()
    own[:, 4, :-last] = 0  # a margin is fitted without regard to the correlation
    equations = np.einsum("tip,ti->tp", own, scores)
    slopes = np.tensordot(own, information @ derivatives, axes=([0, 1], [0, 1]))
    # With a = 0, b moves nothing and is not identified.
    influence = equations @ np.linalg.pinv(slopes, 1e-12).T
    return np.asarray(influence.T @ influence)


def normal_covariance(stds: Floats, rho: float) -> Floats:
    """The covariance, times the sample size, of iid normal means, deviations and correlation."""
    covariance, scales = np.zeros((5, 5)), np.outer(stds, stds)
    covariance[:2, :2] = scales * [[1, rho], [rho, 1]]
    covariance[2:4, 2:4] = scales * [[1, rho**2], [rho**2, 1]] / 2
    covariance[2:4, 4] = covariance[4, 2:4] = stds * rho * (1 - rho**2) / 2
    covariance[4, 4] = (1 - rho**2) ** 2
    return covariance
