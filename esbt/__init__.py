"""Backtests of Expected Shortfall, Value-at-Risk and systemic-risk forecasts.

Gains are positive, VaR and ES are positive losses, and a failure is ``return < -VaR``.
"""

from esbt import capital, datasets, forecast
from esbt.backtests.classes.by_de import ESBacktestByDE
from esbt.backtests.classes.by_sim import ESBacktestBySim
from esbt.backtests.classes.es import ESBacktest
from esbt.backtests.classes.es_test import ESTest
from esbt.backtests.classes.var import VaRBacktest
from esbt.book.book import Book
from esbt.book.run_book import run_book
from esbt.capital.dominance import DominanceTest
from esbt.capital.frtb import FRTBBacktest
from esbt.distributions import Empirical, Normal, SkewT, StudentT
from esbt.distributions.bivariate import BivariateNormal, BivariateT
from esbt.errors import BacktestWarning, InputError
from esbt.files.reader import read
from esbt.forecast.comparison import compare
from esbt.forecast.murphy import plot_murphy
from esbt.pit.backtest import PITBacktest
from esbt.report.document import Report
from esbt.review.review import Review
from esbt.systemic.mes import MESBacktest
from esbt.systemic.own_forecasts.backtest import SystemicBacktest
from esbt.version import __version__

__all__ = [
    "BacktestWarning",
    "BivariateNormal",
    "BivariateT",
    "Book",
    "DominanceTest",
    "ESBacktest",
    "ESBacktestByDE",
    "ESBacktestBySim",
    "ESTest",
    "Empirical",
    "FRTBBacktest",
    "InputError",
    "MESBacktest",
    "Normal",
    "PITBacktest",
    "Report",
    "Review",
    "SkewT",
    "StudentT",
    "SystemicBacktest",
    "VaRBacktest",
    "__version__",
    "capital",
    "compare",
    "datasets",
    "forecast",
    "plot_murphy",
    "read",
    "run_book",
]
