"""Real series for examples and tests. Their credits and terms are in ``data/README.md``."""

from pathlib import Path

import numpy as np
import pandas as pd

from esbt.distributions import Normal, StudentT

__all__ = ["banks", "firm", "matlab_example", "sp500"]

# Each desk's parent, and its position in millions in the index, JPM and BAC.
_POSITIONS = {
    "Index": ("Equities", (40, 0, 0)),
    "Index Short": ("Equities", (-15, 0, 0)),
    "JPM": ("Banks", (0, 20, 0)),
    "BAC": ("Banks", (0, 0, 15)),
    "Bank Pair": ("Banks", (0, 25, -20)),
    "Equities": ("Firm", (25, 0, 0)),
    "Banks": ("Firm", (0, 45, -5)),
    "Firm": (None, (25, 45, -5)),
}
# What the risk model takes each asset's return for: it maps a little of each bank to the other.
_PROXIES = np.array([[1, 0, 0], [0, 0.92, 0.08], [0, 0.14, 0.86]])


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


def firm() -> pd.DataFrame:
    """A small trading book for 2014 and 2015. The prices are real, and the positions are made up.

    Returns
    -------
    pandas.DataFrame
        A row for each desk and day: ``Date, Desk, Parent``; three P&Ls in money (``ActualPnL,
        HypotheticalPnL, RTPL``); ``VaR99, VaR975, ES975, PIT``; and ``ModelVersion``.

    Notes
    -----
    Five desks hold constant amounts of `sp500` and `banks`, under two divisions and the firm. The
    actual P&L adds some made-up trading within the day. The model is normal with the volatility of
    250 days and, from July 2015, Student's t with 5 degrees of freedom and an EWMA volatility.

    Examples
    --------
    >>> import esbt
    >>> esbt.datasets.firm()["Desk"].nunique()
    8
    """
    returns = pd.concat([sp500(), banks()], axis=1).pct_change().loc["2012":]
    days = returns.loc["2014":].index
    is_new, desks = days >= "2015-07-01", []
    for number, (name, (parent, millions)) in enumerate(_POSITIONS.items()):
        position = 1e6 * np.array(millions)
        pnl, modelled = returns @ position, returns @ (position @ _PROXIES)
        old = Normal(std=modelled.rolling(250).std().shift()[days].to_numpy())
        variance = (modelled**2).ewm(alpha=0.06).mean().shift()[days].to_numpy()
        new, hypothetical = StudentT.from_std(5, std=np.sqrt(variance)), pnl[days].to_numpy()
        trading = 0.15 * np.sqrt(variance) * np.sin(np.arange(len(days)) * (2.4 + number))
        amounts = {"ActualPnL": hypothetical + trading, "HypotheticalPnL": hypothetical}
        amounts["RTPL"] = modelled[days].to_numpy()
        for column, level in (("VaR99", 0.99), ("VaR975", 0.975)):
            amounts[column] = np.where(is_new, new.value_at_risk(level), old.value_at_risk(level))
        amounts["ES975"] = np.where(
            is_new, new.expected_shortfall(0.975), old.expected_shortfall(0.975)
        )
        desk = pd.DataFrame({"Date": days, "Desk": name, "Parent": parent} | amounts).round(
            dict.fromkeys(amounts, 0)
        )
        desk["PIT"] = np.where(is_new, new.cdf(hypothetical), old.cdf(hypothetical))
        desks.append(desk.assign(ModelVersion=np.where(is_new, "EWMA t", "Normal")))
    book = pd.concat(desks, ignore_index=True)
    book.attrs["notes"] = ["This is an example: its prices are real, and its positions made up."]
    return book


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
