"""Worse forecasts must never get a higher p-value from the same draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt.backtests.diagnosis.questions import DECIDING, Examination
from esbt.core.statistics.turbulence import move_ranks
from esbt.notices import recording

LEVEL, CUTS = 0.975, (1.3, 1, 0.999, 0.9, 0.7)


def of_class(kind, returns, std, cut, horizon):
    """A backtest of a t(5) model whose VaR and ES are cut to this share."""
    whole, model = (esbt.StudentT.from_std(5, std=share * std) for share in (1, cut))
    var, es = model.value_at_risk(LEVEL), model.expected_shortfall(LEVEL)
    options = {"var_level": LEVEL, "horizon": horizon}
    match kind:
        case "VaRBacktest":
            return esbt.VaRBacktest(returns, var, **options)
        case "ESBacktest":
            return esbt.ESBacktest(returns, var, es, **options)
        case "ESTest":
            return esbt.ESTest(1 - LEVEL, returns, es, var, seed=0, horizon=horizon)
        case "ESBacktestByDE":
            return esbt.ESBacktestByDE(returns, model, seed=0, **options)
        case "ESBacktestBySim":
            return esbt.ESBacktestBySim(returns, var, es, model, seed=0, **options)
        case "ESBacktestBySim, with the distribution uncut":
            return esbt.ESBacktestBySim(returns, var, es, whole, seed=0, **options)


@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.parametrize(
    "kind",
    [
        *["VaRBacktest", "ESBacktest", "ESTest", "ESBacktestByDE", "ESBacktestBySim"],
        "ESBacktestBySim, with the distribution uncut",
    ],
)
def test_cutting_var_and_es_together_never_raises_a_p_value(kind, is_rounded):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        # A few whole sizes of position make equal ratios out of unequal numbers.
        std = rng.integers(2, 5, 250) if seed % 2 else np.full(250, 3.0)
        spells = np.exp(0.5 * (seed % 3) * np.sin(np.arange(250) / 15))
        returns = 0.6 * std * spells * rng.standard_t(3, 250)
        returns = returns.round() if is_rounded else returns
        found, turbulent = [], []
        for cut in CUTS:
            with recording(hold=True):
                case = of_class(kind, returns, std, cut, horizon=1 + (seed == 5))._case(0)
            own = Examination(case, seed).with_scenarios(1024)
            found.append([own.joint.value, *(own.answers.get(q, 1) for q in DECIDING)])
            turbulent.append(case.sub_series[0].days.turbulent)
        assert (np.diff(found, axis=0) <= 0).all()
        assert found[-1][0] < found[0][0]
        assert (turbulent == turbulent[0]).all()


@pytest.mark.parametrize("share_of_zeros", [0, 0.7])
def test_rounding_breaks_no_tie_between_moves(share_of_zeros):
    rng = np.random.default_rng(0)
    var = rng.integers(1, 8, 300) / 10
    returns = (rng.standard_normal(300) * 3).round() * (rng.random(300) >= share_of_zeros)
    ranks = move_ranks(returns / var)
    for cut in rng.uniform(0.5, 1, 20):
        assert (move_ranks(returns / (cut * var)) == ranks).all()


@pytest.mark.parametrize("has_distribution", [False, True])
def test_a_second_shallow_failure_dilutes_only_the_depth(has_distribution):
    def diagnosis(name):
        data = pd.read_csv(Path(__file__).parents[1] / "faults" / f"{name}.csv")
        given = data["PnL"], data["VaR99"], data["ES99"]
        if has_distribution:
            return esbt.ESBacktestBySim(*given, "normal", var_level=0.99, seed=0).diagnose().iloc[0]
        return esbt.ESBacktest(*given, var_level=0.99).diagnose().iloc[0]

    one, two = diagnosis("one_failure"), diagnosis("two_failures")
    assert two["PValueDepth"] > one["PValueDepth"]
    assert two["PValue"] <= one["PValue"]
