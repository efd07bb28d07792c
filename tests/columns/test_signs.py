"""Gains or losses, the sign of a VaR, and which tail it is of."""

import re

import numpy as np
import pytest

from esbt.columns import roles
from tests.desk_data import known_desk

DESK = known_desk()[["PnL", "VaR95"]]
LOSSES = DESK.assign(PnL=-DESK["PnL"])
SEVEN = {("VaR95", 0.95): 7}


@pytest.mark.parametrize(
    "name",
    ["Pérdida diaria", "PERTES", "Tagesverlust", "perdita", "Strata", "Убыток", "当日损失", "손실"],
)
def test_the_word_for_loss(name):
    assert roles.outcome_columns(["Fecha", name]) == [name]
    assert roles.holds_losses(name, None)


@pytest.mark.parametrize(
    "name", ["Gewinn/Verlust", "Ganancias y pérdidas", "Profits et pertes", "損益", "Strategy"]
)
def test_a_word_for_loss_beside_one_for_gain(name):
    assert not roles.holds_losses(name, None)


def test_losses_in_another_language(command):
    ran = command("test x.csv", LOSSES.rename(columns={"PnL": "Perdida"}), sep=";", decimal=",")
    assert ran.repeated().failures == SEVEN
    assert command("test x.csv --no-losses").failures == {("VaR95", 0.95): 0}


@pytest.mark.parametrize("name", ["Outcome", "Zuschlag"])
def test_a_name_that_says_neither(command, name):
    asked = command("test x.csv", LOSSES.rename(columns={"PnL": name}), status=2)
    ran = asked.follow("--returns", name)
    assert re.search(r" 0 days.{,40} 7 .{,20}--losses", ran.said)
    assert ran.warned(repr(name), "--no-losses")
    assert ran.follow("--losses").failures == SEVEN
    assert not ran.follow("--no-losses").warned(repr(name))


def test_gains_under_a_name_that_says_neither_get_no_warning(command):
    ran = command("test x.csv --returns Outcome", DESK.rename(columns={"PnL": "Outcome"}))
    assert re.search(r" 7 days.{,60}--losses", ran.said)
    assert not ran.warned("--no-losses")


def test_a_book_hears_of_losses_once(command):
    desks = LOSSES.rename(columns={"PnL": "X"}).merge(
        DESK.assign(Desk=["A", "B"] * 50)["Desk"][:2], how="cross"
    )
    ran = command("test x.csv --by Desk --returns X", desks.set_axis(DESK.index.repeat(2)))
    assert re.search(r"'A' and 'B'.{,10}'X'.*--no-losses", ran.said)
    assert ran.follow("--losses").column("summary", "Failures") == [7, 7]


@pytest.mark.parametrize(("sign", "word"), [(1, "positive"), (-1, "negative")])
def test_a_quantile_that_crosses_zero(command, sign, word):
    mean = np.where(np.arange(100) % 4, 0, 3)
    data = DESK.assign(PnL=DESK["PnL"] + mean, VaR95=sign * (DESK["VaR95"] - mean))
    ran = command("test x.csv", data).repeated()
    assert ran.failures == SEVEN
    assert f"--var-sign {word}" in ran.said


def test_a_sign_that_the_data_cannot_show(command):
    changed = DESK.assign(VaR95=DESK["VaR95"] * np.repeat([1, -1], [80, 20]))
    ran = command("test x.csv", changed, status=2).follow("--var-sign positive")
    assert ran.failures == {("VaR95", 0.95): 6 + 20}


def test_a_sign_that_cannot_be_right(command):
    refused = command("test x.csv --var-sign negative", DESK, status=2)
    assert "--var-sign positive" in refused.said


def test_a_sign_for_each_column(command):
    ran = command("test x.csv", known_desk() * [1, -1, 1]).repeated()
    assert "--var-sign negative --var-sign positive" in ran.said
    assert ran.failures == SEVEN | {("VaR99", 0.99): 3}


@pytest.mark.parametrize(
    ("low", "high", "sign"),
    [
        ("VaR_0.05", "VaR_0.95", -1),
        ("VaR 5%", "VaR 95%", 1),
        ("q0.05", "q0.95", -1),
        ("Lower VaR95", "Upper VaR95", -1),
        ("VaR95 left", "VaR95 right", 1),
    ],
)
def test_an_upper_tail(command, low, high, sign):
    data = DESK[["PnL"]].assign(**{high: 0.9, low: sign * DESK["VaR95"]})
    ran = command("test x.csv", data)
    assert ran.failures == {(low, 0.95): 7}
    assert ran.warned(repr(high), "gains", "--losses")
    assert ran.follow("--losses").failures == {(high, 0.95): (DESK["PnL"] > 0.9).sum()}


def test_one_constant_var(command):
    ran = command("test x.csv --var 2.5", DESK[["PnL"]], status=2).follow("--level 0.99")
    assert ran.repeated().failures == {("Constant 2.5", 0.99): 3}
    assert list(command("test x.csv --var=-2.5 --level 0.99").repeated().failures.values()) == [3]
