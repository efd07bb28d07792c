"""The test of a firm on the market's days of distress."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from esbt import BacktestWarning, BivariateNormal, InputError, MESBacktest, Report, forecast
from esbt.core.statistics.exact_laws import irwin_hall_cdf
from tests.systemic.test_mes import FIRM, MARKET, MODEL, draw

ZERO_MES = BivariateNormal(1, 1, 0)


@pytest.mark.parametrize(
    ("total", "count"),
    [(0, 3), (0.25, 1), (3, 3), (2.5, 12), (9.75, 12), (20.5, 200), (480.25, 1000)],
)
def test_the_irwin_hall_law_against_exact_arithmetic(total, count):
    terms = (
        (-1) ** k * math.comb(count, k) * (Fraction(total) - k) ** count
        for k in range(int(total) + 1)
    )
    exact = float(sum(terms) / math.factorial(count))
    assert irwin_hall_cdf(total, count) == pytest.approx(exact, rel=1e-11, abs=0)


def test_the_statistic_is_its_literal_formula():
    """With no correlation, the firm's conditional rank is its plain one."""
    firm, market = draw(2500, rho=0.05)
    ranks = stats.norm.cdf(firm[market <= stats.norm.ppf(0.05)])
    z = np.sum(0.5 - ranks) / np.sqrt(len(ranks) / 12)
    test = MESBacktest(firm, market, ZERO_MES)
    p_values = {"exact": irwin_hall_cdf(ranks.sum(), len(ranks)), "large-sample": stats.norm.sf(z)}
    for method, p_value in p_values.items():
        row = test.distress(method=method).iloc[0]
        assert [row["TestStatistic"], row["PValue"]] == pytest.approx([z, p_value])
    assert row["MarketViolations"] == len(ranks)
    assert list(row.index[3:]) == [
        *["Distress", "PValue", "TestStatistic", "Method", "MarketViolations", "Observations"],
        *["TestLevel", "AdjustedPValue"],
    ]


def test_the_robust_variance_is_its_literal_formula():
    training = np.array(draw(250, seed=1))
    whitened = np.linalg.solve(np.linalg.cholesky(training @ training.T / 250), training)
    training = np.linalg.cholesky([[1, 0.75], [0.75, 1]]) @ whitened  # so the fit is the truth
    firm, market = np.hstack([training, [FIRM, MARKET]])
    test = MESBacktest(firm, market, forecast.bivariate(firm, market, train=250))
    plain, robust = (test.distress(method=m).iloc[0] for m in ("large-sample", None))
    effects, rest = np.array([-0.030226, 0.021084, -0.040302]), 1 - 0.75**2
    doubled = [
        [1, 0.75**2, 0.75 * rest],
        [0.75**2, 1, 0.75 * rest],
        [0.75 * rest] * 2 + [2 * rest**2],
    ]
    added = 2500**2 * effects @ np.array(doubled) @ effects / (2 * 250)
    z = plain["TestStatistic"] / np.sqrt(1 + added / (plain["MarketViolations"] / 12))
    assert robust["Method"] == "robust"
    assert [robust["TestStatistic"], robust["PValue"]] == pytest.approx([z, stats.norm.sf(z)], 1e-4)


def test_size_and_power_in_one_year():
    rates = []
    for model in (BivariateNormal(1, 1, 0.7), ZERO_MES):
        tests = (MESBacktest(*draw(250, 10, 0.7, seed), model) for seed in range(50))
        rates.append(np.mean([test.distress(method="exact")["PValue"] < 0.05 for test in tests]))
    assert 0.02 < rates[0] < 0.085
    assert rates[1] > 0.93


def test_a_further_loss_of_the_firm_never_raises_the_p_value():
    firms = FIRM[:250, np.newaxis] - np.array([-3, 0, 0.1, 1, 5, 40]) * (MARKET[:250, None] < -1.8)
    p_values = MESBacktest(firms, MARKET[:250], MODEL).distress(method="exact")["PValue"]
    assert p_values.is_monotonic_decreasing
    assert p_values.iloc[0] > 0.95
    assert p_values.iloc[-1] < 0.001


def test_no_day_of_distress_gives_no_verdict():
    test = MESBacktest(FIRM[:250], abs(MARKET[:250]), MODEL)
    with pytest.warns(BacktestWarning, match="250 days"):
        row = test.distress(method="exact").iloc[0]
    assert row[["Distress", "PValue", "TestStatistic", "AdjustedPValue"]].isna().all()
    assert row["MarketViolations"] == 0


def test_a_model_that_was_not_fitted_has_no_robust_test():
    test = MESBacktest(FIRM, MARKET, MODEL)
    with pytest.warns(BacktestWarning, match="method='exact'"):
        assert test.distress()["Method"].item() == "exact"
    with pytest.raises(InputError, match=r"forecast\.bivariate"):
        test.distress(method="robust")


@pytest.mark.filterwarnings("ignore::esbt.BacktestWarning")
def test_a_report_rejects_an_mes_of_zero_that_the_other_tests_pass():
    rng = np.random.default_rng(0)
    market = rng.uniform(-1.6, 1.6, 250)
    firm = rng.standard_normal(250)
    market[20::35], firm[20::35] = -2, -1.4
    test = MESBacktest(firm, market, ZERO_MES, num_scenarios=500, seed=0)
    assert test.runtests().iloc[0, 3:].tolist() == ["accept"] * 4
    tables = Report(test).tables
    assert tables["conclusions"]["Outcome"].item() == "rejected"
    assert tables["mes_distress"]["PValue"].item() == test.distress()["PValue"].item()
    assert tables["verdicts"].set_index("Test").loc["MESDistress", "Role"] == "counted"
