"""`esbt.compare`: rank VaR and ES forecasts by their FZ0 loss."""

import functools
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from esbt.backtests.classes.base import ShortfallBacktest
from esbt.backtests.classes.es import ESBacktest
from esbt.backtests.tables import Row, judge, table
from esbt.core.statistics.scores import diebold_mariano, fz0_loss
from esbt.errors import InputError
from esbt.forecast.result import Forecast
from esbt.inputs.column import Column
from esbt.inputs.labels import first_of, kind_of
from esbt.inputs.options import check_level
from esbt.inputs.sample import Sample
from esbt.utils.arrays import Floats


def compare(
    forecasts: Mapping[str, Forecast | ShortfallBacktest], test_level: float = 0.95
) -> pd.DataFrame:
    """Rank forecasts of the same returns, on the days and at the levels that all of them have.

    Parameters
    ----------
    forecasts : mapping
        From each model's name to its `Forecast`, or to an ES backtest that holds its forecasts.
    test_level : float, default 0.95
        Confidence level of the test against the best.

    Returns
    -------
    pandas.DataFrame
        ``Model, VaRLevel, MeanLoss, Rank, DieboldMariano, PValue, TestStatistic, Observations,
        TestLevel``, best first. "reject" means that the model is worse than the best, which
        itself has no verdict. The p-value is two-sided, since the data chose the best.

    Notes
    -----
    The FZ0 loss is ``(max(loss - VaR, 0) / p + VaR) / ES + ln ES - 1``, for p = 1 - VaRLevel. Lower
    is better. The statistic is the mean difference from the best over its Newey-West error.

    References
    ----------
    Patton, Ziegel and Chen (2019), Dynamic semiparametric models for expected shortfall,
    J. Econometrics 211.

    Examples
    --------
    >>> import esbt
    >>> returns = esbt.datasets.sp500().pct_change()
    >>> models = {name: esbt.forecast.rolling(returns, name) for name in ("normal", "ewma")}
    >>> esbt.compare(models)[["Model", "Rank", "DieboldMariano"]]
        Model  Rank DieboldMariano
    0    ewma     1            NaN
    1  normal     2         reject
    """
    level = check_level("test_level", test_level)
    if not isinstance(forecasts, Mapping) or len(forecasts) < 2:
        raise InputError('forecasts must name at least two models, as in {"HS": f1, "GJR": f2}.')
    samples = {str(name): _sample_of(name, item) for name, item in forecasts.items()}
    shared = sorted(set.intersection(*(set(sample.levels) for sample in samples.values())))
    if not shared:
        listed = ", ".join(f"{name} has {list(s.levels)}" for name, s in samples.items())
        raise InputError(f"The forecasts share no level: {listed}. Give them the same var_level.")
    rows: list[Row] = []
    for var_level in shared:
        columns = {name: s.column(s.find_one(None, var_level)) for name, s in samples.items()}
        rows += rank_columns(columns, var_level, level)
    return table(rows)


def _sample_of(name: str, item: object) -> Sample:
    if isinstance(item, Forecast):
        item = ESBacktest(*item._testable(), var_level=item.var_level)
    if not isinstance(item, ShortfallBacktest):
        raise InputError(
            f"forecasts[{name!r}] is a {type(item).__name__}, but it must be a Forecast or an ES "
            "backtest. For your own numbers, pass ESBacktest(returns, var, es, var_level=...)."
        )
    if item.horizon > 1:
        raise InputError(
            f"forecasts[{name!r}] has a horizon of {item.horizon} days, but the comparison is for "
            f"returns that do not overlap. Compare rows [::{item.horizon}], with no horizon."
        )
    return item._sample


def _shared_losses(columns: dict[str, Column]) -> dict[str, Floats]:
    times = [column.time for column in columns.values()]
    if len(kinds := sorted(set(map(kind_of, times)))) > 1:
        raise InputError(
            f"The forecasts are labelled with {' and with '.join(kinds)}. Use one kind."
        )
    days = functools.reduce(lambda a, b: a[a.isin(b)], times)
    if len(days) < 2:
        raise InputError("The forecasts share fewer than 2 days. Give them the same dates.")
    losses: dict[str, Floats] = {}
    leader, first = next(iter(columns.items()))
    expected = first.returns[first.time.get_indexer(days)]
    for name, column in columns.items():
        rows = column.time.get_indexer(days)
        differs = np.abs(column.returns[rows] - expected) > 1e-6 * np.abs(expected).mean()
        if differs.any():
            raise InputError(
                f"The returns of {name!r} and {leader!r} differ {first_of(days, differs)}. "
                "Compare forecasts of the same series, in the same units."
            )
        losses[name] = fz0_loss(expected, column.var[rows], column.es[rows], column.tail)
    return losses


def rank_columns(columns: dict[str, Column], var_level: float, level: float) -> list[Row]:
    """The rows of `compare` for one level, from each model's column."""
    losses = _shared_losses(columns)
    means = {name: float(daily.mean()) for name, daily in losses.items()}
    order, rows = sorted(means, key=means.__getitem__), []
    for name in order:
        statistic = (
            math.nan if name == order[0] else diebold_mariano(losses[name] - losses[order[0]])
        )
        p_value = 2 * float(special.ndtr(-abs(statistic)))
        rows.append(
            {
                "Model": name,
                "VaRLevel": var_level,
                "MeanLoss": means[name],
                "Rank": 1 + sum(other < means[name] for other in means.values()),
                "DieboldMariano": judge(p_value, level),
                "PValue": p_value,
                "TestStatistic": statistic,
                "Observations": len(losses[name]),
                "TestLevel": level,
            }
        )
    return rows
