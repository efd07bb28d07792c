import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import esbt
from esbt import BacktestWarning, ESBacktest, InputError
from esbt.core.statistics.tail_sum import TailSum
from tests.matlab_tables import assert_matches
from tests.r_outputs import CASES, case


def sp500():
    data = esbt.datasets.matlab_example()
    forecasts = data["normal_var975"], data["normal_es975"]
    return ESBacktest(data["return"], *forecasts, var_level=0.975, var_id="VaR")


def test_matlab_tables():
    test, close = sp500(), {"abs": 3e-4}
    assert_matches(test.summary(), "es.summary", within={"ObservedSeverity": close})
    assert_matches(test.runtests(0.99), "es.runtests")
    # MATLAB interpolates its p-values between a few simulated critical values.
    within = {"TestStatistic": close, "CriticalValue": {"abs": 1e-3}, "PValue": {"rel": 0.1}}
    assert_matches(test.unconditional_normal(0.99), "es.unconditionalNormal", within=within)
    assert_matches(test.unconditional_t(0.99), "es.unconditionalT", within=within)


@pytest.mark.parametrize("statistic", [0.2, -0.1, -0.345744, -0.7])
def test_the_normal_law_against_its_characteristic_function(statistic):
    var, es = esbt.Normal().value_at_risk(0.975), esbt.Normal().expected_shortfall(0.975)
    total = (1 - statistic) * 1966 * 0.025 * es

    def gil_pelaez(t):
        failure = np.exp(1j * t * var - var**2 / 2) * special.wofz((t + 1j * var) / 2**0.5) / 2
        return (np.exp(-1j * t * total) * (0.975 + failure) ** 1966).imag / t

    exact = 0.5 + integrate.quad(gil_pelaez, 0, 1, limit=200)[0] / math.pi
    assert TailSum(1966, 0.025, math.inf).p_value(statistic) == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize("loss", [2.4, 3.3, 5.0, 400.0])
@pytest.mark.parametrize("df", [math.inf, 3])
def test_one_day_has_the_distribution_itself(df, loss):
    model = esbt.Normal() if math.isinf(df) else esbt.StudentT(df)
    statistic = 1 - loss / model.expected_shortfall(0.95) / 0.05
    p_value = TailSum(1, 0.05, df).p_value(statistic)
    assert p_value == pytest.approx(model.cdf(-loss), rel=1e-3, abs=1e-12)


@pytest.mark.parametrize(("days", "level"), [(20, 0.5), (250, 0.99), (1000, 0.9)])
@pytest.mark.parametrize("df", [math.inf, 3])
def test_the_exact_law_against_simulation(days, level, df):
    model, rng = esbt.Normal() if math.isinf(df) else esbt.StudentT(df), np.random.default_rng(1)
    counts = rng.binomial(days, 1 - level, 20_000)
    losses = model.ppf(rng.random(counts.sum()) * (1 - level)) / model.expected_shortfall(level)
    sums = np.bincount(np.arange(20_000).repeat(counts), losses, 20_000)
    simulated, law = 1 + sums / (days * (1 - level)), TailSum(days, round(1 - level, 9), df)
    for size in (0.01, 0.05, 0.5):
        critical = law.critical_value(size)
        assert np.mean(simulated < critical) == pytest.approx(size, abs=4 * (size / 20_000) ** 0.5)
        assert law.p_value(critical) == pytest.approx(size, rel=1e-6)


def test_a_million_days_tend_to_the_normal_limit():
    z = stats.norm.ppf(0.025)
    second_moment = (0.025 - z * stats.norm.pdf(z)) / (stats.norm.pdf(z) / 0.025) ** 2
    std = math.sqrt((second_moment - 0.025**2) / 1e6) / 0.025
    assert TailSum(10**6, 0.025, math.inf).critical_value(0.05) == pytest.approx(-1.645 * std, 3e-3)


def test_no_failure_and_a_huge_one():
    quiet = ESBacktest([1] * 250, 2, 2.4, var_level=0.99).unconditional_t().iloc[0]
    assert list(quiet[["UnconditionalT", "PValue", "TestStatistic"]]) == ["accept", 1, 1]
    crash = ESBacktest([1] * 249 + [-1e12], 2, 2.4, var_level=0.99).runtests()
    assert list(crash.iloc[0, 3:]) == ["reject", "reject"]


@pytest.mark.parametrize("name", CASES)
def test_esback_calibration(name):
    data, r = case(name)
    test = ESBacktest(data["ret"], -data["var"], -data["es"], var_level=1 - r["alpha"])
    for method, sigma in (("simple", None), ("general", data["sigma"])):
        theirs = r["cc_backtest_hommel"][f"pvalue_twosided_{method}"]
        row = test.calibration(sigma).iloc[0]
        assert (row["Method"], row["PValue"]) == (method, pytest.approx(theirs, rel=1e-7))


def test_sigma_follows_dates_or_the_rows_as_given():
    data, _ = case("case_a")
    newest_first = data.iloc[::-1]
    test = ESBacktest(newest_first["ret"], -data["var"][::-1], -data["es"][::-1], var_level=0.975)
    expected = test.calibration(data["sigma"])
    pd.testing.assert_frame_equal(test.calibration(newest_first["sigma"].to_numpy()), expected)
    with pytest.warns(BacktestWarning, match="sigma.* 10 days.* 2015-01-21"):
        assert test.calibration(data["sigma"][10:])["Observations"].item() == 1990
    with pytest.raises(InputError, match=r"sigma.* 3 .*returns.* 2000"):
        test.calibration([1, 2, 3])
    with pytest.raises(InputError, match=r"sigma.* 0\b.* above 0"):
        test.calibration(0)


@pytest.mark.parametrize(("count", "sigma"), [(0, None), (1, None), (0, 1), (3, 1)])
def test_calibration_needs_failures(count, sigma):
    test = ESBacktest([-3] * count + [1] * 250, 2, 2.4, var_level=0.99)
    with pytest.warns(BacktestWarning, match=rf"\d failures\D* {count}\b"):
        assert test.calibration(sigma)["Calibration"].isna().all()


def test_simple_calibration_warns_in_short_samples():
    with pytest.warns(BacktestWarning, match="calibration.* 49.* 50 "):
        assert sp500().calibration()["Calibration"].notna().all()
