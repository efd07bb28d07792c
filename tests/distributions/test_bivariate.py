import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from esbt import BivariateNormal, BivariateT, InputError
from esbt.core.laws.elliptical import Elliptical

T5 = (5 / 3) ** 0.5  # the standard deviation at scale 1


@pytest.mark.parametrize(
    ("model", "rank", "expected"),
    [
        (BivariateNormal(1, 1, 0.75), 0.260161, [1.644854, 1.547035, 2.743135, 1.559402]),
        (BivariateT(5, T5, T5, 0.75), 0.510032, [2.015048, 2.167597, 4.635786, 3.344608]),
    ],
)
def test_check_values(model, rank, expected):
    assert model.measures().iloc[0].tolist() == pytest.approx(expected, abs=1e-6)
    assert model.cdf(-2, -expected[0]) / 0.05 == pytest.approx(rank, abs=1e-6)


@pytest.mark.parametrize("rho", [-0.9999, -0.5, 0, 0.75, 0.999])
@pytest.mark.parametrize("df", [None, 2.5, 30])
def test_cdf_against_quadrature(df, rho):
    x, y = np.array([(-2, -1.6), (0, 0), (0, -1), (1e-4, 0.7), (1.5, 0), (3, 2), (-6, 1)]).T

    def conditional(u, point):
        if df is None:
            return stats.norm.cdf(point, rho * stats.norm.ppf(u), (1 - rho**2) ** 0.5)
        q = stats.t.ppf(u, df)
        return stats.t.cdf(point, df + 1, rho * q, ((1 - rho**2) * (df + q**2) / (df + 1)) ** 0.5)

    law = Elliptical(np.full(len(x), rho), df and np.full(len(x), df))
    # Tanh-sinh nodes on each side of the conditional law's steep rise.
    steps = np.linspace(-3, 3, 601)
    nodes = (1 + np.tanh(np.pi / 2 * np.sinh(steps))) / 2
    weights = np.pi * np.cosh(steps) * nodes * (1 - nodes)
    top, rise = law.margin_cdf(y), law.margin_cdf(x / (rho or 1))
    middle, total = np.clip(rise, top * 1e-9, top), 0
    for low, high in ((0, middle), (middle, top)):
        values = conditional(low + np.outer(nodes, high - low), x)
        total += (high - low) * integrate.trapezoid(values * weights[:, np.newaxis], steps, axis=0)
    np.testing.assert_allclose(law.cdf(x, y), total, atol=2e-9)


@pytest.mark.parametrize("band", [(0, 0.01), (0.25, 0.75)])
@pytest.mark.parametrize("df", [None, 2.2])
def test_covar_inverts_the_conditional_cdf(df, band):
    rho = np.linspace(-0.999, 0.999, 41)
    law = Elliptical(rho, df and np.full(41, df))
    for beta in (0.001, 0.05, 0.5):
        found = law.conditional_cdf(law.conditional_ppf(beta, *band), *band)
        np.testing.assert_allclose(found, beta, rtol=1e-7)


def test_measures_against_a_simulation():
    model, rng = BivariateT(6, 0.03, 0.01, 0.6, firm_mean=0.002, market_mean=-0.001), 0
    shape = np.array([[9, 1.8], [1.8, 1]]) * 1e-4 * 4 / 6
    firm, market = stats.multivariate_t([0.002, -0.001], shape, 6).rvs(500_000, rng).T
    cut, low, high = np.quantile(market, [0.1, 0.4, 0.6])
    bad, usual = firm[market <= cut], firm[(market > low) & (market <= high)]
    covar = -np.quantile(bad, 0.2)
    expected = [-cut, -bad.mean(), covar, covar + np.quantile(usual, 0.2)]
    assert model.measures(0.1, 0.2, band=(0.4, 0.6)).iloc[0].tolist() == pytest.approx(
        expected, 0.02
    )


def test_several_firms_are_paired_by_name():
    days = pd.date_range("2020-01-01", periods=3)
    stds = pd.DataFrame({"A": [1, 2, np.nan], "B": 3.0}, days)
    mes = BivariateNormal(stds, 1, {"B": 0.75, "A": 0.375}).measures()["MES"]
    np.testing.assert_allclose(mes, 1.547035 * stds * [0.5, 1], rtol=1e-6)


@pytest.mark.parametrize("correlation", [1, -1.2, [0.5, 75]])
def test_a_correlation_outside_its_range(correlation):
    with pytest.raises(InputError, match=r"correlation .* -1 and 1"):
        BivariateNormal(1, 1, correlation)
