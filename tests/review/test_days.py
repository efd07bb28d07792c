"""The as-of day and calendars, with the properties that rest on them."""

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning
from esbt.inputs.calendars import BusinessCalendar
from tests.review.books import DAYS, FAULTS, book, desk, has, only, quietly, status

RULES = ["frtb", "basel2.5", "us", "ucits"]
COUNTS = ["Exceptions", "ActualExceptions", "HypotheticalExceptions", "Exceptions975"]


def random_book(rng, days=330):
    def one():
        pnl = rng.standard_t(4, days) * rng.uniform(0.6, 1.1)
        own = pd.DataFrame({"Hypothetical": pnl}, DAYS[:days]).assign(
            Actual=pnl + rng.normal(0, 0.2, days),
            RTPL=pnl + rng.normal(0, rng.choice([0.1, 0.7]), days),
            VaR99=rng.uniform(2.4, 2.7, days),
            VaR975=rng.uniform(1.9, 2.1, days),
            Version=np.where(np.arange(days) < rng.integers(days), "old", "new"),
        )
        for column in ("Actual", "VaR99", "VaR975"):
            own.loc[own.index[rng.integers(1, days, 2)], column] = np.nan
        return own

    return book(Bank=one(), FX=one(), Rates=one()[40:])


def test_the_new_york_calendar_has_the_days_of_the_shipped_prices():
    days = esbt.datasets.sp500().index.to_numpy("datetime64[D]")
    span = np.arange(days[0], days[-1] + 1)
    assert np.array_equal(span[BusinessCalendar.named("XNYS").is_open(span)], days)


@pytest.mark.parametrize("rule", [*RULES, "margin"])
@pytest.mark.parametrize("calendar", [None, "weekdays"])
def test_no_figure_depends_on_a_row_after_the_as_of_day(rule, calendar):
    rng = np.random.default_rng(2)
    data, day = random_book(rng), DAYS[rng.integers(200, 320)]
    other, is_later = data.copy(), data.index > day
    other.loc[is_later, "Hypothetical"] = -50.0
    other.loc[is_later, ["VaR99", "Version"]] = [-1.0, "later"]
    other = pd.concat([other, book(Late=desk(days=330)[325:])])
    options = {"by": "Desk", "firm": "Bank", "as_of": day, "calendar": calendar, "seed": 0}
    options |= {"var": "VaR99", "var_level": 0.99} if rule == "margin" else {}
    first, *others = (quietly(own, rule, **options) for own in (data[~is_later], data, other))
    for review in others:
        for table in ("status", "history", "register"):
            pd.testing.assert_frame_equal(getattr(review, table)(), getattr(first, table)())
    if rule == "frtb" and calendar:
        packs = [esbt.Report(review).tables for review in (first, others[1])]
        for name in ("conclusions", "materiality", "versions", "changes"):
            pd.testing.assert_frame_equal(packs[0][name], packs[1][name])


@pytest.mark.parametrize("seed", range(6))
def test_under_frtb_no_lost_row_lowers_a_count(seed):
    rng = np.random.default_rng(seed)
    data = random_book(rng).reset_index()
    options = {"by": "Desk", "firm": "Bank", "as_of": DAYS[329], "calendar": "weekdays"}
    before = status(data, "frtb", **options)[COUNTS]
    later = data[data.duplicated("Desk")]
    worst = later.nsmallest(8, "Hypothetical").index
    for lost in (worst[:1], worst, rng.choice(later.index, 30), later.query("Desk == 'FX'").index):
        blanked = data.copy()
        blanked.loc[lost, rng.choice(["Actual", "Hypothetical", "VaR99", "VaR975"], 2, False)] = (
            np.nan
        )
        for damaged in (data.drop(lost), blanked):
            after = status(damaged, "frtb", **options).loc[before.index, COUNTS]
            assert (after >= before).all(axis=None)


@pytest.mark.parametrize("rule", [*RULES, "margin"])
def test_a_days_row_of_the_history_is_the_status_of_that_day(rule):
    rng = np.random.default_rng(3)
    options = {"by": "Desk", "firm": "Bank"}
    options |= {"var": "VaR99", "var_level": 0.99, "horizon": 2} if rule == "margin" else {}
    data, columns = random_book(rng), ["Exceptions", "Zone", "Multiplier"]
    history = quietly(data, rule, **options).history()
    for day in [*DAYS[rng.integers(0, 330, 5)], DAYS[0], pd.Timestamp("2023-12-29")]:
        own = history[history["Time"] == day].set_index("PortfolioID")[columns].sort_index()
        found = status(data, rule, as_of=day, **options)[columns].sort_index()
        pd.testing.assert_frame_equal(own, found)


def test_a_var_that_awaits_its_pnl_is_no_exception():
    data = esbt.read(FAULTS / "today_var.csv")
    has(only(data, "frtb"), AsOf=pd.Timestamp("2015-12-31"), Zone="green", Findings="")
    has(only(data, "frtb", as_of="2016-01-04"), NewException=True, Zone="amber")


def test_more_rows_with_no_pnl_than_can_be_waiting_are_a_finding():
    data = desk()
    data.iloc[-2:, :3] = np.nan
    has(only(data, "frtb"), AsOf=DAYS[297], Findings="missing")
    has(only(data, "frtb", as_of=DAYS[297]), Findings="")


def test_a_closed_as_of_day_means_the_business_day_before():
    assert only(desk(), "frtb", as_of="2023-12-31")["AsOf"] == pd.Timestamp("2023-12-29")
    assert only(desk(days=260), "frtb", as_of="2023-12-31")["AsOf"] == pd.Timestamp("2023-12-29")


def test_since_is_the_end_of_the_quarter_before():
    data = desk(*range(100, 105), 280)
    has(only(data, "basel2.5"), ExceptionsBefore=5, ZoneBefore="amber", Exceptions=6)
    has(only(data, "basel2.5", since="2023-03-01"), ExceptionsBefore=0, ZoneBefore="green")
    has(only(data, "basel2.5", as_of="2023-02-01"), ExceptionsBefore=None, ZoneBefore=None)


def test_a_dropped_row_is_a_finding_or_with_a_calendar_an_exception():
    data, options = esbt.read(FAULTS / "dropped_row.csv"), {"by": "Desk", "firm": "FIRM"}
    has(status(data, "frtb", **options).loc["FIRM"], Zone="green", Findings="gaps")
    has(status(data, "frtb", calendar="XNYS", **options).loc["FIRM"], Zone="amber", Missing=1)


def test_a_holidays_row_is_left_out_unless_it_has_a_pnl(tmp_path):
    data, closed = desk(), [DAYS[100], DAYS[101], DAYS[299]]
    data.iloc[100, :3], data.iloc[101, :3], data.iloc[299, :3] = np.nan, 0, -9
    (path := tmp_path / "days.csv").write_text("Holiday\n" + "\n".join(f"{d:%F}" for d in closed))
    for calendar in (closed, path):
        with pytest.warns(BacktestWarning, match=f"holiday.*{DAYS[299]:%F}"):
            review = esbt.Review(data, "frtb", calendar=calendar)
        assert review.register()["Time"].tolist() == [DAYS[299]]
        assert len(review.history()) == 298
    assert only(data, "frtb", calendar=closed, as_of=DAYS[299])["NewException"]


def test_each_desk_may_have_its_own_calendar():
    holidays = pytest.importorskip("holidays")

    def on(code, closed):
        own = desk(days=261, Calendar=code)  # up to 2024-01-01
        return own[[day not in closed for day in own.index]]

    data = book(US=on("XNYS", holidays.NYSE()), Any=on("weekdays", ()), Odd=on("MARS", ()))
    review = quietly(data, "frtb", by="Desk", calendar="Calendar")
    found = review.status().set_index("PortfolioID")
    assert found["AsOf"].dt.day.to_dict() == {"Any": 1, "US": 29}
    assert found["Findings"].tolist() == ["", ""]
    assert "'MARS'" in review.errors["Error"].item()


def test_dates_with_a_time_zone_count_by_their_local_day():
    data = desk(299).tz_localize("Asia/Tokyo").drop(DAYS[200].tz_localize("Asia/Tokyo"))
    found = only(data, "frtb", calendar="weekdays", as_of=DAYS[299])
    has(found, NewException=True, Exceptions=2, Missing=1)
    assert esbt.Report(quietly(data, "frtb", calendar="weekdays", seed=0)).outcome == "doubtful"


def test_rows_are_matched_by_their_day_whatever_their_clock():
    early = desk().set_axis(DAYS[:300] + pd.Timedelta(hours=17))
    late = desk().set_axis(DAYS[:300] + pd.Timedelta(hours=18))
    review = quietly(book(A=early, B=late, C=late, Twice=pd.concat([early, late])), "us", by="Desk")
    assert review.status()["Findings"].tolist() == ["", "", ""]
    assert review.errors["PortfolioID"].tolist() == ["Twice"]
