"""MATLAB's published tables, and a comparison that knows what each figure can be held to."""

import json
import math
from pathlib import Path

import pytest

import esbt

REFERENCE = Path(__file__).parent / "reference"
TABLES = {t["id"]: t for t in json.loads((REFERENCE / "matlab_tables.json").read_text())["tables"]}
NAMES = {
    "portfolio_id": "S&P",
    "var_id": ["t(10) 95%", "t(10) 97.5%", "t(10) 99%"],
    "var_level": [0.95, 0.975, 0.99],
}


def sp500_by_sim(**options):
    data = esbt.datasets.matlab_example()
    var, es = data.filter(like="t10_var"), data.filter(like="t10_es")
    return esbt.ESBacktestBySim(
        data["return"],
        var,
        es,
        "t",
        degrees_of_freedom=10,
        scale=data["t10_scale"],
        **NAMES,
        **options,
    )


def published(table_id, column):
    table = TABLES[table_id]
    return [row[table["columns"].index(column)] for row in table["rows"]]


def assert_matches(frame, table_id, *, within=None, skip=()):
    """Compare columns and cells. A figure not named in `within` must match every printed digit."""
    table = TABLES[table_id]
    assert list(frame.columns) == table["columns"]
    for column in set(table["columns"]) - set(skip):
        for ours, theirs in zip(frame[column], published(table_id, column), strict=False):
            if theirs == "NaN":
                assert math.isnan(ours), column
            elif isinstance(theirs, str):
                assert ours == theirs, column
            elif theirs is not None and column in (within or {}):
                assert ours == pytest.approx(theirs, **within[column]), column
            elif theirs is not None:
                assert float(f"{ours:.5g}") == theirs, column


# The closes behind MATLAB's example come from another vendor, and a few differ.
DE_TOLERANCES = {
    "TestStatistic": {"rel": 0.011},
    "AutoCorrelation": {"rel": 0.011},
    "PValue": {"rel": 0.25},
}
