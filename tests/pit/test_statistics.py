"""The PIT tests against R, against their formulas, and under right and wrong models."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning, InputError, PITBacktest
from esbt.core.simulation import pit as simulation
from esbt.core.statistics.spectral import Kernel, Shape
from esbt.notices import Kind, remembered

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = json.loads((REFERENCE / "pit.json").read_text())["cases"]
KERNELS = {"ZU": "uniform", "ZL+": "linear-up", "ZL-": "linear-down", "ZLL": "linear"}
KERNELS["PNS"] = "probit-normal"


def by_de(name):
    data = pd.read_csv(REFERENCE / f"{name}.csv", index_col="date", parse_dates=True)
    nu, moments = CASES[name]["nu"], (data["mu"], data["sigma"])
    model = esbt.StudentT.from_std(nu, *moments) if nu else esbt.Normal(*moments)
    return esbt.ESBacktestByDE(data["ret"], model, var_level=0.975, seed=0)


def values_of(name):
    test = by_de(name)
    return test.distribution.cdf(test.returns).to_numpy()


def run(test, key, **options):
    if key == "AD":
        return test.uniformity().iloc[0]
    kind, window, kernel, *transform = key.split("/")
    options |= {"kernel": KERNELS[kernel], "window": window}
    if kind == "MD":
        return test.conditional(transform=transform[0], **options).iloc[0]
    return test.spectral(**options).iloc[0]


def uniform(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


def on_grid(u, m=250):
    return np.floor(u * (m + 1)) / m


def within_error(ours, theirs, *draws):
    variance = max(theirs * (1 - theirs), 1e-3) * sum(1 / count for count in draws)
    return abs(ours - theirs) < 4 * variance**0.5


@pytest.mark.parametrize("name", CASES)
def test_every_kernel_window_and_transform_matches_r(name):
    test = by_de(name).pit()
    for key, (p_value, statistic, df) in CASES[name]["spectral"].items():
        row = run(test, key, method="large-sample")
        if key.startswith("Z_one_sided"):
            assert row["ZScore"] == pytest.approx(statistic, rel=1e-8), key
            assert stats.norm.sf(row["ZScore"]) == pytest.approx(p_value, abs=1e-9), key
        else:
            assert row["TestStatistic"] == pytest.approx(statistic, rel=1e-8), key
            assert row["PValue"] == pytest.approx(p_value, abs=1e-9), key
            assert row["DegreesOfFreedom"] == df, key


@pytest.mark.parametrize("name", CASES)
def test_uniformity_matches_r(name):
    test = PITBacktest(values_of(name), num_scenarios=1000, seed=0)
    for key, (statistic, p_value) in CASES[name]["uniformity"].items():
        row = test.uniformity(statistic=key).iloc[0]
        assert row["TestStatistic"] == pytest.approx(statistic, rel=1e-8)
        assert within_error(row["PValue"], p_value, 1000)


def test_simulated_p_values_match_on_and_off_a_grid():
    case, u = CASES["case_a"], values_of("case_a")
    smooth, coarse = (PITBacktest(own, num_scenarios=2000, seed=0) for own in (u, on_grid(u)))
    for key, p_value in case["simulated"].items():
        assert within_error(run(smooth, key)["PValue"], p_value, 2000, 20_000), key
    for key, (statistic, p_value) in case["grid_250"].items():
        row = run(coarse, key)
        assert row["TestStatistic"] == pytest.approx(statistic, rel=1e-9), key
        assert within_error(row["PValue"], p_value, 2000, 20_000), key


@pytest.mark.parametrize("shape", Shape)
def test_a_kernel_has_the_moments_that_it_claims(shape):
    kernel, u = Kernel(shape, 0.02, 0.3), (np.arange(200_000)[np.newaxis] + 0.5) / 200_000
    (centred,) = kernel.centred(u)
    assert centred.mean(axis=1) == pytest.approx(0, abs=1e-8)
    assert centred @ centred.T / u.size == pytest.approx(kernel.covariance, rel=1e-6)


def test_the_uniform_kernel_on_the_tail_is_du_and_escancianos_test():
    test = by_de("case_a")
    ours = test.pit().spectral(kernel="uniform", window=(0, 0.025), method="large-sample")
    assert ours["PValue"].item() == pytest.approx(test.unconditional_de()["PValue"].item())


@pytest.mark.parametrize("m", [None, 250])
def test_size_and_power(m):
    def rates(u):
        test = PITBacktest(on_grid(u, m) if m else u, num_model_scenarios=m, seed=0)
        verdicts = test.runtests().assign(Tail=test.spectral(window="tail")["Spectral"])
        return (verdicts.iloc[:, 1:] == "reject").mean()

    assert all(within_error(rate, 0.05, 600, 10_000) for rate in rates(uniform(250, 600)))
    assert (rates(stats.norm.cdf(stats.norm.ppf(uniform(250, 50)) / 0.8)) > 0.65).all()


def test_the_p_value_counts_the_observed_value_and_agrees_with_the_critical_value():
    assert PITBacktest([0.001] * 50, num_scenarios=99, seed=0).spectral()["PValue"].item() == 0.01
    found = PITBacktest(uniform(60, 400), num_scenarios=130, seed=0).uniformity(0.8)
    is_beyond = found["TestStatistic"] > found["CriticalValue"]
    assert is_beyond.any()
    assert is_beyond.equals(found["Uniformity"] == "reject")


def test_desks_of_one_length_share_their_draws_and_get_their_own_results():
    frame = pd.DataFrame(uniform(120, 3), columns=["FX", "Rates", "Credit"])
    frame.loc[5, "FX"] = frame.loc[70, "Rates"] = frame.loc[0, "Credit"] = np.nan
    simulation._shared.cache_clear()
    together = PITBacktest(frame, num_scenarios=500, seed=1).conditional()
    for row, name in enumerate(frame):
        alone = PITBacktest(frame[name].dropna(), portfolio_id=name, num_scenarios=500, seed=1)
        assert alone.conditional().iloc[0].equals(together.iloc[row])
    assert simulation._shared.cache_info().misses == 1


@pytest.mark.parametrize("m", [None, 250])
def test_high_losses_give_the_same_result_when_declared(m):
    u = on_grid(uniform(250), m) if m else uniform(250)
    low, high = PITBacktest(u, seed=0), PITBacktest(1 - u, loss_end="high", seed=0)
    for test in ("spectral", "conditional", "uniformity"):
        pd.testing.assert_frame_equal(getattr(low, test)(), getattr(high, test)())


COUNTS = np.floor(uniform(300) * 251)


@pytest.mark.parametrize(
    "values",
    [
        COUNTS / 250,
        (COUNTS / 250).astype("float32"),
        (COUNTS / 250).clip(1e-10, 1 - 1e-10),
        (COUNTS + 0.5) / 251,
        ((COUNTS + 0.5) / 251).round(4),
        (COUNTS + 1) / 251,
    ],
)
def test_each_way_of_writing_ranks_is_recognised(values):
    test = PITBacktest(values, seed=0)
    assert test.summary()["ModelScenarios"].item() == 250
    assert any(n.kind is Kind.NOTE and "250" in n.text for n in remembered(test))
    middles = PITBacktest((COUNTS + 0.5) / 251, num_model_scenarios="none", seed=0)
    assert test.uniformity()["TestStatistic"].equals(middles.uniformity()["TestStatistic"])


@pytest.mark.parametrize(("m", "decimals"), [(100, 2), (260, 3), (521, 4), (750, 6), (5000, 9)])
def test_a_rounded_grid_is_recognised(m, decimals):
    summary = PITBacktest(on_grid(uniform(250, 5), m).round(decimals)).summary()
    assert (summary["ModelScenarios"] == m).all()


@pytest.mark.parametrize("days", [12, 30, 250])
def test_continuous_values_show_no_grid(days):
    for u in (uniform(days, 30), uniform(days, 30).round(6)):
        assert PITBacktest(u).summary()["ModelScenarios"].isna().all()


def test_a_wrong_number_of_scenarios_is_noticed():
    with pytest.raises(InputError, match=r"first at row \d+.*num_model_scenarios=250"):
        PITBacktest(on_grid(uniform(250), 500), num_model_scenarios=250)
    with pytest.warns(BacktestWarning, match="250.*num_model_scenarios=500"):
        PITBacktest(on_grid(uniform(250)), num_model_scenarios=500)
    with pytest.warns(BacktestWarning, match="250.*method='simulation'"):
        PITBacktest(on_grid(uniform(250))).spectral(method="large-sample")


def test_a_zero_off_any_grid_withholds_only_the_unbounded_tests():
    test = PITBacktest(np.append(uniform(249), 0), seed=0)
    for withheld in (test.uniformity, lambda: test.spectral(window="tail")):
        with pytest.warns(BacktestWarning, match="row 250.*num_model_scenarios"):
            assert withheld().iloc[0, 1:3].isna().all()
    for bounded in (test.spectral(), test.conditional(), test.uniformity(statistic="KS")):
        assert bounded.iloc[0, 1:3].notna().all()


@pytest.mark.parametrize(
    "options",
    [
        {"pit": np.linspace(0.04, 0.96, 19) + uniform(19) / 100},
        {"pit": [0.5]},
        {"pit": uniform(250), "num_scenarios": 15},
    ],
)
def test_too_little_evidence_is_never_an_accept(options):
    with pytest.warns(BacktestWarning):
        assert PITBacktest(**options, seed=0).runtests().iloc[0, 1:].isna().all()


def test_few_days_can_reject_but_few_scenarios_cannot_see_the_tail():
    assert PITBacktest([0.001] * 12, seed=0).spectral()["Spectral"].item() == "reject"
    with pytest.warns(BacktestWarning, match="10 scenarios"):
        assert PITBacktest(on_grid(uniform(250), 10)).spectral()["Spectral"].isna().all()


@pytest.mark.parametrize(
    ("call", "values"),
    [
        (lambda: PITBacktest([0.5, -0.1]), "-0.1 at row 2"),
        (lambda: PITBacktest([0.5, 97.5]), "97.5 at row 2.*100"),
        (lambda: PITBacktest(pd.DataFrame({"A": [0.5, 0.1], "B": [2, 0]})), "'B' is 2"),
        (lambda: PITBacktest([np.nan] * 3), "pit"),
        (lambda: PITBacktest(0.5), "pit"),
        (lambda: PITBacktest([0.5], loss_end="left"), "loss_end"),
        (lambda: PITBacktest([0.5], num_model_scenarios=2.5), "num_model_scenarios"),
        (lambda: PITBacktest(uniform(9, 2), portfolio_id="FX"), "portfolio_id"),
        (lambda: PITBacktest([0.5]).spectral(window=(0.95, 0.995)), r"\(0.005, 0.05\)"),
        (lambda: PITBacktest([0.5]).spectral(window=0.05), "window"),
        (lambda: PITBacktest([0.5]).conditional(num_lags=21), "num_lags"),
        (lambda: PITBacktest(uniform(9, 2)).select(portfolio_id="FX"), "portfolio_id"),
    ],
)
def test_bad_input_is_named(call, values):
    with pytest.raises(InputError, match=values):
        call()


def test_order_selection_seeds_and_pickling():
    dated = pd.Series(on_grid(uniform(300)), pd.bdate_range("2020-01-01", periods=300))
    test = PITBacktest(dated[::-1], num_scenarios=500)
    same = PITBacktest(dated.to_numpy(), time=dated.index, num_scenarios=500, seed=test.seed)
    assert test.conditional().equals(same.conditional())
    assert pickle.loads(pickle.dumps(test)).conditional().equals(same.conditional())
    part = test.select("2021-02-15").summary()  # too short to show its grid, which it keeps
    assert part[["Observations", "ModelScenarios"]].iloc[0].tolist() == [7, 250]
    assert not test.simulate().conditional().equals(same.conditional())


def test_a_backtests_values_keep_the_grid_of_its_scenarios():
    rng = np.random.default_rng(0)
    scenarios, returns = rng.standard_normal((300, 100)), rng.standard_normal(300)
    model = esbt.Empirical(scenarios)
    test = esbt.ESBacktestBySim.from_distribution(returns, model, var_level=0.9, seed=3)
    counted = PITBacktest((scenarios < returns[:, np.newaxis]).mean(axis=1), seed=3)
    pd.testing.assert_frame_equal(test.pit().spectral(), counted.spectral())


def test_values_under_weighted_scenarios_are_uniform():
    rng = np.random.default_rng(0)
    model = esbt.Empirical(rng.standard_normal((4000, 30)), weights=0.9 ** np.arange(30))
    test = esbt.ESBacktestByDE(rng.standard_normal(4000), model, var_level=0.8, seed=0)
    (values,) = test.pit()._desks.values()
    assert len(np.unique(values.u)) == 4000
    assert stats.kstest(values.u, "uniform").statistic < 0.04


def test_a_loss_beyond_rounding_rejects_and_a_horizon_is_refused():
    returns = np.append(stats.norm.ppf(uniform(99)), -60)
    test = esbt.ESBacktestByDE(returns, "normal", var_level=0.975, seed=0)
    assert test.pit().spectral(window="tail")["Spectral"].item() == "reject"
    with pytest.warns(BacktestWarning), pytest.raises(InputError, match=r"\[::5\]"):
        esbt.ESBacktestByDE(returns, "normal", var_level=0.975, horizon=5).pit()
