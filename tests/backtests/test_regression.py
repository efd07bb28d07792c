"""The ES regression tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import esbt
from esbt import BacktestWarning, ESBacktest, InputError
from esbt.backtests.declared.regression import VERSIONS
from esbt.core.statistics.quantile_line import quantile_residuals
from esbt.notices import recording
from tests.r_outputs import CASES, more

VAR, ES = esbt.Normal().value_at_risk(0.975), esbt.Normal().expected_shortfall(0.975)


def of_case(name, times=1):
    data, r = more(name)
    data = data * times
    return ESBacktest(data["ret"], -data["var"], -data["es"], var_level=1 - r["alpha"]), r


def desk(num_days, rng=0, understated=1.0):
    """Normal returns whose volatility changes daily, with their VaR and ES at 97.5%."""
    rng = np.random.default_rng(rng)
    std = np.exp(0.3 * rng.standard_normal(num_days))
    return std * rng.standard_normal(num_days) / understated, VAR * std, ES * std


def regression(returns, var, es, level=0.975, **options):
    return ESBacktest(returns, var, es, var_level=level).regression(**options).iloc[0]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", CASES)
def test_esback_on_data_in_percent(name, version):
    test, r = of_case(name, 100)
    row, ranges = test.regression(version=version).iloc[0], r["esr_percent"][version]
    # R regresses returns, so its intercepts and its t ratio have the other sign.
    ours = {"p": row["PValue"], "es_intercept": -row["Intercept"]}
    if version == "intercept":
        with pytest.warns(BacktestWarning, match="n_boot="):
            one_sided = test.regression(version=version, one_sided=True)["PValue"].item()
        ours |= {"statistic": -row["TestStatistic"], "p_onesided": one_sided}
    else:
        ours |= {"statistic": row["TestStatistic"], "es_slope": row["Slope"]}
    for key, figure in ours.items():
        assert ranges[key][0] <= figure <= ranges[key][1], key


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", CASES)
def test_against_a_separate_implementation(name, version):
    test, r = of_case(name)
    row, theirs = test.regression(version=version).iloc[0], r["numpy"]["esr"][version]
    # The choice of the kernel's width moves a p-value by up to 0.0002, and no coefficient.
    assert row["PValue"] == pytest.approx(theirs["p"], abs=2e-4)
    line = row[["Intercept", "Slope"]].dropna().tolist()
    assert line == pytest.approx(theirs["es_coefficients"], rel=1e-7)


def test_the_bootstrap_is_esbacks_within_its_error():
    (test, r), count = of_case("case_a"), 99
    for side in ("onesided", "twosided"):
        options = {"version": "intercept", "one_sided": side == "onesided", "n_boot": count}
        row, theirs = test.regression(**options).iloc[0], r["esr_bootstrap"]
        p_value = theirs[f"pvalue_{side}_bootstrap"]
        error = (p_value * (1 - p_value) * (1 / count + 1 / 1000)) ** 0.5
        assert row["PValue"] == pytest.approx(p_value, abs=3 * error)
        assert row["Scenarios"] == count


def test_the_bootstrap_repeats_with_its_seed():
    test = ESBacktest(*desk(1000), var_level=0.975)
    first, again, other = (test.regression(n_boot=25, seed=seed) for seed in (None, 0, 1))
    pd.testing.assert_frame_equal(first, again)
    assert first["TestStatistic"].item() == other["TestStatistic"].item()
    assert first["PValue"].item() != other["PValue"].item()


@pytest.mark.parametrize("ties", [False, True])
def test_the_quantile_line_solves_the_linear_program(ties):
    rng = np.random.default_rng(0)
    for level in (0.5, 0.9, 0.975) * 5:
        (x, y), weights = rng.standard_normal((2, 80)), rng.uniform(0.2, 2, 80)
        x, y = (x.round(), y.round()) if ties else (x, y)
        residuals = quantile_residuals(x, y, level, weights)
        bounds = np.outer(weights, [level - 1, level])
        dual = optimize.linprog(-y, A_eq=[np.ones(80), x], b_eq=[0, 0], bounds=bounds)
        assert weights @ (residuals * (level - (residuals < 0))) == pytest.approx(-dual.fun)


@pytest.mark.parametrize("version", VERSIONS)
def test_units_change_only_the_intercept(version):
    usual = of_case("case_b")[0].regression(version=version).iloc[0]
    for times in (1e-6, 1e9):
        row = of_case("case_b", times)[0].regression(version=version).iloc[0]
        assert row["TestStatistic"] == pytest.approx(usual["TestStatistic"], rel=1e-6)
        assert row["Intercept"] == pytest.approx(times * usual["Intercept"], rel=1e-6, abs=0)


@pytest.mark.parametrize("version", ["strict", "intercept"])
def test_size_and_power(version):
    rng = np.random.default_rng(0)

    def rate(understated, runs):
        rows = [regression(*desk(2000, rng, understated), version=version) for _ in range(runs)]
        assert not any(pd.isna(row["Regression"]) for row in rows)
        return np.mean([row["Regression"] == "reject" for row in rows])

    assert rate(1, 80) <= 0.05 + 3 * (0.05 * 0.95 / 80) ** 0.5
    assert rate(0.8, 10) >= 0.9


def test_the_one_sided_test_passes_a_cautious_model():
    cautious = desk(2000, understated=1.3)
    assert regression(*cautious, version="intercept")["Regression"] == "reject"
    row = regression(*cautious, version="intercept", one_sided=True, n_boot=25)
    assert (row["Regression"], row["PValue"]) == ("accept", 1)


@pytest.mark.parametrize(("level", "fewest"), [(0.975, 146), (0.99, 347)])
def test_too_few_days_give_no_verdict_and_a_few_more_a_warning(level, fewest):
    with pytest.warns(BacktestWarning, match=f"{fewest} days"):
        assert pd.isna(regression(*desk(fewest - 1), level)["Regression"])
    with pytest.warns(BacktestWarning, match="failures.* 25 "):
        assert regression(*desk(fewest), level)["Regression"] in ("accept", "reject")


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("noise", [0, 1e-9, 1e-6])
def test_a_constant_forecast_gives_no_verdict(version, noise):
    returns, std = desk(1000)[0], 1 + noise * np.sin(np.arange(1000))
    with pytest.warns(BacktestWarning, match="constant"):
        row = regression(returns, VAR * std, ES * std, version=version)
    assert row[["Regression", "PValue", "Intercept"]].isna().all()


def test_no_failure_is_rejected_like_any_cautious_model():
    returns, var, es = desk(1000, understated=2.5)
    assert (returns > -var).all()
    assert regression(returns, var, es)["Regression"] == "reject"


@pytest.mark.parametrize("version", VERSIONS)
def test_degenerate_returns_are_never_accepted(version):
    _, var, es = desk(1000)
    for returns in (np.zeros(1000), np.ones(1000), 0.1 * es, -0.1 * es, np.eye(1, 1000, 500)[0]):
        with recording(hold=True) as notices:
            verdict = regression(returns, var, es, version=version)["Regression"]
        assert verdict == "reject" if isinstance(verdict, str) else notices


def test_too_few_resamples_give_no_verdict():
    with pytest.warns(BacktestWarning, match="scenarios"):
        assert pd.isna(regression(*desk(1000, understated=0.7), n_boot=10)["Regression"])


def test_a_report_runs_it_from_25_expected_failures_and_a_book_never():
    returns, var, es = desk(1000)
    test = ESBacktest(returns, var, es, var_level=0.975)
    pd.testing.assert_frame_equal(esbt.Report([test]).tables["regression"], test.regression())
    assert "regression" not in esbt.Report([test.select(1, 999)]).tables
    frame = pd.DataFrame({"Desk": "FX", "Return": returns, "VaR975": var, "ES975": es})
    tables = esbt.run_book(frame, seed=0).tables
    assert "calibration" in tables
    assert "regression" not in tables


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"version": "loose"}, "strict"),
        ({"one_sided": True}, "version='intercept'"),
        ({"n_boot": -1}, "n_boot"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        regression(*desk(1000), **options)
