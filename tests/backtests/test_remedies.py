import math
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError
from esbt.backtests.diagnosis.recalibration import Obstacle
from esbt.backtests.diagnosis.remedies import remedies_of
from esbt.backtests.tables import ACCEPT, REJECT, UNDECIDED
from esbt.notices import recording
from tests.r_outputs import case

NORMAL = esbt.Normal()
VAR, ES = NORMAL.value_at_risk(0.975), NORMAL.expected_shortfall(0.975)
CORRECTIONS = ["scale", "follow"]


def plain(returns, var=VAR, es=ES, level=0.975, **options):
    return esbt.ESBacktest(returns, var, es, var_level=level, **options)


def of_case(name, level):
    data, _ = case(name)
    return plain(data["ret"], -data["var"], -data["es"], level)


def literal(returns, var, tail, remedy):
    """The corrected VaR and ES, one day at a time."""
    sizes, scales = np.abs(returns / var), np.ones(len(var))
    recent = long_run = sizes[sizes > 0][:20].mean()
    for day in range(len(var) * (remedy == "follow")):
        scales[day] = 0.85 * recent + 0.15 * long_run
        recent, long_run = 0.92 * recent + 0.08 * sizes[day], sizes[: day + 1].mean()
    losses, found = -returns / var / scales, []
    for day in range(250, len(var)):
        ranked = np.sort(losses[max(day - 1000, 0) : day])[::-1]
        place = round(tail * (len(ranked) + 1), 9)
        quantile = np.interp(place, np.arange(1, len(ranked) + 1), ranked)
        shortfall = max(ranked[: math.floor(place)].mean(), 1.01 * quantile)
        found.append(var[day] * scales[day] * np.array([quantile, shortfall]))
    return np.array(found)


@pytest.mark.parametrize(
    ("name", "level", "remedy", "failures", "last", "cost"),
    [
        ("case_a", 0.975, "scale", 50, [0.02983162, 0.04342397], 1.040716),
        ("case_a", 0.975, "follow", 42, [0.02945658, 0.04411458], 1.181940),
        ("case_b", 0.95, "follow", 115, [0.03964946, 0.06216718], 1.088851),
    ],
)
def test_check_values(name, level, remedy, failures, last, cost):
    backtest = of_case(name, level)
    found, row = backtest.recalibrate(remedy), backtest.remedies().set_index("Remedy").loc[remedy]
    assert [found.var.iloc[-1, 0], found.es.iloc[-1, 0]] == pytest.approx(last, abs=1e-8)
    assert row["Failures"] == found.summary()["Failures"].item() == failures
    assert row["VaRCost"] == pytest.approx(cost, abs=1e-6)
    assert found.time.equals(backtest.time[250:])


@pytest.mark.parametrize("remedy", CORRECTIONS)
@pytest.mark.parametrize("level", [0.9, 0.975, 0.996])
def test_the_forecasts_are_those_of_the_formula(remedy, level):
    rng = np.random.default_rng(0)
    returns, var = rng.standard_t(4, 1100).round(1), rng.uniform(2, 3, 1100)
    returns[:5] = 0
    found = plain(returns, var, 1.3 * var, level).recalibrate(remedy)
    expected = literal(returns, var, 1 - level, remedy)
    assert np.hstack([found.var, found.es]) == pytest.approx(expected, rel=1e-8)
    with recording(hold=True) as notices:
        found.diagnose()  # an ES at its floor of 1.01 times the VaR must not pass for too low
    assert not [notice for notice in notices if notice.subject]


@pytest.mark.parametrize("remedy", CORRECTIONS)
@pytest.mark.parametrize("seed", range(6))
def test_no_remedy_uses_its_own_day_or_a_later_one(remedy, seed):
    rng = np.random.default_rng(seed)
    returns, var = rng.standard_t(4, 1400), rng.uniform(2, 3, 1400)
    if seed == 0:  # the warm-up has fewer than the 20 moves that start the recursion
        returns[:238], returns[238:250] = 0, -np.abs(returns[238:250])
    day = 250 if seed < 2 else int(rng.integers(251, 1400))
    other_returns, other_var = returns.copy(), var.copy()
    other_returns[day:] = 3 * rng.standard_t(4, 1400 - day)
    other_var[day + 1 :] *= 2
    first, second = (
        np.hstack([found.var, found.es])
        for r, v in ((returns, var), (other_returns, other_var))
        for found in [plain(r, v, 1.3 * v).recalibrate(remedy)]
    )
    assert (first[: day - 249] == second[: day - 249]).all()
    assert (first[day - 249 :] != second[day - 249 :]).any()


@pytest.mark.parametrize("kind", ["VaRBacktest", "ESBacktest", "ESTest", "BySim", "ByDE"])
def test_each_row_is_that_of_its_own_backtest(kind):
    returns = 1.6 * NORMAL.sample(700, 0)
    model = esbt.Normal(std=np.linspace(0.9, 1.1, 700))
    var, es = model.value_at_risk(0.975), model.expected_shortfall(0.975)
    backtest = {
        "VaRBacktest": lambda: esbt.VaRBacktest(returns, var, var_level=0.975),
        "ESBacktest": lambda: plain(returns, var, es),
        "ESTest": lambda: esbt.ESTest(0.025, returns, es, var, seed=3),
        "BySim": lambda: esbt.ESBacktestBySim(returns, var, es, model, var_level=0.975, seed=3),
        "ByDE": lambda: esbt.ESBacktestByDE(returns, model, var_level=0.975, seed=3),
    }[kind]()
    found, unchanged = backtest.remedies(0.99), backtest.select(251)
    assert list(found)[3:] == [
        *["Remedy", "Diagnosis", "PValue", "Failures", "Expected", "MeanLoss", "VaRCost"],
        *["ESCost", "Recommended", "Observations"],
    ]
    assert found["Remedy"].tolist() == ["none", *CORRECTIONS]
    backtests = [unchanged, *map(backtest.recalibrate, CORRECTIONS)]
    assert type(backtests[1]) is (esbt.VaRBacktest if kind == "VaRBacktest" else esbt.ESBacktest)
    for (_, row), own in zip(found.iterrows(), backtests, strict=True):
        diagnosis, summary = own.diagnose(0.99).iloc[0], own.summary().iloc[0]
        assert (row["Diagnosis"], row["PValue"]) == (diagnosis["Diagnosis"], diagnosis["PValue"])
        counts = ["Failures", "Expected", "Observations"]
        assert row[counts].tolist() == pytest.approx(summary[counts].tolist())
        loss, v = -own.returns, own.var.iloc[:, 0]
        if kind == "VaRBacktest":
            score, es_cost = ((loss > v) - 0.025) * (loss - v), math.nan
        else:
            e = own.es.iloc[:, 0]
            score = (loss > v) * (loss - v) / (0.025 * e) + v / e + np.log(e) - 1
            es_cost = e.mean() / es[250:].mean()
        assert row[["MeanLoss", "VaRCost", "ESCost"]].tolist() == pytest.approx(
            [score.mean(), v.mean() / var[250:].mean(), es_cost], nan_ok=True
        )


@pytest.mark.parametrize(
    ("verdicts", "losses", "expected"),
    [
        ((ACCEPT, ACCEPT, ACCEPT), (3, 2, 1), "none"),
        ((REJECT, ACCEPT, ACCEPT), (1, 2, 3), "scale"),
        ((REJECT, ACCEPT, ACCEPT), (1, 3, 2), "follow"),
        ((UNDECIDED, REJECT, ACCEPT), (1, 2, 3), "follow"),
        ((REJECT, REJECT, REJECT), (3, 2, 1), None),
    ],
)
def test_the_recommendation(verdicts, losses, expected):
    found = remedies_of(plain(NORMAL.sample(500, 0))._case(0), 0.95)
    given = zip(found.trials, verdicts, losses, strict=True)
    trials = tuple(attrs.evolve(own, verdict=word, mean_loss=loss) for own, word, loss in given)
    found = attrs.evolve(found, trials=trials)
    marked = [row["Remedy"] for row in found.rows() if row["Recommended"]]
    assert marked == ([expected] if expected else [])
    assert (found.all_fail, found.needs_no_change) == (expected is None, expected == "none")


def test_a_rejection_that_rests_on_the_warm_up_is_said_to():
    returns = NORMAL.sample(750, 0) * np.where(np.arange(750) < 250, 2, 0.9)
    with pytest.warns(BacktestWarning, match="first 250"):
        assert plain(returns).remedies()["Recommended"].tolist() == [True, False, False]
    assert plain(returns[250:]).remedies()["Recommended"].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("obstacle", "make", "named"),
    [
        (Obstacle.TOO_FEW_DAYS, lambda x: plain(x[:499]), "500.* 499"),
        (Obstacle.HORIZON, lambda x: plain(x, horizon=5), "5 days"),
        (Obstacle.LEVEL_TOO_HIGH, lambda x: plain(x, level=0.997), "99.6%"),
        (Obstacle.UNITS, lambda x: plain(x / 100), "units"),
        (Obstacle.TOO_FEW_LOSSES, lambda x: plain(x * (np.arange(600) >= 250)), "loss"),
        (Obstacle.TOO_FEW_LOSSES, lambda x: plain(x + 2.5), "loss"),
    ],
)
def test_where_there_is_no_remedy_the_reason_is_given(obstacle, make, named):
    with recording(hold=True):
        backtest = make(NORMAL.sample(600, 0))
    tried = remedies_of(backtest._case(0), 0.95)
    assert (tried.obstacle, tried.recommended, tried.all_fail) == (obstacle, None, False)
    with pytest.warns(BacktestWarning, match=named) as raised:
        found = backtest.remedies()
    assert found[["Diagnosis", "PValue", "VaRCost"]].isna().all(axis=None)
    assert found["Recommended"].tolist() == [False] * 3
    if obstacle is Obstacle.TOO_FEW_DAYS:
        assert f"{backtest.bounds()['Multiplier'][0]:.2f}" in str(raised[0].message)
    with pytest.raises(InputError, match=named):
        backtest.recalibrate("follow")


@pytest.mark.parametrize("remedy", ["none", "folow", None])
def test_only_a_correction_can_be_applied(remedy):
    with pytest.raises(InputError, match=r"remedy.*'follow', 'scale'"):
        plain(NORMAL.sample(500, 0)).recalibrate(remedy)


def test_each_column_is_corrected_on_its_own_days():
    days = pd.bdate_range("2020-01-01", periods=700)
    returns = pd.Series(1.6 * NORMAL.sample(700, 1), days)
    returns.iloc[400] = np.nan
    var = pd.DataFrame({"early": VAR, "late": 2.3}, days)
    var.iloc[:100, 1] = var.iloc[500, 0] = np.nan
    backtest = plain(returns, var, 1.2 * var, [0.975, 0.99], portfolio_id="desk")
    found = pickle.loads(pickle.dumps(backtest.recalibrate("follow")))
    assert (found.portfolio_id, found.var_id) == ("desk", ("early", "late"))
    assert found.returns.equals(returns[250:])
    assert found.summary()["Observations"].tolist() == [449, 349]
    assert backtest.remedies()["Observations"].tolist() == [449] * 3 + [349] * 3
    for name in var:
        alone = backtest.select(var_id=name).recalibrate("follow")
        assert alone.es[name].dropna().equals(found.es[name].dropna())
    assert len(found.append(0.1, [2, 3], [3, 4], time="2030-01-01").time) == 451


def test_days_before_the_first_es_are_scored_for_no_remedy():
    returns, es = 1.6 * NORMAL.sample(700, 0), np.where(np.arange(700) < 300, np.nan, ES)
    backtest = plain(returns, es=es)
    found = backtest.remedies()
    assert found[["MeanLoss", "PValue"]].notna().all(axis=None)
    assert found["ESCost"][1] == pytest.approx(
        backtest.recalibrate("scale").es[50:].mean().item() / ES
    )


def test_failures_that_no_factor_can_mend_are_named():
    returns, var = 1.6 * NORMAL.sample(600, 0), np.full(600, VAR)
    returns[300], var[300] = -1, 0
    backtest = esbt.VaRBacktest(returns, var, var_level=0.975)
    with pytest.warns(BacktestWarning, match="301"):
        assert backtest.remedies()["Observations"].tolist() == [349] * 3
    with pytest.warns(BacktestWarning, match="301"):
        assert len(backtest.recalibrate("scale").append(0, 2).time) == 350
