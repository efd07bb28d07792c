"""From returns to forecasts of VaR and ES, with no look-ahead."""

from esbt.forecast.arch_results import from_arch
from esbt.forecast.joint import bivariate
from esbt.forecast.refitting import garch
from esbt.forecast.result import Forecast
from esbt.forecast.windows import estimate, rolling

__all__ = ["Forecast", "bivariate", "estimate", "from_arch", "garch", "rolling"]
