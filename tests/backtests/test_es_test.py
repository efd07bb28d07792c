import contextlib
import math

import numpy as np
import pytest
from scipy import stats

from esbt import BacktestWarning, ESTest, InputError, Normal
from tests.r_outputs import CASES, R, case


def case_a(**options):
    data, _ = case("case_a")
    return ESTest(0.025, data["ret"], data["es"], data["var"], **options)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", CASES)
def test_rugarch(name, sign):
    data, r = case(name)
    test, theirs = (
        ESTest(r["alpha"], data["ret"], sign * data["es"], sign * data["var"]),
        r["ESTest"],
    )
    assert (test.expected_exceed, test.actual_exceed, test.h1, test.decision) == tuple(
        theirs[key] for key in ("expected.exceed", "actual.exceed", "H1", "Decision")
    )
    assert test.p_value == pytest.approx(theirs["p.value"], rel=1e-9, abs=1e-15)
    assert math.isnan(test.boot_p_value)


@pytest.mark.parametrize("name", R["edge_cases"])
def test_rugarch_edge_cases(name):
    given, theirs = R["edge_cases"][name]["input"], R["edge_cases"][name]["ESTest"]
    returns = np.zeros(given["n"])
    returns[np.array(given["days"], int) - 1] = np.array(given["values"], float)
    doubtful = theirs["actual.exceed"] < 2 or name == "two_equal"
    with pytest.warns(BacktestWarning) if doubtful else contextlib.nullcontext():
        test = ESTest(given["alpha"], returns, given["es"], given["var"], boot=True)
    # R's floor of 0.29 * 100 is 28.
    assert test.expected_exceed == theirs["expected.exceed"] + (name == "floor_029x100")
    assert (test.actual_exceed, test.decision) == (theirs["actual.exceed"], theirs["Decision"])
    p_value = np.array(theirs["p.value"], float)
    assert test.p_value == pytest.approx(p_value, abs=1e-9, nan_ok=True)
    assert math.isnan(test.boot_p_value) == doubtful
    assert f"{theirs['actual.exceed']} ({test.expected_exceed} expected)" in repr(test)
    assert f"{theirs['Decision'] or 'None possible'} at 0.95" in repr(test)


def test_bootstrap_is_the_literal_loop():
    data, _ = case("case_a")
    z = ((data["es"] - data["ret"]) / data["sigma"])[data["ret"] < data["var"]].to_numpy()
    rng, test = np.random.default_rng(5), case_a(sigma=data["sigma"], boot=True, seed=5)
    resamples = [rng.choice(z - z.mean(), len(z)) for _ in range(1000)]
    literal = np.array([math.sqrt(len(z)) * r.mean() / r.std(ddof=1) for r in resamples])
    np.testing.assert_allclose(test.simulated(), literal, atol=1e-12)
    assert test.statistic == pytest.approx(stats.ttest_1samp(z, 0).statistic)
    assert test.boot_p_value == (1 + np.sum(literal >= test.statistic)) / 1001
    assert test.simulate(20_000).boot_p_value == pytest.approx(0.010, abs=0.003)


def test_resamples_with_no_spread_are_infinite():
    test = ESTest(0.05, [-3, -2.7] + [1] * 38, -2.5, -2, boot=True, n_boot=4000, seed=0)
    assert set(test.simulated()) == {-np.inf, 0, np.inf}
    assert test.boot_p_value == pytest.approx(0.25, abs=0.03)


def test_the_bootstrap_is_cached_and_never_sets_the_decision():
    test = case_a(seed=0)
    assert list(test.runtests().columns[3:]) == [
        *["ESTest", "PValue", "TestStatistic", "Failures", "Observations", "TestLevel"]
    ]
    assert test.simulate(500) is test
    assert np.shares_memory(test.simulated(), test.simulated())
    assert test.runtests()["BootPValue"].item() == test.boot_p_value
    assert case_a(boot=True, n_boot=500, seed=test.seed).boot_p_value == test.boot_p_value
    assert case_a(conf_level=0.6).decision == "Reject H0"
    assert test.runtests(0.6)["ESTest"].item() == "reject"


def test_select_keeps_sigma_with_its_days():
    data, _ = case("case_a")
    part = data.loc["2018":]
    alone = ESTest(0.025, part["ret"], part["es"], part["var"], sigma=part["sigma"])
    assert case_a(sigma=data["sigma"]).select("2018").statistic == alone.statistic


def test_size_and_power():
    rng, es, var = np.random.default_rng(0), Normal().expected_shortfall(0.975), 1.959964

    def rate(samples):
        tests = [
            ESTest(0.025, sample, es, var, boot=True, n_boot=199, seed=rng) for sample in samples
        ]
        return np.mean([test.boot_p_value <= 0.05 for test in tests])

    assert rate(rng.standard_normal((300, 1000))) < 0.085
    assert rate(rng.standard_t(4, (100, 1000)) / 2**0.5) > 0.8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.975, -2.5, -2), r"0\.975.* 0\.025"),
        ((0.025, -2, -2.5), "swapped"),
        ((0.025, 2, 2.5), "swapped"),
        ((0.025, -2.5, 2), "var.* es .*signs"),
        ((0.025, 2.5, -2), "var.* es .*signs"),
    ],
)
def test_mistakes(arguments, message):
    alpha, es, var = arguments
    with pytest.raises(InputError, match=message):
        ESTest(alpha, [-3, -2.7, 1, 0, 1, 0], es, var)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_no_spread_is_judged_in_the_datas_units(unit):
    returns = unit * np.array([-3, -2.7, -2.6] + [1] * 37)
    scaled, plain = (
        ESTest(0.05, returns / u, -2.5 * unit / u, -2 * unit / u, seed=0) for u in (1, unit)
    )
    np.testing.assert_allclose(scaled.simulated(), plain.simulated(), atol=1e-9)
    assert np.isinf(scaled.simulated()).any()
