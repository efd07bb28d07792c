from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, ESBacktest, InputError, VaRBacktest
from esbt.backtests.diagnosis.monitor import Monitor
from tests.r_outputs import case

NORMAL = esbt.Normal()
VAR, ES = NORMAL.value_at_risk(0.975), NORMAL.expected_shortfall(0.975)


def series(name):
    if name.startswith("case"):
        data, _ = case(name)
        return data["ret"], -data["var"], -data["es"], {"case_a": 0.975, "case_b": 0.95}[name]
    data = esbt.datasets.matlab_example()
    return data["return"], data[f"{name}_var975"], data[f"{name}_es975"], 0.975


def first_day(flags):
    return int(flags.to_numpy().argmax()) + 1 if flags.any() else None


def literal(e, tail, limit):
    bets = np.minimum(tail * 2.0 ** np.arange(-3, 3), 0.5)
    evidence, score, rows = np.ones(6), np.zeros(6), []
    for value in e:
        if not np.isnan(value):
            factors = 1 + bets * (value - 1)
            evidence, score = evidence * factors, (score + 1) * factors
        rows.append((evidence.mean(), score.mean(), score.mean() >= limit))
        score = score * (score.mean() < limit)
    return pd.DataFrame(rows, columns=["Evidence", "Score", "Alarm"])


@pytest.mark.parametrize(
    ("name", "log_m", "alerts", "log_r", "alarm", "log_m_of_var"),
    [
        ("case_a", 2.253173, [1358, 1516, 1926, None], 10.040518, 1358, -0.305299),
        ("case_b", 21.456795, [639, 647, 647, 678], 33.025415, 323, -1.646125),
        ("normal", 8.474427, [7, 8, 8, 8], 11.690765, 141, -0.502538),
        ("t10", 2.145343, [7, 8, 8, 50], 7.044049, 476, -0.860562),
    ],
)
def test_check_values(name, log_m, alerts, log_r, alarm, log_m_of_var):
    returns, var, es, level = series(name)
    test = ESBacktest(returns, var, es, var_level=level)
    found = test.monitor()
    assert np.log(found["Evidence"].iloc[-1]) == pytest.approx(log_m, abs=1e-6)
    assert [first_day(found["Evidence"] >= c) for c in (2, 5, 10, 20)] == alerts
    assert first_day(found["Alarm"]) == alarm
    assert np.log(test.monitor(1e300)["Score"].iloc[-1]) == pytest.approx(log_r, abs=1e-6)
    assert found["PValue"].iloc[-1] == pytest.approx(1 / found["Evidence"].max())
    of_var = VaRBacktest(returns, var, var_level=level).monitor()
    assert np.log(of_var["Evidence"].iloc[-1]) == pytest.approx(log_m_of_var, abs=1e-6)
    assert (found["Measure"][0], of_var["Measure"][0]) == ("ES", "VaR")


def test_it_is_the_literal_recursion_with_restarts_and_skipped_days():
    returns = 1.3 * NORMAL.sample(1500, seed=0)
    returns[[0, 511, 899, 900]] = np.nan
    found = ESBacktest(returns, VAR, ES, var_level=0.975).monitor(300)
    e = np.maximum(-returns - VAR, 0) / (0.025 * (ES - VAR))
    expected = literal(e, 0.025, 300)
    assert expected["Alarm"].sum() > 5
    pd.testing.assert_frame_equal(found[expected.columns], expected)


def test_a_days_row_does_not_depend_on_later_days():
    test = ESBacktest(1.3 * NORMAL.sample(900, seed=1), VAR, ES, var_level=0.975)
    pd.testing.assert_frame_equal(test.select(end=600).monitor(), test.monitor().iloc[:600])


def test_right_models_seldom_reach_20_and_wrong_ones_do():
    draws = np.random.default_rng(2).standard_normal((150, 500))

    def share(factor):
        tests = (ESBacktest(factor * own, VAR, ES, var_level=0.975) for own in draws)
        return np.mean([test.monitor()["PValue"].iloc[-1] <= 0.05 for test in tests])

    assert share(1) <= 0.05
    assert share(1.25) > 0.85


def test_good_years_drain_the_evidence_but_not_the_score():
    returns = NORMAL.sample(1750, seed=3) * np.repeat([0.8, 1.5], [1500, 250])
    found = ESBacktest(returns, VAR, ES, var_level=0.975).monitor()
    assert 1500 < first_day(found["Alarm"]) < (first_day(found["Evidence"] >= 20) or np.inf)


def test_days_whose_es_is_their_var_are_skipped_whether_or_not_they_fail():
    with pytest.warns(BacktestWarning, match="equals its VaR|misses a loss beyond the last VaR"):
        found = ESBacktest([0, -9, 1, -3], 2, [2.5, 2, 2, 2.5], var_level=0.975).monitor()
    kept = ESBacktest([0, -3], 2, 2.5, var_level=0.975).monitor()
    assert found["Score"].tolist() == pytest.approx(kept["Score"][[0, 0, 0, 1]].tolist())
    with pytest.warns(BacktestWarning) as caught:
        found = ESBacktest([0, -9], 2, 2, var_level=0.975).monitor()
    assert "no verdict" in str(caught[-1].message)
    assert found[["Evidence", "PValue", "Score", "Alarm"]].isna().all(axis=None)


def test_a_blank_forecast_does_not_hide_a_loss_in_silence():
    with pytest.warns(BacktestWarning, match="misses a loss beyond the last VaR"):
        VaRBacktest([1, -9, 1], [2, np.nan, 2], var_level=0.99).monitor()


def test_a_hopeless_model_does_not_overflow():
    returns = np.resize([-3.0, -3.0, 1.0], 3000)
    found = ESBacktest(returns, 2, 2.01, var_level=0.975).monitor()
    assert found["PValue"].iloc[-1] == 0
    assert np.isfinite(found["Score"]).all()


def test_alarm_days_is_checked():
    with pytest.raises(InputError, match=r"alarm_days is 0\.05"):
        VaRBacktest([1, -1], 2, var_level=0.99).monitor(0.05)


def test_a_report_says_when_the_trouble_began():
    days = pd.bdate_range("2020-01-01", periods=750)
    returns = pd.Series(NORMAL.sample(750, seed=4) * np.repeat([0.9, 2], [600, 150]), days)
    test = ESBacktest(returns, VAR, ES, var_level=0.975)
    report, alarms = esbt.Report(test), test.monitor().query("Alarm")["Time"]
    row = report.tables["monitor"].iloc[0]
    assert (row["FirstAlarm"], row["Alarms"]) == (alarms.iloc[0], len(alarms))
    began = pd.Timestamp(report.conclusion.split(" ran from ")[1][:10])
    assert days[580] <= began <= alarms.iloc[0]
    assert f"{alarms.iloc[0]:%Y-%m-%d}" in report.conclusion


def test_the_plot_marks_each_alarm():
    test = ESBacktest(1.5 * NORMAL.sample(500, seed=5), VAR, ES, var_level=0.975)
    marks = [line for line in test.plot_monitor().lines if line.get_marker() == "v"]
    assert marks[0].get_xdata().tolist() == test.monitor().query("Alarm")["Time"].tolist()


def test_a_low_var_under_a_right_es_is_found_by_watching_the_var():
    data = pd.read_csv(Path(__file__).parents[1] / "faults" / "low_var_right_es.csv")
    both = esbt.ESBacktest(data["pnl"], data["var_975"], data["es_975"], var_level=0.975)
    alone = esbt.VaRBacktest(data["pnl"], data["var_975"], var_level=0.975)
    pd.testing.assert_frame_equal(both.monitor(measure="ES"), both.monitor())
    pd.testing.assert_frame_equal(both.monitor(measure="var"), alone.monitor())
    watched = Monitor.of_each_measure(both._case(0))
    assert {own.measure: len(own.alarms) > 0 for own in watched} == {"ES": False, "VaR": True}
    assert [own.measure for own in Monitor.of_each_measure(alone._case(0))] == ["VaR"]


@pytest.mark.parametrize("measure", ["ES", "MES", 1])
def test_a_measure_that_the_backtest_lacks_is_refused(measure):
    with pytest.raises(esbt.InputError, match="measure"):
        esbt.VaRBacktest([0.5, -3, 1], 2, var_level=0.95).monitor(measure=measure)
