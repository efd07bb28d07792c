"""How often an error of a known size is called material or immaterial. Two minutes.

Usage: python benchmarks/materiality.py [samples, 2000 by default]
"""

import harness  # isort: skip
import collections
import sys

import numpy as np

import esbt
from esbt.backtests.diagnosis.materiality import TOLERANCE, materiality_of
from esbt.notices import recording

LEVEL = 0.975
MODELS = {"normal": esbt.Normal(), "t(6)": esbt.StudentT(6), "t(3)": esbt.StudentT(3)}
LENGTHS, FACTORS = (250, 1000, 2500), (1, 1.2, 1.6)


def percentages(name, days, factor, samples):
    """The share of each grade, where the returns are ``factor`` times what the model says."""
    model, grades = MODELS[name], collections.Counter()
    rng = np.random.default_rng([list(MODELS).index(name), days, round(10 * factor)])
    forecasts = model.value_at_risk(LEVEL), model.expected_shortfall(LEVEL)
    for _ in range(samples):
        backtest = esbt.ESBacktest(factor * model.sample(days, rng), *forecasts, var_level=LEVEL)
        grades[materiality_of(backtest._case(0), TOLERANCE, 0.95).grade] += 1
    return {grade: 100 * grades[grade] / samples for grade in ("material", "immaterial")}


if __name__ == "__main__":
    samples, rates = int(sys.argv[1]) if len(sys.argv) > 1 else 2000, {}
    print("| material / immaterial |", " | ".join(f"{k} times" for k in FACTORS), "|")
    print("|" + " --- |" * (1 + len(FACTORS)))
    with recording(hold=True):
        for name in MODELS:
            for days in LENGTHS:
                row = {factor: percentages(name, days, factor, samples) for factor in FACTORS}
                cells = ("{material:.1f} / {immaterial:.1f}".format(**own) for own in row.values())
                print(f"| {name}, {days:,} days |", " | ".join(cells), "|", flush=True)
                rates[name, days] = row
    highest = max(row[1.2]["immaterial"] for row in rates.values())
    harness.report("immaterial at 1.2 times the forecast, the most", highest, at_most=6)
    for name in ("normal", "t(6)"):
        right = rates[name, 2500][1]["immaterial"]
        harness.report(f"immaterial, right {name} at 2,500 days", right, at_least=80)
