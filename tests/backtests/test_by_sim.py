import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning, ESBacktestBySim, InputError
from esbt.core.simulation.engine import TESTS
from esbt.core.simulation.tail_ranks import TailRanks
from tests.matlab_tables import sp500_by_sim

RETURNS = np.random.default_rng(0).normal(size=250)


def make(returns=RETURNS, model=None, **options):
    options = {"var_level": 0.975, "seed": 0} | options
    return ESBacktestBySim.from_distribution(returns, model or esbt.Normal(), **options)


def test_simulates_once_and_only_when_needed(monkeypatch):
    draws, draw = [], TailRanks.draw
    monkeypatch.setattr(TailRanks, "draw", lambda *a: draws.append(1) or draw(*a))
    backtest = make()
    backtest.summary(), backtest.exceptions(), repr(backtest)
    assert not draws
    backtest.unconditional()
    assert draws
    draws.clear()
    backtest.quantile(0.99), backtest.runtests(0.9), backtest.pvalues()
    assert not draws


@pytest.mark.parametrize("seed", [3, None, np.random.default_rng(3)])
@pytest.mark.parametrize("then", [None, 500, "auto"])
def test_the_seed_attribute_repeats_the_draws(seed, then):
    backtest = make(RETURNS / 2, seed=seed)
    if then:
        assert backtest.simulate(then) is backtest
    again = make(RETURNS / 2, seed=backtest.seed, num_scenarios=backtest.num_scenarios)
    assert type(backtest.seed) is int
    np.testing.assert_array_equal(again.simulated("quantile"), backtest.simulated("quantile"))


def test_simulate_draws_afresh_but_repeatably():
    first, second = make().simulated("quantile"), make().simulate().simulated("quantile")
    assert not np.isin(second, first).any()
    np.testing.assert_array_equal(second, make().simulate().simulated("Quantile"))


def test_auto_stops_at_its_cap(monkeypatch):
    monkeypatch.setattr("esbt.backtests.classes.by_sim.MOST_SCENARIOS", 3000)
    with pytest.warns(BacktestWarning, match="3,000 scenarios") as caught:
        assert sp500_by_sim(seed=0).simulate("auto").num_scenarios == 3000
    assert "unconditional test for 't(10) 97.5%'" in str(caught[0].message)
    assert {warning.filename for warning in caught} == {__file__}


def test_nothing_can_be_changed():
    returns = RETURNS.copy()
    backtest = pickle.loads(pickle.dumps(make(returns).simulate()))
    before = backtest.quantile()
    returns[:] = -9
    copy = backtest.returns
    copy[:] = -9
    with pytest.raises(ValueError, match="read-only"):
        backtest.simulated("quantile")[0, 0] = 0
    with pytest.raises(AttributeError):
        backtest.var_level = 0.99
    pd.testing.assert_frame_equal(backtest.quantile(), before)
    np.testing.assert_array_equal(backtest.returns, RETURNS)


@pytest.mark.parametrize("unit", [1, 0.013, 1e9])
def test_no_failures(unit):
    backtest = make(np.abs(RETURNS) * unit, esbt.Normal(std=unit), var_level=0.99)
    assert backtest.summary()[["ExpectedSeverity", "ObservedSeverity"]].isna().all(axis=None)
    assert backtest.unconditional()["TestStatistic"].item() == 1
    for test in ("unconditional", "min_bias_absolute", "min_bias_relative"):
        assert getattr(backtest, test)()["PValue"].item() == 1
    row = backtest.conditional().iloc[0]
    assert np.isnan(row["TestStatistic"])
    assert (row["ConditionalOnly"], row["Conditional"]) == ("accept", "reject")
    assert row["VaRTestPValue"] == pytest.approx(0.024982, abs=5e-7)
    assert row["Scenarios"] == np.sum(~np.isnan(backtest.simulated("conditional"))) < 1000
    assert backtest.pvalues()["Settled"].all()


def test_a_loss_equal_to_the_var_is_no_failure():
    backtest = ESBacktestBySim([-1.96, -1.97], 1.96, 2.34, "normal", var_level=0.975)
    assert backtest.summary()["Failures"].item() == 1
    assert backtest.exceptions()["Time"].tolist() == [2]


@pytest.mark.parametrize("model", [esbt.Normal(), stats.skewnorm(np.linspace(-0.5, 0, 250))])
def test_a_huge_loss_is_seen_at_its_size(model):
    results = [make(np.r_[-loss, RETURNS[1:]], model).quantile().iloc[0] for loss in (30, 60, 600)]
    assert [row["Quantile"] for row in results] == ["reject"] * 3
    assert 0 > results[0]["TestStatistic"] > results[1]["TestStatistic"] > -10
    assert -60 < results[2]["TestStatistic"] < -30


@pytest.mark.parametrize(
    ("returns", "model", "level", "reason"),
    [
        ([-1.0], esbt.Normal(), 0.975, "quantile.* 1 day"),
        (RETURNS, esbt.Normal(np.r_[0, 2.333, np.zeros(248)]), 0.975, "positive.* row 2"),
        (RETURNS * 3, esbt.Empirical(RETURNS), 0.99, "scenario vectors.* p-value"),
    ],
)
def test_the_quantile_verdict_is_missing_with_its_reason(returns, model, level, reason):
    backtest = make(returns, model, var_level=level)
    with pytest.warns(BacktestWarning, match=reason):
        verdicts = backtest.simulate("auto").runtests().iloc[0]
    assert pd.isna(verdicts["Quantile"])
    assert verdicts.notna().sum() == 7


def test_a_dominant_day_is_named():
    with pytest.warns(BacktestWarning, match=r"\d% .*quantile.* row 2"):
        make(model=esbt.Normal(np.r_[0, 2.315, np.zeros(248)])).quantile()


def test_failures_that_the_model_rules_out_are_never_accepted():
    backtest = make(model=esbt.Empirical(np.linspace(-2, 2, 20)))
    with pytest.warns(BacktestWarning, match="conditional.* scenario.* failure"):
        assert backtest.conditional()["ConditionalOnly"].isna().all()
    assert backtest.unconditional()["PValue"].item() == 0


def test_size_and_power():
    rng, model = np.random.default_rng(1), esbt.StudentT(5, 0.1, np.linspace(1, 2, 250))
    null = make(model=model, num_scenarios=20_000)
    critical = [getattr(null, test)()["CriticalValue"].item() for test in TESTS]
    statistics = null._models[0].observed
    draws = 0.1 + np.linspace(1, 2, 250) * rng.standard_t(5, (2000, 250))
    size = np.mean([statistics(x) < critical for x in draws], axis=0)
    assert np.all(np.abs(size - 0.05) < 0.02)  # four standard errors
    power = np.mean([statistics(1.5 * x) < critical for x in draws[:200]], axis=0)
    assert np.all(power[1:] > 0.6)
    assert power[0] > 0.02


def test_pvalues_table():
    table = sp500_by_sim(seed=0).pvalues()
    assert list(table.columns[3:]) == [
        *("Test", "PValue", "PValueLower", "PValueUpper", "Settled", "AdjustedPValue")
    ]
    assert len(table) == 15
    assert table.eval("PValueLower <= PValue <= PValueUpper and PValue <= AdjustedPValue").all()
    assert table.eval("AdjustedPValue <= 15 * PValue").all()


def test_select_equals_a_backtest_of_that_part():
    whole = sp500_by_sim(seed=0)
    whole.runtests()
    part = whole.select("1998", "2000-03-31", "t(10) 99%")
    data = esbt.datasets.matlab_example().loc["1998":"2000-03-31"]
    direct = make(
        data["return"],
        "t",
        degrees_of_freedom=10,
        scale=data["t10_scale"],
        var_level=0.99,
        var_id="t(10) 99%",
        portfolio_id="S&P",
    )
    pd.testing.assert_frame_equal(part.pvalues(), direct.pvalues())
    assert len(whole.time) == 1966
    assert len(whole.select("2000-01-01", "2000-03-31").time) == 65
    assert whole.select(var_level=[0.99, 0.95]).var_level == (0.95, 0.99)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2010"}, "start='2010'"),
        ({"start": "01/02/2000"}, "'01/02/2000'.* year"),
        ({"start": 5}, r"dates.* 5\b"),
        ({"var_id": "t"}, "'t'.* 't.10. 97.5%'"),
    ],
)
def test_bad_selection(options, message):
    with pytest.raises(InputError, match=message):
        sp500_by_sim().select(**options)


def test_exceptions():
    backtest = sp500_by_sim()
    assert [len(backtest.exceptions(name)) for name in backtest.var_id] == [102, 55, 27]
    assert len(backtest.exceptions(severity_threshold=0)) == (backtest.returns < 0).sum()
    severe = backtest.exceptions(var_level=0.99, severity_threshold=2.5)
    assert pd.Timestamp("1997-10-27") in set(severe["Time"])
    assert (severe["SeverityRatio"] > 2.5).all()


def test_notebook_table_escapes_names():
    assert "&lt;b&gt;FX" in make(portfolio_id="<b>FX</b>")._repr_html_()
