import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from esbt import BacktestWarning, DominanceTest, InputError, capital, datasets, forecast
from esbt.core.simulation.dominance import METHODS, subsample_statistics
from esbt.core.statistics.dominance import REVERSED_SECOND, Pool
from esbt.core.statistics.memory import variance_ratio
from esbt.notices import recording, remembered, warnings_in
from tests.matlab_tables import REFERENCE

SAMPLES = pd.read_csv(REFERENCE / "sd_samples.csv", index_col="date", parse_dates=True)
A, B = SAMPLES["sample1"], SAMPLES["sample2"]
RUNS = json.loads((REFERENCE / "sd_outputs.json").read_text())["runs"]
# For tests of something else, on real returns or on so many samples that some one warns.
may_warn = pytest.mark.filterwarnings("ignore:The days of:esbt.BacktestWarning")


@may_warn
@pytest.mark.parametrize("run", RUNS, ids=lambda run: "-".join(map(str, list(run.values())[1:6])))
def test_pysdtest(run):
    options = {
        "LFC": {"method": "barrett-donald"},
        "subsampling": {"method": "subsampling", "subsample_size": run.get("b1")},
        "selective recentering": {"method": "donald-hsu", "block_size": 1},
    }[run["method"]]
    options |= {"paired": run["resampling"] != "bootstrap", "order": run["s"], "grid": 100}
    test = DominanceTest(SAMPLES[run["first"]], SAMPLES[run["second"]], seed=0, **options)
    assert test.statistic == pytest.approx(run["statistic"], abs=1e-12)
    p_value = run.get("p_value_with_mu_scaled_once", run["p_value"])
    error = 0 if run["method"] == "subsampling" else (2 * p_value * (1 - p_value) / 1000) ** 0.5
    assert test.p_value == pytest.approx(p_value, abs=3.5 * error + 1e-12)


def literal_difference(a, b, points, order):
    def curve(x):
        gaps = points[:, np.newaxis] - x
        return np.mean(gaps >= 0 if order == 1 else gaps.clip(0), axis=1)

    return curve(a) - curve(b)


@pytest.mark.parametrize("order", [1, 2])
def test_donald_hsu_is_the_literal_loop(order):
    a, b = A.to_numpy()[:60].round(1), B.to_numpy()[60:110].round(1) - 0.5
    test = DominanceTest(a, b, order=order, paired=False, block_size=7, seed=1)
    points, c = np.append(a, b), (60 * 50 / 110) ** 0.5
    d, unit = literal_difference(a, b, points, order), points.std() ** (order - 1)
    assert test.statistic == pytest.approx(c * d.max(), abs=1e-12)
    mu = np.where(2**0.5 * c * d < -0.1 * unit * np.log(np.log(110)) ** 0.5, d, 0)
    rng = np.random.default_rng(1)
    starts = rng.integers(60, size=(363, 9)), rng.integers(50, size=(363, 8))
    for row in range(40):
        days = [(s[row, :, np.newaxis] + np.arange(7)).ravel() for s in starts]
        resampled = literal_difference(a[days[0][:60] % 60], b[days[1][:50] % 50], points, order)
        literal = max(c * (resampled - d + mu).max(), 1e-6 * unit)
        assert test.simulated()[row] == pytest.approx(literal, abs=1e-10)


@pytest.mark.parametrize("grid", [None, 2, 17])
@pytest.mark.parametrize("size", [1, 30, 600])
def test_subsampling_is_the_literal_loop(size, grid):
    a, b = A.to_numpy()[:1000].round(1), B.to_numpy()[100:1000].round(1)
    found = subsample_statistics(Pool(a, b, grid), [1, 2, REVERSED_SECOND], size)
    assert found.shape == (3, 901 - size)
    pooled = np.append(a, b)
    points = np.linspace(pooled.min(), pooled.max(), grid) if grid else np.unique(pooled)
    below = np.nextafter(points, -np.inf) if grid else points  # a grid's cdf counts X < z
    for first, statistics in enumerate(found.T):
        x, y = a[first : first + size], b[first : first + size]
        cases = (x, y, below, 1), (x, y, points, 2), (-y, -x, -points, 2)
        literal = [(size / 2) ** 0.5 * literal_difference(*case).max() for case in cases]
        assert statistics == pytest.approx(literal, abs=1e-11)


def test_the_reversed_order_is_that_of_the_negated_samples():
    pool = Pool(A.to_numpy(), B.to_numpy())
    statistic = pool.scale * pool.observed([REVERSED_SECOND])[0].max()
    assert statistic == pytest.approx(DominanceTest(-B, -A, order=2).statistic)
    assert statistic > 0


@may_warn
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("method", METHODS)
def test_units_change_nothing(method, order):
    tests = [
        DominanceTest(
            factor * B[:300], factor * A[300:600], order=order, method=method, paired=False, seed=0
        )
        for factor in (1e-9, 1, 1e9)
    ]
    assert len({test.p_value for test in tests}) == 1


@may_warn
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("method", "memory"), [("barrett-donald", 0), ("donald-hsu", 0.5), ("subsampling", 0.5)]
)
def test_size_and_power(method, memory, order):
    rng, options = np.random.default_rng(0), {"order": order, "method": method, "num_scenarios": 99}

    def rate(shift, runs):
        noise = signal.lfilter([1], [1, -memory], rng.standard_normal((runs, 3, 500)))
        tests = [DominanceTest(x + z, y + z + shift, seed=rng, **options) for x, y, z in noise]
        return np.mean([test.p_value < 0.05 for test in tests])

    assert rate(0, 200) < 0.12
    assert rate(0.7, 20) > 0.9


def warns(a, b, **options):
    with recording(hold=True) as notices:
        DominanceTest(a, b, **options)
    return bool(warnings_in(notices))


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("length", [1, 5])
def test_the_variance_ratio_is_that_of_an_autoregression(length, paired):
    # A sign that flips on a tenth of the days has autocorrelations of 0.8^k, as has any function.
    a, b = np.random.default_rng(0).choice([-1.0, 1], (2, 50_000), p=[0.1, 0.9]).cumprod(axis=1)
    in_blocks = 1 + 2 * sum((1 - k / length) * 0.8**k for k in range(1, length))
    for order in (1, 2):
        ratio = variance_ratio(a, b, order, length, paired=paired)
        assert ratio == pytest.approx(1.8 / 0.2 / in_blocks, rel=0.1)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("method", "harmless", "harmful"),
    [("barrett-donald", 0, 0.5), ("donald-hsu", 0.3, 0.9), ("subsampling", 0.7, 0.998)],
)
def test_it_warns_where_memory_outlasts_the_blocks(method, harmless, harmful, order):
    def rate(memory):
        shocks = np.random.default_rng(0).standard_normal((20, 2, 1000))
        pairs = signal.lfilter([1], [1, -memory], shocks)
        return np.mean([warns(a, b, method=method, order=order) for a, b in pairs])

    assert rate(harmless) <= 0.1
    assert rate(harmful) >= 0.9


def test_real_charges_warn_and_their_years_of_returns_do_not():
    returns = datasets.banks()["2005":"2012"].pct_change().dropna()
    assert not any(warns(*year.to_numpy().T) for _, year in returns.groupby(returns.index.year))
    var = [forecast.rolling(returns[bank], "normal", var_level=0.99).var for bank in returns]
    charges = [capital.daily_charges(returns[b], v) for b, v in zip(returns, var, strict=True)]
    with pytest.warns(BacktestWarning, match=r"\d% .*variance"):
        test = DominanceTest(*(own["Charge"] for own in charges), num_scenarios=50, seed=0)
    assert any("variance" in notice.text for notice in remembered(test))


@pytest.mark.parametrize("order", [1, 2])
def test_the_warning_ignores_units_and_samples_that_never_differ(order):
    a, b = np.random.default_rng(0).standard_normal((2, 300)).cumsum(axis=1)
    assert all(warns(unit * a, unit * b, order=order) for unit in (1e-15, 1, 1e15))
    assert not warns(a, a, order=order)
    assert not warns(np.ones(50), np.zeros(50), order=order)


def test_the_result_states_its_hypothesis():
    test = DominanceTest(A + 1, B[::-1], seed=0)
    assert test.hypothesis.startswith("sample1 dominates sample2 at order 1")
    assert "sample1 costs more" in repr(test)
    row = test.runtests().iloc[0]
    assert (row["Dominance"], row["Hypothesis"]) == ("accept", test.hypothesis)
    assert test.simulate(50).simulated().shape == (50,)


def test_plot():
    test = DominanceTest([0, 2], [1, 1], order=2)
    cdfs, integrals = test.plot()
    assert [list(line.get_ydata()) for line in cdfs.lines] == [[0.5, 0.5, 1], [0, 1, 1]]
    assert [list(line.get_ydata()) for line in integrals.lines] == [[0, 0.5, 1], [0, 0, 1]]
    assert test.plot(cdfs) is cdfs


def test_mistakes():
    for options, message in [
        ({"order": 3}, "order.* 3"),
        ({"subsample_size": 25}, "subsample_size.* 'subsampling'"),
        ({"block_size": 600}, "block_size.* 600"),
    ]:
        with pytest.raises(InputError, match=message):
            DominanceTest(A, B, **options)
    with pytest.raises(InputError, match="paired=False"):
        DominanceTest([1, 2, 3], [1, 2])
    with pytest.warns(BacktestWarning, match=r"10 days\D* 3"):
        assert DominanceTest([1, 2, 3], [2, 3, 4]).runtests()["Dominance"].isna().all()
