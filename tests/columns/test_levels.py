"""Levels from names, columns and options."""

import pandas as pd
import pytest

import esbt
from esbt.columns import roles
from tests.desk_data import known_desk

DESK = known_desk()
UNNAMED = DESK[["PnL"]].assign(VaR=DESK["VaR95"])


def by_rows(column, at_95, at_99):
    parts = [
        UNNAMED.assign(VaR=DESK[name], **{column: level})
        for name, level in (("VaR95", at_95), ("VaR99", at_99))
    ]
    return pd.concat(parts)


def counts(ran):
    return {level: count for (_, level), count in ran.failures.items()}


@pytest.mark.parametrize("name", ["VaR_EWMA_0.94", "VaR 97 (RiskMetrics)"])
def test_a_number_in_a_name_that_is_no_level(command, name):
    guessed = command("test x.csv", DESK[["PnL"]].assign(**{name: DESK["VaR99"]}))
    assert guessed.warned(repr(name), "unusual", "--level")
    ran = guessed.follow("--level", "0.99")
    assert ran.failures == {(name, 0.99): 3}
    assert ran.warned(repr(name), "--level 0.99")


@pytest.mark.parametrize(
    "name", ["VaR_99_1d_EUR", "1D_VAR_99_USD", "VaR99_250d_HS", "var_1d_99", "VaR (99 %, 1 Tag)"]
)
def test_a_level_among_other_numbers(name):
    assert roles.is_measure(name, "var")
    assert roles.levels_in([name]) == {name: 0.99}


@pytest.mark.parametrize(
    ("column", "value"),
    [("alpha", 0.05), ("Konfidenzniveau", 95), ("Nivel de confianza", "95%"), ("tau", 0.05)],
)
def test_a_column_of_levels(command, column, value):
    ran = command("test x.csv", UNNAMED.assign(**{column: value}))
    assert ran.failures == {("VaR", 0.95): 7}


def test_a_column_of_levels_under_an_unknown_name(command):
    asked = command("test x.csv", UNNAMED.assign(Poziom=0.95), status=2)
    assert asked.follow("--level-column Poziom").repeated().failures == {("VaR", 0.95): 7}


def test_a_funds_alpha_is_no_level(command):
    ran = command("test x.csv", DESK[["PnL", "VaR99"]].assign(alpha=DESK["PnL"] / 100))
    assert ran.failures == {("VaR99", 0.99): 3}


def test_a_column_against_a_name(command):
    asked = command("test x.csv", DESK[["PnL", "VaR99"]].assign(Level=0.95), status=2)
    assert counts(asked.follow("--level-column Level")) == {0.95: 3}
    assert counts(asked.follow("--level-column", "none").repeated()) == {0.99: 3}


@pytest.mark.parametrize(
    "names", [["alpha(1%)", "alpha(5%)"], ["X0.01", "X0.05"], ["Quantile 1%", "Quantile 5%"]]
)
def test_quantiles_as_r_writes_them(command, names):
    data = (-DESK[["VaR99", "VaR95"]]).set_axis(names, axis=1).assign(realized=DESK["PnL"])
    ran = command("test x.csv", data.rename_axis(""), quoting=2)
    assert counts(ran) == {0.99: 3, 0.95: 7}


@pytest.mark.parametrize(
    "data",
    [
        by_rows("level", 0.95, 0.99),
        by_rows("alpha", 0.05, 0.01).sort_index(),
        by_rows("Confidence", 95, 99).sample(frac=1, random_state=0),
    ],
    ids=["stacked", "by day", "shuffled"],
)
def test_a_row_for_each_level(command, data):
    assert counts(command("test x.csv", data).repeated()) == {0.95: 7, 0.99: 3}
    assert counts(command("test x.csv --level 0.99")) == {0.99: 3}


def test_levels_that_follow_each_other_in_time(command):
    data = by_rows("level", 0.95, 0.99).iloc[[*range(50), *range(150, 200)]]
    assert counts(command("test x.csv", data)) == {0.95: 4, 0.99: 2}


def test_a_row_for_each_desk_and_level_in_python():
    rows = by_rows("level", 0.95, 0.99)
    book = esbt.run_book(pd.concat([rows.assign(desk=name) for name in "AB"]), seed=0)
    summary = book.tables["summary"]
    assert list(zip(summary["VaRLevel"], summary["Failures"], strict=True)) == [
        *[(0.95, 7), (0.99, 3)] * 2
    ]
