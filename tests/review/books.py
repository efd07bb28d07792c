"""Small tables whose exceptions are placed by hand, and the reference book."""

import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import esbt

TESTS = Path(__file__).parents[1]
FAULTS, REFERENCE = TESTS / "faults", TESTS / "reference"
DAYS = pd.bdate_range("2023-01-02", periods=400, name="Date")
TREE = {"by": "Desk", "parent": "Parent"}


@functools.cache
def firm_book():
    return esbt.read(REFERENCE / "firm_book.csv")


def desk(*failures, days=300, lower=(), **columns):
    """A desk with a loss beyond 99% on some rows, and beyond only 97.5% on the ``lower`` ones."""
    pnl = np.random.default_rng(1).normal(size=days).clip(-1.9, 1.9)
    pnl[list(lower)], pnl[list(failures)] = -2.2, -3
    pnls = dict.fromkeys(["Actual", "Hypothetical", "RTPL"], pnl)
    return pd.DataFrame(pnls | {"VaR99": 2.5, "VaR975": 2.0} | columns, DAYS[:days])


def book(**desks):
    return pd.concat([own.assign(Desk=name) for name, own in desks.items()])


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", esbt.BacktestWarning)
        return esbt.Review(*arguments, **options)


def status(*arguments, **options):
    return quietly(*arguments, **options).status().set_index("PortfolioID")


def only(*arguments, **options):
    """The one row of a status, with None in an empty cell."""
    (row,) = quietly(*arguments, **options).status().to_dict("records")
    return {key: None if pd.isna(cell) else cell for key, cell in row.items()}


def has(row, **cells):
    assert {key: row[key] for key in cells} == cells
