"""Data from polars, and pandas' less usual indexes."""

import datetime

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import InputError
from esbt.inputs.polars_frames import as_pandas
from tests.desk_data import known_desk

DAYS = pd.bdate_range("2024-01-01", periods=30)
RETURNS = pd.Series(np.where(np.arange(30) == 20, -0.03, 0.01), DAYS)
VAR = pd.Series(np.linspace(0.02, 0.025, 30), DAYS)


def failure_days(returns, var, **options):
    test = esbt.VaRBacktest(returns, var, var_level=0.95, **options)
    return list(test.time[test.returns.to_numpy() < -test.var.to_numpy().ravel()])


@pytest.fixture
def pl():
    return pytest.importorskip("polars")


@pytest.mark.parametrize(
    "dates",
    [DAYS.date, DAYS.to_pydatetime(), DAYS.strftime("%Y-%m-%d"), DAYS.strftime("%Y%m%d").map(int)],
    ids=["Date", "Datetime", "text", "digits"],
)
def test_polars_frames_keep_dates_and_names(pl, dates):
    frame = pl.DataFrame({"PnL": RETURNS.values, "when": dates.tolist(), "EWMA": VAR.values})
    returns, var = frame.select("PnL", "when").reverse(), frame.select("when", "EWMA")[5:].lazy()
    row = esbt.VaRBacktest(returns, var, var_level=0.95).summary().iloc[0]
    assert (row["VaRID"], row["Observations"]) == ("EWMA", 25)
    assert failure_days(returns, var) == [DAYS[20]]


def test_a_polars_date_is_no_scenario(pl):
    frame = pl.DataFrame({"Date": DAYS.date.tolist(), "a": -VAR.values, "b": VAR.values})
    scenarios = esbt.Empirical(frame).scenarios
    assert (list(scenarios.columns), list(scenarios.index)) == (["a", "b"], list(DAYS))
    with pytest.raises(InputError, match="not a number"):
        esbt.Normal().cdf(frame)
    with pytest.raises(InputError, match=r"dates.* \['Date', 'Paid'\]"):
        esbt.Empirical(frame.with_columns(Paid=pl.col("Date")))


def test_polars_series_are_paired_by_position(pl):
    returns = pl.Series([None, *RETURNS.iloc[1:]])
    assert failure_days(returns, pl.Series("EWMA", VAR.values)) == [21]
    time = pl.Series(DAYS.to_pydatetime().tolist()).dt.replace_time_zone("Asia/Tokyo")
    assert failure_days(returns, VAR.values, time=time) == [DAYS[20].tz_localize("Asia/Tokyo")]
    assert as_pandas(pl.DataFrame({"desk": ["FX"], "PnL": [1.5]})).values.tolist() == [["FX", 1.5]]


@pytest.mark.parametrize("kind", ["date32", "date64", "timestamp[s]", "timestamp[ns]", "string"])
def test_arrow_dates(kind):
    arrow = pytest.importorskip("pyarrow")
    cast = arrow.array(DAYS.date).cast(arrow.type_for_alias(kind))
    returns = RETURNS.set_axis(pd.Index(pd.arrays.ArrowExtensionArray(cast)))
    assert failure_days(returns[::-1], VAR[5:]) == [DAYS[20]]
    assert len(esbt.VaRBacktest(returns, 0.02, var_level=0.95).select("2024-02").time) == 7


@pytest.mark.parametrize(
    "index",
    [DAYS.to_period("D").astype(object), pd.CategoricalIndex(DAYS), DAYS.as_unit("s"), DAYS.date],
    ids=["periods", "categories", "seconds", "dates"],
)
def test_other_kinds_of_date(index):
    assert failure_days(RETURNS.set_axis(index), VAR[5:]) == [DAYS[20]]


@pytest.mark.parametrize("zone", ["Etc/UTC", "GMT", "dateutil/UTC", "+00:00", datetime.UTC])
def test_utc_under_any_name(zone):
    found = failure_days(RETURNS.tz_localize("UTC"), VAR[5:].tz_localize(zone))
    assert found == [DAYS[20].tz_localize("UTC")]


def test_london_is_not_utc_even_in_winter():
    with pytest.raises(InputError, match="Europe/London"):
        failure_days(RETURNS.tz_localize("UTC"), VAR[5:].tz_localize("Europe/London"))


@pytest.mark.parametrize("kind", ["Int64", "UInt32", "Float64"])
def test_nullable_labels_and_values(kind):
    rows = pd.Index(np.arange(101, 131), dtype=kind)
    returns = RETURNS.astype("Float64").set_axis(rows).mask(np.arange(30) == 7)
    assert failure_days(returns, VAR.set_axis(rows).iloc[5:]) == [121]


def test_a_book_with_two_rows_of_column_names():
    frame = known_desk().assign(desk="FX")
    frame.columns = [("Daily", "PnL"), ("HS", "VaR95"), ("HS", "VaR99"), ("desk", "")]
    frame.columns = pd.MultiIndex.from_tuples(frame.columns)
    assert esbt.run_book(frame, seed=0).tables["summary"]["Failures"].tolist() == [7, 3]


def test_arrow_tables():
    arrow = pytest.importorskip("pyarrow")
    table = arrow.Table.from_pandas(known_desk().assign(desk="FX", more=[[1]] * 100)[::-1])
    assert esbt.run_book(table, seed=0).tables["summary"]["Failures"].tolist() == [7, 3]
    test = esbt.VaRBacktest(table.select(["Date", "PnL"]), table["VaR99"], var_level=0.99)
    assert test.summary()[["Failures", "FirstFailure"]].to_numpy().tolist() == [[3, 14]]
    with pytest.raises(esbt.InputError, match=r"\[1\]"):
        esbt.VaRBacktest(table["more"], 2, var_level=0.99)


def test_nested_and_very_wide_polars_types():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame((100 * known_desk()).round().to_dict("list")).with_columns(
        polars.col("PnL").cast(polars.Int128),
        desk=polars.lit(7, polars.Int128),
        raw=polars.lit(b"\xff"),
        pair=polars.struct("PnL", "VaR99"),
        both=polars.concat_list("PnL", "VaR99").list.to_array(2),
    )
    assert esbt.run_book(frame, seed=0).tables["summary"]["Failures"].tolist() == [7, 3]
    assert esbt.Empirical(frame["PnL"]).cdf(-250) == pytest.approx(0.03)
    for name in ("pair", "both"):
        with pytest.raises(esbt.InputError, match="returns"):
            esbt.VaRBacktest(frame[name], 2, var_level=0.99)
