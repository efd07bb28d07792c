"""Size, power, causes and coverage of a conclusion, on samples of 250 days. Fifteen minutes.

Usage: python benchmarks/diagnosis.py [samples, 2000 by default]
"""

import harness  # isort: skip  # noqa: F401
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

import esbt
from esbt.conclusions.model_conclusion import conclude_model
from esbt.conclusions.model_names import models_of
from esbt.notices import recording

DAYS, WINDOW, BURN_IN = 250, 250, 300
NORMAL, T3, T4, T6 = esbt.Normal(), *(esbt.StudentT.from_std(df) for df in (3, 4, 6))


def garch(rng, shocks):
    """GARCH(0.1, 0.88) returns with variance 1, and their true volatility."""
    drawn, variances = shocks.sample(BURN_IN + DAYS, rng), [1.0]
    for shock in drawn[:-1]:
        variances.append(0.02 + (0.1 * shock**2 + 0.88) * variances[-1])
    std = np.sqrt(variances[-DAYS:])
    return std * drawn[-DAYS:], std


def right_garch(rng, _level):
    returns, std = garch(rng, T6)
    return returns, esbt.StudentT.from_std(6, std=std)


def changing_shape(rng, _level):
    """Normal days and then t(3) days, each with its own distribution."""
    df = np.repeat([1000, 3], DAYS // 2)
    model = esbt.StudentT.from_std(df)
    return model.sample(1, rng)[0], model


def changing_body(rng, level):
    """The tail is normal all year, but from the middle the other days are four times as calm."""
    returns = rng.standard_normal(DAYS)
    is_calmed = (np.arange(DAYS) >= DAYS // 2) & (returns > -NORMAL.value_at_risk(level))
    return np.where(is_calmed, returns / 4, returns), NORMAL


def historical(rng, _level):
    series = rng.standard_t(5, WINDOW + DAYS)
    return series[WINDOW:], esbt.Empirical(sliding_window_view(series[:-1], WINDOW))


def drawn_from(truth, model, factor=1):
    return lambda rng, _level: (factor * truth.sample(DAYS, rng), model)


# Each case: how to draw it, its true cause, and the truth where every day has the same one.
CASES = {
    "right normal": (drawn_from(NORMAL, NORMAL), None, (NORMAL, 1)),
    "right t(4)": (drawn_from(T4, T4), None, (T4, 1)),
    "right t(3)": (drawn_from(T3, T3), None, (T3, 1)),
    "right GARCH": (right_garch, None, (None, 1)),
    "right, normal and then t(3)": (changing_shape, None, (None, 1)),
    "right, calmer from mid-year": (changing_body, None, (None, 1)),
    "historical simulation, 250 scenarios": (historical, None, None),
    "volatility understated by 20%": (drawn_from(NORMAL, NORMAL, 1.25), "level", (NORMAL, 1.25)),
    "t(4) returns, normal model": (drawn_from(T4, NORMAL), "tail", (T4, 1)),
    "GARCH ignored": (lambda rng, _: (garch(rng, NORMAL)[0], NORMAL), "timing", None),
}


def one_sample(task):
    """The conclusion with the distribution, and without."""
    name, level, number = task
    rng = np.random.default_rng([list(CASES).index(name), round(1000 * level), number])
    draw, cause, truth = CASES[name]
    returns, model = draw(rng, level)
    factors = {"ranks": np.nan, "model": np.nan, "heavy-tail": np.nan}
    if truth:
        law, scale = truth
        of_var = scale * (law.value_at_risk(level) / model.value_at_risk(level) if law else 1)
        of_es = scale * (
            law.expected_shortfall(level) / model.expected_shortfall(level) if law else 1
        )
        factors = {"ranks": of_var, "model": of_es, "heavy-tail": of_es}
    row = {}
    with recording(hold=True):
        rich = esbt.ESBacktestBySim.from_distribution(returns, model, var_level=level, seed=number)
        plain = esbt.ESBacktest(returns, rich.var, rich.es, var_level=level)
        # A report's own steps, without its classical tests, which would take most of the time.
        for kind, backtest in (("with", rich), ("without", plain)):
            found = conclude_model(models_of(backtest._cases())[0], 0.95, number, None)
            is_rejected = found.outcome == "rejected"
            row[f"rejected {kind}"] = is_rejected
            row[f"or doubtful {kind}"] = is_rejected or found.outcome == "doubtful"
            row[f"cause {kind}"] = found.cause == cause if is_rejected and cause else np.nan
            is_by_p = found.p_value < 0.05  # and not as too cautious, or by a red light alone
            row[f"by p-value {kind}"] = is_by_p
            row[f"its cause {kind}"] = found.cause == cause if is_by_p and cause else np.nan
            row[f"borderline {kind}"] = found.is_borderline
            for bound in found.lead.bounds:
                true = factors[bound.method]
                row[f"lower {bound.method}"] = bound.lower <= true if truth else np.nan
                row[f"upper {bound.method}"] = bound.upper >= true if truth else np.nan
    return row


def print_table(rates, columns):
    print("\n| |", " | ".join(columns), "|\n|" + " --- |" * (1 + len(columns)))
    for name, row in rates.iterrows():
        cells = [
            " / ".join(f"{100 * row[key]:.1f}" for key in keys if not np.isnan(row[key]))
            for keys in columns.values()
        ]
        if any(cells):
            print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    with ProcessPoolExecutor() as executor:
        for level in (0.975, 0.99):
            rates = {}
            for name in CASES:
                tasks = [(name, level, number) for number in range(samples)]
                rows = executor.map(one_sample, tasks, chunksize=50)
                rates[name] = pd.DataFrame(rows).astype(float).mean()
            rates = pd.DataFrame(rates).T
            print(f"\nAt {level}, in percent, with / without the distribution")
            keys = ("rejected", "or doubtful", "cause", "by p-value", "its cause", "borderline")
            print_table(rates, {key: [f"{key} with", f"{key} without"] for key in keys})
            print("\nThe lower / upper bound holds")
            methods = ("ranks", "model", "heavy-tail")
            print_table(rates, {key: [f"lower {key}", f"upper {key}"] for key in methods})
            sys.stdout.flush()
