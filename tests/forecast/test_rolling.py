import pickle

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError, forecast
from esbt.forecast.methods import METHODS

RETURNS = esbt.datasets.sp500().pct_change()["2003":"2004"]
LEVELS = [0.95, 0.99]
every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("refit_every", [1, 7])
@pytest.mark.filterwarnings("ignore:.*doubtful")
def test_no_look_ahead(method, refit_every):
    rng, options = np.random.default_rng(0), {"window": 100, "refit_every": refit_every}
    before = forecast.rolling(RETURNS, method, **options).to_frame().drop(columns="Return")
    for day in (100, *rng.integers(101, 480, 3)):
        changed = RETURNS.copy()
        changed.iloc[day:] = rng.normal(0, 0.05, len(changed) - day)
        after = forecast.rolling(changed, method, **options).to_frame().drop(columns="Return")
        date = RETURNS.index[day]
        # The t's fit is iterative, and NumPy 1.26 can round its steps in two ways.
        accuracy = {"rtol": 1e-9, "atol": 0} if method == "t" else {"check_exact": True}
        pd.testing.assert_frame_equal(after[:date], before[:date], **accuracy)
        assert not after.equals(before)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "filtered"])
def test_each_day_is_the_estimate_of_its_window(method):
    found = forecast.rolling(RETURNS[::-1], method, var_level=LEVELS)
    assert found.returns.index.equals(RETURNS.index[250:])
    for day in (250, 333, len(RETURNS) - 1):
        var, es = forecast.estimate(RETURNS.iloc[day - 250 : day], method, LEVELS)
        np.testing.assert_allclose([found.var.iloc[day - 250], found.es.iloc[day - 250]], [var, es])


@every_method
def test_the_distribution_is_that_of_the_forecasts(method):
    found = pickle.loads(pickle.dumps(forecast.rolling(RETURNS, method, refit_every=3)))
    backtest = found.backtest(seed=0)
    assert backtest.summary()["Failures"].item() == (found.returns < -found.var).sum()
    if method in ("empirical", "cornish-fisher", "gpd"):
        assert (found.distribution, type(backtest)) == (None, esbt.ESBacktest)
        return
    assert type(backtest) is esbt.ESBacktestBySim
    np.testing.assert_allclose(found.distribution.value_at_risk(0.975), found.var)
    tolerance = 2e-3 if method == "unbiased" else 1e-9  # a_n is not quite the t's own ES
    np.testing.assert_allclose(found.distribution.expected_shortfall(0.975), found.es, tolerance)


def test_an_estimate_is_held_for_its_block():
    found = forecast.rolling(RETURNS.to_numpy()[:150], "normal", window=50, refit_every=50)
    blocks = [forecast.estimate(RETURNS.iloc[i : i + 50], "normal", 0.975)[0] for i in (0, 50)]
    np.testing.assert_allclose(found.var, np.repeat(blocks, 50))
    assert found.var.index[0] == 51


def test_a_missing_day_gets_a_forecast_and_enters_no_window():
    holed = RETURNS.mask(np.isin(np.arange(len(RETURNS)), [0, 90, 300, len(RETURNS) - 1]))
    found, closed = (forecast.rolling(x, "ewma", refit_every=2) for x in (holed, holed.dropna()))
    pd.testing.assert_series_equal(found.var[closed.var.index], closed.var)
    assert found.var.notna().all()
    assert found.backtest().summary()["Missing"].item() == 2


def test_one_warning_gives_the_count_and_the_first_date():
    idle = RETURNS.mask(RETURNS.index < "2003-04-01", 0)
    with pytest.warns(BacktestWarning) as caught:
        found = forecast.rolling(idle, "normal", window=50)
    assert len(caught) == 1
    assert all(part in str(caught[0].message) for part in ("missing", "12 days", "2003-03-17"))
    assert found.backtest().summary()["Missing"].item() == 12


def test_an_es_below_its_var_is_not_tested():
    jumpy = RETURNS.mask(RETURNS.index == "2003-02-03", 0.3)
    with pytest.warns(BacktestWarning, match="doubtful.* 22 days.* 2003-12-30"):
        found = forecast.rolling(jumpy, "cornish-fisher")
    with pytest.warns(BacktestWarning, match="ES.* VaR.* missing"):
        assert found.backtest().summary()["Missing"].item() == 22


@every_method
@pytest.mark.filterwarnings("ignore:.*doubtful")
def test_a_window_with_less_than_a_day_in_the_tail(method):
    with pytest.warns(BacktestWarning, match=r"window.* 99 .* 0\.99 .* 99% .* 100 "):
        forecast.rolling(RETURNS[:110], method, window=99, var_level=LEVELS)


def test_mistakes():
    with pytest.raises(InputError, match=r"\d+ days.* window.* \d+"):
        forecast.rolling(RETURNS[:250], "normal")
    with pytest.warns(BacktestWarning, match="pct_change"):
        forecast.rolling(esbt.datasets.sp500(), "normal")
