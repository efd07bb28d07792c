import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io

import esbt
from esbt import BacktestWarning, InputError
from tests.desk_data import desk

CLEAN, MONEY = desk(days=40), desk(days=40, size=1e5)
TEXT = CLEAN.to_csv(lineterminator="\n")
HEADER, *ROWS = TEXT.splitlines()


@pytest.fixture(params=["small", "large"])
def read(request, tmp_path, monkeypatch):
    """Every case goes down the route for large files too."""
    if request.param == "large":
        monkeypatch.setattr("esbt.files.delimited._LARGE", 0)

    def read(content, name="desk.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return esbt.read(tmp_path / name, **options)

    return read


def assert_same(found, expected=CLEAN):
    assert list(found.columns) == list(expected.columns)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def lines(*parts):
    return "\n".join(parts) + "\n"


def dated(convert, header="Date"):
    return CLEAN.set_axis(CLEAN.index.map(convert)).to_csv(index_label=header)


def workbook(sheets):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def cells(frame=CLEAN):
    return [["Date", *frame.columns], *map(list, frame.itertuples())]


FORMS = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{f"separator {s!r}": TEXT.replace(",", s) for s in ("\t", ";", "|", ", ", "  ")},
    **{f"line ends {end!r}": TEXT.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n")},
    **{
        f"dates {form}": dated(lambda day, form=form: day.strftime(form))
        for form in (
            *("%d-%b-%y", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d.%m.%y", "%y/%m/%d", "%d%b%Y"),
            *("%B %d, %Y", "%a %d %b %Y", "%Y-%m-%dT17:30:00-05:00", "%m/%d/%Y 5:00 PM"),
        )
    },
    "Excel serials": dated(lambda day: (day - pd.Timestamp("1899-12-30")).days),
    "MATLAB serials": dated(lambda day: day.toordinal() + 366, "Time"),
    "serials with no header": dated(lambda day: day.toordinal() + 366, ""),
    "dates with no header": TEXT.removeprefix("Date"),
    "R's row names": TEXT.removeprefix("Date,"),
    "row numbers": CLEAN.reset_index().to_csv(),
    "decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(decimal=","),
    "percent": CLEAN.map(lambda x: f"{100 * x:.4f}%".replace("-", "\u2212")).to_csv(),
    "declared separator": "sep=;\n" + TEXT.replace(",", ";"),
    "titles": lines("Daily report", "Desk: FX, London", "As of,2025-12-31", "", HEADER, *ROWS),
    "padded titles": lines("Daily report,,,,", ",,,,", HEADER, *ROWS),
    "totals": lines(HEADER, *ROWS, "Total,1,2,3,4", "", "Source: the risk system"),
    "unlabelled totals": lines(HEADER, *ROWS, "," + ",".join(map(str, CLEAN.sum()))),
    "subtotals": lines(HEADER, *ROWS[:9], "Jan total,1,2,3,4", *ROWS[9:]),
    "units": lines(HEADER, ",EUR k,%,EUR k,EUR k", *ROWS),
    "some units": lines(HEADER, ",-,,%,", *ROWS),
    "units with digits": lines(HEADER, ",(EUR 000),(EUR 000),(EUR 000),(EUR 000)", *ROWS),
    "repeated header": lines(HEADER, *ROWS[:9], HEADER, *ROWS[9:]),
    "spaces in names": lines(" " + HEADER.replace(",", " , "), *ROWS),
    "newest first": lines(HEADER, *ROWS[::-1]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(read, form):
    assert_same(read(FORMS[form]))


@pytest.mark.parametrize(
    "write",
    [
        lambda x: f"{x:,.2f}",
        lambda x: f"${x:,.2f}" if x > 0 else f"(${-x:,.2f})",
        lambda x: f"{x:_.2f} \u20ac".replace(".", ",").replace("_", "."),
        lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "\u202f"),
        lambda x: f"{abs(x):_.2f}{'-' * (x < 0)}".replace("_", "'"),
        lambda x: f"{x:.10E}",
    ],
)
@pytest.mark.parametrize("separator", ",;")
def test_forms_of_money(read, write, separator):
    assert_same(read(MONEY.map(write).to_csv(sep=separator)), MONEY)


def test_thousands_that_only_the_other_cells_can_tell(read):
    assert read('PnL,VaR\n"(1,200)","2,000"\n950,"2,000"\n')["PnL"].tolist() == [-1200, 950]
    doubtful = "PnL;VaR\n1.200;2.000\n-3.100;2.000\n"
    with pytest.raises(InputError, match=r"'1\.200' in column 'PnL'.*decimal="):
        read(doubtful)
    assert read(doubtful, decimal=",")["PnL"].tolist() == [1200, -3100]
    assert read("Return\n0,01\n-0,02\n")["Return"].tolist() == [0.01, -0.02]


def test_day_or_month_first_is_decided_on_the_whole_column(read):
    doubtful = "Date,PnL\n01/02/2025,1\n02/02/2025,2\n"
    with pytest.raises(InputError, match="date_order='dmy' or 'mdy'"):
        read(doubtful)
    assert read(doubtful, date_order="mdy").index[0] == pd.Timestamp("2025-01-02")
    assert read(doubtful + "13/02/2025,3\n").index[0] == pd.Timestamp("2025-02-01")
    with pytest.raises(InputError, match=r"row 5.*date_order="):
        read(doubtful + "13/02/2025,3\n02/14/2025,4\n")


@pytest.mark.parametrize(
    ("form", "order"), [("%d%m%y", "dmy"), ("%m%d%Y", "mdy"), ("%y%m%d", "ymd")]
)
def test_dates_in_bare_digits(read, form, order):
    text = dated(lambda day: day.strftime(form))
    with pytest.raises(InputError, match="date_order="):
        read(text)
    assert_same(read(text, date_order=order))


def test_missing_values(read):
    text = "PnL,VaR\n0.1,#N/A\nNA,\n#DIV/0!,0.2\n0.3,-999\n"
    with pytest.raises(InputError, match="missing='-999'"):
        read(text)
    found = read(text, missing="-999")
    assert (found.isna().sum().tolist(), list(found.index)) == ([2, 3], [1, 2, 3, 4])
    with pytest.warns(BacktestWarning, match="dash.* 1 row"):
        read("PnL,VaR\n0.1,0.2\n - ,0.2\n")


def test_text_stays_text(read):
    text = "Desk,Code,PnL\nZ\u00fcrich,007,1.5\nNA,010,2.5\n"
    with pytest.warns(BacktestWarning, match="encoding="):
        found = read(text.encode("cp1252"), text="code")
    assert found.to_numpy().tolist() == [["Z\u00fcrich", "007", 1.5], ["NA", "010", 2.5]]


def test_what_was_left_out_is_said(read):
    notes = " ".join(read(lines("Title", HEADER, *ROWS, "Total,1,2,3,4")).attrs["notes"])
    assert "1 row above" in notes
    assert "row 43" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (lines(HEADER, *ROWS, "2025-06-02,0.01x,1,1,1"), "'0.01x' in row 42, column 'Return'"),
        (lines(HEADER, *ROWS, "2025-06-02,1%,1,1,1"), "'1%' in row 42.*%"),
        (lines(HEADER, *ROWS, "2025-06-02,0.1,0.2"), "Row 42 .* fewer"),
        (lines(HEADER, *ROWS, "2025-06-02,1,200,1,1,1"), "Row 42 .*separator="),
        (lines(HEADER, *ROWS, "2025-02-30,1,1,1,1"), "'2025-02-30' in row 42"),
        (lines(HEADER, *ROWS[:9], ",1,1,1,1", *ROWS[9:]), "Row 11 .* no date"),
        (lines(HEADER, *ROWS[:9], '2025-06-02,"1,1,1,1', *ROWS[9:]), "Row 11 .* quote"),
        (TEXT.replace("Vol", "Return"), "several.* 'Return'"),
        (CLEAN.assign(Settled=CLEAN.index).to_csv(index_label="Traded"), "date="),
        (b"\xd0\xcf\x11\xe0", r"\bxls\b"),
        (b"\x01\x00" + bytes(range(1, 128)), "NUL"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_messages_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_workbooks(read):
    indented = [
        ["Daily report"],
        [],
        *([None, *row] for row in cells()),
        [None, "Total", 1, 2, 3, 4],
    ]
    assert_same(read(workbook({"Cover": [["As of", datetime.date(2025, 3, 1)]], "FX": indented})))
    two = workbook({"FX": cells(), "Rates": cells(MONEY)})
    with pytest.raises(InputError, match=r"\['FX', 'Rates'\].*sheet="):
        read(two)
    assert_same(read(two, sheet="rates"), MONEY)
    with pytest.warns(BacktestWarning, match="formulas.* missing"):
        read(workbook({"FX": [*cells(), [datetime.date(2026, 1, 1), "=B2", 1, 1, 1]]}))


def test_parquet(read):
    pytest.importorskip("pyarrow")
    assert_same(read(CLEAN.tz_localize("Asia/Tokyo").to_parquet(), "desk.parquet"))
    assert_same(
        read(CLEAN.reset_index().assign(Date=CLEAN.index.date).to_parquet(), "desk.parquet")
    )


def test_mat(tmp_path):
    variables = {
        "Dates": [day.toordinal() + 366.0 for day in CLEAN.index],
        "Returns": CLEAN[["Return"]].to_numpy(),
    }
    variables |= {"VaR": CLEAN[["VaR975", "ES975"]].to_numpy(), "VaRLevel": [0.975, 0.99], "DoF": 5}
    scipy.io.savemat(tmp_path / "desk.mat", variables)
    expected = CLEAN.drop(columns="Vol").assign(DoF=5)
    expected.columns = ["Returns", "VaR#1 97.5%", "VaR#2 99%", "DoF"]
    assert_same(esbt.read(tmp_path / "desk.mat"), expected)


def test_limits(tmp_path, read):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(2_000_000_001)
    with pytest.raises(InputError, match=r"\d bytes.* limit"):
        esbt.read(tmp_path / "huge.csv")
    with pytest.raises(InputError, match=r"columns.* 20,000"):
        read("1," * 30_000 + "\n" + "2," * 30_000)
    with pytest.raises(InputError, match=r"\bfolder\b"):
        esbt.read(tmp_path)
    pytest.importorskip("openpyxl")
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = 1_000_000_001
    with pytest.raises(InputError, match=r"bytes.* unpacked"):
        read(stream.getvalue())


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 6)):
        place = int(rng.integers(len(data) + 1)) // int(rng.choice([1, 1, 20]))
        pieces = [b"", b",", b'"', b"\n", b";", b"-", b"%", b"e999", b"\0", b"9" * 30, rng.bytes(2)]
        data[place : place + int(rng.choice([0, 1, 1, 2, 60]))] = pieces[rng.integers(len(pieces))]
    return bytes(data[: int(rng.choice([len(data)] * 5 + [rng.integers(len(data) + 1)]))])


@pytest.mark.filterwarnings("ignore::esbt.BacktestWarning")
@pytest.mark.parametrize(
    ("kind", "rounds"), [("csv", 300), ("xlsx", 40), ("parquet", 60), ("mat", 3)]
)
def test_a_damaged_file_gives_a_table_or_an_input_error(read, kind, rounds):
    rng, outcomes = np.random.default_rng(0), []
    scipy.io.savemat(stream := io.BytesIO(), {"Returns": np.ones(3)})
    samples = {
        "csv": lambda: [form.encode()[:600] for form in FORMS.values() if isinstance(form, str)],
        "xlsx": lambda: [workbook({"FX": cells(CLEAN[:5])})],
        "parquet": lambda: pytest.importorskip("pyarrow") and [CLEAN[:5].to_parquet()],
        "mat": lambda: [stream.getvalue()],
    }[kind]()
    for _ in range(rounds):
        try:
            outcomes.append(
                type(read(damaged(samples[rng.integers(len(samples))], rng), f"x.{kind}"))
            )
        except InputError:
            outcomes.append(InputError)
    assert InputError in outcomes
    assert set(outcomes) <= {InputError, pd.DataFrame}


def test_a_desk_is_not_taken_for_a_total(read):
    found = read("Desk,PnL\nFX,1.5\nTotal Return Swaps,2.5\nTotal Return Swaps,-1\nTotal,3\n")
    assert found["PnL"].tolist() == [1.5, 2.5, -1]


def test_many_numbered_days(read):
    assert list(read("Day,PnL\n12000,0.5\n251,0.25\n").index) == [251, 12000]
