import itertools

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning
from esbt.backtests.diagnosis.questions import DECIDING, Examination
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.diagnosis import excess_sampler, subset_sum_blocks
from esbt.core.simulation.shared_draws import Substream
from esbt.core.statistics.turbulence import move_ranks, spells, turbulent_fifth
from tests.r_outputs import case

VAR, ES = esbt.Normal().value_at_risk(0.975), esbt.Normal().expected_shortfall(0.975)
QUESTIONS = ["PValueFrequency", "PValueSize", "PValueDepth", "PValueTiming"]
QUESTIONS += ["PValueBeyondES", "PValueTurbulent"]


def normal(returns, es=ES, **options):
    return esbt.ESBacktestBySim(returns, VAR, es, "normal", var_level=0.975, seed=0, **options)


def plain(returns, var=VAR, es=ES):
    return esbt.ESBacktest(returns, var, es, var_level=0.975)


def draws(seed, days=250):
    return np.random.default_rng(seed).standard_normal(days)


def examined(backtest):
    return Examination(backtest._case(0), 0)


def literal_turbulent_fifth(scaled):
    count = len(scaled)
    sizes = np.abs(scaled - np.median(scaled)).round(12)
    ranks = (stats.rankdata(sizes) - 0.5) / count - 0.5
    recent = [sum(0.9**j * ranks[t - 1 - j] for j in range(t)) for t in range(count)]
    return np.isin(range(count), sorted(range(count), key=lambda t: -recent[t])[: count // 5])


@pytest.mark.parametrize(
    ("name", "level", "frequency", "depth", "timing", "timing_p", "in_spells"),
    [
        ("case_a", 0.975, 0.113510, 0.117561, 14.791266, 0.003, 2.951361),
        ("case_b", 0.95, 0.272478, 0.256261, 107.676956, 0, 14.084498),
    ],
)
def test_check_values(name, level, frequency, depth, timing, timing_p, in_spells):
    data, _ = case(name)
    backtest = esbt.ESBacktest(data["ret"], -data["var"], -data["es"], var_level=level)
    (own,) = examined(backtest).series
    found = [backtest.diagnose()["PValueFrequency"].item(), own.observed.depth.item(), own.timing]
    assert found == pytest.approx([frequency, depth, timing], abs=1e-6)
    # The tolerance is the check value's rounding, and three standard errors.
    assert own.timing_null(20_000).p_value == pytest.approx(timing_p, abs=0.0017)
    # The two days around the median tie, and the check value may rank them either way.
    assert spells(move_ranks((data["ret"] / -data["var"]).to_numpy())) == pytest.approx(
        in_spells, abs=2e-4
    )


@pytest.mark.parametrize(
    ("name", "level", "sums", "turbulent", "p_value"),
    [
        ("case_a", 0.975, [59, 18, 22.026713, 11.980234], (18, 400, 10), "0.0132"),
        ("case_b", 0.95, [132, 57, 61.570126, 38.934023], (57, 500, 25), "9.65e-09"),
    ],
)
def test_check_values_of_the_statistics_that_decide(name, level, sums, turbulent, p_value):
    data, _ = case(name)
    backtest = esbt.ESBacktest(data["ret"], -data["var"], -data["es"], var_level=level)
    own = examined(backtest)
    assert np.ravel(own.series[0].observed[:4]) == pytest.approx(sums, abs=1e-6)
    assert attrs.astuple(own.settled(0.95).turbulent) == pytest.approx(turbulent)
    found = backtest.diagnose()
    assert f"{found['PValueTurbulent'].item():.3g}" == p_value
    assert list(found)[-3:] == ["TestLevel", "PValueBeyondES", "PValueTurbulent"]


@pytest.mark.parametrize("first_es", [0, 30])
def test_the_p_values_are_those_of_a_literal_simulation(first_es):
    rng, size = np.random.default_rng(5), 20_000
    var = np.linspace(1.5, 2.5, 120)
    es, returns = np.linspace(1.2, 1.5, 120) * var, 1.25 * draws(2, 120)
    es[:first_es] = np.nan
    failed, turbulent = returns < -var, literal_turbulent_fifth(returns / var)

    def five(losses, hit):
        with np.errstate(invalid="ignore"):
            depth = np.nansum(hit * losses / es, -1) / hit[..., first_es:].sum(-1)
        return (
            stats.binom.sf(hit.sum(-1) - 1, 120, 0.025),
            np.nansum(hit * (losses - var) / es, -1),
            np.nansum(hit * np.maximum(losses - es, 0) / es, -1),
            stats.binom.sf(hit[..., turbulent].sum(-1) - 1, 24, 0.025),
            depth,
        )

    excess = 2 * (rng.random((size, 120)) ** (-1 / 3) - 1)
    null = five(var + (es - var) * excess, rng.random((size, 120)) < 0.025)
    own = five(-returns, failed)
    scaled = returns / var
    moves = np.minimum(abs(scaled - np.median(scaled)), 1)
    moves -= moves.mean()
    recent = np.array([sum(0.9**j * moves[t - 1 - j] for j in range(t)) for t in range(120)])
    sums = rng.permuted(np.tile(recent, (size, 1)), axis=1)[:, : failed.sum()].sum(axis=1)
    expected = [own[0], np.mean(null[1] >= own[1]), np.mean(null[2] >= own[2]), own[3]]
    of_sums = [stats.rankdata(-values, "max") / size for values in null[1:3]]
    joint = np.mean(np.min([null[0], *of_sums, null[3]], axis=0) <= min(expected))
    examination = examined(plain(returns, var, es))
    found = examination.with_scenarios(size)
    assert 0.02 < joint < 0.9
    assert [found.answers[question] for question in DECIDING] == pytest.approx(expected, abs=0.015)
    depth = np.mean(null[4][~np.isnan(null[4])] >= own[4])
    timing = np.mean(sums >= recent[failed].sum())
    assert found.answers["Depth"] == pytest.approx(depth, abs=0.015)
    assert examination.series[0].timing_null(size).p_value == pytest.approx(timing, abs=0.015)
    assert found.joint.value == pytest.approx(joint, abs=0.02)
    assert found.joint.lower < found.joint.value < found.joint.upper


@pytest.mark.parametrize(("days", "factor"), [(4, 3), (60, 0.3), (60, 1.2), (60, 2), (251, 1.3)])
def test_with_var_alone_the_p_value_is_a_sum_over_all_pairs_of_counts(days, factor):
    returns, fifth = factor * draws(3, days), days // 5
    found = esbt.VaRBacktest(returns, 1.2, var_level=0.75).diagnose(0.999).iloc[0]
    marked, others = np.meshgrid(range(fifth + 1), range(days - fifth + 1))
    chances = stats.binom.pmf(marked, fifth, 0.25) * stats.binom.pmf(others, days - fifth, 0.25)

    def least(in_all, in_fifth):
        return np.minimum(
            stats.binom.sf(in_all - 1, days, 0.25), stats.binom.sf(in_fifth - 1, fifth, 0.25)
        )

    failed = returns < -1.2
    observed = least(failed.sum(), failed[literal_turbulent_fifth(returns)].sum())
    expected = chances[least(marked + others, marked) <= observed].sum()
    assert found["PValue"] == pytest.approx(expected, rel=1e-9)


def test_a_question_with_no_evidence_counts_with_a_p_value_of_1():
    found = plain(np.maximum(draws(0), -1.9)).diagnose().iloc[0]
    assert found[["PValue", *(f"PValue{question}" for question in DECIDING)]].tolist() == [1] * 5
    assert found[["PValueDepth", "PValueTiming"]].isna().all()


def test_an_exact_p_value_is_not_held_up_by_the_number_of_scenarios():
    found = plain(2 * draws(0)).diagnose().iloc[0]
    assert found["PValue"] == 4 * found["PValueFrequency"] < 1e-9


def test_the_turbulent_fifth_of_rounded_and_of_equal_days():
    scaled = draws(1, 203).round(1) / 1.7
    assert (turbulent_fifth(move_ranks(scaled)) == literal_turbulent_fifth(scaled)).all()
    assert np.flatnonzero(turbulent_fifth(move_ranks(np.ones(14)))).tolist() == [0, 1]
    var = np.where(np.arange(250) < 50, 0, VAR)
    days = esbt.VaRBacktest(draws(0), var, var_level=0.975)._case(0).days
    assert (days.turbulent[:50].sum(), days.turbulent.sum()) == (0, 40)


def test_ewma_over_twenty_years_has_too_thin_a_tail():
    forecast = esbt.forecast.rolling(esbt.datasets.sp500().pct_change(), "ewma")
    found = forecast.backtest(seed=0).diagnose().iloc[0]
    assert found["PValueFrequency"] < found["PValueDepth"] == 1 / 4097
    assert found["Cause"] == "tail"


def test_a_depth_at_its_floor_is_no_cause_where_the_count_stands_out_more():
    found = normal(1.5 * draws(0, 2500)).diagnose().iloc[0]
    assert (found["PValueDepth"], found["Cause"]) == (1 / 4097, "level")


def test_depth_and_timing_take_scenarios_until_they_are_clear_or_not():
    data, _ = case("case_a")
    backtest = esbt.ESBacktest(data["ret"], -data["var"], -data["es"], var_level=0.975)
    for level, question in ((0.98, "Timing"), (0.9, "Depth")):
        own, limit = examined(backtest), (1 - level) / 3
        null = getattr(own.series[0], f"{question.lower()}_null")
        lower, upper = null(1024).interval()
        assert lower < limit < upper
        assert not own.with_scenarios(1024, level).estimates[question].could_cross(limit)


@pytest.mark.parametrize("count", [2, 3, 4, 6])
def test_every_subset_of_days_is_equally_likely(count):
    values = 2.0 ** np.arange(6)
    sums = ScenarioStream(subset_sum_blocks(Substream(0, 0), values, count)).first(6000)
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
    assert alone.isna().tolist() == [False, True, True, False, True, False]
    assert alone.iloc[0] == by_de.diagnose()["PValueFrequency"].item()


def test_few_scenarios_in_the_tail_lend_no_shape():
    def p_size(count):
        model = esbt.Empirical(esbt.Normal().ppf((np.arange(count) + 0.5) / count))
        own = esbt.ESBacktestBySim.from_distribution(1.2 * draws(0), model, var_level=0.975, seed=0)
        without = plain(own.returns, own.var, own.es)
        return [examined(x).with_scenarios(4000).answers["Size"] for x in (own, without)]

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
