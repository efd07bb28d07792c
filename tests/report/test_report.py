import base64
import csv
import datetime
import hashlib
import json
import re
import sys
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import InputError, Report
from tests.desk_data import book, desk

NAMES = ["=1+1", "<b>FX</b>", "$x_$", "#N/A\x07"]
DATA = desk(days=300)
RETURNS, VAR, ES = DATA["Return"], DATA["VaR975"], DATA["ES975"]


def by_sim(data=DATA, **options):
    model = esbt.Normal(std=data["Vol"])
    return esbt.ESBacktestBySim.from_distribution(
        data["Return"], model, var_level=0.975, seed=0, **options
    )


def awkward():
    var = np.outer(VAR, np.ones(4))
    return Report(
        esbt.VaRBacktest(RETURNS, var, var_level=0.975, var_id=NAMES, portfolio_id=NAMES[1]),
        NAMES[1],
    )


def every_kind():
    market = RETURNS + desk(1, 300)["Return"]
    return [
        by_sim(),
        esbt.VaRBacktest(RETURNS, VAR, var_level=0.975),
        esbt.ESBacktest(RETURNS, VAR, ES, var_level=0.975),
        esbt.ESTest(0.025, RETURNS, ES, VAR, boot=True, seed=0),
        esbt.ESBacktestByDE(RETURNS, esbt.Normal(std=DATA["Vol"]), var_level=0.975, seed=0),
        esbt.MESBacktest(
            RETURNS, market, esbt.forecast.bivariate(RETURNS, market, train=100), seed=0
        ),
        esbt.FRTBBacktest(RETURNS, RETURNS, 1.2 * VAR.rename(None), VAR, risk_theoretical=market),
        esbt.DominanceTest(RETURNS, market, seed=0),
        esbt.capital.daily_charges(RETURNS, VAR),
    ]


def test_any_mix_in_every_format(tmp_path):
    report = Report(every_kind())
    assert report.tables["verdicts"]["Test"].nunique() == 42
    pd.testing.assert_frame_equal(report.tables["quantile"], by_sim().quantile())
    page = report.save(tmp_path / "r.html").read_text("utf-8")
    headings = [
        "The forecasts are",
        "Can the data be trusted?",
        "in detail</h2>",
        "Failures by period",
        "The worst losses",
        "Which model forecasts best",
        "Kupiec&#39;s proportion of failures",
        "Null distributions",
        ">Summary</h3>",
        ">What each test",
        ">Audit",
    ]
    places = [page.index(text, page.index("<body>")) for text in headings]
    assert places == sorted(places)
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page)
    )
    assert "CoVaR failures are expected" in page
    assert len(pd.read_csv(report.save(tmp_path / "r.csv"))) == len(report.tables["verdicts"])
    assert list(pd.read_excel(report.save(tmp_path / "r.xlsx"), None))[1:] == list(report.tables)


def test_json_format_1(tmp_path):
    (source := tmp_path / "in.csv").write_text("data")
    backtests = [esbt.VaRBacktest([1] * 300, 2, var_level=0.99), by_sim()]
    stored = json.loads(Report(backtests, inputs=source).save(tmp_path / "r.json").read_text())
    assert (list(stored), stored["format_version"]) == (
        ["format_version", "provenance", "tables"],
        1,
    )
    known = stored["provenance"]
    assert set(known) == {
        *["title", "created", "versions", "command", "options", "seed", "inputs", "backtests"],
        *["notes", "warnings", "outcome", "conclusion"],
    }
    assert (known["seed"], known["inputs"][0]["sha256"]) == (0, hashlib.sha256(b"data").hexdigest())
    assert stored["tables"]["summary"] == by_sim().summary().to_dict("records")
    assert (
        stored["tables"]["duration"][0]["Duration"]
        is stored["tables"]["duration"][0]["PValue"]
        is None
    )
    assert stored["tables"]["exceptions"][0]["Time"] == f"{by_sim().exceptions()['Time'][0]:%F}"


def test_rules_decide_by_themselves():
    reports = [Report(esbt.FRTBBacktest(*[[-3] * n + [1] * (250 - n)] * 2, 2)) for n in (4, 9, 10)]
    assert [report.rejected for report in reports] == [False, False, True]
    assert "in doubt" in reports[1].conclusion


def test_backtests_with_the_same_names_do_not_hide_each_other(tmp_path):
    report = Report(
        [esbt.VaRBacktest(RETURNS, f * VAR.to_numpy(), var_level=0.975) for f in (1, 0.4)]
    )
    page = report.save(tmp_path / "r.html").read_text("utf-8")
    assert re.findall(r"<th>(VaR \(.\)) at", page[page.index("Appendix") :]) == [
        "VaR (A)",
        "VaR (B)",
    ]


def test_a_notebook_shows_the_first_page(monkeypatch):
    pytest.importorskip("jinja2")
    pytest.importorskip("matplotlib")
    report = Report(by_sim(desk(1, 300, 1.5)), "<Q4>")
    shown = report._repr_html_()
    assert re.findall("<h[123]>(.*)</h", shown) == [
        *["&lt;Q4&gt;", "Can the data be trusted?", "The four questions, with their p-values"]
    ]
    assert shown.count("<img") == 1
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert report._repr_html_().startswith("<p>The forecasts are rejected")


def test_warnings_are_listed_even_where_they_were_filtered():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        backtest = esbt.forecast.rolling(
            RETURNS.mask(RETURNS.index.month < 4, 0), "normal", window=50
        ).backtest()
    assert (
        "estimate is missing"
        in Report(backtest.select(start="2025-05"))._contents.provenance["warnings"][0]
    )


def test_names_stay_text_in_the_page_and_its_plots(tmp_path):
    page = awkward().save(tmp_path / "r.html").read_text("utf-8")
    assert "<b>FX" not in page
    assert "&lt;b&gt;FX&lt;/b&gt;" in page
    pictures = [
        ElementTree.fromstring(base64.b64decode(url)) for url in re.findall(r'base64,([^"]+)', page)
    ]
    texts = ["".join(picture.itertext()) for picture in pictures]
    for name, text in zip(NAMES, (text for text in texts if "P&L against" in text), strict=True):
        assert name[:4] in text
    assert all(name[:4] in texts[-1] for name in NAMES)  # the legend of the Murphy diagram


def test_names_stay_text_in_workbooks_and_csv(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    sheets = openpyxl.load_workbook(awkward().save(tmp_path / "r.xlsx"))
    names = [row[1] for row in sheets["summary"].iter_rows(min_row=2)]
    assert [(cell.value[:4], cell.data_type) for cell in names] == [
        (name[:4], "s") for name in NAMES
    ]
    day, loss = (cell.value for cell in sheets["exceptions"][2][3:5])
    assert (type(day), type(loss)) == (datetime.datetime, float)
    with awkward().save(tmp_path / "r.csv").open(newline="") as stream:
        assert [row[1] for row in csv.reader(stream)][1:3] == ["'=1+1", "<b>FX</b>"]


def test_a_failure_leaves_the_old_file_whole(tmp_path, monkeypatch):
    (target := tmp_path / "r.json").write_text("old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        Report(by_sim()).save(target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_books_page_opens_with_the_ranking(tmp_path, monkeypatch):
    monkeypatch.setattr("esbt.report.page.MOST_DETAILED", 2)
    found = esbt.run_book(
        book({f"D{i}": 1 + (i == 2) for i in range(4)}, 60), seed=0, num_scenarios=200
    )
    page = Report(found).save(tmp_path / "b.html").read_text("utf-8")
    assert page.index("Desks, by concern") < page.index('id="model-1"')
    assert re.findall(r'id="model-\d+">(\w+)', page) == found.ranking["PortfolioID"][:2].tolist()


def test_mistakes(tmp_path):
    (source := tmp_path / "in.csv").write_text("data")
    (tmp_path / "link.csv").hardlink_to(source)
    for name, message in [
        ("link.csv", "never overwritten"),
        ("r.pdf", "must end in"),
        ("no/r.csv", "folder"),
    ]:
        with pytest.raises(InputError, match=message):
            Report(by_sim(), inputs=[source]).save(tmp_path / name)
    for given in ([], [DATA], esbt.forecast.rolling(RETURNS, "normal")):
        with pytest.raises(InputError, match="backtests"):
            Report(given)


def test_each_path_of_charges_is_told_apart():
    one, two = (esbt.capital.daily_charges(RETURNS, np.outer(VAR, f)) for f in ([1], [1, 2]))
    report = Report({"A": one, "B": two})
    assert report.tables["charges"]["Path"].value_counts().to_dict() == dict.fromkeys(
        ["A", "B Path1", "B Path2"], 240
    )
    assert report.conclusion.count("over 240 days") == 3
