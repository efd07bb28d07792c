"""Real series for examples and tests. Their credits and terms are in ``data/README.md``."""

from pathlib import Path

import numpy as np
import pandas as pd

from esbt.distributions import Normal, StudentT

__all__ = ["banks", "matlab_example", "sp500"]


def sp500() -> pd.Series:
    """Daily closes of the S&P 500 from 1993 to 2015, from the gt R package.

    Examples
    --------
    >>> import esbt
    >>> float(esbt.datasets.sp500()["2008-10-15"])
    907.84
    """
    return _load("sp500.csv")["SP500"]


def banks() -> pd.DataFrame:
    """Adjusted daily closes of JPM and BAC on the dates of `sp500`, from skfolio.

    They are for examples and tests only, and are not authoritative market data.

    Examples
    --------
    >>> import esbt
    >>> esbt.datasets.banks().shape
    (5793, 2)
    """
    return _load("banks.csv")


def matlab_example() -> pd.DataFrame:
    """The 1966 days of the ES examples in MATLAB's Risk Management Toolbox, rebuilt from `sp500`.

    Returns
    -------
    pandas.DataFrame
        By date: ``return``; a normal model (``normal_scale, normal_var975, normal_es975``); and a
        t model with 10 degrees of freedom (``t10_scale``, then ``t10_var95, t10_es95`` and the
        same for 975 and 99).

    Notes
    -----
    Prices on every weekday, with closed days interpolated, give simple returns. Both models have
    mean 0 and the standard deviation of the 250 returns before the day.

    Examples
    --------
    >>> import esbt
    >>> data = esbt.datasets.matlab_example()
    >>> int((data["return"] < -data["t10_var99"]).sum())
    27
    """
    weekdays = pd.bdate_range("1993-04-27", "2003-07-14", name="Date")
    returns = sp500().reindex(weekdays).interpolate().pct_change()
    first = weekdays.searchsorted(pd.Timestamp("1996-01-01"))
    windows = np.lib.stride_tricks.sliding_window_view(returns.to_numpy()[first - 250 : -1], 250)
    std = windows.std(axis=1, ddof=1)
    normal, t = Normal(std=std), StudentT.from_std(10, std=std)
    columns = {
        "return": returns.to_numpy()[first:],
        "normal_scale": std,
        "normal_var975": normal.value_at_risk(0.975),
        "normal_es975": normal.expected_shortfall(0.975),
        "t10_scale": t.scale,
    }
    for suffix, level in (("95", 0.95), ("975", 0.975), ("99", 0.99)):
        columns[f"t10_var{suffix}"] = t.value_at_risk(level)
        columns[f"t10_es{suffix}"] = t.expected_shortfall(level)
    return pd.DataFrame(columns, weekdays[first:])


def _load(name: str) -> pd.DataFrame:
    package = Path(__file__).parent
    # A wheel has the files inside the package, and a checkout beside it.
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return pd.read_csv(folder / name, index_col="Date", parse_dates=True)
