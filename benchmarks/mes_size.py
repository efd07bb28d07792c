"""Rejection rates of the MES tests at a nominal 5%, with estimated parameters. Half an hour."""

import harness  # isort: skip  # noqa: F401
import sys
import warnings

import numpy as np
import pandas as pd

import esbt

RHO = 0.75


def constant_returns(rng, train, days, volatility=1.0, later_rho=RHO):
    rho, scale = (
        np.repeat([RHO, later_rho], [train, days]),
        np.repeat([1, volatility], [train, days]),
    )
    market, noise = rng.standard_normal((2, train + days))
    return scale * (rho * market + np.sqrt(1 - rho**2) * noise), scale * market


def dcc_returns(rng, train, days, burn_in=500):
    """GJR (0.05, 0.05, 0.1, 0.85) margins and DCC (0.04, 0.93)."""
    variance, usual = np.ones(2), np.array([1, 1, RHO])
    q, returns = usual, []
    for market, noise in rng.standard_normal((burn_in + train + days, 2)):
        rho = q[2] / (q[0] * q[1]) ** 0.5
        z = np.array([rho * market + (1 - rho**2) ** 0.5 * noise, market])
        returns.append(z * variance**0.5)
        variance = 0.05 + (0.05 + 0.1 * (z < 0)) * returns[-1] ** 2 + 0.85 * variance
        q = 0.03 * usual + 0.04 * z[[0, 1, 0]] * z[[0, 1, 1]] + 0.93 * q
    return np.transpose(returns[burn_in:])


def rejection_rates(draw, model, train, days, runs, **truth):
    rng, found, null = np.random.default_rng(0), [], None
    for _ in range(runs):
        returns = draw(rng, train, days, **truth)
        try:
            fit = esbt.forecast.bivariate(*returns, model, train=train)
        except esbt.InputError as error:
            print(error, file=sys.stderr)
            continue
        test = esbt.MESBacktest(*returns, fit, num_scenarios=200_000, seed=0)
        row = {"UC exact": test.unconditional(method="exact")["PValue"].item()}
        names = {
            "UC": "unconditional",
            "IND": "independence",
            "CoVaR": "covar",
            "dCoVaR": "delta_covar",
        }
        for label, name in names.items():
            for kind, method in (("plain", "large-sample"), ("robust", "robust")):
                row[f"{label} {kind}"] = getattr(test, name)(method=method)["PValue"].item()
        for method in ("exact", "robust"):
            row[f"distress {method}"] = test.distress(method=method)["PValue"].item()
        # The simulated null depends on the number of days alone, so all runs can share one.
        null = test.simulated()[0] if null is None else null
        statistic = test.independence(method="large-sample")["TestStatistic"].item()
        row["IND simulated"] = np.sum(null >= statistic) / np.isfinite(null).sum() + 0 * statistic
        found.append(row)
    return (pd.DataFrame(found) < 0.05).mean().sort_index()


def show_given_forecast(label, correlation, runs=2000):
    """One year with a true correlation of 0.7, and so an MES of 1.44. Nothing is fitted."""
    rng, found = np.random.default_rng(0), []
    for _ in range(runs):
        returns = constant_returns(rng, 0, 250, later_rho=0.7)
        model = esbt.BivariateNormal(1, 1, correlation)
        tables = esbt.Report(esbt.MESBacktest(*returns, model, num_scenarios=1000, seed=rng)).tables
        row = {"UC": tables["mes_unconditional"], "distress": tables["mes_distress"]}
        row["outcome"] = tables["conclusions"]
        found.append({name: table["PValue"].item() for name, table in row.items()})
    print(label, (pd.DataFrame(found) < 0.05).mean().to_dict(), flush=True)


def show(label, *arguments, **truth):
    rates = rejection_rates(*arguments, **truth)
    print(
        label,
        arguments[2:],
        ", ".join(f"{name} {rate:.3f}" for name, rate in rates.items()),
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", esbt.BacktestWarning)
    print("design (training days, test days, runs): rates")
    show("right DCC", dcc_returns, "dcc", 1000, 2500, 1500)
    for train in (250, 2500):
        for days in (250, 500, 2500):
            show("right constant", constant_returns, "normal", train, days, 10_000)
    for days in (250, 2500):
        show("volatility 25% higher", constant_returns, "normal", 2500, days, 1000, volatility=1.25)
        show("correlation 0.9", constant_returns, "normal", 2500, days, 1000, later_rho=0.9)
    show_given_forecast("right, given", 0.7)
    show_given_forecast("MES of zero", 0.0)
