"""Estimates from one sample, and from a window that rolls along a series."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from esbt.core.estimators.estimators import Estimate
from esbt.core.estimators.windows import Windows
from esbt.distributions import Distribution, Empirical
from esbt.errors import InputError
from esbt.forecast.methods import choose_method, warn_of_empty_tail
from esbt.forecast.result import Forecast
from esbt.inputs.daily import Data
from esbt.inputs.history import History
from esbt.inputs.labels import first_of
from esbt.inputs.options import Levels, check_count, check_levels
from esbt.notices import remembers
from esbt.utils.arrays import Floats


def estimate(
    sample: Data,
    method: str,
    var_level: Levels,
    *,
    ddof: int = 1,
    df: float | None = None,
    decay: float | None = None,
    threshold: float | None = None,
) -> tuple[Any, Any]:
    """Estimate VaR and ES, as positive losses, from one sample of returns.

    Parameters
    ----------
    sample : array_like
        One series of returns, oldest first unless it has dates. NaN is left out.
    method : str
        With mean m, standard deviation s, size n and p = 1 - level:

        - "historical": the sample's own discrete law; see `esbt.Empirical`.
        - "filtered": the same for the returns ``r_i sqrt(v_(n+1) / v_i)``, where v_i is the
          variance of "ewma" before day i.
        - "weighted": the same, with a weight on day i in proportion to ``decay^(n - i)``.
        - "empirical": the interpolated (type 7) quantile, and the mean loss beyond it.
        - "normal": ``VaR = -m - s z(p)`` and ``ES = -m + s phi(z(p)) / p``.
        - "t": Student's t by maximum likelihood, with 2.1 to 200 degrees of freedom.
        - "ewma": normal with mean 0 and ``v = decay v + (1 - decay) return^2``.
        - "cornish-fisher": the normal quantile corrected for skewness and kurtosis, and its
          mean over the tail.
        - "gpd": a generalized Pareto tail, fitted by probability-weighted moments.
        - "unbiased": ``VaR = -m - s sqrt(1 + 1/n) t(p; n - 1)`` and ``ES = -m + s a_n``, where a_n
          makes the ES of the next return plus the estimate 0 for normal returns.
    var_level : float or sequence of float
        Confidence level, such as 0.975.
    ddof : {1, 0}
        s has the divisor ``n - ddof``. The method "unbiased" is unbiased only with 1.
    df : float, optional
        Fixes the degrees of freedom of "t", which then has mean m and standard deviation s.
    decay : float, optional
        By default 0.94 for "ewma" and "filtered", and 0.99 for "weighted".
    threshold : float, default 0.7
        The quantile of the losses at which the tail of "gpd" starts.

    Returns
    -------
    var, es : float, or numpy.ndarray for a sequence of levels
        NaN, with a warning, where the sample allows no estimate.

    References
    ----------
    Pitera and Schmidt (2018), Unbiased estimation of risk, J. Banking & Finance 91.
    Hull and White (1998), Incorporating volatility updating into the historical simulation method
    for value-at-risk, J. Risk 1.
    Boudoukh, Richardson and Whitelaw (1998), The best of both worlds, Risk 11.

    Examples
    --------
    >>> from esbt import forecast
    >>> forecast.estimate([-4, -2, -1, 0, 0, 1, 1, 1, 2, 2], "historical", 0.8)
    (1.0, 3.0)
    """
    levels = check_levels("var_level", var_level)
    chosen = choose_method(method, levels, ddof, df=df, decay=decay, threshold=threshold)
    values = History.read("sample", sample).known
    if len(values) < chosen.min_size:
        raise InputError(
            f"{chosen.name!r} needs {chosen.min_size} values, but sample has {len(values)}."
        )
    warn_of_empty_tail("sample", len(values), levels, chosen.weights_of(len(values)))
    found = chosen.run(Windows(values, len(values)), levels)
    chosen.warn_of_flaws(found, lambda _: "for this sample")
    if np.ndim(var_level):
        return found.var[0], found.es[0]
    return found.var.item(), found.es.item()


@remembers
def rolling(
    returns: Data,
    method: str,
    *,
    window: int = 250,
    var_level: Levels = 0.975,
    refit_every: int = 1,
    ddof: int = 1,
    df: float | None = None,
    decay: float | None = None,
    threshold: float | None = None,
) -> Forecast:
    """Forecast each day by `estimate` on the returns before it.

    Parameters
    ----------
    returns : array_like
        One series. A day with NaN gets a forecast, but is in no window.
    method, var_level, ddof, df, decay, threshold
        As in `estimate`.
    window : int, default 250
        How many returns each estimate uses. Fewer than ``1 / (1 - var_level)`` get a warning.
    refit_every : int, default 1
        The number of returns between estimates. Equal to ``window``, it gives Pitera and
        Schmidt's backtest by blocks.

    Returns
    -------
    Forecast
        With a distribution, except for "empirical", "cornish-fisher" and "gpd".

    Notes
    -----
    The variance of "filtered" starts once, in the first window, and then runs along the series. So
    a return keeps its own day's volatility in every window that holds it.

    Examples
    --------
    >>> from esbt import forecast
    >>> returns = [-1, 2, -3, 1, -2, -4, 0]
    >>> forecast.rolling(returns, "historical", window=4, var_level=0.75).var.tolist()
    [1.0, 2.0, 3.0]
    """
    levels = check_levels("var_level", var_level)
    chosen = choose_method(method, levels, ddof, df=df, decay=decay, threshold=threshold)
    window, step = (
        check_count("window", window, chosen.min_size),
        check_count("refit_every", refit_every),
    )
    history = History.read("returns", returns)
    days, starts = history.after(window)
    weights = chosen.weights_of(window)
    warn_of_empty_tail("window", window, levels, weights)
    windows = Windows(history.known[: starts[-1] + window], window, step)
    found = chosen.run(windows, levels)
    held = starts // step
    daily = Estimate(found.var[held], found.es[held], doubtful=found.doubtful[held])
    chosen.warn_of_flaws(daily, functools.partial(first_of, days.time))

    model: Callable[[], Distribution] | None = None
    if chosen.family:
        parameters = (pd.Series(values[held, 0], days.time) for values in found.parameters)
        model = functools.partial(chosen.family, *parameters)
    elif chosen.scenarios:
        vectors = functools.partial(chosen.scenarios, windows, held, **chosen.settings)
        model = functools.partial(_empirical, vectors, weights, days.time)
    kept = levels if np.ndim(var_level) else levels[0]
    return Forecast(chosen.name, days, kept, daily.var, daily.es, model, chosen.family is not None)


def _empirical(vectors: Callable[[], Floats], weights: Floats | None, time: pd.Index) -> Empirical:
    return Empirical(pd.DataFrame(vectors(), time, copy=False), weights)
