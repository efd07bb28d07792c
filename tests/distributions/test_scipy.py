"""SciPy's distributions, whose ES comes by quadrature, against exact means of their quantiles."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import esbt
from esbt import BacktestWarning, InputError
from esbt.distributions.resolve import resolve_distribution
from esbt.notices import Kind, recording

LEVELS = [0.6, 0.975, 0.99, 0.999]
RETURNS = pd.Series(
    np.random.default_rng(0).standard_t(5, 60), pd.bdate_range("2024-01-01", periods=60)
)
STD = np.linspace(0.8, 1.3, 60)
newer = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs SciPy 1.15")


def shortfall(given, levels=LEVELS):
    return resolve_distribution(given).expected_shortfall(levels)


def normal_mixture(weights, means, stds):
    """As a frozen distribution, with its exact ES at LEVELS."""
    weights, means, stds = map(np.array, (weights, means, stds))

    class Mixed(stats.rv_continuous):
        def _pdf(self, x):
            return stats.norm.pdf(x[..., np.newaxis], means, stds) @ weights

        def _cdf(self, x):
            return special.ndtr((x[..., np.newaxis] - means) / stds) @ weights

    def exact(tail):
        bound = np.max(np.abs(means) + 10 * stds)
        q = optimize.brentq(
            lambda x: special.ndtr((x - means) / stds) @ weights - tail, -bound, bound, xtol=1e-20
        )
        z = (q - means) / stds
        return weights @ (stds * (z * special.ndtr(z) + stats.norm.pdf(z))) / tail - q

    return Mixed()(), [exact(1 - level) for level in LEVELS]


def histogram_shortfall(counts, edges, tail):
    """The quantile function is a straight line through each bin."""
    below = np.append(0, np.cumsum(counts)) / np.sum(counts)
    inside = np.diff(np.minimum(below, tail))
    means = edges[:-1] + np.diff(edges) * inside / np.maximum(np.diff(below), 1e-300) / 2
    return -(inside @ means) / tail


def test_a_rare_crash_is_in_the_es():
    frozen, exact = normal_mixture([0.99, 0.01], [0, -0.4], [0.01, 0.001])
    assert shortfall(frozen, 0.975) == pytest.approx(0.1751, abs=5e-5)
    assert shortfall(frozen) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_lumps_of_any_weight_width_and_distance(seed):
    rng = np.random.default_rng(seed)
    rare = 10 ** rng.uniform(-7, -1.5, 3)
    means, stds = -(10 ** rng.uniform(-1.5, 2, 3)), 10 ** rng.uniform(-6, -2, 3)
    frozen, exact = normal_mixture([1 - rare.sum(), *rare], [0, *means], [0.01, *stds])
    assert shortfall(frozen) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("bins", [30, 5000])
def test_a_histogram_with_outliers(bins, unit):
    values = np.append(np.random.default_rng(0).normal(0, 0.01, 995), [-0.9, -0.7, -0.5, -0.3, 0.2])
    counts, edges = np.histogram(unit * values, bins)
    exact = [histogram_shortfall(counts, edges, 1 - level) / unit for level in LEVELS]
    found = shortfall(stats.rv_histogram((counts, edges), density=False)())
    assert found / unit == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("frozen", "mean_quantile"),
    [
        (stats.uniform(-3, 4), lambda a: -3 + 2 * a),
        (stats.triang(1), lambda a: 2 / 3 * a**0.5),
        (stats.powerlaw(0.3), lambda a: a ** (1 / 0.3) / (1 + 1 / 0.3)),
        (stats.arcsine(), lambda a: (1 - np.sinc(a)) / 2),
        (stats.expon(), lambda a: 1 + (1 - a) * np.log1p(-a) / a),
    ],
    ids=["uniform", "triangle", "power", "arcsine", "exponential"],
)
def test_bounded_laws(frozen, mean_quantile):
    exact = [-mean_quantile(1 - level) for level in LEVELS]
    assert shortfall(frozen) == pytest.approx(exact, rel=1e-7, abs=1e-13)


def test_tukeys_lambda_whose_density_and_cdf_fail_far_out():
    shape, tail = np.array([[-0.2], [-0.7], [0.5]]), 1 - np.array(LEVELS)
    exact = (1 - (1 - tail) ** (shape + 1) - tail ** (shape + 1)) / (shape * (shape + 1) * tail)
    np.testing.assert_allclose(shortfall(stats.tukeylambda(shape.ravel())), exact, rtol=1e-7)


@pytest.mark.parametrize(
    "frozen", [stats.cauchy(), stats.t([4, 1]), stats.levy_l(), stats.tukeylambda(-1)]
)
def test_a_tail_with_no_mean_is_refused(frozen):
    with pytest.raises(InputError, match="finite mean"):
        shortfall(frozen)


@newer
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_mixture(unit):
    parts = [stats.Normal(mu=0, sigma=0.01 * unit), stats.Normal(mu=-0.4 * unit, sigma=unit / 1000)]
    model = resolve_distribution(stats.Mixture(parts, weights=[0.99, 0.01]))
    exact = normal_mixture([0.99, 0.01], [0, -0.4], [0.01, 0.001])[1]
    assert model.expected_shortfall(LEVELS) / unit == pytest.approx(exact, rel=1e-7)
    assert model.ppf([0, 0.005, 1]) / unit == pytest.approx([-np.inf, -0.4, np.inf])
    assert pickle.loads(pickle.dumps(model)).cdf(-0.2 * unit) == pytest.approx(0.01)


@newer
@pytest.mark.parametrize("name", ["constant", "normal", "t"])
@pytest.mark.filterwarnings("ignore:distribution keeps no dates")
def test_newer_distributions_give_the_backtests_of_our_own(name):
    df = np.linspace(4, 9, 60)
    theirs, ours = {
        "constant": (stats.Normal(), esbt.Normal()),
        "normal": (stats.Normal(mu=0.1, sigma=STD), esbt.Normal(0.1, STD)),
        "t": (STD * stats.make_distribution(stats.t)(df=df) + 0.1, esbt.StudentT(df, 0.1, STD)),
    }[name]
    returns = RETURNS.mask(RETURNS.index == RETURNS.index[7])[::-1]  # days drop out and move
    options = {"var_level": 0.9, "num_scenarios": 300, "seed": 0}
    for make in (esbt.ESBacktestBySim.from_distribution, esbt.ESBacktestByDE):
        found, expected = (make(returns, model, **options) for model in (theirs, ours))
        pd.testing.assert_frame_equal(found.summary(), expected.summary(), rtol=1e-7)
        pd.testing.assert_frame_equal(
            found.runtests(show_details=True), expected.runtests(show_details=True), rtol=1e-4
        )


@newer
def test_copies_keep_the_parameters():
    sigma = np.array([2.0, 3.0])
    model = resolve_distribution(stats.Normal(mu=0, sigma=sigma))
    sigma[0] = 9
    for same in (model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert same.value_at_risk(0.975) == pytest.approx([3.919928, 5.879892])


@newer
def test_small_ranks_of_a_scaled_distribution():
    model = resolve_distribution(0.01 * stats.make_distribution(stats.johnsonsu)(a=0.3, b=1.5))
    ranks = np.array([1e-10, 0.025, 1 - 1e-10])
    assert model.ppf(ranks) == pytest.approx(0.01 * np.sinh((special.ndtri(ranks) - 0.3) / 1.5))


@newer
def test_a_parameter_that_scipy_turns_into_nan_is_named():
    with pytest.warns(BacktestWarning, match="SciPy.* row 2"):
        model = resolve_distribution(stats.Normal(mu=0, sigma=[1, -1, 2]))
    np.testing.assert_allclose(model.value_at_risk(0.975), [1.959964, np.nan, 3.919928], rtol=1e-6)


@newer
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stats.Normal(sigma=-1), "NaN.* SciPy"),
        (lambda: stats.Normal(sigma=np.ones((5, 2))), r"shape \(5, 2\)"),
        (lambda: stats.Normal, "frozen continuous"),
        (lambda: getattr(stats, "Binomial", stats.binom)(n=9, p=0.5), "frozen continuous"),
        (lambda: stats.make_distribution(stats.cauchy)(), "finite mean"),
    ],
)
def test_mistakes_with_newer_distributions(make, message):
    with pytest.raises(InputError, match=message):
        shortfall(make())


@newer
def test_a_newer_distribution_says_that_it_keeps_no_dates():
    days = pd.bdate_range("2025-01-01", periods=30)
    sigma = pd.Series(np.linspace(1, 2, 30), days)
    returns, law = sigma * np.resize([1, -1], 30), stats.Normal(sigma=sigma)

    def kinds(*given):
        with recording(hold=True) as noticed:
            esbt.ESBacktestBySim(*given, law, var_level=0.95, num_scenarios=100, seed=0)
        return [notice.kind for notice in noticed if "keeps no dates" in notice.text]

    forecasts = [esbt.Normal(std=sigma).value_at_risk(0.95), 2.0627 * sigma]
    assert kinds(returns, *forecasts) == [Kind.NOTE]
    assert kinds(returns[::-1], *(own[::-1] for own in forecasts)) == [Kind.WARNING]
    with pytest.raises(esbt.InputError, match=r"distribution.*scipy\.stats\.norm"):
        kinds(returns, *(own[5:] for own in forecasts))
