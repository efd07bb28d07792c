"""``esbt status``, ``esbt review``, and the days and the firm in the other commands."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning
from esbt.cli import main
from tests.review.books import DAYS, FAULTS, REFERENCE, book, desk, firm_book

LAST = f"--as-of {DAYS[299]:%F}"
FIRM = "--by Desk --firm Bank"


def printed(capsys, line):
    capsys.readouterr()
    assert main(shlex.split(line)) == 0
    return capsys.readouterr().out


def fault(name):
    return shlex.quote(str(FAULTS / f"{name}.csv"))


def test_the_morning_leads_with_what_is_new(capsys):
    path = shlex.quote(str(REFERENCE / "firm_book.csv"))
    said = printed(
        capsys, f"status {path} --rule frtb --by Desk --parent Parent --as-of 2015-08-24"
    )
    assert " ".join(said.split()).startswith(
        "FIRM had an exception on 2015-08-24, 1.03m beyond its VaR. It is amber, with 7; three "
        "more would make it red."
    )


def test_a_quiet_morning_is_a_few_lines_however_large_the_book(capsys, tmp_path):
    book(Bank=desk(), **{f"Desk {n}": desk(100) for n in range(60)}).to_csv(tmp_path / "x.csv")
    line = f"status {shlex.quote(str(tmp_path / 'x.csv'))} --rule frtb {FIRM}"
    assert len(printed(capsys, line).splitlines()) < 10
    assert len(printed(capsys, f"{line} --all").splitlines()) > 60


def late():
    own = desk()
    own.iloc[-1, :3] = np.nan
    return own


@pytest.mark.parametrize(
    ("other", "options", "status"),
    [
        (desk(299), "", 0),
        (desk(299), "--fail-on-exception", 2),
        (desk(299), f"--fail-on-exception {LAST}", 1),
        (desk(298), f"--fail-on-exception {LAST}", 0),
        (desk(days=299), f"--fail-on-exception {LAST}", 2),
        (desk(days=299), f"--fail-on-exception {LAST} --calendar weekdays", 2),
        (late(), f"--fail-on-exception {LAST}", 2),
        (desk(*range(100, 113)), "--fail-on-reject", 1),
        (desk(*range(100, 112)), "--fail-on-doubt", 0),
        (desk(days=299), "--fail-on-reject", 2),
        (desk(*range(100, 113), days=299), "--fail-on-reject", 1),
        (desk().drop(DAYS[200]), "--fail-on-reject", 0),
        (desk().drop(DAYS[200]), "--fail-on-doubt", 1),
        (desk(299, VaR99=[2.5] * 299 + [2500]), f"--fail-on-exception {LAST}", 2),
        (desk(RTPL=desk()["RTPL"][:200]), "--fail-on-doubt", 1),
        (desk(RTPL=np.nan), "--fail-on-reject", 2),
        (desk(VaR99=np.nan), "", 2),
    ],
)
def test_the_exit_status(command, other, options, status):
    data = book(Bank=desk(), FX=other)
    ran = command(f"status x.csv --rule frtb {FIRM} {options}", data, status=status)
    assert ("error:" in ran.said) == (status == 2)


@pytest.mark.parametrize(
    "line",
    [
        f"status x.csv --rule frtb {FIRM} --calendar weekdays",
        f"status x.csv --rule us {FIRM} --closed FX",
        f"review x.csv --rule basel2.5 {FIRM} --jobs 1",
        f"status {fault('ucits')} --rule ucits",
        f"status {fault('margin10')} --rule margin --level 99.5% --horizon 10",
    ],
)
def test_the_line_that_is_printed_repeats_the_run(command, line):
    assert command(line, book(Bank=desk(100), FX=desk(200))).repeated().column("status", "Zone")


def test_a_desk_with_a_pnl_and_no_forecasts_fails_unless_it_is_closed(command):
    data = book(Bank=desk(), FX=desk(299))
    data.drop(columns=["VaR99", "VaR975"]).to_csv("p.csv")
    line = f"status x.csv --returns-file p.csv --rule frtb {FIRM}"
    ran = command(line, data.query("Desk == 'Bank'")[["Desk", "VaR99", "VaR975"]], status=2)
    assert ran.column("errors", "PortfolioID") == ["FX"]
    assert ran.follow("--closed", "FX").warned("'FX'", "closed", f"{DAYS[299]:%F}")


def test_a_later_first_day_that_shortens_the_window_is_warned_of(command):
    assert command("status x.csv --rule us --from 2023-09-01", desk(100)).warned("--from", "250")
    assert command("frtb x.csv --firm none --from 2023-09-01").warned("--from", "250")
    assert not command("status x.csv --rule us --from 2023-02-01").warned("--from")


def test_the_pack(command, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    data = firm_book().query("Desk in ('FIRM', 'CO Crude', 'CO Structured', 'EQ Index Arb')")
    ran = command("review x.csv --rule frtb --by Desk --firm FIRM -o p.html p.xlsx p.csv", data)
    rows = pd.DataFrame(ran.report["tables"]["conclusions"]).fillna({"PnL": "rule"})
    outcomes = rows.set_index(["PortfolioID", "PnL"])["Outcome"]
    assert outcomes["CO Crude"].to_dict() == {
        "rule": "not rejected",
        "actual": "rejected",
        "hypothetical": "rejected",
    }
    assert ran.report["provenance"]["outcome"] == "doubtful"  # the firm is amber
    assert set(ran.column("diagnosis", "Observations")) == {250}
    assert "all 504 days" in rows["Text"].iloc[-1]
    assert set(ran.column("versions", "Observations")) == {128}
    advice = rows.set_index(["PortfolioID", "PnL"]).loc[("CO Crude", "actual"), "Text"]
    assert re.search(r"What to do: [^.]*2015-07-01, FHS v2, is not rejected", advice)
    page = re.sub(r"<style>.*?</style>|<[^>]*>", "", (tmp_path / "p.html").read_text(), flags=re.S)
    assert not re.search(r"failure|yellow|\de\+0", page)
    assert "2015-10-26" in page  # an exception of the last quarter
    assert "Market move beyond scenario set" in page
    assert pd.read_csv(tmp_path / "p.csv")["Zone"].tolist() == ran.column("status", "Zone")
    sheets = openpyxl.load_workbook(tmp_path / "p.xlsx")
    assert sheets.sheetnames[:4] == ["report", "status", "changes", "register"]
    assert len(sheets.sheetnames) <= 10


def test_a_desk_that_cannot_be_diagnosed_keeps_its_standing(command):
    data = book(Bank=desk(100, ES975=2.6), FX=desk(*range(100, 113), ES975=1.0))
    ran = command(f"review x.csv --rule frtb {FIRM} --fail-on-reject", data, status=1)
    assert ran.warned("'FX'", "diagnosed")
    assert ran.column("status", "Zone") == ["green", "red"]


def test_the_example_firm_says_that_it_is_made_up(command):
    ran = command("demo --firm")
    assert "made-up" in ran.report["provenance"]["title"]
    assert ran.column("status", "PortfolioID")[0] == "Firm"
    pnl = esbt.datasets.firm().pivot(index="Date", columns="Desk", values="HypotheticalPnL")
    np.testing.assert_allclose(pnl["Firm"], pnl["Equities"] + pnl["Banks"], atol=2)
    np.testing.assert_allclose(pnl["Banks"], pnl[["JPM", "BAC", "Bank Pair"]].sum(axis=1), atol=2)


def test_the_firms_zone_binds_no_desk(command):
    ran = command(f"frtb {fault('desk_red')} --by Desk")
    assert ran.column("conclusions", "Outcome") == ["rejected"]
    assert ran.follow("--firm", "none").column("conclusions", "Outcome") == ["not rejected"]


def test_a_dropped_row_does_not_turn_the_firm_green(command):
    pytest.importorskip("holidays")

    def firm(ran, table, column):
        return dict(zip(*(ran.column(table, n) for n in ("PortfolioID", column)), strict=True))[
            "FIRM"
        ]

    line = f"frtb {fault('dropped_row')} --by Desk"
    assert firm(command(line), "data_checks", "Check") == "gaps"
    assert firm(command(f"{line} --firm FIRM --calendar XNYS"), "zone", "Zone") == "amber"


@pytest.mark.parametrize(
    ("name", "zone", "advice", "value"),
    [
        ("today_var", "amber", "--as-of", "2015-12-31"),
        ("holiday_var_carried", "red", "--calendar", "XNYS"),
    ],
)
def test_the_warning_names_the_option_that_excuses_a_day(command, name, zone, advice, value):
    pytest.importorskip("holidays")
    ran = command(f"frtb {fault(name)}")
    assert ran.column("zone", "Zone") == [zone]
    assert ran.follow(advice, value).column("zone", "Zone") == ["green"]


def test_missing_days_that_make_the_zone_are_a_finding(command):
    (text,) = command(f"frtb {fault('outage')}").column("data_checks", "Text")
    assert re.search("VaR .* 2 days .* amber .* green", text)


def test_the_monitor_mentions_the_days_exception(capsys):
    said = printed(capsys, f"monitor {fault('breach_quiet')} --returns HypotheticalPnL")
    assert "exceptions" in said


def test_a_short_margin_on_the_wrong_tail_is_warned_of(command):
    ran = command(f"test {fault('margin10')} --horizon 10 --var IM_long IM_short --level .995")
    assert ran.warned("'IM_short'", "--rule margin")


def test_a_horizon_may_be_a_column_or_in_a_name(command):
    ran = command(f"test {fault('horizon_column')} --by horizon_days")
    assert set(ran.column("data_checks", "Check")) == {"overlap"}
    followed = ran.follow("--horizon horizon_days")
    assert "rejected" not in followed.column("conclusions", "Outcome")
    assert not followed.column("data_checks", "Check")
    assert list(command(f"test {fault('ten_day_name')} --horizon 10").failures) == [
        ("VaR99 10d", 0.99)
    ]


def test_one_day_gives_no_attribution_zone(command):
    ran = command(f"frtb {fault('attribution_one_day')}")
    assert ran.column("attribution", "Attribution") == [None]
    assert ran.column("conclusions", "Outcome") == ["untested"]


def test_a_charge_is_money_and_says_what_it_is(command):
    said = command(f"capital {fault('zone_two_ways')} --regime frtb").report["provenance"]
    assert re.search(r"\d\.\d\dm\b.*day before.*not scaled", said["conclusion"])


def test_exceptions_against_a_ten_day_var_are_warned_of():
    returns = esbt.datasets.sp500().pct_change()
    var = (2.326 * returns.rolling(250).std().shift())["2007":"2008"]
    with pytest.warns(BacktestWarning, match="one-day"):
        esbt.capital.daily_charges(returns[var.index], var * 10**0.5)
    charges = esbt.capital.daily_charges(returns[var.index], var * 10**0.5, var=var)
    assert charges["Zone"].iloc[-1] == "red"


def test_a_weekly_forecast_is_averaged_over_sixty_business_days():
    data = desk()
    weekly = pd.Series(np.linspace(3, 6, 300), data.index).where(data.index.day_of_week == 4)
    with pytest.warns(BacktestWarning, match="60 business days"):
        charges = esbt.capital.daily_charges(data["Actual"], weekly, var=data["VaR99"])
    assert charges["Charge"].iloc[-1] == pytest.approx(3 * weekly.iloc[-61:-1].mean())
