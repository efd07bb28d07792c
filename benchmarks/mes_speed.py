"""The plain MES tests against a daily loop over SciPy's bivariate normal cdf."""

import harness  # isort: skip
import numpy as np
from scipy import stats

import esbt


def panel(num_firms, num_days):
    rng = np.random.default_rng(0)
    rho = rng.uniform(0.4, 0.8, (num_days, num_firms))
    market = rng.standard_normal(num_days)
    firms = rho * market[:, np.newaxis] + np.sqrt(1 - rho**2) * rng.standard_normal(rho.shape)
    return firms, market, rho


def ours(firms, market, rho):
    """All four tests, by their default methods for known parameters."""
    test = esbt.MESBacktest(firms, market, esbt.BivariateNormal(1, 1, rho), seed=0)
    return test.runtests(method="exact")


def looped(firms, market, rho, days):
    """The ranks alone, from which the tests would follow."""
    cut = stats.norm.ppf(0.05)
    return [
        stats.multivariate_normal.cdf([x, cut], cov=[[1, r], [r, 1]]) / 0.05
        for day in days
        for x, r in zip(firms[day], rho[day], strict=True)
    ]


if __name__ == "__main__":
    data = panel(100, 2500)
    every, hits = range(2500), np.flatnonzero(data[1] <= stats.norm.ppf(0.05))
    harness.speedup(
        "against a loop over every day", lambda: looped(*data, every), lambda: ours(*data), 20, 2
    )
    harness.speedup(
        "against one over the market's violations",
        lambda: looped(*data, hits),
        lambda: ours(*data),
        1,
        2,
    )
    for name, larger in (("firms", panel(1000, 2500)), ("days", panel(100, 25_000))):
        harness.slowdown(
            f"ten times the {name}", lambda d=larger: ours(*d), lambda: ours(*data), 12
        )
