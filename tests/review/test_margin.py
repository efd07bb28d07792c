"""Margins: two sides, a horizon, and the light that allows for overlap."""

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError
from tests.review.books import DAYS, FAULTS, book, has, only, quietly

MARGIN = esbt.read(FAULTS / "margin10.csv")


def account(*failures, horizon=10, days=300):
    daily = np.random.default_rng(4).normal(size=days + horizon - 1)
    pnl = np.convolve(daily, np.ones(horizon), "valid").clip(-6, 6)
    pnl[list(failures)] = -8
    return pd.DataFrame({"PnL": pnl, "IM": 7.0, "MPOR": horizon}, DAYS[:days])


def test_each_side_is_tested_on_its_own_tail():
    review = esbt.Review(MARGIN, "margin", var_level=0.995, horizon=10, window=747)
    found = review.status().set_index("Side")
    assert found["Exceptions"].to_dict() == {"long": 3, "short": 0}
    assert found["WorstShortfall"].tolist() == [451_719, 0]
    assert found.loc["long", "Coverage"] == pytest.approx(744 / 747)
    swings = review.procyclicality().iloc[0, 2:].tolist()
    assert swings == pytest.approx([1.952052, 0.282229, 0.607683, 0.688010], abs=5e-7)


def test_one_column_may_serve_both_sides():
    data = account(100).assign(PnL=lambda own: own["PnL"].mask(own.index == DAYS[200], 9))
    review = esbt.Review(data, "margin", var_level=0.99, horizon=10, var_short="IM")
    assert review.register()[["Side", "PnL", "Excess"]].to_numpy().tolist() == [
        ["long", -8, 1],
        ["short", 9, 2],
    ]
    marks = [line.get_ydata().tolist() for line in review.plot().lines if line.get_marker() == "o"]
    assert marks == [[-8], [9]]


@pytest.mark.parametrize(("count", "zone"), [(8, "green"), (9, "amber"), (27, "red")])
def test_the_light_allows_for_the_overlap(count, zone):
    data = account(*range(100, 100 + count))
    has(only(data, "margin", var_level=0.99, horizon=10), Zone=zone, Episodes=1)


def test_the_first_day_can_be_an_episode_and_a_day_with_no_position_is_no_trough():
    data = account(50, 200)
    data.iloc[100, :2] = 0
    review = quietly(data, "margin", var_level=0.99, horizon=10)
    assert review.status()["Episodes"].item() == 2
    assert review.procyclicality().iloc[0, 2:].tolist() == [1, 0, 0, 0]


def test_each_account_has_its_own_horizon_and_ends_at_its_last_pnl():
    short, long = account(*range(100, 105), horizon=1), account(100, 109, 119, 120, 121)
    long.iloc[-10:, 0] = np.nan
    late = account(horizon=2)
    late.iloc[-3:, 0] = np.nan
    review = quietly(
        book(A=short, B=long, C=late), "margin", by="Desk", var_level=0.99, horizon="MPOR"
    )
    found = review.status().set_index("PortfolioID")
    has(found.loc["A"], Zone="amber", Episodes=5, AsOf=DAYS[299])
    has(found.loc["B"], Zone="green", Episodes=2, AsOf=DAYS[289], Missing=0)
    assert "missing" not in found.loc["B", "Findings"]
    assert "missing" in found.loc["C", "Findings"]


@pytest.mark.parametrize(("pending", "status"), [(9, 1), (10, 2)])
def test_the_morning_judges_an_account_on_its_latest_known_day(command, pending, status):
    data = account(299 - pending)
    data.iloc[-pending:, 0] = np.nan
    line = "status x.csv --rule margin --level 0.99 --horizon 10 --fail-on-exception"
    command(f"{line} --as-of {DAYS[299]:%F}", data, status=status)


@pytest.mark.parametrize("names", [("long", "short"), ("IM", "VaR_short"), ("IM_long", "ShortReq")])
def test_the_short_side_is_found(names):
    data = MARGIN.set_axis(["PnL", *names], axis=1)
    found = quietly(data, "margin", var_level=0.995, horizon=10, window=747).status()
    assert found["Exceptions"].tolist() == [3, 0]


def test_the_level_has_no_default_and_an_overlap_is_noticed():
    with pytest.raises(InputError, match="var_level"):
        esbt.Review(MARGIN, "margin")
    named = MARGIN.rename(columns=lambda name: name.replace("IM", "IM 99.5%"))
    assert set(quietly(named, "margin", horizon=10).status()["VaRLevel"]) == {0.995}
    with pytest.warns(BacktestWarning, match="horizon"):
        found = esbt.Review(MARGIN, "margin", var_level=0.995).status()
    assert found["Findings"].str.contains("overlap").all()
    with pytest.raises(InputError, match="'margin'"):
        quietly(MARGIN, "ucits", var="IM_long").procyclicality()


def test_the_pack_speaks_of_margins_and_of_both_sides():
    report = esbt.Report(esbt.Review(MARGIN, "margin", var_level=0.995, horizon=10, seed=0))
    conclusions = report.tables["conclusions"]
    assert conclusions["PnL"].dropna().tolist() == ["long", "short"]
    assert not conclusions["Text"].str.contains("VaR|failure").any()
    assert "procyclicality" in report.tables
