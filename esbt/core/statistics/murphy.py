"""Mean elementary scores of VaR and ES forecasts, as curves over a threshold of loss."""

import numpy as np

from esbt.utils.arrays import Floats


def var_curve(losses: Floats, var: Floats, tail: float, thresholds: Floats) -> Floats:
    """The mean of ``(1 - p) 1{VaR <= t < loss} + p 1{loss <= t < VaR}`` at each threshold t."""
    weights = np.where(losses > var, 1 - tail, -tail)
    total = _sum_up_to(var, weights, thresholds) - _sum_up_to(losses, weights, thresholds)
    return total / len(losses)


def es_curve(losses: Floats, var: Floats, es: Floats, tail: float, thresholds: Floats) -> Floats:
    """The mean of ``1{ES <= t} (VaR + (loss - VaR)+ / p - t) + (t - loss)+`` at each threshold."""
    ones, shortfalls = np.ones(len(losses)), var + np.maximum(losses - var, 0) / tail
    own = _sum_up_to(es, shortfalls, thresholds) - thresholds * _sum_up_to(es, ones, thresholds)
    common = thresholds * _sum_up_to(losses, ones, thresholds)
    common -= _sum_up_to(losses, losses, thresholds)
    return np.asarray((own + common) / len(losses))


def _sum_up_to(keys: Floats, values: Floats, thresholds: Floats) -> Floats:
    """For each threshold, the sum of the values whose key is at most that."""
    order = keys.argsort()
    return np.append(0, values[order].cumsum())[keys[order].searchsorted(thresholds, "right")]
