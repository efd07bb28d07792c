"""Size, power, causes and coverage of the diagnosis, on samples of 250 days. Ten minutes.

With --outcomes it gives the outcomes of a whole report instead, which takes far longer.
"""

import harness  # isort: skip
import argparse

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

import esbt
from esbt.assessment.assess import assess
from esbt.backtests.diagnosis.bounds import bounds_of
from esbt.backtests.diagnosis.questions import Examination
from esbt.backtests.results import Settings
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


# The percentages to reach at 97.5%, with the distribution and without.
RIGHT = ["right normal", "right t(4)", "right t(3)", "right GARCH"]
AT_MOST = {"rejected": dict.fromkeys(RIGHT, (6, 6)), "or doubtful": dict.fromkeys(RIGHT, (23, 23))}
AT_LEAST = {
    "rejected": {"volatility understated by 20%": (85, 75), "t(4) returns, normal model": (50, 25)},
    "or doubtful": {"GARCH ignored": (84, 83)},
}
KINDS = ("with", "without")


def drawn(name, level, number):
    """The returns and the model of one sample."""
    rng = np.random.default_rng([list(CASES).index(name), round(1000 * level), number])
    return CASES[name][0](rng, level)


def backtests(returns, model, level, seed):
    """The backtest with the distribution, and without."""
    rich = esbt.ESBacktestBySim.from_distribution(returns, model, var_level=level, seed=seed)
    plain = esbt.ESBacktest(returns, rich.var, rich.es, var_level=level)
    return dict(zip(KINDS, (rich, plain), strict=True))


def true_factors(truth, model, level):
    """What each method's multiplier estimates."""
    law, scale = truth
    of_var = scale * (law.value_at_risk(level) / model.value_at_risk(level) if law else 1)
    of_es = scale * (law.expected_shortfall(level) / model.expected_shortfall(level) if law else 1)
    return {"ranks": of_var, "model": of_es, "heavy-tail": of_es}


def diagnosed(name, level, number):
    """What `diagnose` and `bounds` find in one sample, from one set of scenarios."""
    (_, cause, truth), row = CASES[name], {}
    returns, model = drawn(name, level, number)
    for kind, backtest in backtests(returns, model, level, number).items():
        examined = Examination(backtest._case(0), number)
        found = examined.settled(0.95)
        row[f"rejected {kind}"] = is_rejected = found.verdict(0.95) == "reject"
        row[f"cause {kind}"] = found.cause(0.95) == cause if is_rejected and cause else np.nan
        row[f"borderline {kind}"] = found.joint.could_cross(0.05)
        if truth and kind == "with":
            factors = true_factors(truth, model, level)
            for bound in bounds_of(examined, 0.95):
                row[f"lower {bound.method}"] = bound.lower <= factors[bound.method]
                row[f"upper {bound.method}"] = bound.upper >= factors[bound.method]
    return row


def reported(name, level, number):
    """The outcome of one sample's report."""
    row = {}
    for kind, backtest in backtests(*drawn(name, level, number), level, number).items():
        # As in a book: the same conclusion as in a report, without the slow classical tests.
        outcome = assess([backtest], Settings(in_book=True)).conclusions[0].outcome
        row[f"rejected {kind}"] = outcome == "rejected"
        row[f"or doubtful {kind}"] = outcome in ("rejected", "doubtful")
    return row


def percentages(one_sample, level, samples):
    """For each case, how often each finding of ``one_sample`` holds."""
    with recording(hold=True):
        rows = {name: [one_sample(name, level, n) for n in range(samples)] for name in CASES}
    means = {name: pd.DataFrame(own).astype(float).mean() for name, own in rows.items()}
    return 100 * pd.DataFrame(means).T


def print_table(rates, columns):
    print("\n| |", " | ".join(columns), "|\n|" + " --- |" * (1 + len(columns)))
    for name, row in rates.iterrows():
        cells = [
            " / ".join(f"{row[key]:.1f}" for key in keys if not np.isnan(row[key]))
            for keys in columns.values()
        ]
        if any(cells):
            print(f"| {name} |", " | ".join(cells), "|", flush=True)


def print_targets(rates, finding):
    print()
    for side, targets in (("at_most", AT_MOST), ("at_least", AT_LEAST)):
        for name, limits in targets[finding].items():
            for kind, limit in zip(KINDS, limits, strict=True):
                column = f"{finding} {kind}"
                harness.report(f"{name}: {column}", rates.loc[name, column], **{side: limit})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", type=int, nargs="?", default=2000)
    parser.add_argument("--outcomes", action="store_true")
    parser.add_argument("--levels", type=float, nargs="+", default=[0.975, 0.99])
    options = parser.parse_args()
    keys = ("rejected", "or doubtful") if options.outcomes else ("rejected", "cause", "borderline")
    for level in options.levels:
        rates = percentages(reported if options.outcomes else diagnosed, level, options.samples)
        print(f"\nAt {level}, in percent, with / without the distribution")
        print_table(rates, {key: [f"{key} {kind}" for kind in KINDS] for key in keys})
        if not options.outcomes:
            print("\nThe lower / upper bound holds")
            methods = ("ranks", "model", "heavy-tail")
            print_table(rates, {key: [f"lower {key}", f"upper {key}"] for key in methods})
        if level == 0.975:
            print_targets(rates, "or doubtful" if options.outcomes else "rejected")
