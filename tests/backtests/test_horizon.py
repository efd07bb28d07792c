import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning, ESBacktest, ESBacktestBySim, InputError, VaRBacktest
from esbt.inputs.horizon import rank_autocorrelations
from esbt.notices import recording

DATA = esbt.datasets.matlab_example()
SUMS = DATA["return"].rolling(10).sum().shift(-9).dropna()
TEN_DAY_VAR = 0.8 * np.sqrt(10) * DATA["t10_var975"][SUMS.index]


def sums(seed, horizon=5, days=250, factor=1.0):
    """Overlapping sums whose law is `factor` times the standard normal."""
    daily = np.random.default_rng(seed).standard_normal(days + horizon - 1)
    return factor * np.convolve(daily, np.ones(horizon), "valid") / np.sqrt(horizon)


def simes(p_values):
    return min(np.sort(p_values) * len(p_values) / np.arange(1, len(p_values) + 1))


def by_sim(returns, **options):
    return ESBacktestBySim.from_distribution(returns, "normal", var_level=0.975, seed=0, **options)


def test_check_values():
    test = VaRBacktest(SUMS, TEN_DAY_VAR, var_level=0.975, horizon=10)
    assert test.diagnose()["PValueFrequency"].item() == pytest.approx(0.088770, abs=1e-6)
    row = test.bin().iloc[0]  # which is two-sided
    assert row["PValueBin"] == pytest.approx(2 * 0.088770, abs=2e-6)
    assert row["BonferroniPValue"] == pytest.approx(2 * 0.266311, abs=2e-6)
    for days, expected in {1: 0.032368, 2: 0.484673, 5: 0.776399, 10: 0.882646}.items():
        summed = DATA["return"].rolling(days).sum().dropna().to_numpy()
        assert rank_autocorrelations(summed, 1)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["unconditional", "quantile", "min_bias_relative"])
def test_a_joined_row_is_simes_over_separate_backtests(name):
    returns = sums(0, factor=1.3)
    returns[[7, 100]] = np.nan  # rows are split before these are dropped
    joined = getattr(by_sim(returns, horizon=5), name)().iloc[0]
    parts = pd.concat(getattr(by_sim(returns[i::5], num_scenarios=5000), name)() for i in range(5))
    p_values = (1 + 5000 * parts["PValue"].to_numpy()) / 5001
    assert joined["PValue"] == pytest.approx(simes(p_values))
    deciding = parts.iloc[joined["SubSeries"] - 1]
    assert joined["TestStatistic"] == deciding["TestStatistic"]
    rank = np.sum(p_values <= p_values[joined["SubSeries"] - 1])
    assert joined["PValue"] == pytest.approx(5 * p_values[joined["SubSeries"] - 1] / rank)


def test_large_sample_p_values_give_way_to_exact_ones():
    returns = sums(1, factor=1.4)
    joined = VaRBacktest(returns, 1.96, var_level=0.975, horizon=5).cc().iloc[0]
    parts = pd.concat(
        VaRBacktest(returns[i::5], 1.96, var_level=0.975).cc(method="exact") for i in range(5)
    )
    for column in ("PValueCC", "PValuePOF", "PValueCCI"):
        assert joined[column] == pytest.approx(simes(parts[column]))


def test_size_and_power():
    def rejected(factor, **options):
        with recording(hold=True):
            tests = (
                ESBacktest(sums(seed, 10, factor=factor), 1.96, 2.338, var_level=0.975, **options)
                for seed in range(120)
            )
            return sum(t.unconditional_normal()["PValue"].item() < 0.05 for t in tests)

    most = stats.binom.ppf(0.99, 120, 0.05)
    assert rejected(1, horizon=10) <= most < rejected(1)
    assert rejected(1.6, horizon=10) > 60


def test_what_has_no_meaning_is_refused_and_left_out_of_a_report(tmp_path):
    test = VaRBacktest(SUMS, TEN_DAY_VAR, var_level=0.975, horizon=10)
    with pytest.raises(InputError, match=r"traffic light.* horizon"):
        test.tl()
    with pytest.warns(BacktestWarning, match="traffic light.* horizon"):
        assert test.runtests()["TL"].isna().all()
    report = esbt.Report(test)
    assert "tl" not in report.tables
    assert report.tables["periods"]["TL"].isna().all()
    assert " 195 " in report.conclusion
    assert any(
        "traffic light" in text and "horizon" in text
        for text in json.loads(report.save(tmp_path / "r.json").read_text())["provenance"]["notes"]
    )
    simulated = by_sim(sums(0), horizon=5)
    with pytest.raises(InputError, match=r"traffic light.* horizon"):
        simulated.conditional(var_test="tl")
    with pytest.raises(InputError, match="sub-series"):
        simulated.simulated("quantile")
    with pytest.raises(InputError, match=r"horizon.* \[::\d+\]"):
        esbt.compare({"a": simulated, "b": simulated})


def test_every_class_takes_a_horizon_and_rejects_a_wrong_model():
    returns, options = sums(2, days=500, factor=2), {"horizon": 5}
    tests = [
        VaRBacktest(returns, 1.96, var_level=0.975, **options),
        ESBacktest(returns, 1.96, 2.338, var_level=0.975, **options),
        by_sim(returns, **options),
        esbt.ESBacktestByDE(returns, "normal", var_level=0.975, seed=0, **options),
        esbt.ESTest(0.025, returns, 2.338, 1.96, seed=0, **options),
    ]
    for test in tests:
        assert test.diagnose()["Diagnosis"].item() == "reject"
        assert pickle.loads(pickle.dumps(test)).select(end=400).horizon == 5
        with recording(hold=True):
            assert "reject" in test.runtests().iloc[0].tolist()
    assert tests[0].append(0, 1.96).horizon == 5
    assert tests[4].p_value == tests[4].runtests()["PValue"].item()
    assert tests[2].simulate("auto", seed=1).pvalues()["Settled"].all()
    assert esbt.Report(tests).outcome == "rejected"


def test_new_draws_reach_the_sub_series():
    test = by_sim(sums(3), horizon=5)
    before = test.quantile()["PValue"].item()
    after = test.simulate(8000, seed=7).quantile().iloc[0]
    assert (after["Scenarios"], after["PValue"] != before) == (8000, True)


def test_the_monitor_is_the_highest_sub_series_over_h():
    returns = sums(4, factor=1.5)
    found = VaRBacktest(returns, 1.96, var_level=0.975, horizon=5).monitor()
    parts = [VaRBacktest(returns[i::5], 1.96, var_level=0.975).monitor(25_000) for i in range(5)]
    for column in ("Evidence", "Score"):
        highest = max(part[column].iloc[-1] for part in parts)
        assert found[column].iloc[-1] == pytest.approx(highest / 5)


def test_power_is_that_of_the_first_sub_series():
    returns = sums(5, 2, days=120)
    whole, first = by_sim(returns, horizon=2), by_sim(returns[::2])
    pd.testing.assert_frame_equal(whole.power(), first.power())


def test_blank_weekends_do_not_shorten_the_horizon():
    returns = pd.Series(sums(6, 7, factor=1.5), pd.bdate_range("2024-01-01", periods=250))
    tables = [
        VaRBacktest(own, 1.96, var_level=0.975, horizon=7).pof()
        for own in (returns, returns.asfreq("D"))
    ]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(("days", "declared"), [(2, 1), (5, 1), (10, 1), (10, 2)])
def test_an_undeclared_overlap_is_named(days, declared):
    summed = DATA["return"].rolling(days).sum()[-500:]
    with pytest.warns(BacktestWarning, match=f"horizon={days}"):
        test = VaRBacktest(summed, 3 * summed.std(), var_level=0.99, horizon=declared)
    checks = esbt.Report(test).tables["data_checks"].set_index("Check")
    assert f"horizon={days}" in checks.loc["overlap", "Text"]


def test_smoothed_returns_are_not_called_overlapping():
    smoothed = DATA["return"].ewm(alpha=0.5).mean()
    with pytest.warns(BacktestWarning, match="serially correlated"):
        VaRBacktest(smoothed, 0.02, var_level=0.99)


def test_a_needless_or_too_long_horizon():
    with pytest.warns(BacktestWarning, match=r"horizon.* \d+.* not correlated"):
        VaRBacktest(DATA["return"], DATA["t10_var99"], var_level=0.99, horizon=10)
    with pytest.raises(InputError, match=r" 6 .*overlap"):
        VaRBacktest(sums(0, 10, 60), 1.96, var_level=0.975, horizon=10)
    with pytest.raises(InputError, match="horizon"):
        VaRBacktest([1, -1], 2, var_level=0.99, horizon=0)


def test_a_book_with_a_horizon():
    desks = {"right": sums(7), "wrong": sums(8, factor=2)}
    frame = pd.DataFrame(desks).melt(var_name="desk", value_name="PnL")
    book = esbt.run_book(frame.assign(VaR975=1.96, ES975=2.338), horizon=5, seed=0)
    alone = ESBacktest(desks["right"], 1.96, 2.338, var_level=0.975, horizon=5).diagnose()
    ranking = book.ranking.set_index("PortfolioID")
    assert ranking.loc["wrong", "Conclusion"] == "rejected"
    assert ranking.loc["right", "PValue"] == alone["PValue"].item()
