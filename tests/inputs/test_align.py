"""Dates, order and missing days."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning, ESBacktestBySim, InputError

RNG = np.random.default_rng(0)
DATES = pd.bdate_range("2020-01-01", periods=260)
STD = pd.Series(RNG.uniform(1, 3, 260), DATES)
RETURNS = STD * RNG.normal(size=260)
VAR, ES = STD * 1.644854, STD * 2.062713


def make(returns=RETURNS, var=VAR, es=ES, std=STD, **options):
    return ESBacktestBySim(
        returns, var, es, "normal", standard_deviation=std, var_level=0.95, seed=0, **options
    )


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.quantile(), other.quantile())
    pd.testing.assert_frame_equal(one.conditional(), other.conditional())


def on(rows):
    return make(*(series.iloc[rows] for series in (RETURNS, VAR, ES, STD)))


def test_a_day_apart_is_paired_by_date():
    with pytest.warns(BacktestWarning, match=f"{DATES[-1]:%Y-%m-%d}.* var has"):
        backtest = make(RETURNS.iloc[:-1], VAR.iloc[1:], ES.iloc[1:], STD.iloc[1:])
    assert_same(backtest, on(slice(1, -1)))


def test_returns_beyond_the_forecasts_are_cut_quietly():
    assert_same(make(RETURNS, VAR.iloc[9:-9], ES.iloc[9:-9], STD.iloc[9:-9]), on(slice(9, -9)))


@pytest.mark.parametrize("name", ["returns", "var", "std"])
def test_a_date_that_one_input_lacks_is_missing(name):
    holed = {"returns": RETURNS, "var": VAR, "std": STD}[name].drop(DATES[2])
    with pytest.warns(BacktestWarning, match=f"2020-01-03.* {name} lacks"):
        backtest = make(**{name: holed})
    assert backtest.summary()["Missing"].item() == 1
    assert_same(backtest, on(np.delete(np.arange(260), 2)))


def test_newest_first():
    assert_same(make(var=VAR[::-1], std=STD.sample(frac=1, random_state=0)), make())
    backward = make(RETURNS[::-1], VAR.to_numpy()[::-1], ES[::-1], STD.to_numpy()[::-1])
    assert backward.time.equals(DATES)
    assert_same(backward, make())


def test_time_labels_plain_arrays():
    arrays = [series.to_numpy()[::-1] for series in (RETURNS, VAR, ES, STD)]
    assert_same(make(*arrays, time=list(DATES[::-1].strftime("%Y-%m-%d"))), make())


@pytest.mark.parametrize(
    "index", [DATES.date, DATES.strftime("%Y-%m-%d"), DATES.to_period("D"), DATES.as_unit("s")]
)
def test_kinds_of_dates_pair_up(index):
    assert_same(make(var=VAR.set_axis(index)[::-1]), make())


def test_scipy_and_scenario_parameters_keep_their_dates():
    vectors = pd.DataFrame(RNG.normal(size=(260, 200)), DATES).mul(STD, axis=0)
    for model in (
        lambda rows: stats.norm(0, STD[rows]),
        lambda rows: esbt.Empirical(vectors[rows]),
    ):
        forward, backward = (
            ESBacktestBySim.from_distribution(RETURNS, model(rows), var_level=0.95, seed=0)
            for rows in (slice(None), slice(None, None, -1))
        )
        assert_same(forward, backward)


def test_row_numbers_pair_a_part_with_the_whole():
    returns, *rest = (series.reset_index(drop=True) for series in (RETURNS, VAR, ES, STD))
    assert_same(make(returns, *(series[10:] for series in rest)), on(slice(10, None)))


def test_row_numbers_left_by_a_sort_do_not_reorder():
    backtest = make(*(s.set_axis(range(259, -1, -1)) for s in (RETURNS, VAR, ES, STD)))
    np.testing.assert_array_equal(backtest.returns, RETURNS)


def test_es_columns_follow_the_names_of_vars():
    var, es = (pd.DataFrame({"a": x, "b": x * 1.01}) for x in (VAR, ES))
    np.testing.assert_array_equal(make(var=var, es=es[["b", "a"]]).es, es)


def test_missing_values_column_by_column():
    var, es = np.c_[VAR, VAR], np.c_[ES, ES]
    var[5:10, 0] = es[20:25, 0] = np.nan
    backtest = make(var=var, es=es)
    assert backtest.summary()[["Observations", "Missing"]].to_numpy().tolist() == [
        [250, 10],
        [260, 0],
    ]
    clean = on(np.r_[0:5, 10:20, 25:260])
    assert backtest.quantile()["TestStatistic"][0] == clean.quantile()["TestStatistic"][0]


def test_other_spellings_of_missing():
    holed = RETURNS.where(np.arange(260) != 3)
    masked = np.ma.masked_array(RETURNS, holed.isna())
    for returns in (holed.astype("Float64"), [None if x != x else x for x in holed], masked):
        assert_same(make(returns), make(holed))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"var": pd.concat([VAR, VAR.iloc[2:3]])}, "var.* 2020-01-03.* once"),
        ({"returns": RETURNS[::-1], "std": STD.to_numpy()}, "std.* returns.* var"),
        ({"var": VAR.to_numpy()[1:]}, "var.* 259 .*returns.* 260"),
        ({"var": VAR.shift(16, freq="h")}, "returns.* var.* 2020-01-01 16:00"),
        ({"var": VAR.tz_localize("UTC")}, "time zone UTC"),
        ({"var": VAR.set_axis(DATES.strftime("%d/%m/%Y"))}, "var.* '01/01/2020'.*to_datetime"),
        ({"var": VAR.set_axis(DATES.where(DATES[4] != DATES))}, "var.* row 5"),
        ({"time": DATES[1:]}, "time.* 259 .* 260"),
        ({"time": DATES[::-1]}, "time.* dates.* returns"),
    ],
)
def test_refused(options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


@pytest.mark.parametrize("index", [range(250), range(10, 270)])
def test_unclear_row_numbers_are_refused(index):
    var = pd.Series(2.0, index)
    with pytest.raises(InputError, match="by date"):
        make(RETURNS.reset_index(drop=True), var, var, 1)
