import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import InputError, forecast
from esbt.core.estimators import dcc

FIRMS = esbt.datasets.banks().pct_change()["2002":"2007"]
FIRM, MARKET = FIRMS["JPM"], esbt.datasets.sp500().pct_change()["2002":"2007"]
models = pytest.mark.parametrize(("model", "mean"), [("normal", "zero"), ("dcc", "constant")])


def literal_dcc(p, returns, stds):
    """A day-by-day filter of the docstring's equations."""
    means, sides = p[["firm_mean", "market_mean"]].to_numpy(), ("firm", "market")
    omega, alpha, gamma, beta = (
        np.array([p[f"{side}_{name}"] for side in sides])
        for name in ("omega", "alpha", "gamma", "beta")
    )
    usual = np.array([[1, p["correlation"]], [p["correlation"], 1]])
    q, rows = usual, []
    for shock in returns - means:
        rows.append([*means, *np.log(stds), q[0, 1] / np.sqrt(q[0, 0] * q[1, 1])])
        q = (
            (1 - p["a"] - p["b"]) * usual
            + p["a"] * np.outer(shock / stds, shock / stds)
            + p["b"] * q
        )
        stds = np.sqrt(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * stds**2)
    return np.array(rows)


def test_dcc_and_its_derivatives_against_a_literal_filter():
    fit = forecast.bivariate(FIRM, MARKET, "dcc", train=1200, mean="constant")
    estimates, returns = fit.parameters.iloc[0], np.column_stack([FIRM, MARKET])

    def path(parameters):  # by day 1200 the start is forgotten
        return literal_dcc(parameters, returns, returns[:50].std(axis=0))[1200:]

    ours = fit.distribution
    moments = [ours.firm_mean, ours.market_mean, *np.log([ours.firm_std, ours.market_std])]
    np.testing.assert_allclose(np.column_stack([*moments, ours.correlation]), path(estimates), 1e-3)
    for number, name in enumerate(estimates.index):
        step = 1e-4 * fit.covariance.loc[name, name] ** 0.5 * (estimates.index == name)
        slope = (path(estimates + step) - path(estimates - step)) / (2 * step.sum())
        slope[:, :2] /= np.exp(moments[2:]).T
        found = fit._fits[0].derivatives[..., number]
        np.testing.assert_allclose(found, slope, atol=0.01 * np.abs(slope).max(), err_msg=name)


def test_the_correlation_step_recovers_its_parameters():
    rng, usual = np.random.default_rng(0), np.array([[1, 0.6], [0.6, 1]])
    q, shocks = usual, []
    for first, second in rng.standard_normal((10_000, 2)):
        rho = q[0, 1] / np.sqrt(q[0, 0] * q[1, 1])
        shocks.append([first, rho * first + (1 - rho**2) ** 0.5 * second])
        q = 0.05 * usual + 0.05 * np.outer(shocks[-1], shocks[-1]) + 0.9 * q
    assert dcc.fit_dcc(np.transpose(shocks)) == pytest.approx([0.6, 0.05, 0.9], abs=0.03)


def test_both_covariances_match_the_spread_of_estimates():
    rng, root = np.random.default_rng(0), np.linalg.cholesky([[4, 1.5], [1.5, 1]])
    samples = root @ rng.standard_normal((20_000, 2, 200))
    centred = samples - samples.mean(axis=2, keepdims=True)
    stds = centred.std(axis=2)
    rho = centred.prod(axis=1).mean(axis=1) / stds.prod(axis=1)
    spread = 200 * np.cov(np.column_stack([samples.mean(axis=2), stds, rho]).T)
    np.testing.assert_allclose(dcc.normal_covariance(np.array([2, 1]), 0.75), spread, 0.04, 0.04)

    returns = np.hstack(samples[:1000])
    derivatives = np.broadcast_to(np.diag([0.5, 1, 0.5, 1, 1]), (200_000, 5, 5))
    stacked = dcc.two_step_covariance(returns / [[2], [1]], np.full(200_000, 0.75), derivatives, 1)
    np.testing.assert_allclose(200_000 * stacked, spread, 0.04, 0.04)
    fit = forecast.bivariate(*returns, train=199_999, mean="constant")
    np.testing.assert_allclose(200_000 * fit.covariance, spread, 0.04, 0.04)


@models
def test_no_look_ahead(model, mean):
    changed = FIRM.mask(FIRM.index >= FIRM.index[1100], 0.1)
    before, after = (
        forecast.bivariate(firm, MARKET, model, train=1000, mean=mean).distribution.measures()
        for firm in (FIRM, changed)
    )
    pd.testing.assert_frame_equal(before[:101], after[:101], check_exact=True)
    assert before.index[0] == FIRM.index[1000]


@models
def test_units_and_other_firms_change_no_test(model, mean):
    def statistics(firm, market):
        fit = forecast.bivariate(firm, market, model, train=1000, mean=mean)
        return esbt.MESBacktest(firm, market, fit).unconditional()["TestStatistic"]

    holed = FIRMS.assign(BAC=FIRMS["BAC"].mask(FIRMS.index.day == 5))
    both = statistics(100 * holed[["BAC", "JPM"]], 1e6 * MARKET)
    assert both[1] == pytest.approx(statistics(FIRM, MARKET)[0], rel=1e-3)


@pytest.mark.parametrize(
    ("firm", "options", "message"),
    [
        (FIRM, {"train": 5000}, "train.* 5000"),
        (FIRM[1:], {"train": 500}, "firm.* market.* dates"),
        (MARKET, {"train": 500}, "correlated"),
        (FIRM.mask(FIRM.index.year < 2005), {"train": 500}, " 0 training"),
        (FIRM, {"train": 500, "model": "dc"}, r"'dcc'\?"),
    ],
)
def test_mistakes(firm, options, message):
    with pytest.raises(InputError, match=message):
        forecast.bivariate(firm, MARKET, **options)
