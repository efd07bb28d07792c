import pickle

import numpy as np
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning, Empirical, ESBacktestByDE, InputError, Normal
from esbt.core.statistics.outcomes import Outcomes
from esbt.core.statistics.violations import violation_moments
from tests.matlab_tables import DE_TOLERANCES, NAMES, assert_matches
from tests.r_outputs import CASES, case

SIMULATION = {"critical_value_method": "simulation"}


def sp500(**options):
    data = esbt.datasets.matlab_example()
    return ESBacktestByDE(
        data["return"], "t", degrees_of_freedom=10, scale=data["t10_scale"], **NAMES, **options
    )


def test_matlab_tables():
    test = sp500()
    within = {"TestStatistic": {"abs": 2e-5}, "PValue": {"abs": 3e-3}}
    assert_matches(test.unconditional_de(), "de.unconditionalDE", within=within)
    assert_matches(test.conditional_de(num_lags=2), "de.conditionalDE.lags2", within=DE_TOLERANCES)
    assert_matches(test.runtests(), "de.runtests")
    details = list(test.runtests(show_details=True).columns[-3:])
    assert details == ["CriticalValueMethod", "NumLags", "TestLevel"]


@pytest.mark.parametrize("lags", [1, 5])
@pytest.mark.parametrize("name", CASES)
def test_tstests(name, lags):
    data, r = case(name)
    moments = data["mu"], data["sigma"]
    model = esbt.StudentT.from_std(r["nu"], *moments) if r["nu"] else Normal(*moments)
    test = ESBacktestByDE(data["ret"], model, var_level=1 - r["alpha"])
    rows = test.unconditional_de().iloc[0], test.conditional_de(num_lags=lags).iloc[0]
    ours = [row[key] for row in rows for key in ("TestStatistic", "PValue")]
    assert ours == pytest.approx(list(r[f"shortfall_de_lags{lags}"].values()), abs=1e-9)


@pytest.mark.parametrize("days", [4, 9, 60])
def test_sparse_moments_are_the_literal_ones(days):
    rows = np.maximum(1 - np.random.default_rng(0).random((50, days)) / 0.3, 0)
    ours = violation_moments(Outcomes.of_nonzero(rows), days, 0.3, 6)
    for row, moments in zip(rows, ours.T, strict=True):
        d = row - 0.15
        literal = [
            np.mean(d[lag:] * d[:-lag]) / np.mean(d * d) if lag < days and row.any() else np.nan
            for lag in range(1, 7)
        ]
        np.testing.assert_allclose(moments, [row.mean(), *literal], atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [Normal(), esbt.SkewT(5, 0.8), stats.laplace(), Empirical(np.linspace(-3, 3, 100) ** 3)],
    ids=["normal", "skewt", "scipy", "empirical"],
)
def test_simulated_null_is_that_of_real_outcomes(model):
    def backtest(returns):
        return ESBacktestByDE(returns, model, var_level=0.9, num_scenarios=5000, seed=0)

    samples = model.ppf(np.random.default_rng(1).random((60, 120)))
    tests = [backtest(sample) for sample in samples]
    for name in ("unconditional_de", "conditional_de"):
        observed = [getattr(test, name)()["TestStatistic"].item() for test in tests]
        assert stats.ks_2samp(observed, tests[0].simulated(name)[0]).pvalue > 0.001
    with pytest.warns(BacktestWarning, match="serially correlated"):
        wrong = backtest(np.sort(samples[0]) * 3).runtests(**SIMULATION)
    assert list(wrong.iloc[0, 3:]) == ["reject", "reject"]


def test_simulated_limits_and_p_value():
    test = sp500(seed=0)
    row, null = test.unconditional_de(**SIMULATION).iloc[0], test.simulated("unconditionalDE")[0]
    assert list(row[["LowerCI", "UpperCI"]]) == list(np.sort(null)[[25, 974]])
    assert row["PValue"] == 2 * np.mean(null >= row["TestStatistic"])
    assert row[["MeanLS", "StdLS"]].isna().all()


def test_more_lags_keep_the_scenarios():
    test = sp500(seed=3)
    before = test.simulated("conditional_de")
    assert test.conditional_de(num_lags=12, **SIMULATION)["Scenarios"].tolist() == [1000] * 3
    np.testing.assert_array_equal(test.simulated("conditional_de"), before)
    copied = pickle.loads(pickle.dumps(test))
    assert not np.array_equal(test.simulate().simulated("conditional_de"), before)
    np.testing.assert_array_equal(copied.simulated("conditional_de"), before)


@pytest.mark.parametrize("method", ["large-sample", "simulation"])
def test_no_failure_is_not_dependence(method):
    test = ESBacktestByDE([1] * 250, Normal(), var_level=0.99, seed=0)
    with pytest.warns(BacktestWarning, match="0 failures"):
        row = test.runtests(critical_value_method=method).iloc[0]
    assert row[["ConditionalDE"]].isna().all()
    assert row["UnconditionalDE"] == "accept"


def test_scenarios_with_no_failure_do_not_hide_a_cluster():
    test = ESBacktestByDE([1] * 246 + [-4] * 4, Normal(), var_level=0.99, seed=0)
    row = test.conditional_de(**SIMULATION).iloc[0]
    assert row["ConditionalDE"] == "reject"
    assert 880 < row["Scenarios"] < 960  # 1 - 0.99^250 = 0.919


def test_too_little_data():
    with pytest.warns(BacktestWarning, match="6 days.* 3"):
        ESBacktestByDE([-3, -3, 1], Normal(), var_level=0.95).conditional_de(num_lags=5)
    with pytest.warns(BacktestWarning, match="1 failure.*critical_value_method="):
        ESBacktestByDE([-3] + [1] * 99, Normal(), var_level=0.95).conditional_de()
    short = ESBacktestByDE([-9] * 50, Empirical(np.linspace(-2, 2, 20)), var_level=0.99)
    with pytest.warns(BacktestWarning, match="scenario vectors"):
        assert short.unconditional_de()["UnconditionalDE"].isna().all()


def test_bad_options():
    with pytest.raises(InputError, match=r"'simulation'\?"):
        sp500().runtests(critical_value_method="simulated")
    with pytest.raises(InputError, match="num_lags"):
        sp500().conditional_de(num_lags=10**9)


def test_more_lags_lower_the_limit_on_scenarios():
    with pytest.raises(InputError, match=" 166,666"):
        sp500().simulate(200_000, num_lags=500)


def test_no_conclusion_rests_on_one_failure_taken_for_a_cluster():
    returns = esbt.Normal().sample(250, seed=0).clip(-1.9)
    returns[100] = -2.34
    report = esbt.Report([esbt.ESBacktestByDE(returns, esbt.Normal(), var_level=0.99, seed=0)])
    assert report.tables["conditional_de"]["ConditionalDE"].item() == "reject"
    assert report.outcome == "not rejected"
