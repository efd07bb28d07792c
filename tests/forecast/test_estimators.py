import math

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import integrate, stats

from esbt import BacktestWarning, Empirical, InputError, forecast
from esbt.core.estimators import estimators
from esbt.core.estimators.unbiased import shortfall_constant
from esbt.core.laws.order import smallest

SAMPLE = np.random.default_rng(0).standard_t(6, 250) * 0.01 + 0.001


def tail_mean(quantile, tail):
    return -integrate.quad(quantile, 0, tail)[0] / tail


@pytest.mark.parametrize(
    ("size", "constants"),
    [
        (10, (3.579244, 2.977389, 2.074253)),
        (50, (2.807423, 2.441436, 1.810103)),
        (250, (2.692432, 2.357773, 1.765722)),
        (500, (2.678750, 2.347743, 1.760336)),
        (10**8, (2.665214, 2.337803, 1.754983)),
    ],
)
def test_the_unbiased_constant(size, constants):
    ours = [shortfall_constant(size, tail) for tail in (0.01, 0.025, 0.1)]
    assert ours == pytest.approx(constants, abs=6e-7)


@pytest.mark.parametrize("size", [3, 10])
def test_unbiased_estimates_leave_no_risk(size):
    draws = np.random.default_rng(1).standard_normal((400_000, size + 1))
    found = estimators.unbiased(draws[:, :-1], np.array([0.05]))
    assert np.mean(draws[:, -1] < -found.var[:, 0]) == pytest.approx(0.05, abs=0.0012)
    secured = np.sort(draws[:, -1] + found.es[:, 0])
    assert secured[:20_000].mean() == pytest.approx(0, abs=0.025)


@pytest.mark.parametrize("level", [0.9, 0.975, 0.996, 0.999])
@pytest.mark.filterwarnings("ignore:sample.* 250 ")
def test_literal_formulas(level):
    tail, mean, std = round(1 - level, 9), SAMPLE.mean(), SAMPLE.std(ddof=1)
    variance = np.mean(SAMPLE**2)
    for value in SAMPLE:
        variance = 0.97 * variance + 0.03 * value**2
    s, k = stats.skew(SAMPLE), stats.kurtosis(SAMPLE)

    def expansion(u):
        z = stats.norm.ppf(u)
        z += (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
        return mean + std * z

    start = np.quantile(-SAMPLE, 0.7)
    y = np.sort(-SAMPLE[start < -SAMPLE] - start)
    b0, b1 = y.mean(), np.mean(y * (1 - (np.arange(1, len(y) + 1) - 0.35) / len(y)))
    pareto = stats.genpareto(2 - b0 / (b0 - 2 * b1), start, 2 * b0 * b1 / (b0 - 2 * b1))
    for method, options, quantile in [
        ("normal", {}, stats.norm(mean, std).ppf),
        ("normal", {"ddof": 0}, stats.norm(mean, SAMPLE.std()).ppf),
        ("ewma", {"decay": 0.97}, stats.norm(0, math.sqrt(variance)).ppf),
        ("t", {"df": 5}, stats.t(5, mean, std * math.sqrt(0.6)).ppf),
        ("cornish-fisher", {}, expansion),
        ("gpd", {}, lambda u: -pareto.isf(u * 250 / len(y))),
    ]:
        expected = -quantile(tail), tail_mean(quantile, tail)
        assert forecast.estimate(SAMPLE, method, level, **options) == pytest.approx(expected, 1e-5)

    law, cut = Empirical(SAMPLE), np.quantile(SAMPLE, tail)
    own = law.value_at_risk(level), law.expected_shortfall(level)
    assert forecast.estimate(SAMPLE, "historical", level) == pytest.approx(own)
    beyond = -cut, -SAMPLE[cut > SAMPLE].mean()
    assert forecast.estimate(SAMPLE, "empirical", level) == pytest.approx(beyond)


def test_ties_leave_the_empirical_es_at_the_var():
    assert forecast.estimate([-1, -1, -1, 0, 2], "empirical", 0.8) == (1, 1)


@pytest.mark.parametrize("size", [12, 60, 500])
def test_t_reaches_scipys_likelihood(size):
    samples = np.random.default_rng(2).standard_t(4, (12, size))
    fitted = np.hstack(estimators.student(samples, np.array([0.025])).parameters)
    for sample, ours in zip(samples, fitted, strict=True):
        df = np.clip(stats.t.fit(sample)[0], 2.1, 200)
        theirs = stats.t.fit(sample, fdf=df)
        assert stats.t.nnlf(ours, sample) <= stats.t.nnlf(theirs, sample) + 1e-6


@pytest.mark.parametrize(("size", "count"), [(100, 4), (250, 77), (37, 1), (9, 9), (600, 290)])
def test_sliding_windows_share_their_sorting(size, count):
    windows = sliding_window_view(np.random.default_rng(0).integers(0, 90, 700) * 1.0, size)
    np.testing.assert_array_equal(smallest(windows, count), np.sort(windows)[:, :count])


@pytest.mark.parametrize("method", ["normal", "t", "cornish-fisher", "gpd", "unbiased"])
def test_a_constant_sample_gives_no_estimate(method):
    with pytest.warns(BacktestWarning, match="missing"):
        assert np.isnan(forecast.estimate([-0.1] * 50, method, 0.975)).all()


def test_a_mostly_idle_sample_has_no_t_fit():
    with pytest.warns(BacktestWarning, match="missing.* likelihood"):
        assert np.isnan(forecast.estimate([0] * 45 + [-1, 2, 1, -3, 1], "t", 0.975)).all()


@pytest.mark.parametrize(("method", "outlier"), [("cornish-fisher", 0.2), ("gpd", -2)])
def test_a_doubtful_estimate_is_kept(method, outlier):
    with pytest.warns(BacktestWarning, match="doubtful"):
        assert np.isfinite(forecast.estimate([*SAMPLE[:50], outlier], method, 0.975)).all()


def test_one_jump_takes_cornish_fisher_out_of_range():
    # The expansion rises at the level itself and its ES exceeds its VaR, yet that VaR is a gain.
    sample = [*0.01 * stats.norm.ppf((np.arange(249) + 0.5) / 249), 0.14]
    with pytest.warns(BacktestWarning, match="doubtful.* kurtosis"):
        var, es = forecast.estimate(sample, "cornish-fisher", 0.95)
    assert var < 0 < es
    assert np.quantile(sample, 0.05) < -0.016


@pytest.mark.parametrize("tail", [0.1, 0.01])
def test_cornish_fisher_is_doubtful_wherever_it_falls_over_the_losses(tail):
    rng = np.random.default_rng(3)
    samples = rng.standard_t(rng.uniform(1.5, 20, (600, 1)), (600, 60))
    s, k = (moment(samples, axis=1)[:, np.newaxis] for moment in (stats.skew, stats.kurtosis))
    z = np.linspace(stats.norm.ppf(tail / 1000), 0, 3000)
    q = z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
    falls = (np.diff(q) <= 0).any(axis=1)
    assert set(falls) == {False, True}
    found = estimators.cornish_fisher(samples, np.array([tail]))
    np.testing.assert_array_equal(found.doubtful[:, 0], falls)


def test_a_sample_with_less_than_a_day_in_the_tail():
    with pytest.warns(BacktestWarning, match="sample.* 39 .* 40 "):
        assert forecast.estimate(SAMPLE[:39], "historical", 0.975)[0] == -SAMPLE[:39].min()
    assert forecast.estimate(SAMPLE[:40], "historical", 0.975)[1] == -SAMPLE[:40].min()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((SAMPLE, "cornish", 0.99), {}, r"'cornish-fisher'\?"),
        ((SAMPLE, "normal", 0.01), {}, r"0\.01.* 0\.99"),
        ((SAMPLE, "normal", 0.99), {"df": 5}, "df .*'t'"),
        ((SAMPLE, "ewma", 0.99), {"decay": 94}, "decay.* 94.* 0 and 1"),
        ((SAMPLE, "gpd", 0.6), {}, r"0\.6 .* 0\.7"),
        (([1, np.nan], "normal", 0.99), {}, "'normal'.* 2 .*sample.* 1"),
        ((SAMPLE.reshape(50, 5), "normal", 0.99), {}, r"sample.* \(50, 5\)"),
    ],
)
def test_mistakes(arguments, options, message):
    with pytest.raises(InputError, match=message):
        forecast.estimate(*arguments, **options)
