import json

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError, forecast
from esbt.cli import main

RETURNS = esbt.datasets.sp500().pct_change()["2007":"2009-06"]
LEVELS = [0.9, 0.96]


def literal_measures(scenarios, weights, tail):
    """Walk up from the worst scenario until the tail is full."""
    filled = loss = 0
    for value, weight in sorted(zip(scenarios, weights, strict=True)):
        if filled + weight > tail + 1e-12:
            return -value, (loss - (tail - filled) * value) / tail
        filled, loss = filled + weight, loss - weight * value
    raise AssertionError


def literal_scenarios(method, returns, window, decay):
    """Each day's scenarios and weights."""
    variances = [sum(value**2 for value in returns[:window]) / window]
    for value in returns:
        variances.append(decay * variances[-1] + (1 - decay) * value**2)
    for today in range(window, len(returns)):
        days = range(today - window, today)
        if method == "filtered":
            scenarios = [returns[day] * (variances[today] / variances[day]) ** 0.5 for day in days]
            yield scenarios, [1 / window] * window
        else:
            newest = (1 - decay) / (1 - decay**window)
            yield [returns[day] for day in days], [newest * decay ** (today - 1 - d) for d in days]


@pytest.mark.parametrize(
    ("method", "given", "decay"),
    [
        ("filtered", None, 0.94),
        ("filtered", 0.98, 0.98),
        ("weighted", None, 0.99),
        ("weighted", 0.93, 0.93),
    ],
)
@pytest.mark.parametrize(("refit_every", "digits"), [(1, 9), (1, 2), (7, 9), (200, 9)])
def test_against_a_literal_loop(method, given, decay, refit_every, digits):
    returns = RETURNS.round(digits)  # whole percents give many ties
    found = forecast.rolling(
        returns, method, window=110, var_level=LEVELS, decay=given, refit_every=refit_every
    )
    daily = list(literal_scenarios(method, returns.tolist(), 110, decay))
    held = [daily[day - day % refit_every] for day in range(len(daily))]
    model = found.distribution
    np.testing.assert_allclose(model.scenarios, [scenarios for scenarios, _ in held], rtol=1e-12)
    for level in LEVELS:
        var, es = np.transpose([literal_measures(*day, 1 - level) for day in held])
        for ours in (found.var[level], model.value_at_risk(level)):
            np.testing.assert_allclose(ours, var, rtol=1e-12)
        for ours in (found.es[level], model.expected_shortfall(level)):
            np.testing.assert_allclose(ours, es, rtol=1e-10)
    first = forecast.estimate(returns[:110], method, LEVELS, decay=given)
    np.testing.assert_array_equal(first, [found.var.iloc[0], found.es.iloc[0]])


@pytest.mark.parametrize("method", ["filtered", "weighted"])
def test_scenarios_see_no_future_day(method):
    before = forecast.rolling(RETURNS, method).distribution.scenarios
    for day in (250, 400):
        changed = RETURNS.copy()
        changed.iloc[day:] = -3 * changed.iloc[day:] - 0.001
        after, known = forecast.rolling(changed, method).distribution.scenarios, day - 249
        pd.testing.assert_frame_equal(after[:known], before[:known], check_exact=True)
        assert not after.iloc[known].equals(before.iloc[known])


def test_a_fast_decay_shortens_the_window():
    with pytest.warns(BacktestWarning, match=r"decay.* 250 .* 66\b"):
        forecast.rolling(RETURNS, "weighted", decay=0.97, var_level=0.99)


def test_no_volatility_gives_no_filtered_forecast():
    idle = RETURNS.to_numpy().copy()
    idle[:60] = 0
    with pytest.warns(BacktestWarning, match="missing.* 61 days.*volatility"):
        found = forecast.rolling(idle, "filtered", window=50)
    assert found.var[:61].isna().all()
    assert found.backtest().summary()["Missing"].item() == 61


def test_a_loss_after_a_stale_stretch_is_doubtful():
    stale = RETURNS.to_numpy().copy()
    stale[100:250], stale[250] = 0, -0.01
    with pytest.warns(BacktestWarning, match="doubtful.* 200 days"):
        forecast.rolling(stale, "filtered", window=200)


def test_decay_names_its_methods():
    with pytest.raises(InputError, match="'filtered' or 'weighted' or 'ewma'"):
        forecast.rolling(RETURNS, "historical", decay=0.9)


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RETURNS.rename("Return").to_csv("x.csv")
    return lambda line: main(line.split())


@pytest.mark.parametrize("method", ["filtered", "weighted", "ewma"])
def test_the_command_takes_a_decay(command, method):
    assert command(f"forecast x.csv --method {method} --decay 0.97 -o f.csv") == 0
    expected = forecast.rolling(RETURNS, method, decay=0.97).es
    np.testing.assert_allclose(pd.read_csv("f.csv")["ES_97.5"], expected, rtol=1e-12)


def test_filtered_scenarios_are_read_back(command, tmp_path):
    assert command("forecast x.csv --method filtered -o f.csv --write-scenarios s.csv") == 0
    command("test f.csv --scenario-file s.csv --scenarios 200 -o r.json")
    row = json.loads((tmp_path / "r.json").read_text())["tables"]["quantile"][0]
    expected = forecast.rolling(RETURNS, "filtered").backtest(seed=0, num_scenarios=200).quantile()
    assert row["TestStatistic"] == pytest.approx(expected["TestStatistic"].item())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method weighted --write-scenarios s.csv", "--method weighted"),
        ("--method ewma --write-scenarios s.csv", "--method historical or filtered"),
        ("--method gjr --decay 0.9", "--method filtered, weighted, ewma"),
        ("--decay 0.9", "--method filtered, weighted, ewma"),
        ("--method filtered --decay 94", "0 and 1"),
    ],
)
def test_the_command_refuses(command, capsys, tmp_path, options, message):
    assert command(f"forecast x.csv {options} -o f.csv") == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert [path.name for path in tmp_path.iterdir()] == ["x.csv"]
