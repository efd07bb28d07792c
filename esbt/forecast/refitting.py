"""GARCH forecasts, refitted as the window rolls."""

from __future__ import annotations

import numpy as np
import pandas as pd

from esbt.core.estimators.windows import Windows
from esbt.errors import InputError
from esbt.forecast.arch_fit import MIN_WINDOW, NUM_SHAPES, Specification, error_distribution
from esbt.forecast.many_fits import rolling_fits
from esbt.forecast.methods import warn_of_empty_tail
from esbt.forecast.result import Forecast
from esbt.inputs.daily import Data
from esbt.inputs.history import History
from esbt.inputs.labels import show
from esbt.inputs.options import Levels, check_count, check_levels
from esbt.notices import remembers, warn
from esbt.utils.progress import progress

_DATES_SHOWN = 10


@remembers
def garch(
    returns: Data,
    model: str = "garch",
    errors: str = "normal",
    *,
    window: int = 1000,
    refit_every: int | None = 25,
    var_level: Levels = 0.975,
    mean: str = "constant",
) -> Forecast:
    """Forecast each day by a GARCH model fitted before it. Needs the garch extra.

    Parameters
    ----------
    returns : array_like
        One series, in any units. A day with NaN gets a forecast, but is in no window.
    model : {"garch", "gjr", "egarch"}
        The variance, with one lag of each term.
    errors : {"normal", "t", "skewt"}
        The law of the standardized shocks.
    window : int, default 1000
        How many returns each fit uses; at least 100.
    refit_every : int or None, default 25
        Returns between fits; None fits once. In between, the variance follows each new return.
    var_level : float or sequence of float, default 0.975
        Confidence level.
    mean : {"constant", "ar1", "zero"}
        The model of the mean.

    Notes
    -----
    With shock e and variance v, GJR is ``v' = omega + (alpha + gamma 1{e < 0}) e^2 + beta v``, and
    GARCH has gamma = 0. With z = e / sqrt(v), EGARCH is
    ``ln v' = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln v``. Where a fit does not
    converge, a warning gives its date, and the last fit that converged stays in use.

    References
    ----------
    Bollerslev (1986), J. Econometrics 31; Glosten, Jagannathan and Runkle (1993), J. Finance 48;
    Nelson (1991), Econometrica 59.

    Examples
    --------
    >>> import esbt
    >>> returns = esbt.datasets.sp500().pct_change()["2003":"2008"]
    >>> esbt.forecast.garch(returns, "gjr", "t", window=1000, refit_every=250)
    Forecast('gjr t', 511 days, var_level=[0.975])
    """
    specification = Specification.read(model, errors, mean)
    levels = check_levels("var_level", var_level)
    window, history = check_count("window", window, MIN_WINDOW), History.read("returns", returns)
    days, starts = history.after(window)
    warn_of_empty_tail("window", window, levels)
    total = int(starts[-1]) + 1
    step = total if refit_every is None else check_count("refit_every", refit_every)

    parameters = np.full((2 + NUM_SHAPES[specification.errors], total), np.nan)
    last, failed = None, []
    windows = Windows(history.known[: total - 1 + window], window, step)
    fits = zip(range(0, total, step), rolling_fits(specification, windows), strict=True)
    with progress(len(windows.rows), "fits") as advance:
        for start, fit in fits:
            if fit:
                last = start, fit
            else:
                failed.append(show(days.time[int(starts.searchsorted(start))]))
            if last:
                origin, held = last
                stop = min(start + step, total)
                moments = held.garch.filter(history.known[origin : stop + window - 1])
                parameters[:2, start:stop] = np.array(moments)[:, start - stop :]
                parameters[2:, start:stop] = held.shape[:, np.newaxis]
            advance(1)
    _report_failed_fits(failed, any_converged=last is not None)
    daily = (pd.Series(values[starts], days.time) for values in parameters)
    name = f"{specification.model} {specification.errors}"
    return Forecast._of(name, days, var_level, error_distribution(specification.errors, *daily))


def _report_failed_fits(failed: list[str], *, any_converged: bool) -> None:
    dates = ", ".join(failed[:_DATES_SHOWN]) + (", ..." if len(failed) > _DATES_SHOWN else "")
    if not any_converged:
        raise InputError(
            f"No GARCH fit of returns converged (for {dates}). Check for constant stretches and "
            "outliers, or use a longer window or a simpler model."
        )
    if failed:
        warn(
            f"GARCH did not converge for {dates} ({len(failed)} in all). The last fit that "
            "converged is used instead; if there is none yet, the forecasts are missing."
        )
