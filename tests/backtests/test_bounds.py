from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning
from esbt.backtests.case import LoneShortfall
from esbt.backtests.diagnosis.bounds import heavy_tail_bound, heavy_tail_ratios
from esbt.core.statistics.multipliers import es_multiplier
from tests.r_outputs import case

FIGURES = ["Multiplier", "Lower", "Upper"]


def bounds(backtest, **options):
    return backtest.bounds(**options).set_index("Method")[FIGURES]


def of_model(returns, model, level=0.975, **options):
    return esbt.ESBacktestBySim.from_distribution(returns, model, var_level=level, **options)


@pytest.mark.parametrize(
    ("name", "level", "ranks", "at_targets", "heavy"),
    [
        (
            "case_a",
            0.975,
            [1.056607, 0.989025, 1.156410],
            [1.194777, 1.072939, 1.402655],
            [1.180131, 1.01, 1.38],
        ),
        (
            "case_b",
            0.95,
            [1.028122, 0.946862, 1.160033],
            [1.333797, 1.176110, 1.594540],
            [1.281864, 1.15, 1.42],
        ),
    ],
)
def test_check_values(name, level, ranks, at_targets, heavy):
    data, _ = case(name)
    returns, var, es = data["ret"].to_numpy(), -data["var"].to_numpy(), -data["es"].to_numpy()
    found = bounds(esbt.ESBacktest(returns, var, es, var_level=level))
    assert found.loc["ranks"].tolist() == pytest.approx(ranks, abs=1e-6)
    assert found.loc["heavy-tail", "Multiplier"] == pytest.approx(heavy[0], abs=1e-6)
    assert found.loc["heavy-tail"].tolist() == pytest.approx(heavy, abs=0.01)
    factors = [es_multiplier(returns, var, es, 1 - level, target) for target in (0, -0.1, 0.1)]
    assert factors == pytest.approx(at_targets, abs=1e-6)


def test_the_models_multiplier_zeroes_the_statistic_and_its_bound_is_the_test():
    data = esbt.datasets.matlab_example()

    def scaled_by(factor):
        model = esbt.Normal(std=factor * data["normal_scale"])
        return of_model(data["return"], model, num_scenarios=20_000, seed=1)

    found = bounds(scaled_by(1)).loc["model"]
    assert found.tolist() == pytest.approx([1.304610, 1.20, 1.45], abs=0.008)
    at_estimate, at_lower, at_upper = (scaled_by(k).min_bias_relative().iloc[0] for k in found)
    assert at_estimate["TestStatistic"] == pytest.approx(0, abs=1e-12)
    assert [at_lower["PValue"], at_upper["PValue"]] == pytest.approx([0.05, 0.95], abs=0.007)


@pytest.mark.parametrize(
    ("days", "high", "low"), [(250, 1.46, 0.665), (500, 1.335, 0.744), (2000, 1.17, 0.858)]
)
def test_the_heavy_tails_quantiles(days, high, low):
    found = np.quantile(heavy_tail_ratios(days, 0.025), [0.95, 0.05])
    assert found == pytest.approx([high, low], rel=0.01)


def test_bounds_cover_the_true_factor():
    model = esbt.StudentT(4)
    found = pd.concat(
        bounds(of_model(1.25 * model.sample(250, seed), model, seed=seed)) for seed in range(100)
    )
    covered = pd.DataFrame({"lower": found["Lower"] <= 1.25, "upper": found["Upper"] >= 1.25})
    assert (covered.groupby("Method").mean() >= 0.89).all(axis=None)  # 95%, less three errors
    assert found["Multiplier"].groupby("Method").median().between(1.15, 1.3).all()


@pytest.mark.parametrize(("level", "most"), [(0.975, 118), (0.99, 298)])
def test_there_is_no_upper_bound_while_no_failure_is_likely(level, most):
    def upper(days):
        returns = esbt.Normal().sample(days, seed=0)
        return bounds(of_model(returns, esbt.Normal(), level, seed=0))["Upper"]

    assert np.isinf(upper(most)["ranks"])
    assert np.isfinite(upper(most + 1)["ranks"])
    assert np.isinf(upper(most - 15)["model"])
    assert np.isfinite(upper(most + 15)["model"])


def test_where_the_data_gives_no_multiplier():
    with pytest.warns(BacktestWarning) as raised:
        found = bounds(of_model(np.linspace(0.1, 2, 100), esbt.Normal()))
    assert found.isna().all(axis=None)
    assert sum("There is no" in str(warning.message) for warning in raised) == 3
    with pytest.warns(BacktestWarning, match="no heavy-tail multiplier"):
        short = bounds(of_model([-1, 0.5, 1], esbt.Normal()))
    assert short.loc["ranks"].tolist() == pytest.approx([1 / 1.959964, 0, np.inf])


def overlapping(days, horizon):
    daily = np.random.default_rng(0).standard_normal(days + horizon - 1)
    return 1.3 * np.convolve(daily, np.ones(horizon), "valid") / horizon**0.5


def test_under_a_horizon_all_days_give_the_multiplier_and_the_sub_series_its_bounds():
    returns, model = overlapping(900, 3), esbt.Normal()
    backtest = of_model(returns, model, horizon=3, seed=0)
    with pytest.warns(BacktestWarning, match="horizon=3"):
        whole = bounds(of_model(returns, model, seed=0))
    parts = pd.concat(bounds(of_model(returns[i::3], model, seed=0)) for i in range(3))
    expected = parts.groupby("Method", sort=False).median().assign(Multiplier=whole["Multiplier"])
    pd.testing.assert_frame_equal(bounds(backtest), expected)
    assert (backtest.bounds()["Observations"] == 900).all()
    alone = esbt.VaRBacktest(returns, backtest.es, var_level=0.975, horizon=3)._sample
    lone = heavy_tail_bound(LoneShortfall.of(alone, 0, 0), 0.95)
    assert [lone.multiplier, lone.lower, lone.upper] == expected.loc["heavy-tail"].tolist()


def test_sub_series_that_are_too_short_bound_nothing():
    found = bounds(of_model(overlapping(150, 5), esbt.Normal(), horizon=5, seed=0))
    multiplier, *limits = found.loc["heavy-tail"]
    assert (multiplier > 0, limits) == (True, [0, np.inf])


@pytest.mark.parametrize("dropped", [0, 1, 2])
def test_dropping_a_first_row_leaves_a_multiplier_under_a_horizon(dropped):
    data = pd.read_csv(Path(__file__).parents[1] / "faults" / "five_day_margin.csv")[dropped:]
    backtest = esbt.VaRBacktest(data["PnL"], data["IM_long"], var_level=0.995, horizon=5)
    assert backtest.bounds()["Multiplier"].item() == pytest.approx(1.36, abs=0.005)


def test_one_expected_failure_is_enough_for_a_heavy_tail_multiplier():
    returns = esbt.Normal().sample(40, seed=0)
    found = bounds(esbt.ESBacktest(returns, 2, 2.5, var_level=0.975))
    assert found.loc["heavy-tail", "Multiplier"] == pytest.approx(-returns.min() / 2.5)
