"""Dates are found by their values, and a bad one stops only what depends on it."""

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError
from esbt.files.days import indexed_by_date
from tests.desk_data import book
from tests.files.samples import DESK, assert_same, saved, settled_options, sheet_of

DAYS = DESK.index
DIGITS = DAYS.strftime("%Y%m%d").map(int)
SERIALS = (DAYS - pd.Timestamp("1899-12-30")).days
SECONDS = (DAYS - pd.Timestamp("1970-01-01")).days * 86_400


def in_words(form, months):
    return [form.format(d.day, months.split()[d.month - 1], d.year) for d in DAYS]


WRITTEN = {
    "digits": DAYS.strftime("%Y%m%d"),
    "digits as floats": DAYS.strftime("%Y%m%d.0"),
    "digits and a clock": DAYS.strftime("%Y%m%dT173000"),
    "digits and a spaced clock": DAYS.strftime("%Y%m%d 17:30"),
    "twelve digits": DAYS.strftime("%Y%m%d1730"),
    "fourteen digits": DAYS.strftime("%Y%m%d173000"),
    **{
        f"digits grouped by {mark!r}": [f"{n:,}".replace(",", mark) for n in DIGITS]
        for mark in ",. '\u00a0\u202f"
    },
    "Excel": SERIALS,
    "Excel and a decimal comma": [f"{day},75" for day in SERIALS],
    "Excel and a clock": SERIALS + 0.75,
    "MATLAB": SERIALS + 693_960,
    **{f"Unix {10**power}": SECONDS * 10**power for power in (0, 3, 6, 9)},
    "German": in_words("{}. {} {}", "Januar Februar M\u00e4rz"),
    "French": in_words("{}-{}-{}", "janv. f\u00e9vr. mars"),
    "Spanish": in_words("{} de {} de {}", "enero febrero marzo"),
    "Japanese": [f"{d.year}\u5e74{d.month}\u6708{d.day}\u65e5" for d in DAYS],
}


def newest_first(dates, heading="\u0414\u0430\u0442\u0430"):
    """With the dates in the middle, under a heading that says nothing."""
    frame = DESK.reset_index(drop=True)
    frame.insert(2, heading, list(dates))
    return frame[::-1]


@pytest.mark.parametrize("form", WRITTEN)
def test_dates_under_any_heading(tmp_path, form):
    path = saved(tmp_path, newest_first(WRITTEN[form]).to_csv(index=False))
    assert_same(esbt.read(path))
    assert settled_options(path).date == "\u0414\u0430\u0442\u0430"


@pytest.mark.parametrize("frequency", ["W-FRI", "BMS", pd.offsets.CDay(weekmask="1111001")])
def test_serial_numbers_of_other_calendars(tmp_path, frequency):
    days = pd.date_range("2015-01-01", periods=len(DESK), freq=frequency)
    text = newest_first((days - pd.Timestamp("1899-12-30")).days).to_csv(index=False)
    assert_same(esbt.read(saved(tmp_path, text)), DESK.set_axis(days))


@pytest.mark.parametrize(
    ("form", "order"), [("%d%m%Y", "dmy"), ("%m%d%y", "mdy"), ("%y%m%d", "ymd")]
)
def test_bare_digits_ask_for_their_order(tmp_path, form, order):
    path = saved(tmp_path, newest_first(DAYS.strftime(form).map(int)).to_csv(index=False))
    with pytest.raises(InputError, match="date_order="):
        esbt.read(path)
    assert_same(esbt.read(path, date_order=order))


def test_months_of_an_unknown_language_are_not_passed_over(tmp_path):
    path = saved(tmp_path, newest_first(in_words("{} {} {}", "Ocak \u015eubat Nisan")).to_csv())
    with pytest.raises(InputError, match=r"'\d+ Nisan 2025' in row 2.*date_order="):
        esbt.read(path)


@pytest.mark.parametrize("size", [45_000, 739_000, 120_500, 20_240_600, 1.7e9])
@pytest.mark.parametrize("days", [5, 15, 250])
def test_amounts_and_ids_are_not_dates(size, days):
    rng = np.random.default_rng(days)
    spread = min(0.1 * size, 1e6)
    columns = {
        "wide": np.round(rng.normal(size, spread, days)),
        "cents": np.round(rng.normal(size, spread, days), 2),
        "walk": np.round(size + rng.normal(0, spread / 20, days).cumsum()),
        "rounded": np.round(rng.normal(size, spread, days), -3),
        "limit": np.full(days, size + 15),
        "Trade ID": (size + 40 + np.arange(days))[::-1],
        "count": size + 40 + np.arange(days),
        "PnL to date": rng.normal(0, size, days).cumsum(),
        "Value as of date": np.round(size + spread * np.sin(np.arange(days))),
    }
    frame = pd.DataFrame(columns)
    assert indexed_by_date("frame", frame) is frame


def test_unix_times_of_a_market_with_no_weekend(tmp_path):
    text = newest_first(1_704_067_200 + 86_400 * np.arange(60)).to_csv(index=False)
    assert_same(esbt.read(saved(tmp_path, text)), DESK.set_axis(pd.date_range("2024", periods=60)))


def test_a_count_that_may_be_days_asks(tmp_path):
    path = saved(tmp_path, newest_first(45_292 + np.arange(60), "Tag").to_csv(index=False))
    with pytest.raises(InputError, match="date='Tag' or 'none'"):
        esbt.read(path)
    assert_same(esbt.read(path, date="Tag"), DESK.set_axis(pd.date_range("2024", periods=60)))
    assert esbt.read(path, date="none")["Return"].tolist() == DESK["Return"].tolist()[::-1]


def test_the_day_of_the_export_does_not_label_the_rows(tmp_path):
    frame = newest_first(WRITTEN["digits"]).assign(Date="2025-12-31", Run=20251231)
    assert_same(esbt.read(saved(tmp_path, frame.to_csv(index=False)))[list(DESK)])


def test_two_columns_of_digits_ask(tmp_path):
    frame = newest_first(WRITTEN["digits"], "TRADE_DT").assign(PAY_DT=SERIALS + 7)
    path = saved(tmp_path, frame.to_csv(index=False))
    with pytest.raises(InputError, match=r"\['TRADE_DT', 'PAY_DT'\].*date="):
        esbt.read(path)
    assert_same(esbt.read(path, date="TRADE_DT")[list(DESK)])


@pytest.mark.parametrize(
    "dates",
    [DAYS, DAYS.date, DAYS.to_period("D"), SERIALS, *map(DAYS.strftime, ("%d.%m.%Y", "%Y%m%d"))],
    ids=["timestamps", "dates", "periods", "serials", "text", "digits"],
)
@pytest.mark.parametrize("kind", [None, object, "category"])
def test_the_dates_of_a_frame(dates, kind):
    frame = newest_first(dates, 7)
    found = indexed_by_date("frame", frame.astype({7: kind}) if kind else frame)
    assert_same(found, DESK[::-1])
    assert found.index.name == 7


def test_a_frame_keeps_its_zone_and_shows_its_bad_dates():
    zoned = DAYS.tz_localize("Asia/Tokyo")
    assert list(indexed_by_date("frame", newest_first(zoned)).index) == list(zoned[::-1])
    found = indexed_by_date("frame", newest_first([None, "2025-02-30", *DAYS[2:].astype(str)]))
    assert list(found.index) == [*DAYS[:1:-1], pd.NaT, pd.NaT]


def test_a_frame_gets_advice_that_it_can_follow():
    frame = pd.DataFrame({"Tag": ["01/02/2025", "02/02/2025"], "PnL": [1.0, 2.0]})
    with pytest.raises(InputError, match=r"day first or month first.*pandas\.to_datetime"):
        indexed_by_date("frame", frame)
    frame["Tag"] = pd.to_datetime(frame["Tag"], dayfirst=True)
    assert indexed_by_date("frame", frame).index[0] == pd.Timestamp("2025-02-01")
    with pytest.raises(InputError, match=r"\['.*', '.*'\].* index"):
        indexed_by_date("frame", frame.assign(Valuta=frame["Tag"]))


@pytest.mark.parametrize(
    ("form", "bad"),
    [
        *(("%Y-%m-%d", bad) for bad in ("2025-02-30", "", "tbc", "#REF!")),
        *(("%Y%m%d", bad) for bad in ("20250230", "2025021", "0", "x")),
        ("%d/%m/%Y", "02/14/2025"),
    ],
)
@pytest.mark.parametrize("large", [0, 10**6])
def test_one_bad_date_belongs_to_one_desk(tmp_path, monkeypatch, form, bad, large):
    monkeypatch.setattr("esbt.files.delimited._LARGE", large)
    frame = book({"A": 1, "B": 1}, days=60)
    dates = list(frame.index.strftime(form))
    dates[41] = bad
    path = saved(tmp_path, frame.set_axis(dates).to_csv(index_label="Giorno"))
    sheet = sheet_of(path)
    (found,) = sheet.bad_dates(["Return"], "Desk")
    assert (found.line, found.desk) == (43, "B")
    with pytest.raises(InputError, match=r"[Rr]ow 43") as error:
        sheet.frame(["Return"])
    assert str(error.value) == found.message
    kept = sheet.frame(["Return"], ["Desk"], keep_bad_dates=True)
    assert np.flatnonzero(kept.index.isna()).tolist() == [41]
    assert_same(kept[kept["Desk"] == "A"][["Return"]], DESK[["Return"]])


def test_numbered_days_stay_whole_beside_a_bad_one(tmp_path):
    sheet = sheet_of(saved(tmp_path, "Day,PnL,Note\n1,0.5,\n2,0.1,\n,,7\n"))
    assert sheet.frame(["PnL"]).index.dtype == np.int64
    assert [bad.line for bad in sheet.bad_dates(["Note"])] == [4]


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_side_table(tmp_path, side):
    main, draws = DESK.reset_index(), pd.DataFrame({"Draw": range(1, 91), "Simulated": 0.5})
    parts = [main, pd.DataFrame(columns=[""]), draws][:: 1 if side == "right" else -1]
    path = saved(tmp_path, pd.concat(parts, axis=1).to_csv(index=False))
    assert_same(sheet_of(path).frame(list(DESK)))
    with pytest.raises(InputError, match=r"Row 62 .* no date"):
        sheet_of(path).frame(["Simulated"])
    assert len(sheet_of(path, date="none").frame(["Simulated"])) == 90
    with pytest.warns(BacktestWarning, match="'Draw', 'Simulated' .* a side table"):
        assert_same(esbt.read(path))


def test_a_loss_with_no_date_is_not_taken_for_a_side_table(tmp_path):
    text = DESK.assign(**{"": None, "Draw": 1}).to_csv() + ",-0.5,,,,,2\n"
    with pytest.raises(InputError, match=r"Row 62 .* no date"):
        sheet_of(saved(tmp_path, text)).frame(["Return", "VaR975"])
