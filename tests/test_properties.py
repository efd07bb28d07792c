"""What must hold for every class, whatever the data."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt.notices import recording

LEVELS = [0.9, 0.975]
SIMULATED = {"num_scenarios": 200, "seed": 7}


def sample(seed, days=300):
    """Returns from a heavier tail than the models', a market, and a daily volatility."""
    rng = np.random.default_rng(seed)
    std = np.exp(rng.normal(0, 0.3, days))
    market, own = std * rng.standard_t(5, (2, days))
    columns = {"returns": 0.6 * market + 0.8 * own, "market": market, "std": std}
    return pd.DataFrame(columns, pd.bdate_range("2020-01-01", periods=days))


def forecasts(data, levels=LEVELS):
    model = esbt.Normal(std=data["std"])
    return model.value_at_risk(levels), model.expected_shortfall(levels)


def vectors(data):
    points = np.random.default_rng(0).standard_normal(400)
    return esbt.Empirical(pd.DataFrame(np.outer(data["std"], points), data.index))


def by_sim(data, model, levels=LEVELS):
    return esbt.ESBacktestBySim.from_distribution(
        data["returns"], model, var_level=levels, **SIMULATED
    )


CLASSES = {
    "var": lambda d, v=LEVELS: esbt.VaRBacktest(d["returns"], forecasts(d, v)[0], var_level=v),
    "es": lambda d, v=LEVELS: esbt.ESBacktest(d["returns"], *forecasts(d, v), var_level=v),
    "by sim": lambda d, v=LEVELS: by_sim(d, esbt.SkewT(6, 0.9, 0.1 * d["std"], d["std"]), v),
    "by sim, vectors": lambda d, v=LEVELS: by_sim(d, vectors(d), v),
    "by de": lambda d, v=LEVELS: esbt.ESBacktestByDE(
        d["returns"], vectors(d), var_level=v, **SIMULATED
    ),
    "es test": lambda d: esbt.ESTest(
        0.05, d["returns"], *forecasts(d, 0.95)[::-1], boot=True, sigma=d["std"], seed=7
    ),
    "mes": lambda d: esbt.MESBacktest(
        d["returns"], d["market"], esbt.BivariateT(8, d["std"], d["std"], 0.5), **SIMULATED
    ),
    "systemic": lambda d: esbt.SystemicBacktest(
        d["returns"], d["market"], 2 * d["std"], mes=d["std"], covar=3 * d["std"], coes=4 * d["std"]
    ),
    "dominance": lambda d: esbt.DominanceTest(d["returns"], d["market"], order=2, **SIMULATED),
    "frtb": lambda d: esbt.FRTBBacktest(
        d["returns"], d["market"], 3 * d["std"], 2 * d["std"], risk_theoretical=d["returns"]
    ),
}
IN_MONEY = [
    "Loss",
    "VaR",
    "ES",
    "ExpectedMES",
    "ObservedMES",
    "ExpectedCoES",
    "ObservedCoES",
    "Text",
]
CONCLUDING = {
    "materiality",
    "remedies",
    "conclusions",
    "data_checks",
    "diagnosis",
    "bounds",
    "periods",
}
seeds = pytest.mark.parametrize("seed", range(3))


def results(name, data, *options):
    """Every table of the class."""
    with recording(hold=True):
        return esbt.Report(CLASSES[name](data, *options)).tables


def assert_same(first, second, leaving=(), **tolerance):
    assert list(first) == list(second)
    for name in first:
        pair = (
            tables[name].drop(columns=list(leaving), errors="ignore") for tables in (first, second)
        )
        pd.testing.assert_frame_equal(*pair, obj=name, **tolerance or {"check_exact": True})


@pytest.mark.parametrize(("seed", "unit"), [(0, 1e-6), (1, 100), (2, 1e11)])
@pytest.mark.parametrize("name", CLASSES)
def test_units_do_not_matter(name, seed, unit):
    plain, scaled = results(name, sample(seed)), results(name, unit * sample(seed))
    for table in {"min_bias_absolute", "dominance"} & set(scaled):
        scaled[table][["TestStatistic", "CriticalValue"]] /= unit
    if "regression" in scaled:
        scaled["regression"]["Intercept"] /= unit
    if "verdicts" in scaled:
        scaled["verdicts"].loc[
            scaled["verdicts"]["Test"] == "MinBiasAbsolute", "TestStatistic"
        ] /= unit
    assert_same(plain, scaled, IN_MONEY, rtol=1e-7)


@seeds
@pytest.mark.parametrize("name", [name for name in CLASSES if name != "frtb"])
def test_a_missing_day_equals_a_removed_day(name, seed):
    data, rng = sample(seed), np.random.default_rng(seed)
    data.iloc[[0, *rng.integers(300, size=10)], 0] = np.nan
    if name != "dominance":
        data.iloc[rng.integers(300, size=10), 2] = np.nan
    # A conclusion tells the two apart, so that blanking a day hides nothing.
    blank, removed = (
        {key: table for key, table in results(name, days).items() if key not in CONCLUDING}
        for days in (data, data.dropna())
    )
    assert_same(blank, removed, ["Missing", "Outcome", "OutcomePValue", "Cause", "Warning"])


@seeds
@pytest.mark.parametrize("name", ["var", "es", "by sim", "by sim, vectors", "by de"])
def test_columns_do_not_affect_each_others_statistics(name, seed):
    both = results(name, sample(seed))["verdicts"].query("VaRLevel == 0.975")
    alone = results(name, sample(seed), [0.975])["verdicts"]
    np.testing.assert_allclose(both["TestStatistic"], alone["TestStatistic"], rtol=1e-12)


@seeds
@pytest.mark.parametrize("name", ["by sim", "by sim, vectors"])
def test_a_larger_loss_never_raises_a_statistic(name, seed):
    def statistics(data):
        tables = results(name, data)
        tests = ("unconditional", "quantile", "min_bias_absolute", "min_bias_relative")
        return np.array([tables[test]["TestStatistic"] for test in tests])

    data, rng = sample(seed), np.random.default_rng(seed)
    steps = [statistics(data)]
    for day in rng.choice(data["returns"].argsort().to_numpy()[:45], 6):
        data.iloc[day, 0] -= 3 * rng.exponential()
        steps.append(statistics(data))
    assert (np.diff(steps, axis=0) <= 1e-12).all()
    assert (steps[-1] < steps[0]).all()


@pytest.mark.parametrize("name", CLASSES)
def test_pickling_and_a_repeated_seed_change_nothing(name):
    backtest = CLASSES[name](sample(0))
    before = pickle.dumps(backtest)
    expected = esbt.Report(backtest).tables
    for stored in (before, pickle.dumps(backtest)):
        assert_same(esbt.Report(pickle.loads(stored)).tables, expected)
    assert_same(results(name, sample(0)), expected)
    assert_same(pickle.loads(pickle.dumps(esbt.Report(backtest))).tables, expected)
    if hasattr(backtest, "simulate"):
        assert_same(esbt.Report(backtest.simulate().simulate(seed=7)).tables, expected)


@pytest.mark.parametrize("name", CLASSES)
def test_the_order_of_rows_and_later_changes_to_the_inputs_do_not_matter(name):
    shuffled = sample(0).sample(frac=1, random_state=0)
    backtest = CLASSES[name](shuffled)
    shuffled.iloc[:] = 1.0
    assert_same(esbt.Report(backtest).tables, results(name, sample(0)))


SHOWN = {
    "var": "VaRBacktest('Portfolio', 300 days, var_level=[0.9, 0.975])",
    "es": "ESBacktest('Portfolio', 300 days, var_level=[0.9, 0.975])",
    "by sim": "ESBacktestBySim('Portfolio', 300 days, var_level=[0.9, 0.975])",
    "by de": "ESBacktestByDE('Portfolio', 300 days, var_level=[0.9, 0.975])",
    "es test": "ESTest (McNeil and Frey), alpha 0.05, 300 days",
    "mes": "MESBacktest('returns' against 'market', 300 days, alpha=0.05)",
    "systemic": "SystemicBacktest('returns' against 'market', 300 days, MES, CoVaR, CoES, "
    "alpha=0.05, beta=0.05)",
    "dominance": "DominanceTest (donald-hsu): statistic {0.statistic:.4g}, p-value {0.p_value:.4g}",
    "frtb": "FRTBBacktest('Portfolio', 250 days)",
}


@pytest.mark.parametrize("name", SHOWN)
def test_each_shows_itself(name):
    backtest = CLASSES[name](sample(0))
    assert repr(backtest).splitlines()[0] == SHOWN[name].format(backtest)
    table = backtest.runtests() if name in ("es test", "dominance") else backtest.summary()
    assert re.findall("<th>(.*)</th>", backtest._repr_html_()) == list(table.columns)
    assert f"<td>{table['Observations'][0]}</td>" in backtest._repr_html_()
