"""Forecasts from a model that the user fitted with arch."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.forecast.arch_fit import error_distribution
from esbt.forecast.result import Forecast
from esbt.inputs.daily import read_outcomes
from esbt.inputs.history import History
from esbt.inputs.labels import is_calendar, rows_between, show
from esbt.inputs.options import Levels
from esbt.notices import remembers, warn
from esbt.utils.arrays import Floats
from esbt.utils.extras import require

_ERRORS = {"Normal": "normal", "StudentsT": "t", "SkewStudent": "skewt", "GeneralizedError": "ged"}


@remembers
def from_arch(result: Any, *, var_level: Levels = 0.975, start: Any = None) -> Forecast:
    """One-day forecasts from a fitted arch model, with any mean, variance and errors of arch's.

    Parameters
    ----------
    result : arch.univariate.base.ARCHModelResult
        What ``fit`` or ``fix`` returned. Fit with ``last_obs=`` to keep days for the backtest.
    var_level : float or sequence of float, default 0.975
        Confidence level.
    start : date or str, or a row number for data with no dates, optional
        The first day to forecast: by default, the first that the fit did not see. If the fit used
        every day, all are forecast in sample, with a warning.

    Returns
    -------
    Forecast
        In the units of the data that arch was given, and dated by the day forecast, not by
        its origin as in arch.

    Examples
    --------
    >>> import esbt
    >>> from arch import arch_model
    >>> percent = 100 * esbt.datasets.sp500().pct_change()["2003":"2008"]
    >>> result = arch_model(percent, dist="t").fit(last_obs="2008-01-01", disp="off")
    >>> esbt.forecast.from_arch(result)
    Forecast('GARCH t', 253 days, var_level=[0.975])
    """
    if not isinstance(result, require("arch.univariate.base", "garch").ARCHModelFixedResult):
        raise InputError(
            f"result is a {type(result).__name__}, but it must be what an arch model's fit() gives."
        )
    model = copy.deepcopy(result.model)
    errors = _ERRORS.get(type(model.distribution).__name__)
    if errors is None:
        raise InputError(
            f"result has errors from an unsupported distribution, {model.distribution.name}. Fit "
            "it again with dist='normal', 't', 'skewt' or 'ged'."
        )
    given = read_outcomes("result's data", model.y).time
    if is_calendar(given) and not given.is_monotonic_increasing:
        raise InputError("result was fitted on data that is not oldest first. Sort it, and refit.")
    returns = History.read("result's data", model.y).returns

    shape = np.asarray(result.params)[len(result.params) - model.distribution.num_params :]
    shocks, std = _run(model, result.params, shape) / model.scale
    mean = returns.values - shocks
    days = slice(_first_day(result, returns.time, start, int(np.argmax(std > 0))), None)
    moments = (pd.Series(values[days], returns.time[days]) for values in (mean, std))
    law = error_distribution(errors, *moments, *shape)
    return Forecast._of(f"{model.volatility.name} {errors}", returns.take(days), var_level, law)


def _run(model: Any, parameters: Any, shape: Floats) -> Floats:
    """Each day's own residual and volatility at fixed parameters; NaN on the days held back."""
    run = model.fix(parameters)
    # Some versions of arch pad the first days and some drop them, which breaks their own labels.
    run._is_pandas = False
    given = np.array([run.resid, run.conditional_volatility])
    given = given[:, int(np.argmax(given[1] > 0)) :]
    # Before version 9, both leave out the term that ARCHInMean adds. The likelihood has it.
    likelihood = model.distribution.loglikelihood(shape, given[0], given[1] ** 2)
    if not math.isclose(likelihood, run.loglikelihood, rel_tol=1e-9, abs_tol=1e-6):
        raise InputError(
            f"result is an {type(model).__name__} model, whose residuals and volatility in arch "
            f"{require('arch', 'garch').__version__} do not give its own likelihood, so the "
            "forecasts would be wrong. Fit it again with arch 9 or later, or use another mean."
        )
    return np.hstack([np.full((2, len(model.y) - given.shape[1]), np.nan), given])


def _first_day(result: Any, time: pd.Index, start: Any, earliest: int) -> int:
    unseen = getattr(result, "fit_stop", 0)  # fixed parameters saw no data
    default = unseen if unseen < len(time) else 0
    first = max(default if start is None else rows_between(time, start, None).start, earliest)
    if getattr(result, "convergence_flag", 0):
        warn(f"The arch fit up to {show(time[unseen - 1])} did not converge. Fit it again.")
    if first < unseen:
        warn(
            f"The parameters were fitted on the days up to {show(time[unseen - 1])}, so forecasts "
            "of those days look ahead and flatter the model. Fit with last_obs=, and test the rest."
        )
    return int(first)
