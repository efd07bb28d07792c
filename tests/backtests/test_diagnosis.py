import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning
from esbt.backtests.diagnosis.questions import SubSeriesExamination
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.diagnosis import excess_sampler, subset_sum_blocks
from esbt.core.statistics.turbulence import spells
from tests.r_outputs import case

VAR, ES = esbt.Normal().value_at_risk(0.975), esbt.Normal().expected_shortfall(0.975)
QUESTIONS = ["PValueFrequency", "PValueSize", "PValueDepth", "PValueTiming"]


def normal(returns, es=ES, **options):
    return esbt.ESBacktestBySim(returns, VAR, es, "normal", var_level=0.975, seed=0, **options)


def plain(returns, var=VAR, es=ES):
    return esbt.ESBacktest(returns, var, es, var_level=0.975)


def draws(seed, days=250):
    return np.random.default_rng(seed).standard_normal(days)


@pytest.mark.parametrize(
    ("name", "level", "frequency", "depth", "timing", "timing_p", "in_spells"),
    [
        ("case_a", 0.975, 0.113510, -0.117561, 14.791266, 0.003, 2.951361),
        ("case_b", 0.95, 0.272478, -0.256261, 107.676956, 0, 14.084498),
    ],
)
def test_check_values(name, level, frequency, depth, timing, timing_p, in_spells):
    data, _ = case(name)
    backtest = esbt.ESBacktest(data["ret"], -data["var"], -data["es"], var_level=level)
    examined = SubSeriesExamination(backtest._case(0), 0)
    answers = examined.with_scenarios(20_000).answers
    assert [answers["Frequency"], examined.depth, examined.timing] == pytest.approx(
        [frequency, depth, timing], abs=1e-6
    )
    assert answers["Timing"] == pytest.approx(timing_p, abs=0.0017)  # its rounding, and 3 errors
    # The two days around the median tie, and the check value may rank them either way.
    assert spells((data["ret"] / -data["var"]).to_numpy()) == pytest.approx(in_spells, abs=2e-4)


def test_the_p_values_are_those_of_a_literal_simulation():
    rng, size = np.random.default_rng(5), 20_000
    var = np.linspace(1.5, 2.5, 120)
    es, returns = 1.3 * var, 1.25 * draws(2, 120)
    failed = returns < -var

    def three(losses, hit):
        count = hit.sum(-1)
        with np.errstate(invalid="ignore"):
            depth = 1 - (hit * losses / es).sum(-1) / count
        return count, ((es - var - hit * (losses - var) / 0.025) / es).mean(-1), depth

    excess = 2 * (rng.random((size, 120)) ** (-1 / 3) - 1)
    counts, sizes, depths = three(var + (es - var) * excess, rng.random((size, 120)) < 0.025)
    count, own_size, own_depth = three(-returns, failed)
    scaled = returns / var
    moves = np.minimum(abs(scaled - np.median(scaled)), 1)
    moves -= moves.mean()
    recent = np.array([sum(0.9**j * moves[t - 1 - j] for j in range(t)) for t in range(120)])
    sums = rng.permuted(np.tile(recent, (size, 1)), axis=1)[:, :count].sum(axis=1)
    expected = [
        stats.binom.sf(count - 1, 120, 0.025),
        np.mean(sizes <= own_size),
        np.mean(depths[counts > 0] <= own_depth),
        np.mean(sums >= recent[failed].sum()),
    ]
    least = np.fmin(
        np.minimum(stats.binom.sf(counts - 1, 120, 0.025), stats.rankdata(sizes, "max") / size),
        pd.Series(depths).rank(method="max", pct=True),
    )
    joint = 1 - (1 - np.mean(least <= min(expected))) * (1 - min(expected))
    found = SubSeriesExamination(plain(returns, var, es)._case(0), 0).with_scenarios(size)
    assert 0.02 < joint < 0.9
    assert list(found.answers.values()) == pytest.approx(expected, abs=0.015)
    assert found.joint.value == pytest.approx(joint, abs=0.02)
    assert found.joint.lower < found.joint.value < found.joint.upper


@pytest.mark.parametrize("count", [2, 3, 4, 6])
def test_every_subset_of_days_is_equally_likely(count):
    values = 2.0 ** np.arange(6)
    sums = ScenarioStream(subset_sum_blocks(np.random.default_rng(0), values, count)).first(6000)
    found, counts = np.unique(sums, return_counts=True)
    assert set(found) == set(map(sum, itertools.combinations(values, count)))
    assert len(counts) == 1 or stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(
    "model",
    [
        esbt.StudentT([4, 9], [0.5, 0], [1, 2]),
        esbt.SkewT(5, 0.8, std=[1, 2]),
        esbt.Empirical(np.random.default_rng(0).standard_normal((2, 1010))),
    ],
)
def test_a_distribution_lends_only_its_shape(model):
    sampler = excess_sampler(model._law(np.ones(2, bool)), 0.025)
    ranks = 0.025 * (np.arange(200_000) + 0.5) / 200_000
    for day in (0, 1):
        excess = sampler(np.full(len(ranks), day), ranks)
        assert (excess.mean(), excess.min()) == pytest.approx((1, 0), abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*Report it as borderline")
def test_size_and_power_and_causes():
    def diagnoses(make, count):
        return pd.concat(normal(make(np.random.default_rng(s))).diagnose() for s in range(count))

    def garch(rng):
        variance, returns = 1.0, []
        for shock in rng.standard_normal(2000):
            returns.append(variance**0.5 * shock)
            variance = 0.02 + 0.1 * returns[-1] ** 2 + 0.88 * variance
        return returns

    right = diagnoses(lambda rng: rng.standard_normal(250), 150)
    assert (right["Diagnosis"] == "reject").mean() < 0.09
    assert right["Cause"].isna().equals(right["Diagnosis"] == "accept")
    for make, cause in [
        (lambda rng: 1.25 * rng.standard_normal(1000), "level"),
        (lambda rng: rng.standard_t(4, 2000) / 2**0.5, "tail"),
        (garch, "timing"),
    ]:
        assert (diagnoses(make, 8)["Cause"] == cause).sum() >= 6


def test_the_reported_es_is_tested_and_not_the_distributions():
    model = esbt.StudentT(3)
    var, es = model.value_at_risk(0.975), model.expected_shortfall(0.975)
    returns = model.sample(1000, seed=1)
    true = esbt.ESBacktestBySim(returns, var, es, model, var_level=0.975, seed=0)
    with pytest.warns(BacktestWarning, match="es is far"):
        low = esbt.ESBacktestBySim(returns, var, 0.66 * es, model, var_level=0.975, seed=0)
    assert true.diagnose()["Diagnosis"].item() == "accept"
    assert low.diagnose()[["Diagnosis", "Cause"]].iloc[0].tolist() == ["reject", "tail"]


@pytest.mark.filterwarnings("ignore:.*Report it as borderline")
def test_the_five_classes_agree_where_their_inputs_do():
    returns = 1.2 * draws(0)
    by_de = esbt.ESBacktestByDE(returns, "normal", var_level=0.975, seed=0)
    pd.testing.assert_frame_equal(by_de.diagnose(), normal(returns).diagnose())
    residual = esbt.ESTest(0.025, returns, -ES, -VAR, seed=0)
    pd.testing.assert_frame_equal(residual.diagnose(), plain(returns).diagnose())
    alone = esbt.VaRBacktest(returns, VAR, var_level=0.975).diagnose()[QUESTIONS].iloc[0]
    assert alone.isna().tolist() == [False, True, True, False]
    assert alone.iloc[0] == by_de.diagnose()["PValueFrequency"].item()


def test_few_scenarios_in_the_tail_lend_no_shape():
    def p_size(count):
        model = esbt.Empirical(esbt.Normal().ppf((np.arange(count) + 0.5) / count))
        own = esbt.ESBacktestBySim.from_distribution(1.2 * draws(0), model, var_level=0.975, seed=0)
        without = plain(own.returns, own.var, own.es)
        return [
            SubSeriesExamination(x._case(0), 0).with_scenarios(4000).answers["Size"]
            for x in (own, without)
        ]

    few, many = p_size(999), p_size(1000)
    assert few[0] == few[1]
    assert many[0] != many[1]


def test_a_day_with_no_forecast_is_judged_against_the_last_one():
    returns = 1.4 * draws(1)
    blanked = np.where(returns < -VAR, np.nan, VAR)
    blanked[0] = VAR
    hidden = plain(returns, blanked, blanked * ES / VAR)
    assert hidden.summary()["Failures"].item() <= 1
    pd.testing.assert_frame_equal(hidden.diagnose(), plain(returns).diagnose())
    assert hidden.diagnose()["Diagnosis"].item() == "reject"


def test_failures_before_the_first_es_still_count():
    returns = np.where(np.arange(250) < 100, 3, 1) * draws(1)
    late = plain(returns, VAR, np.where(np.arange(250) < 100, np.nan, ES)).diagnose()
    assert late[["Diagnosis", "Observations"]].iloc[0].tolist() == ["reject", 250]


def test_one_hairline_failure_rejects_nothing():
    returns = np.append(0.5 * draws(0, 249), -2.001)
    with pytest.warns(BacktestWarning, match="within 1% of its VaR on 250 days"):
        assert plain(returns, 2, 2).diagnose()["Diagnosis"].item() == "accept"


def test_too_little_or_doubtful_data_is_never_accepted():
    with pytest.warns(BacktestWarning, match="takes 40 days to expect a failure, and there are 39"):
        assert plain(draws(0, 39) / 2).diagnose()[["Diagnosis", "PValue"]].isna().all(axis=None)
    assert plain([-3, -3, -4, 1]).diagnose()["Diagnosis"].item() == "reject"
    with pytest.warns(BacktestWarning, match="units"):
        assert plain(draws(0) / 100).diagnose()["Diagnosis"].isna().all()


def test_a_seed_repeats_a_diagnosis_and_another_keeps_its_verdict():
    backtest = plain(1.22 * draws(4))
    found = pd.concat(backtest.diagnose(seed=seed) for seed in range(5))
    assert found["PValue"].nunique() > found["Diagnosis"].nunique() == 1
    assert backtest.diagnose()["PValue"].item() == found["PValue"].iloc[0]
