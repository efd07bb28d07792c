"""Backtests of Expected Shortfall, Value-at-Risk and systemic-risk forecasts.

Gains are positive, VaR and ES are positive losses, and a failure is ``return < -VaR``.
"""

from esbt import datasets
from esbt.backtests.by_sim import ESBacktestBySim
from esbt.distributions import Empirical, Normal, SkewT, StudentT
from esbt.errors import BacktestWarning, InputError
from esbt.version import __version__

__all__ = [
    "BacktestWarning",
    "ESBacktestBySim",
    "Empirical",
    "InputError",
    "Normal",
    "SkewT",
    "StudentT",
    "__version__",
    "datasets",
]
