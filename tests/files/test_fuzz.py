"""Tables put together at random from awkward pieces give a table or an InputError."""

import json
import random

import pandas as pd
import pytest

import esbt
from tests.files.samples import saved

NAMES = ["Date", "PnL", "VaR99", "ES 97.5%", "Desk", "", "Close", "5%", "\x1b", "Total", "a: b"]
DATES = ["2025-01-{:02}", "{}/02/25", "202501{:02}", "456{:02}", "{} Mai 2025", "17{:08}"]
DATES += ["2025-03-{:02}T23:00:00Z", "0001-01-{:02} 99:99+99:99", "1{:018}", "{}"]
VALUES = [1.5, -2, 0, None, True, "1.234,5", "(1,200)", "3%", "#N/A", "-", "1e999", "\ud800", "x"]
VALUES += [-999, 10**30, 1e308, float("inf"), float("nan"), "\u0663", "\u00b2", '"', [], {"a": 1}]
OPTIONS = [{}] * 6 + [{"header_row": 2}, {"date_order": "dmy"}, {"time_zone": "Asia/Tokyo"}]


def random_table(rng):
    width, form = rng.randint(1, 4), rng.choice(DATES)
    rows = [rng.choices(NAMES, k=width + 1) for _ in range(rng.choice([0, 1, 1, 1, 2]))]
    for day in range(1, rng.choice([2, 4, 15])):
        row = [form.format(day), *(rng.gauss(0, 1) for _ in range(width))]
        if rng.random() < 0.2:
            row[rng.randrange(len(row))] = rng.choice(VALUES)
        rows.append(row[: -1 if rng.random() < 0.02 else None])
    return rows


def as_text(rows, rng):
    separator = rng.choice(",;\t| ")
    return "\n".join(separator.join(map(str, row)) for row in rows).encode(errors="replace")


def as_json(rows, rng):
    records = [dict(zip(map(str, rows[0]), row, strict=False)) for row in rows[1:]]
    columns = {str(name): cells for name, *cells in zip(*rows, strict=False)}
    by_day = {str(row[0]): record for row, record in zip(rows[1:], records, strict=True)}
    split = {"columns": rows[0], "data": rows[1:]}
    return json.dumps(rng.choice([rows, records, columns, by_day, split, {"rows": records}]))


@pytest.mark.filterwarnings("ignore::esbt.BacktestWarning")
@pytest.mark.parametrize("write", [as_text, as_json])
def test_nothing_but_input_errors(tmp_path, write):
    rng, outcomes = random.Random(0), set()
    for _ in range(100):
        path = saved(tmp_path, write(random_table(rng), rng))
        try:
            outcomes.add(type(esbt.read(path, **rng.choice(OPTIONS))))
        except esbt.InputError:
            outcomes.add(esbt.InputError)
    assert outcomes == {pd.DataFrame, esbt.InputError}
