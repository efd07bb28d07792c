import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import esbt
from esbt.distributions.resolve import resolve_distribution


def skewed_density(df, skew):
    """Fernandez and Steel's density, standardized by quadrature."""

    def raw(y):
        return 2 / (skew + 1 / skew) * stats.t.pdf(y * skew if y < 0 else y / skew, df)

    def moment(power):
        halves = ((-np.inf, 0), (0, np.inf))
        return sum(integrate.quad(lambda y: y**power * raw(y), *half)[0] for half in halves)

    mean = moment(1)
    std = np.sqrt(moment(2) - mean**2)
    return lambda z: std * raw(mean + std * z)


CASES = {
    "normal": (esbt.Normal(0.3, 2), stats.norm(0.3, 2).pdf),
    "t": (esbt.StudentT(4.5, 0.3, 2), stats.t(4.5, 0.3, 2).pdf),
    "t from std": (esbt.StudentT.from_std(6, 1, 3), stats.t(6, 1, 3 * np.sqrt(4 / 6)).pdf),
    "left skew": (esbt.SkewT(5, 0.7), skewed_density(5, 0.7)),
    "right skew": (esbt.SkewT(7.5, 2.5), skewed_density(7.5, 2.5)),
    **{
        frozen.dist.name: (resolve_distribution(frozen), frozen.pdf)
        for frozen in (stats.logistic(1, 2), stats.t(df=2.5, scale=2), stats.gumbel_l(-1))
    },
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("level", [0.6, 0.975, 0.999])
def test_measures_against_quadrature(name, level):
    model, density = CASES[name]
    var = model.value_at_risk(level)
    with np.errstate(over="ignore"):
        mass = integrate.quad(density, -np.inf, -var, epsabs=1e-12)[0]
        loss = -integrate.quad(lambda x: x * density(x), -np.inf, -var, epsabs=1e-12)[0]
    assert mass == pytest.approx(1 - level, rel=1e-6)
    assert model.expected_shortfall(level) == pytest.approx(loss / mass, rel=1e-6)
    assert model.cdf(-var) == pytest.approx(1 - level, rel=1e-9)
    assert model.ppf(1 - level) == pytest.approx(-var, rel=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_samples_follow_the_cdf(name):
    model = CASES[name][0]
    assert stats.kstest(model.sample(3000, seed=0), model.cdf).pvalue > 1e-3
    np.testing.assert_array_equal(model.ppf([0, 1]), [-np.inf, np.inf])


def test_a_bounded_scipy_distribution():
    assert resolve_distribution(stats.uniform(-1, 2)).expected_shortfall(0.9) == pytest.approx(0.9)


def test_results_keep_dates_and_missing_days():
    dates = pd.bdate_range("2020-01-01", periods=3)
    model = esbt.Normal(std=pd.Series([1, np.nan, 2], dates))
    var = model.value_at_risk([0.95, 0.99])
    assert var.index.equals(dates)
    assert list(var.columns) == [0.95, 0.99]
    assert var.isna().sum().tolist() == [1, 1]
    ranks = model.cdf(pd.Series([-2.0, 0, 0], dates[::-1]))
    np.testing.assert_allclose(ranks, [0.5, np.nan, stats.norm.cdf(-1)])


def test_parameters_are_copied_and_frozen():
    std = np.ones(3)
    model = esbt.Normal(std=std)
    std[0] = model.std[1] = 5
    assert model.std.tolist() == [1, 1, 1]
    with pytest.raises(AttributeError):
        model.std = 2
    assert repr(model) == "Normal(mean=0, std=<3 days>)"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: esbt.Normal(std=[1, 0, -1]), "std.* 0 .*2 days.* row 2"),
        (lambda: esbt.Normal([0, 0], [1, 1, 1]), "std.* 3 .*mean.* 2"),
        (lambda: esbt.StudentT(1), r"df.* 1\b.* above 1"),
        (lambda: esbt.StudentT.from_std(2), "above 2"),
        (lambda: esbt.SkewT(5, -0.1), "Hansen"),
        (lambda: esbt.Normal().ppf(97.5), "u is 97.5"),
        (lambda: esbt.Normal(std=[1, 2]).cdf([1, 2, 3]), r"\(3,\).* 2 days"),
        (lambda: esbt.Normal().sample(10**12), "limit"),
        (lambda: resolve_distribution(stats.cauchy()).expected_shortfall(0.9), "finite mean"),
        (lambda: resolve_distribution(stats.t([3, -1])), "SciPy.* row 2"),
        (lambda: resolve_distribution(stats.poisson(3)), "frozen continuous"),
        (lambda: resolve_distribution(stats.norm), "frozen continuous"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(esbt.InputError, match=message):
        make()
