"""Each rule's counts, zones and multipliers."""

import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError
from tests.review.books import (
    DAYS,
    FAULTS,
    REFERENCE,
    TREE,
    book,
    desk,
    firm_book,
    has,
    only,
    quietly,
    status,
)

EXPECTED = json.loads((REFERENCE / "firm_book.json").read_text())


@pytest.mark.parametrize("rule", ["frtb", "basel2.5"])
@pytest.mark.parametrize("day", EXPECTED["frtb"])
def test_the_status_is_that_of_a_literal_count(rule, day):
    found = esbt.Review(firm_book(), rule, as_of=day, **TREE).status().set_index("PortfolioID")
    assert set(found.index) == set(EXPECTED[rule][day])
    for name, cells in EXPECTED[rule][day].items():
        row = found.loc[name]
        assert {key: None if pd.isna(row[key]) else row[key] for key in cells} == cells, name


def test_the_firm_comes_first_and_then_the_tree_with_the_worst_first():
    found = status(firm_book(), "frtb", as_of="2015-08-24", **TREE)
    assert found.index[:4].tolist() == ["FIRM", "Commodities", "CO Structured", "CO Crude"]
    assert found["Parent"].iloc[1:4].tolist() == ["FIRM", "Commodities", "Commodities"]
    assert found.loc["FIRM", "Excess"] == pytest.approx(1.03e6, abs=5e3)
    assert found["Multiplier"].notna().tolist() == [True] + [False] * 15


def test_frtb_counts_as_the_class_and_the_charges_do():
    rows = firm_book().query("Desk == 'EQ Tech'")  # it has two missing VaRs
    with pytest.warns(BacktestWarning, match="missing"):
        own = esbt.FRTBBacktest(*(rows[c] for c in ("ActualPnL", "HypotheticalPnL", "VaR99")))
    assert only(rows, "frtb")["Exceptions"] == own.zone()["Exceptions"].item() == 6
    with pytest.warns(BacktestWarning):
        charges = esbt.capital.daily_charges(
            rows["ActualPnL"],
            rows["ES975"],
            var=rows["VaR99"],
            regime="frtb",
            hypothetical=rows["HypotheticalPnL"],
        )
    history = quietly(rows, "frtb").history().set_index("Time")
    for column in ("Exceptions", "Multiplier"):  # a charge uses the count of the day before
        assert charges[column].tolist() == history[column].shift()[charges.index].tolist()


@pytest.mark.parametrize(
    ("count", "zone", "headroom", "frtb", "basel"),
    [
        (4, "green", 0, 1.5, 3),
        (5, "amber", 4, 1.7, 3.4),
        (9, "amber", 0, 1.92, 3.85),
        (10, "red", None, 2, 4),
    ],
)
def test_the_firms_zone_and_multiplier(count, zone, headroom, frtb, basel):
    data = desk(*range(100, 100 + count))
    has(only(data, "frtb"), Zone=zone, Headroom=headroom, Multiplier=frtb)
    has(only(data, "basel2.5"), Zone=zone, Headroom=headroom, Multiplier=basel)
    assert only(data, "basel2.5", base_multiplier=3.25)["Multiplier"] == pytest.approx(basel + 0.25)


@pytest.mark.parametrize(
    ("at_99", "only_975", "zone", "headroom"),
    [(12, 0, "green", 0), (13, 0, "red", None), (2, 27, "green", 1), (2, 29, "red", None)],
)
def test_an_frtb_desk_is_held_to_its_two_limits(at_99, only_975, zone, headroom):
    data = desk(*range(100, 100 + at_99), lower=range(200, 200 + only_975))
    has(only(data, "frtb", firm="none"), Zone=zone, Headroom=headroom, Multiplier=None)


def test_a_desks_attribution_gives_its_zone():
    data = desk().assign(RTPL=lambda own: own["RTPL"].to_numpy()[::-1])
    has(only(data, "frtb", firm="none"), Attribution="red", Zone="red", Headroom=12)
    has(only(data, "frtb"), Attribution=None, Zone="green")  # it does not bind the firm


@pytest.mark.parametrize("column", ["Actual", "VaR975", "RTPL"])
def test_a_desk_that_lacks_a_series_has_no_zone_unless_the_rest_is_red(column):
    lacking = {column: np.nan}
    data = book(Calm=desk(**lacking), Wild=desk(*range(100, 113), **lacking), Whole=desk())
    found = status(data, "frtb", by="Desk")
    assert found["Zone"].astype(object).fillna("").to_dict() == {
        "Wild": "red",
        "Calm": "",
        "Whole": "green",
    }
    assert found["Findings"].tolist() == ["missing", "missing", ""]


def test_the_larger_count_decides_and_us_counts_only_the_hypothetical():
    data = desk(100).assign(Actual=desk(*range(110, 116))["Actual"])
    has(only(data, "basel2.5"), Exceptions=6, ActualExceptions=6, HypotheticalExceptions=1)
    has(only(data, "us"), Exceptions=1, ActualExceptions=None)
    with pytest.warns(BacktestWarning, match="'Actual'.*both"):
        alone = esbt.Review(data[["Actual", "VaR99"]], "basel2.5")
    assert alone.status()["Exceptions"].item() == 6


def test_the_us_multiplier_holds_until_the_next_quarters_end():
    april = DAYS.get_loc("2024-04-01")
    data = desk(*range(april, april + 5), days=400)
    for day, multiplier in [("2024-03-29", 3), ("2024-06-27", 3), ("2024-06-28", 3.4)]:
        assert only(data, "us", as_of=day)["Multiplier"] == multiplier  # 30 June is a Sunday
    has(only(data, "us", as_of="2024-05-01"), Zone="amber", Multiplier=3)
    has(only(data, "us", as_of="2023-03-01"), Zone="green", Multiplier=None)


def test_a_fund_with_six_overshootings_must_report_them():
    review = esbt.Review(esbt.read(FAULTS / "ucits.csv"), "ucits")
    assert review.status().loc[0, ["Exceptions", "Zone"]].tolist() == [6, "amber"]
    assert "6 overshootings" in repr(review)
    assert "must be reported" in repr(review)
    has(only(desk(*range(100, 130)), "ucits"), Zone="amber", Headroom=None)


def test_a_missing_day_is_an_exception_only_under_frtb_and_a_finding_where_it_decides():
    data = desk(100, 101, 102, 103)
    data.loc[DAYS[200], "VaR99"] = np.nan
    has(only(data, "frtb"), Exceptions=5, Missing=1, Zone="amber", Findings="missing")
    has(only(data, "basel2.5"), Exceptions=4, Missing=1, Zone="green", Findings="missing")
    data.loc[DAYS[100], ["Actual", "Hypothetical"]] = 0.1
    has(only(data, "basel2.5"), Exceptions=3, Missing=1, Findings="")


def test_the_count_falls_on_the_day_that_is_given():
    data = desk(60, 290, days=400).assign(Actual=desk(70, 80, days=400)["Actual"])
    for row in (100, 295):  # in a window that is not yet full, and in one that is
        now = only(data, "basel2.5", as_of=DAYS[row])
        calm = data.copy()
        calm.iloc[row + 1 :, :2] = 0.5
        counts = quietly(calm, "basel2.5").history()["Exceptions"].to_numpy()
        assert np.argmax(counts[row:] < counts[row]) == now["DaysToRollOff"]
    assert only(desk(), "frtb")["DaysToRollOff"] is None


def test_other_units_give_no_green():
    review = quietly(desk(VaR99=2500.0, VaR975=2000.0), "basel2.5")
    assert review.status()["Zone"].isna().all()
    assert esbt.Report(review).outcome == "untested"


def test_a_few_days_pass_nothing():
    assert esbt.Report(quietly(desk(days=30), "basel2.5")).outcome == "untested"
    assert "only 120 of the 250" in repr(quietly(desk(days=120), "basel2.5"))


def test_a_window_of_missing_days_passes_nothing():
    for known, zone in ((40, None), (60, "green")):
        data = desk(VaR99=np.where(np.arange(300) < known, 2.5, np.nan))
        assert only(data, "basel2.5")["Zone"] == zone
        with warnings.catch_warnings(action="ignore"):  # there is nothing to diagnose
            assert esbt.Report(esbt.Review(data, "basel2.5")).outcome == "untested"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "ucits", "actual": "Actual", "hypothetical": "Hypothetical"}, "'Actual'"),
        ({"rule": "us", "var": "ES99"}, "'ES99'"),
        ({"rule": "margin", "returns": "Actual", "var": "VaR99", "var_level": 0.95}, "0.99.*0.95"),
    ],
)
def test_an_option_that_the_table_speaks_against_is_warned_of(options, message):
    with pytest.warns(BacktestWarning, match=message):
        esbt.Review(desk(ES99=2.8), **options)


def test_only_a_zone_that_binds_decides():
    data = book(Bank=desk(), FX=desk(*range(100, 111)))
    for rule, outcome in [("basel2.5", "not rejected"), ("frtb", "not rejected")]:
        report = esbt.Report(esbt.Review(data, rule, by="Desk", firm="Bank", seed=0))
        assert report.outcome == outcome
        assert "rejected" in report.tables["conclusions"].dropna(subset="PnL")["Outcome"].tolist()
    assert esbt.Report(esbt.Review(data, "basel2.5", by="Desk", firm="FX", seed=0)).rejected
    with pytest.warns(BacktestWarning, match="firm='Total'"):
        esbt.Review(book(Total=desk(), FX=desk()), "frtb", by="Desk")


def test_one_bad_desk_fails_alone(tmp_path):
    pytest.importorskip("jinja2")
    bad = desk().astype({"VaR99": object})
    bad.iloc[7, 3] = "broken"
    data = book(Bank=desk(), FX=bad, Empty=desk(VaR99=np.nan))
    with pytest.warns(BacktestWarning, match="2 of 3 desks"):
        review = esbt.Review(data, "frtb", by="Desk", firm="Bank", seed=0)
    assert review.status()["PortfolioID"].tolist() == ["Bank"]
    assert review.errors["PortfolioID"].tolist() == ["Empty", "FX"]
    report = esbt.Report(review)
    assert report.outcome == "untested"
    assert "&#39;broken&#39;" in report._repr_html_()
    assert report.save(tmp_path / "p.html").read_text("utf-8").count("not judged") == 2


def test_closed_desks_are_left_out_and_listed():
    data = book(Bank=desk(), Old=desk(days=200), FX=desk())
    data["Parent"] = data["Desk"].map({"Old": "Bank", "FX": "Old"})
    assert status(data, "frtb", **TREE).loc["Old", "Findings"] == "missing"
    review = esbt.Review(data, "frtb", closed="Old", seed=0, **TREE)
    assert review.status()["Parent"].dropna().tolist() == ["Bank"]
    assert "closed: Old" in esbt.Report(review)._repr_html_()


def test_it_pickles_and_outlives_its_executor():
    data = book(Bank=desk(100), FX=desk())
    with ThreadPoolExecutor(2) as executor:
        review = esbt.Review(data, "frtb", by="Desk", firm="Bank", seed=0, executor=executor)
    copy = pickle.loads(pickle.dumps(review))
    tables = [esbt.Report(own).tables["conclusions"] for own in (review, copy)]
    pd.testing.assert_frame_equal(*tables)


def with_parents(**parents):
    data = book(**dict.fromkeys(parents, desk()))
    return data.assign(Parent=data["Desk"].map(parents))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (desk(), {"rule": "basel3"}, "'basel3'.*'frtb'"),
        (desk(), {"calendar": "MARS"}, "'MARS'.*XNYS"),
        (desk(), {"calendar": 5}, "calendar.*5"),
        (desk()[::5], {}, "a week apart"),
        (desk(), {"as_of": "2030-01-01"}, "2030-01-01.*2023-01-02"),
        (desk(), {"as_of": "2022-12-01"}, "2022-12-01.*2023-01-02"),
        (desk(), {"as_of": "01/02/2023"}, "as_of.*2024-01-31"),
        (desk(), {"since": "2025-01-01"}, "since.*2025-01-01"),
        (desk(), {"window": 500}, "window.*'margin'"),
        (desk(), {"horizon": 10}, "horizon.*'margin'"),
        (desk(), {"var_level": 0.95}, "0.95.*0.99"),
        (desk(), {"base_multiplier": -1}, "base_multiplier"),
        (desk(), {"rule": "ucits", "base_multiplier": 3}, "'ucits'"),
        (desk(), {"version": "Release"}, "'Release'"),
        (desk().reset_index(drop=True), {}, "no dates"),
        (desk(VaR99=2.0, VaR975=2.5), {}, "swapped"),
        (book(A=desk()), {"by": "Desk", "firm": "Bnak"}, "'Bnak'.*'A'"),
        (book(A=desk(), B=desk()), {"by": "Desk", "closed": "C"}, "'C'"),
        (book(A=desk(), B=desk()), {"by": "Desk", "closed": "A", "firm": "A"}, "'A'.*closed"),
        (with_parents(A=None, B="C"), TREE, "'B'.*'C'"),
        (with_parents(A=None, B="C", C="B"), TREE, "circle.*'B'.*'C'"),
        (with_parents(A=None, B=None), TREE, "'A'.*'B'.*one firm"),
        (with_parents(A=None, B="A"), TREE | {"firm": "B"}, "'B'.*'A'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        quietly(data, **{"rule": "frtb"} | options)
