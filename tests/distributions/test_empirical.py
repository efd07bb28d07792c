import numpy as np
import pandas as pd
import pytest

import esbt

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("n", "level", "k"), [(1000, 0.975, 975), (250, 0.99, 248), (250, 0.9, 225)]
)
def test_measures_from_sorted_losses(n, level, k):
    scenarios = RNG.normal(size=(3, n))
    losses, model = np.sort(-scenarios, axis=1), esbt.Empirical(scenarios)
    np.testing.assert_array_equal(model.value_at_risk(level), losses[:, k - 1])
    es = ((k - n * level) * losses[:, k - 1] + losses[:, k:].sum(axis=1)) / (n * (1 - level))
    np.testing.assert_allclose(model.expected_shortfall(level), es)


def test_whole_weights_are_repeats():
    scenarios, weights = RNG.normal(size=(4, 30)), RNG.integers(0, 4, 30)
    weighted = esbt.Empirical(scenarios, weights)
    repeated = esbt.Empirical(scenarios.repeat(weights, axis=1))
    for method, argument in [
        ("value_at_risk", [0.8, 0.9]),
        ("expected_shortfall", [0.8, 0.99]),
        ("cdf", scenarios[:, 3]),
        ("ppf", [[0], [0.3], [1]]),
    ]:
        np.testing.assert_allclose(*(getattr(d, method)(argument) for d in (weighted, repeated)))


def test_a_scenario_of_no_weight_is_not_there():
    scenarios, returns = RNG.normal(size=(80, 60)), RNG.normal(size=80)
    weights = np.r_[np.zeros(10), RNG.uniform(1, 2, 50)]
    padded, plain = (
        esbt.ESBacktestBySim.from_distribution(returns, model, var_level=0.9, seed=0).quantile()
        for model in (
            esbt.Empirical(scenarios, weights),
            esbt.Empirical(scenarios[:, 10:], weights[10:]),
        )
    )
    pd.testing.assert_frame_equal(padded, plain)


def test_cdf_and_ppf_at_the_steps():
    model = esbt.Empirical([3, 1, 2, 4])
    np.testing.assert_array_equal(model.cdf([0.9, 1, 2.5, 4]), [0, 0.25, 0.5, 1])
    np.testing.assert_array_equal(model.ppf([0, 0.25, 0.26, 1]), [1, 1, 2, 4])
    assert set(model.sample(100, seed=0)) == {1, 2, 3, 4}


def test_weights_follow_the_scenarios_names():
    scenarios = pd.Series({"crash": -9.0, "calm": 1.0})
    assert esbt.Empirical(scenarios, pd.Series({"calm": 3, "crash": 1})).cdf(0) == 0.25


@pytest.mark.parametrize(
    ("scenarios", "weights", "message"),
    [
        (np.zeros((5, 1)), None, r"scenarios.* \(5, 1\)"),
        ([[1, 2], [1]], None, "scenarios.* lengths"),
        ([1, 2, 3], [1, 1], "weights.* 2 .*scenarios.* 3"),
        ([1, 2], [1, -1], "negative"),
        ([1, 2], [[1, 1], [0, 0]], "at row 2"),
    ],
)
def test_bad_input(scenarios, weights, message):
    with pytest.raises(esbt.InputError, match=message):
        esbt.Empirical(scenarios, weights)
