"""Berkowitz's tests and the multinomial test."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import esbt
from esbt import BacktestWarning, ESBacktestByDE, InputError
from tests.r_outputs import CASES, more

TESTS = ("berkowitz", "berkowitz_tail", "multinomial")
SCORES = esbt.Normal().sample(250, seed=0)


def of_case(name, times=1):
    data, r = more(name)
    moments = times * data["mu"], times * data["sigma"]
    model = esbt.StudentT.from_std(r["nu"], *moments) if r["nu"] else esbt.Normal(*moments)
    return ESBacktestByDE(times * data["ret"], model, var_level=1 - r["alpha"]), r


def row_of(name, returns, model=None, level=0.975, **options):
    test = ESBacktestByDE(returns, model or esbt.Normal(), var_level=level)
    return getattr(test, name)(**options).iloc[0]


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_the_density_test_is_rs_linear_model(name, lags):
    test, r = of_case(name)
    row, theirs = test.berkowitz(num_lags=lags).iloc[0], r["berkowitz_lm"][f"lags{lags}"]
    ours = row[["TestStatistic", "PValue", "Intercept", "Std", "AutoRegression"]].tolist()
    expected = [*(theirs[k] for k in ("LR", "p", "intercept", "sigma")), np.ravel(theirs["rho"])[0]]
    assert ours == pytest.approx(expected, rel=1e-8)
    # rugarch stops short of the maximum.
    assert 0 < row["TestStatistic"] - r["berkowitz_rugarch"][f"lags{lags}"]["LR"] < 0.01


@pytest.mark.parametrize("name", CASES)
def test_the_tail_test_is_rs_censored_regression(name):
    test, r = of_case(name)
    ours = test.berkowitz_tail().iloc[0][["TestStatistic", "PValue", "Mean", "Std"]].tolist()
    assert ours == pytest.approx(list(r["berkowitz_tail_survreg"].values()), rel=1e-7, abs=0)
    assert ours[0] == pytest.approx(r["berkowitz_tail_rugarch"]["LR"], abs=2e-8)


@pytest.mark.parametrize("beyond", [[-2], [-40], [-2.5, -2.5], [-2, -3, -12], [-2.1] * 95])
def test_the_tail_ratio_is_the_maximum(beyond):
    others, cut = 100 - len(beyond), stats.norm.ppf(0.025)

    def loss(point):
        law = point[0], math.exp(point[1])
        return -stats.norm.logpdf(beyond, *law).sum() - others * stats.norm.logsf(cut, *law)

    row = row_of("berkowitz_tail", beyond + [1] * others)
    ours = row["Mean"], math.log(row["Std"])
    assert row["TestStatistic"] == pytest.approx(2 * (loss([0, 0]) - loss(ours)))
    assert loss(ours) <= optimize.minimize(loss, ours, method="Nelder-Mead").fun + 1e-9


@pytest.mark.parametrize("levels", [4, 8])
@pytest.mark.parametrize("name", CASES)
def test_the_multinomial_test_is_rs(name, levels):
    test, r = of_case(name)
    row, theirs = test.multinomial(num_levels=levels).iloc[0], r["multinomial"][f"levels{levels}"]
    expected = [theirs["nass"], theirs["nass_df"], theirs["nass_p"], sum(theirs["counts"][1:])]
    ours = row[["TestStatistic", "DegreesOfFreedom", "PValue", "Failures"]].tolist()
    assert ours == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("name", TESTS)
def test_units_change_nothing(name):
    usual, *others = (getattr(of_case("case_a", times)[0], name)() for times in (1, 1e-6, 1e9))
    for table in others:
        pd.testing.assert_frame_equal(table, usual, rtol=1e-9)


def test_size_and_power():
    rng = np.random.default_rng(0)

    def rates(draw, runs, model):
        tests = [ESBacktestByDE(draw(), model, var_level=0.975) for _ in range(runs)]
        return np.mean([[getattr(t, n)()["PValue"][0] < 0.05 for n in TESTS] for t in tests], 0)

    right = rates(lambda: rng.standard_t(5, 1000), 150, esbt.StudentT(5))
    assert right == pytest.approx([0.05] * 3, abs=2.5 * (0.05 * 0.95 / 150) ** 0.5)
    assert rates(lambda: rng.normal(0, 1.25, 1000), 20, esbt.Normal()).min() >= 0.9


def test_scenario_vectors_are_judged_by_the_chances_of_their_cells():
    # Of the 100 cells around 99 scenarios, 2 have their middles below 2.25%.
    model, returns = esbt.Empirical(np.arange(99) - 49), [-60, -48.5] * 10 + [0.5] * 980
    row = row_of("multinomial", returns, model, 0.9775)
    assert (row["TestStatistic"], row["Failures"]) == (pytest.approx(0, abs=1e-9), 20)
    none = row_of("berkowitz_tail", [0.5, 3] * 50, model, 0.9775)
    assert none["TestStatistic"] == pytest.approx(-200 * math.log(0.98))


@pytest.mark.filterwarnings("ignore::esbt.BacktestWarning")
@pytest.mark.parametrize("name", TESTS[1:])
def test_scenario_vectors_with_no_cell_in_the_tail_give_no_verdict(name):
    with pytest.warns(BacktestWarning, match="scenario vectors"):
        row = row_of(name, SCORES, esbt.Empirical(SCORES[:20]), 0.99)
    assert pd.isna(row.iloc[3])


def test_no_failure():
    calm = SCORES.clip(-1.9)
    tail, cells = row_of("berkowitz_tail", calm), row_of("multinomial", calm)
    assert tail["TestStatistic"] == pytest.approx(-500 * math.log(0.975))
    assert tail[["Mean", "Std"]].isna().all()
    pearson = stats.chisquare([0] * 4 + [250], [6.25 / 4] * 4 + [243.75]).statistic
    assert cells["TestStatistic"] == pytest.approx(pearson * cells["DegreesOfFreedom"] / 4)


@pytest.mark.parametrize(
    ("name", "returns", "message"),
    [
        ("berkowitz", [0.3] * 50, "rank.* exactly"),
        ("berkowitz", [0.0] * 50, "rank.* exactly"),
        ("berkowitz", [1, -1] * 25, "rank.* exactly"),
        ("berkowitz", [0.1, -0.5, 1], "4 days"),
        ("berkowitz_tail", [-2.5, -3, -2.2], "censored"),
        ("multinomial", [0.5], "2 days"),
    ],
)
@pytest.mark.filterwarnings("ignore::esbt.BacktestWarning")
def test_no_verdict(name, returns, message):
    with pytest.warns(BacktestWarning, match=message):
        row = row_of(name, returns)
    assert row.iloc[3:5].isna().all()


@pytest.mark.parametrize("far", [-50, 50])
def test_a_normal_rank_of_0_or_1_keeps_its_size(far):
    scores = np.append(SCORES, far)
    residuals = np.polyfit(scores[:-1], scores[1:], 1, full=True)[1][0]
    ratio = np.sum(scores[1:] ** 2) - 250 * (1 + math.log(residuals / 250))
    assert row_of("berkowitz", scores)["TestStatistic"] == pytest.approx(ratio)


@pytest.mark.parametrize(
    "model",
    [esbt.StudentT(100), esbt.SkewT(100, skew=1.0), stats.t(100)],
    ids=["t", "skew", "scipy"],
)
def test_a_gain_whose_rank_rounds_to_1_mirrors_the_loss(model):
    returns = np.append(SCORES, 20)
    assert stats.t.cdf(20, 100) == 1
    gain, loss = (row_of("berkowitz", own, model)["TestStatistic"] for own in (returns, -returns))
    assert gain == pytest.approx(loss)


@pytest.mark.parametrize(("name", "far"), [("berkowitz", 4), *((name, -4) for name in TESTS[:2])])
def test_an_impossible_return_is_floored_with_a_warning_and_rejects(name, far):
    model, returns = stats.truncnorm(-3.5, 3.5), np.append(SCORES.clip(-3, 3), far)
    with pytest.warns(BacktestWarning, match="1e-300 .*row 251"):
        row = row_of(name, returns, model)
    assert row.iloc[3] == "reject"
    assert math.isfinite(row["TestStatistic"])


def test_they_reach_a_report_and_runtests_keeps_its_columns():
    test = ESBacktestByDE(SCORES, esbt.Normal(), var_level=0.975, seed=0)
    tables = esbt.Report([test]).tables
    for name in TESTS:
        pd.testing.assert_frame_equal(tables[name], getattr(test, name)())
    assert list(test.runtests())[3:] == ["ConditionalDE", "UnconditionalDE"]


def test_mistakes():
    for name, option in (("berkowitz", "num_lags"), ("multinomial", "num_levels")):
        for wrong in (0, 1.5, 10**9):
            with pytest.raises(InputError, match=option):
                row_of(name, SCORES, **{option: wrong})
