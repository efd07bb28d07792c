import numpy as np
import pytest

import esbt
from esbt import BacktestWarning, ESBacktestBySim, InputError


def of_model(model, days=250, **options):
    returns = model.sample(days, seed=0) if days else model.sample(1, seed=0)[0]
    return ESBacktestBySim.from_distribution(returns, model, var_level=0.975, seed=1, **options)


def power(test, *arguments):
    return test.power(*arguments).set_index(["Alternative", "Test"])


@pytest.mark.parametrize(
    ("model", "scale", "tail", "count", "detectable"),
    [
        (esbt.Normal(), 0.887, 0.619, 0.796, 0.176),
        (esbt.StudentT(4), 0.355, 0.292, 0.459, 0.325),
    ],
)
def test_against_convolutions(model, scale, tail, count, detectable):
    found = power(of_model(model))
    for test in ("MinBiasAbsolute", "MinBiasRelative"):
        assert found.loc[("scale", test), "Power"] == pytest.approx(scale, abs=0.02)
        assert found.loc[("tail", test), "Power"] == pytest.approx(tail, abs=0.02)
        assert found.loc[("scale", test), "Detectable"] == pytest.approx(detectable, abs=0.01)
    assert found.loc[("scale", "Frequency"), "Power"] == pytest.approx(count, abs=0.02)
    assert found.loc[("tail", "Frequency"), "Power"] <= 0.05
    assert found.loc[("tail", "Frequency"), "Detectable"] == np.inf
    assert found.xs("Conditional", level="Test")["Detectable"].isna().all()


def test_on_real_days():
    scales = esbt.datasets.matlab_example()["t10_scale"].to_numpy()[-250:]
    found = power(of_model(esbt.StudentT(10, scale=scales), None))["Power"]
    tests = ["Frequency", "Conditional", "Unconditional", "MinBiasAbsolute", "MinBiasRelative"]
    assert found["scale"][tests].tolist() == pytest.approx([0.67, 0.08, 0.79, 0.69, 0.69], abs=0.02)
    assert found["tail"][tests].tolist() == pytest.approx([0.03, 0.62, 0.19, 0.48, 0.48], abs=0.02)


def test_the_quantile_test_ranks_by_the_model():
    model = esbt.Normal()
    test = of_model(model, 120, num_scenarios=20_000)
    draws = np.sort(1.25 * model.sample(120 * 10_000, seed=2).reshape(-1, 120))[:, :3]
    observed = test.quantile().iloc[0]
    expected_tail = -np.sort(test.returns)[:3].mean() / (1 - observed["TestStatistic"])
    literal = np.mean(1 + draws.mean(axis=1) / expected_tail < observed["CriticalValue"])
    assert power(test).loc[("scale", "Quantile"), "Power"] == pytest.approx(literal, abs=0.02)


def test_no_understatement_gives_the_size_for_scenario_vectors_with_missing_days():
    rng = np.random.default_rng(3)
    returns = np.where(np.arange(100) % 10, rng.standard_normal(100), np.nan)
    model = esbt.Empirical(rng.standard_normal((100, 500)))
    test = ESBacktestBySim.from_distribution(returns, model, var_level=0.975, seed=0)
    sizes = power(test, 0)["Power"].drop("Frequency", level="Test")
    assert sizes.between(0.03, 0.06).all()


def test_an_es_that_is_its_var_has_no_tail_to_deepen():
    with pytest.warns(BacktestWarning):
        test = ESBacktestBySim(np.resize([-1, 1], 40), 1.96, 1.96, "normal", var_level=0.975)
    with pytest.warns(BacktestWarning, match="ES.* VaR.* alternative"):
        found = power(test)["Power"]
    assert found["tail"].isna().all()
    assert found["scale"].notna().all()


def test_a_percentage_is_refused():
    with pytest.raises(InputError, match=r"understated_by.* 0\.2"):
        of_model(esbt.Normal()).power(20)
