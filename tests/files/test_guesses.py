"""What a text file leaves open, and what is wrong with its end."""

import attrs
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError
from esbt.cli.main import build_parser
from esbt.cli.repeat import as_words
from esbt.files import delimited
from esbt.files.options import FileOptions
from tests.desk_data import desk
from tests.files.samples import DESK, assert_same, saved, settled_options, sheet_of
from tests.files.test_reader import FORMS

MONEY = desk(days=60, size=1e4)


@pytest.fixture(params=[0, 10**6], ids=["large", "small"])
def _both_routes(request, monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE", request.param)


@pytest.mark.parametrize("form", FORMS)
def test_the_guesses_give_the_same_table(tmp_path, form):
    found = settled_options(saved(tmp_path, FORMS[form]))
    assert None not in (found.header_row, found.encoding, found.separator, found.date)


@pytest.mark.usefixtures("_both_routes")
def test_every_guess_is_told(tmp_path):
    text = "Bericht\n\n" + DESK.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    found = settled_options(saved(tmp_path, text))
    assert found == FileOptions(None, 3, "utf-8", ";", ",", "Date", "dmy")
    found = settled_options(saved(tmp_path, DESK.to_csv(sep="\t", header=False, index=False)))
    assert found == FileOptions(None, 0, "utf-8", "\t", ".", "none")


def test_the_guesses_keep_the_fast_route(tmp_path, monkeypatch):
    path = saved(tmp_path, DESK.to_csv())
    options = attrs.asdict(sheet_of(path).settled)
    monkeypatch.setattr(delimited, "_LARGE", 0)
    monkeypatch.delattr(delimited, "decode")
    assert_same(esbt.read(path, **options))


def test_mixed_decimal_marks_stay_open(tmp_path):
    path = saved(tmp_path, "PnL;VaR;ES\n0,5;1.5;2,5\n0,25;1.25;2,25\n")
    assert settled_options(path).decimal is None


def test_dates_under_the_heading_none(tmp_path):
    assert settled_options(saved(tmp_path, DESK.to_csv(index_label="none"))).date == "None"


def test_the_options_as_a_command_line():
    given = FileOptions("-FX 1", 0, "cp1252", "\t", ",", "none", "dmy", ["-999", "n.v."])
    parsed = vars(build_parser().parse_args(["test", "desk.csv", *as_words(given.as_typed())]))
    keys = attrs.fields_dict(FileOptions).keys() - {"text"}
    assert FileOptions(**{key: parsed[key] for key in keys}) == given
    assert as_words(FileOptions().as_typed()) == []


@pytest.mark.usefixtures("_both_routes")
@pytest.mark.parametrize(("frame", "lost"), [(MONEY, 4), (MONEY, 6), (DESK, 4), (DESK, 8)])
def test_a_file_cut_short(tmp_path, frame, lost):
    text = frame.to_csv(lineterminator="\n").rstrip()
    assert_same(esbt.read(saved(tmp_path, text)), frame)
    with pytest.warns(BacktestWarning, match="line end"):
        esbt.read(saved(tmp_path, text[:-lost]))
    assert len(esbt.read(saved(tmp_path, text[:-lost] + "\n"))) == 60


@pytest.mark.parametrize("ending", ["Total,1,2,3,4", "Source: risk,,,,", "END"])
def test_a_footer_is_not_a_cut(tmp_path, ending):
    assert_same(esbt.read(saved(tmp_path, MONEY.to_csv() + ending)), MONEY)


@pytest.mark.parametrize(
    "text",
    [
        *("Date,PnL,VaR 97.5%,ES 97.5%\n", "Date;PnL;VaR 99", "Date,PnL,95%,99%\n\n", "PnL\n"),
        *("Daily report\nDate\tPnL\tVaR 99%\n", "Date PnL VaR 99%\n", "Date,PnL\n,\nEnd,\n"),
    ],
)
def test_a_header_and_no_rows(tmp_path, text):
    with pytest.raises(InputError, match="no rows"):
        esbt.read(saved(tmp_path, text))


def test_stacked_headings_in_text(tmp_path):
    names = [("Desk", "PnL"), ("Desk", "VaR99"), ("Stressed", "ES"), ("Stressed", "VaR99")]
    path = saved(tmp_path, DESK.set_axis(pd.MultiIndex.from_tuples(names), axis=1).to_csv())
    assert_same(esbt.read(path), DESK.set_axis(list(map(": ".join, names)), axis=1))
    assert settled_options(path).date == "Date"


def test_headings_whose_reach_is_lost(tmp_path):
    path = saved(tmp_path, ",Desk,,Stressed,\n" + DESK.to_csv())
    with pytest.warns(BacktestWarning, match="'Desk', 'Stressed'.*header_row=2"):
        esbt.read(path)
    assert_same(esbt.read(path, header_row=2))


@pytest.mark.parametrize("frequency", ["D", "M"])
@pytest.mark.parametrize("described", [True, False])
def test_parquet_periods(tmp_path, frequency, described):
    """As plain counts, which is what Arrow gives until pandas has registered its type."""
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    periods = pd.period_range("2024-01-01", periods=60, freq=frequency, name="Tag")
    expected, path = DESK.set_axis(periods.to_timestamp()), tmp_path / "desk.parquet"
    table = arrow.Table.from_pandas(DESK.set_axis(periods))
    counts = table.set_column(4, "Tag", arrow.array(periods.asi8))
    parquet.write_table(counts if described else table.replace_schema_metadata(), path)
    assert_same(esbt.read(path), expected)
