"""Epochs, time zones, JSON, and the formats that are only named."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError
from tests.desk_data import known_desk
from tests.files.samples import DESK, assert_same, rows_of, saved, workbook

KNOWN = {("VaR95", 0.95): 7, ("VaR99", 0.99): 3}


@pytest.mark.parametrize("first_day", ["1904-01-01", "1899-12-30"])
@pytest.mark.parametrize("number_format", [0, 31])
def test_serial_dates_count_from_the_workbooks_epoch(tmp_path, first_day, number_format):
    def change(sheet):
        sheet.parent.epoch = pd.Timestamp(first_day).to_pydatetime()
        for (cell,) in sheet["A2:A61"]:
            cell.number_format = "General"
            cell._style.numFmtId = number_format

    serials = DESK.set_axis((DESK.index - pd.Timestamp(first_day)).days)
    assert_same(esbt.read(saved(tmp_path, workbook(rows_of(serials), change=change))))


def stored(frame, zone, form):
    """Midnights in ``zone``, saved as the times that they are in UTC."""
    frame = frame.tz_localize(zone).tz_convert("UTC")
    if form == "parquet":
        pytest.importorskip("pyarrow")
        return frame.to_parquet()
    if form == "unix":
        return frame.set_axis(frame.index.map(lambda day: int(day.timestamp()))).to_csv()
    return (frame.tz_localize(None) if form == "bare" else frame).to_csv()


@pytest.mark.parametrize(
    ("zone", "form", "offset"),
    [
        ("Europe/Berlin", "parquet", "UTC+02:00"),
        ("Europe/London", "text", "UTC+01:00"),
        ("Asia/Kolkata", "unix", "UTC+05:30"),
        ("Asia/Tokyo", "bare", "UTC+09:00"),
    ],
)
def test_midnights_in_utc_ask_for_the_zone(command, tmp_path, zone, form, offset):
    desk = known_desk()
    path = saved(tmp_path, stored(desk[["PnL"]], zone, form), "pnl")
    asked = command("test x.csv --returns-file pnl", desk.drop(columns="PnL"), status=2)
    found = asked.follow(f"--time-zone {offset}")
    assert found.failures == KNOWN
    assert set(found.column("summary", "Observations")) == {100}
    assert_same(esbt.read(path, time_zone=zone), desk[["PnL"]])
    with pytest.warns(BacktestWarning, match="time_zone="):
        esbt.read(path)


def test_times_that_leave_no_doubt_ask_nothing(command, tmp_path):
    desk = known_desk()
    closes = desk[["PnL"]].set_axis(desk.index + pd.Timedelta(hours=16))
    saved(tmp_path, stored(closes, "America/New_York", "text"), "pnl")
    found = command("test x.csv --returns-file pnl", desk.drop(columns="PnL"))
    assert (found.failures, found.warned("--time-zone")) == (KNOWN, False)
    for name, part in (("pnl", desk[["PnL"]]), ("var", desk.drop(columns="PnL"))):
        saved(tmp_path, stored(part, "Asia/Tokyo", "text"), name)
    assert command("test var --returns-file pnl").repeated().failures == KNOWN


def test_a_zone_moves_times_from_any_other_and_leaves_plain_dates(tmp_path):
    elsewhere = DESK.tz_localize("Asia/Tokyo").tz_convert("America/New_York")
    assert_same(esbt.read(saved(tmp_path, elsewhere.to_csv()), time_zone="Asia/Tokyo"))
    assert_same(esbt.read(path := saved(tmp_path, DESK.to_csv()), time_zone="America/New_York"))
    with pytest.raises(InputError, match=r"time_zone=.*Mars"):
        esbt.read(path, time_zone="Mars")
    pytest.importorskip("pyarrow")
    assert_same(esbt.read(saved(tmp_path, elsewhere.to_parquet()), time_zone="Asia/Tokyo"))


TEXT_DATED = DESK.set_axis(DESK.index.strftime("%Y-%m-%d")).rename_axis("Date")
RECORDS = TEXT_DATED.reset_index().to_dict("records")
JSON = {
    "records": json.dumps(RECORDS, indent=1),
    "lines": "\r\n".join(map(json.dumps, RECORDS)),
    "remarks": f"```json\n// exported\n{json.dumps(RECORDS)}\n```",
    "UTF-16": json.dumps(RECORDS).encode("utf-16"),
    "wrapped": json.dumps({"meta": {"version": 1}, "rows": RECORDS}),
    "lists": json.dumps(TEXT_DATED.reset_index().to_dict("list")),
    "rows": json.dumps(rows_of(TEXT_DATED)),
    "milliseconds": DESK.set_axis(DESK.index.map(lambda day: day.value // 10**6)).to_json(),
    **{
        orient: DESK.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("form", JSON)
def test_json(tmp_path, form):
    assert_same(esbt.read(saved(tmp_path, JSON[form])))


def test_objects_within_records_are_stacked_headings(command, tmp_path):
    days = known_desk().to_dict("index")
    rows = [{"day": str(day), "PnL": row.pop("PnL"), "risk": row} for day, row in days.items()]
    saved(tmp_path, json.dumps(rows), "x.json")
    assert list(command("test x.json").failures.values()) == [7, 3]


def test_a_header_in_brackets_is_no_json(tmp_path):
    assert esbt.read(saved(tmp_path, "[PnL],[VaR]\n1,2\n3,4\n")).shape == (2, 2)


def zipped(part, content=""):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(part, content)
    return stream.getvalue()


R_DATA = b"RDX3\nX\n\0\0\0\3" + bytes(50)
STRICT = '<workbook xmlns="http://purl.oclc.org/ooxml/spreadsheetml/main"/>'
REFUSED = [
    *[(pack(R_DATA), "write.csv") for pack in (bytes, gzip.compress, bz2.compress, lzma.compress)],
    (bz2.compress(b"PnL\n1\n"), "bzip2"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\bxls\b.*xlsx"),
    (b"\x09\x04\x06\0\0\0\x10\0", r"\bxls\b.*xlsx"),
    ("<html><table><tr><td>1,5</td></tr></table></html>", "HTML.*xlsx"),
    (zipped("xl/workbook.bin"), "xlsb.*xlsx"),
    (zipped("content.xml"), "OpenDocument.*xlsx"),
    (zipped("xl/workbook.xml", STRICT), "Strict Open XML.*xlsx"),
    (b"\x81\x8d\x8f" * 50 + b"\0", "CSV"),
    (json.dumps({"FX": RECORDS, "Rates": RECORDS}), "nested JSON.*CSV"),
    (json.dumps([{"desk": "FX", "days": RECORDS}]), "nested JSON.*CSV"),
    (json.dumps({"FX": TEXT_DATED.to_dict("list")}), "nested JSON.*CSV"),
    ("[" * 3 + "1" + "]" * 3, "nested JSON"),
    ("[" * 100_000, "nested JSON"),
    (json.dumps(RECORDS)[:-20], "JSON.*line 1"),
    ('[{"PnL": 1, "PnL": 2}]', "'PnL' twice"),
    ('{"PnL": [1, 2], "VaR": [1]}', "1 to 2"),
]


@pytest.mark.parametrize(("content", "words"), REFUSED, ids=range(len(REFUSED)))
def test_what_is_not_read_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        esbt.read(saved(tmp_path, content))
