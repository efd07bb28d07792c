"""Pitera and Schmidt's block backtest beside their published figures.

Give the path of a CSV of the 25 Fama-French portfolios' daily returns to add the market data.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import esbt

METHODS = ["empirical", "normal", "cornish-fisher", "gpd", "unbiased"]
PUBLISHED = {
    "simulated": ([0.066, 0.057, 0.057, 0.058, 0.051], [-0.174, -0.101, -0.103, -0.109, -0.030]),
    "market": ([0.073, 0.071, 0.068, 0.067, 0.067], [-0.374, -0.363, -0.339, -0.308, -0.290]),
}


def block_backtest(series, method, ddof):
    """The exception rate at 95% and the unconditional Z at 90%, in blocks of 50 days."""
    found = esbt.forecast.rolling(
        series, method, window=50, refit_every=50, var_level=[0.95, 0.9], ddof=ddof
    )
    returns, var, es = found.returns.to_numpy(), found.var.to_numpy(), found.es.to_numpy()
    failed = returns[:, np.newaxis] < -var
    return failed[:, 0].mean(), 1 + np.mean(returns * failed[:, 1] / es[:, 1]) / 0.1


def show(name, every_series):
    rows = dict(zip([("rate", "published"), ("Z", "published")], PUBLISHED[name], strict=True))
    for ddof in (0, 1):
        means = [np.mean([block_backtest(s, m, ddof) for s in every_series], 0) for m in METHODS]
        rows["rate", f"ddof={ddof}"], rows["Z", f"ddof={ddof}"] = np.transpose(means)
    print(f"{name}: {len(every_series)} series")
    print(pd.DataFrame(rows, METHODS).T.sort_index().round(4), end="\n\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", esbt.BacktestWarning)
    show("simulated", np.random.default_rng(0).normal(0.03, 1, (2000, 2500)))
    if len(sys.argv) > 1:
        market = pd.read_csv(sys.argv[1], index_col=0)
        show("market", market.to_numpy()[-2500:].T)
