"""The model confidence set: its time against arch's, and its size and power. Two minutes."""

import harness  # isort: skip
import time

import numpy as np
import pandas as pd
from arch.bootstrap import MCS

import esbt
from esbt.core.simulation.confidence_set import MEAN_BLOCK, NUM_DRAWS, confidence_set_p_values
from esbt.core.statistics.scores import diebold_mariano, fz0_loss, pinball_loss

LEVEL, DF, RUNS, STUDY_DRAWS = 0.975, 6, 2000, 1000
LAW = esbt.StudentT.from_std(DF)
VAR, ES = LAW.value_at_risk(LEVEL), LAW.expected_shortfall(LEVEL)


def garch(rng, days, paths):
    """Returns of a GARCH(0.08, 0.9) with t(6) shocks and variance 1, and their volatility."""
    shocks = rng.standard_t(DF, (300 + days, paths)) * np.sqrt((DF - 2) / DF)
    variances = np.ones_like(shocks)
    for day in range(1, len(shocks)):
        variances[day] = 0.02 + (0.08 * shocks[day - 1] ** 2 + 0.9) * variances[day - 1]
    std = np.sqrt(variances[300:]).T
    return std * shocks[300:].T, std


def speed():
    rng = np.random.default_rng(0)
    (returns,), (std,) = garch(rng, 2500, 1)
    scales = std * np.exp(rng.normal(0, np.linspace(0.02, 0.3, 20), (2500, 20))).T
    models = {
        f"model {number}": esbt.ESBacktest(returns, VAR * own, ES * own, var_level=LEVEL)
        for number, own in enumerate(scales)
    }
    losses = fz0_loss(returns, VAR * scales, ES * scales, 1 - LEVEL).T.copy()
    theirs = []

    def arch():
        theirs.append(MCS(losses, 0.1, NUM_DRAWS, MEAN_BLOCK, "R", seed=0))
        theirs[-1].compute()

    best = [np.inf, np.inf]
    for _ in range(3):
        for index, task in enumerate((lambda: esbt.compare(models), arch)):
            start = time.process_time()
            task()
            best[index] = min(best[index], time.process_time() - start)
    detail = f"{best[0]:.3g} s against {best[1]:.3g} s"
    harness.report("compare over arch's MCS", best[0] / best[1], at_most=1.5, detail=detail)
    ours = esbt.compare(models).set_index("Model")["MCSPValue"][list(models)].to_numpy()
    gap = np.abs(ours - theirs[0].pvalues["Pvalue"].sort_index().to_numpy()).max()
    harness.report("largest difference in a p-value, in points", 100 * gap, at_most=2.5)


def one_run(rng, returns, std):
    equal = std * np.exp(0.1 * rng.standard_normal((5, len(std))))
    noisy = np.array([std, 0.8 * std, 1.25 * std, np.ones(len(std)), equal[0]])
    found = {}
    for score, loss in (
        ("FZ0", lambda scale: fz0_loss(returns, VAR * scale, ES * scale, 1 - LEVEL)),
        ("pinball", lambda scale: pinball_loss(returns, VAR * scale, 1 - LEVEL)),
    ):
        seed, losses = int(rng.integers(2**32)), loss(equal)
        dropped = confidence_set_p_values(losses, seed, STUDY_DRAWS) <= 0.1
        found["any of five equal models", score] = dropped.any()
        best = losses[losses.mean(axis=1).argmin()]
        worst = max(diebold_mariano(own - best) for own in losses)
        found["the same, by `DieboldMariano` at 5%", score] = worst > 1.96
        dropped = confidence_set_p_values(loss(noisy), seed, STUDY_DRAWS) <= 0.1
        labels = (
            "the true model",
            "one 20% too low",
            "one 25% too high",
            "one of constant volatility",
        )
        found |= {(label, score): own for label, own in zip(labels, dropped, strict=False)}
    return found


def size():
    rng, rates = np.random.default_rng(0), []
    for days in (250, 1000):
        runs = [one_run(rng, *pair) for pair in zip(*garch(rng, days, RUNS), strict=True)]
        rates.append(100 * pd.DataFrame(runs).mean())
    print("| dropped | FZ0 | pinball |\n| --- | --- | --- |")
    for label in dict.fromkeys(label for label, _ in rates[0].index):
        cells = (" / ".join(f"{own[label, s]:.1f}" for own in rates) for s in ("FZ0", "pinball"))
        print(f"| {label} |", " | ".join(cells), "|")


if __name__ == "__main__":
    speed()
    size()
