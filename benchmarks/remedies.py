"""How often a remedy mends a rejected model of real returns, and at what cost. One minute.

Each shipped series is forecast by every estimator, and cut into spans of 1,250 days.
"""

import harness  # isort: skip
import pandas as pd

import esbt
from esbt.forecast.arch_fit import MODELS
from esbt.forecast.methods import METHODS
from esbt.notices import recording

LEVELS, SPAN = [0.975, 0.99], 1250


def spans():
    """A backtest of each span of each model, at each level. The spans do not overlap."""
    closes = esbt.datasets.banks().assign(SP500=esbt.datasets.sp500())
    for _, returns in closes.pct_change().items():
        for method in [*METHODS, *MODELS]:
            make = esbt.forecast.garch if method in MODELS else esbt.forecast.rolling
            backtest = make(returns, method, var_level=LEVELS).backtest(seed=0)
            time = backtest.time
            for start in range(0, len(time) - SPAN + 1, SPAN):
                for level in LEVELS:
                    yield backtest.select(time[start], time[start + SPAN - 1], var_level=level)


def outcome(backtest):
    """What is recommended for a span, and its cost."""
    row = {"level": backtest.var_level[0], "remedy": "nothing"}
    row["rejected"] = backtest.diagnose()["Diagnosis"].item() == "reject"
    if row["rejected"]:
        for _, chosen in backtest.remedies().query("Recommended").iterrows():
            row |= {"remedy": chosen["Remedy"], "cost": 100 * (chosen["VaRCost"] - 1)}
    return row


if __name__ == "__main__":
    with recording(hold=True):
        found = pd.DataFrame(map(outcome, spans()))
    for level, tried in found.groupby("level"):
        rejected = tried[tried["rejected"]]
        counts = rejected["remedy"].value_counts().to_dict()
        print(f"\nAt {level}, {len(rejected)} of {len(tried)} are rejected. Recommended: {counts}")
        mended = rejected[rejected["remedy"].isin(["scale", "follow"])]
        costs = mended["cost"].quantile([0.1, 0.5, 0.9]).round(1).tolist()
        print(f"Percent more VaR, at the 10th, 50th and 90th percentiles: {costs}")
        passing = 100 * (rejected["remedy"] != "nothing").mean()
        harness.report("percent of the rejected whose recommendation passes", passing, at_least=85)
        # "none" passes only because the first 250 days are left out, and mends nothing.
        harness.report('the same, without counting "none"', 100 * len(mended) / len(rejected))
