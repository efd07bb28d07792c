"""``esbt frtb`` and ``esbt capital`` on a bank's own files."""

import numpy as np
import pandas as pd
import pytest

from tests.desk_data import known_desk


def year(exceptions, days=320):
    """A desk whose exceptions at 99% are all in its last 60 days."""
    data = known_desk(days)[["PnL", "VaR99"]].assign(ES975=2.5)
    data["PnL"] = data["PnL"].clip(-2)
    data.iloc[-5 : -5 - 5 * exceptions : -5, 0] = -4
    return data


RED, GREEN = year(12), year(2)
BOOK = pd.concat([RED.assign(Desk="Rates"), GREEN.assign(Desk="FX")]).sort_index()


def zones(ran):
    return {row["PortfolioID"]: (row["Zone"], row["Exceptions"]) for row in ran.results["zone"]}


def last_charges(ran):
    return {row["Path"]: (row["Exceptions"], row["Multiplier"]) for row in ran.results["charges"]}


@pytest.mark.parametrize(("heading", "form"), [("TRADE_DT", "%Y%m%d"), ("Stichtag", "%d%b%Y")])
def test_newest_first_under_any_heading(command, heading, form):
    ran = command("frtb x.csv", RED[::-1].rename_axis(heading), date_format=form)
    assert zones(ran.repeated()) == {"x": ("red", 12)}


def test_frtb_by_desk(command):
    ran = command("frtb x.csv", BOOK, status=2).follow("--by 'Desk'").repeated()
    assert zones(ran) == {"FX": ("green", 2), "Rates": ("red", 12)}
    command("frtb x.csv --by Desk --fail-on-reject", status=1)


def test_capital_by_desk(command):
    ran = command("capital x.csv --regime frtb", BOOK, status=2).follow("--by 'Desk'").repeated()
    assert last_charges(ran) == {"FX": (2, 1.5), "Rates": (12, 2)}


@pytest.mark.parametrize("name", ["frtb", "capital"])
def test_a_bad_desk_fails_alone(command, name):
    data = BOOK.astype({"VaR99": object})
    data.iloc[np.flatnonzero(data["Desk"] == "FX")[9], 1] = "tbd"
    ran = command(f"{name} x.csv --by Desk", data, status=2)
    assert ran.column("errors", "PortfolioID") == ["FX"]
    assert list(zones(ran) if name == "frtb" else last_charges(ran)) == ["Rates"]


def test_a_desk_whose_feed_stops_is_in_doubt(command):
    stopped = pd.concat([RED[:-70].assign(Desk="Rates"), GREEN.assign(Desk="FX")])
    ran = command("frtb x.csv --by Desk --fail-on-doubt", stopped, status=1)
    assert ("Rates", "missing", 70) in [
        (row["PortfolioID"], row["Check"], row["Days"]) for row in ran.results["data_checks"]
    ]


@pytest.mark.parametrize(
    ("actual", "hypothetical"),
    [(RED, GREEN), (GREEN, RED)],
    ids=["actual is worse", "hypothetical is worse"],
)
def test_charges_count_both_pnls(command, actual, hypothetical):
    pnls = {"Clean P&L": hypothetical["PnL"], "APL": actual["PnL"]}
    data = RED.drop(columns="PnL").assign(**pnls)
    ran = command("capital x.csv --regime frtb", data).repeated()
    assert list(last_charges(ran).values()) == [(12, 2)]
    alone = command("capital x.csv --regime frtb --returns APL --hypothetical none")
    assert alone.column("charges", "Exceptions")[-1] == (actual["PnL"] < -3).sum()


def test_pnl_in_another_file_loses_no_day(command):
    GREEN["PnL"].to_csv("y.csv")
    asked = command("frtb x.csv", GREEN[["VaR99", "ES975"]][:-3], status=2)
    assert zones(asked.follow("--returns-file", "y.csv").repeated()) == {"x": ("amber", 5)}


def test_a_constant_var_and_losses_under_any_name(command):
    data = (-RED[["PnL"]]).set_axis(["Betrag"], axis=1)
    ran = command("frtb x.csv --var99 3", data)
    assert "on 12 with --losses" in ran.said
    assert zones(ran.follow("--losses").repeated()) == {"x": ("red", 12)}


def by_rows(desk, at_99, at_975):
    """A row for each day and level. The VaR at 97.5% fails on two more days."""
    parts = [
        desk[["PnL"]].assign(VaR=desk["VaR99"], ES=9.0, Confidence=at_99),
        desk[["PnL"]].assign(VaR=desk["VaR99"] - 0.1, ES=2.5, Confidence=at_975),
    ]
    parts[1].iloc[[-2, -4], 1] = parts[1]["PnL"].iloc[[-2, -4]].abs() / 2
    return pd.concat(parts).sort_index()


def test_a_row_for_each_level(command):
    data = by_rows(RED, 0.01, 0.025)
    ran = command("frtb x.csv", data).repeated()
    at_975 = data[data["Confidence"] == 0.025][-250:]
    more = (at_975["PnL"] < -at_975["VaR"]).sum()
    assert more > 12
    assert ran.column("summary", "Exceptions") == [12, 12, more, more]
    assert "Leave it out" in command("frtb x.csv --by Confidence", status=2).said
    charged = command("capital x.csv --regime frtb").repeated()
    assert (
        charged.results["charges"] == command("capital x.csv --regime frtb", RED).results["charges"]
    )


def test_a_row_for_each_desk_and_level_under_an_unknown_name(command):
    desks = [
        by_rows(RED, 99, 97.5).assign(Desk="Rates"),
        by_rows(GREEN, 99, 97.5).assign(Desk="FX"),
    ]
    data = pd.concat(desks).rename(columns={"Confidence": "Poziom"})
    asked = command("frtb x.csv --by Desk", data, status=2).follow("--var99", "VaR", status=2)
    ran = asked.follow("--level-column Poziom")
    assert zones(ran) == {"FX": ("green", 2), "Rates": ("red", 12)}


def test_a_column_of_levels_against_the_rule(command):
    data = RED[["PnL"]].assign(VaR=RED["VaR99"], alpha=0.05)
    ran = command("frtb x.csv", data, status=2).follow("--var99", "VaR")
    assert "warning: 'VaR' is taken to be at 99%, but column 'alpha' gives 0.95" in ran.said
    assert zones(command("frtb x.csv", data.assign(alpha=0.01))) == {"x": ("red", 12)}
    assert zones(command("frtb x.csv", RED.assign(Level=3))) == {"x": ("red", 12)}
