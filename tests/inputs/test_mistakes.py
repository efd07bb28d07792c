"""Signs, units, swaps, levels and parameters."""

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, ESBacktestBySim, InputError
from esbt.core.laws.tails import tail_count, tail_probability

DATES = pd.bdate_range("2020-01-01", periods=250)
RETURNS = pd.Series(np.random.default_rng(0).normal(0, 0.01, 250), DATES)
VAR, ES = pd.Series(0.0196, DATES), pd.Series(0.02338, DATES)


def make(returns=RETURNS, var=VAR, es=ES, distribution=None, **options):
    model = distribution or esbt.Normal(std=0.01)
    return ESBacktestBySim(returns, var, es, model, **{"var_level": 0.975, "seed": 0} | options)


def changed(series, row, value):
    return series.where(series.index != DATES[row], value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"returns": [0.01, -0.03, 0], "var": [-0.02] * 3, "es": [-0.03] * 3}, "var.* negate VaR"),
        ({"var": -VAR}, "var.* negate VaR"),
        ({"es": -ES}, "es.* -0.02338.*negate"),
        ({"es": changed(ES, 2, 0)}, "es.* 0 .* 2020-01-03.* positive"),
        ({"var": ES, "es": VAR}, "2020-01-01.*swapped"),
        ({"var_level": 0.025}, r"var_level.* 0\.975"),
        ({"var_level": 97.5}, r"var_level.* 0\.975"),
        ({"var_level": "0.975"}, "var_level.* '0.975'"),
        ({"var_level": [0.95, 0.99]}, "var_level.* 2 .*var.* 1"),
        ({"var": np.c_[VAR, VAR]}, r"es.* \(250, 1\).* var.* \(250, 2\)"),
        ({"var": np.c_[VAR, VAR].T}, "Transpose"),
        ({"returns": np.c_[RETURNS, RETURNS]}, r"returns.* \(250, 2\)"),
        ({"returns": changed(RETURNS, 2, np.inf)}, "returns.* inf .*2020-01-03"),
        ({"var": changed(VAR.astype(object), 2, "n/a")}, "var.* 'n/a'.* 2020-01-03"),
        ({"returns": [0.1, "0.2"]}, "returns.* '0.2'.* row 2"),
        ({"returns": RETURNS > 0}, "returns.* (True|False) .*number"),
        ({"returns": DATES}, "returns.* number.* index"),
        ({"returns": []}, "returns.* empty"),
        ({"es": None}, "es.* None"),
        ({"var": VAR * np.nan}, "250 days.* NaN"),
        ({"distribution": "normal", "scale": 0.01}, "scale .*'normal'.* standard_deviation"),
        ({"distribution": "t", "scale": 0.01}, "'t'.* degrees_of_freedom"),
        ({"distribution": "norml"}, r"'normal'\?"),
        ({"mean": 0.0}, "mean .*'normal' or 't'"),
        ({"num_scenarios": 10**12}, "num_scenarios.* 50,000,000"),
        ({"num_scenarios": 0}, r"num_scenarios.* 1\b.* 0"),
        ({"seed": -1}, "seed.* -1"),
    ],
)
def test_refused(options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


def test_other_options_are_checked():
    with pytest.raises(InputError, match=r"test_level.* 0.05.*0.95"):
        make().runtests(0.05)
    with pytest.raises(InputError, match="True or False"):
        make().runtests(show_details="false")
    with pytest.raises(InputError, match="limit"):
        make().simulate(10**12)


@pytest.mark.parametrize("mean", [0.021, np.r_[np.full(20, 0.021), np.zeros(230)]])
def test_a_truly_negative_var_is_kept(mean):
    model = esbt.Normal(mean, 0.01)
    shifted = ESBacktestBySim.from_distribution(RETURNS + mean, model, var_level=0.975)
    assert shifted.var.iloc[0, 0] < 0
    assert shifted.summary()["Failures"].item() == make().summary()["Failures"].item()


def test_es_may_equal_var():
    with pytest.warns(BacktestWarning, match="^es .*distribution.* ES"):
        assert make(es=VAR).summary()["ExpectedSeverity"].item() == 1


@pytest.mark.parametrize(("factor", "size"), [(100, "small"), (0.01, "large")])
def test_units(factor, size):
    with pytest.warns(BacktestWarning, match=f"too {size}.*100 .percent") as caught:
        make(RETURNS * factor)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("unit", [1e-9, 100, 1e12])
def test_scaling_everything_changes_nothing(unit):
    scaled = make(RETURNS * unit, VAR * unit, ES * unit, esbt.Normal(std=0.01 * unit))
    pd.testing.assert_frame_equal(scaled.pvalues(), make().pvalues())


def test_t_scale_taken_for_the_standard_deviation():
    right = esbt.StudentT.from_std(5, std=0.01)
    var, es = right.value_at_risk(0.975), right.expected_shortfall(0.975)
    with pytest.warns(BacktestWarning, match=r"0.019912.* 0.025706.* 0.948"):
        make(var=var, es=es, distribution="t", degrees_of_freedom=5, scale=0.01)


def test_forgotten_scale():
    with pytest.warns(BacktestWarning, match=r" 0\.507"):
        make(distribution="t", degrees_of_freedom=5)


def test_one_stray_day_is_named():
    with pytest.warns(BacktestWarning, match="^var .*distribution.* 2020-01-03"):
        make(var=changed(VAR, 2, 0.01))


@pytest.mark.parametrize("method", ["linear", "lower", "hazen", "weibull"])
def test_usual_quantile_conventions_of_scenarios_pass_quietly(method):
    scenarios = np.random.default_rng(1).standard_t(4, (250, 250)) / 140
    var = -np.quantile(scenarios, 0.01, axis=1, method=method)
    es = -np.sort(scenarios)[:, :2].mean(axis=1)
    backtest = make(var=var, es=es, distribution=esbt.Empirical(scenarios), var_level=0.99)
    assert backtest.summary()["Observations"].item() == 250


@pytest.mark.parametrize(
    ("days", "level", "count"), [(250, 0.9, 25), (1000, 0.975, 25), (1000, 0.9, 100), (99, 0.99, 0)]
)
def test_tail_counts(days, level, count):
    assert tail_count(days, tail_probability(level)) == count


def test_single_precision_level():
    assert make(var_level=np.float32([0.975])).var_level == (0.975,)


def test_an_es_alone_in_other_units():
    with pytest.warns(esbt.BacktestWarning, match="ES .* VaR.* units"):
        esbt.ESBacktest([-3, 1] + [0.5, -0.5] * 50, 2, 240, var_level=0.99)


def test_too_few_scenarios_for_the_level():
    test = esbt.ESBacktestBySim.from_distribution([-3, 1, 0], esbt.Normal(), var_level=0.9)
    with pytest.warns(esbt.BacktestWarning, match=r"scenarios.* 0\.9999"):
        test.unconditional(0.9999)


@pytest.mark.parametrize("label", [0.99, "VaR_99", "t10_var995"])
def test_a_label_that_gives_another_level(label):
    with pytest.warns(esbt.BacktestWarning, match=r"label.* 0\.975"):
        esbt.VaRBacktest([-3, 1], pd.DataFrame({label: [2, 2]}), var_level=0.975)
