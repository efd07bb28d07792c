import math

import numpy as np
import pytest
from scipy import optimize, stats

import esbt
from esbt import BacktestWarning, VaRBacktest
from tests.matlab_tables import REFERENCE, TABLES, assert_matches, sp500_by_sim
from tests.r_outputs import CASES, case


def failing_on(days, num_days, level, **names):
    returns = np.full(num_days, 1.0)
    returns[np.asarray(days, int) - 1] = -3
    return VaRBacktest(returns, 2, var_level=level, **names)


def published_example():
    """The 1043 days of MathWorks' example, with its 57 failures."""
    return failing_on(np.loadtxt(REFERENCE / "matlab_failures.txt"), 1043, 0.95)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("tl", "bin", "tuff", "cci", "cc", "tbfi", "tbf")),
        *((name, {"test_level": 0.99}) for name in ("pof", "runtests")),
    ],
)
def test_matlab_tables_to_every_digit(name, options):
    assert_matches(getattr(published_example(), name)(**options), f"var.{name}")


def test_the_published_ratios_of_the_waits():
    row = published_example().tbf().iloc[0]
    assert (round(row["LRatioTBF"], 3), round(row["LRatioTBFI"], 3)) == (88.952, 88.491)


def test_matlab_summary_of_six_models():
    rows = TABLES["var.summary"]["rows"]
    var = np.full((1043, 6), 2.0)
    for column, row in enumerate(rows):
        var[row[8] - 1 : row[8] - 1 + row[5], column] = 0.5
    names = {"portfolio_id": "Equity", "var_id": [row[1] for row in rows]}
    test = VaRBacktest(np.full(1043, -1), var, var_level=[row[2] for row in rows], **names)
    assert_matches(test.summary(), "var.summary")
    assert_matches(test.pof(0.9), "var.pof.90")
    assert test.tl()["Increase"][1] == pytest.approx(0.26582, abs=5e-6)


@pytest.mark.parametrize(
    ("level", "cells", "expected"),
    [
        (0.99, (1467, 70, 69, 96), (471.596309196609, 1.44012903404047e-104, 294.473896975476)),
        (0.95, (1272, 147, 146, 137), (311.998461569185, 8.01452391622238e-70, 197.952172065323)),
    ],
)
def test_a_recorded_matlab_run_with_tiny_p_values(level, cells, expected):
    n00, n01, _, n11 = cells
    failed = np.array([0] * n00 + [0, 1] * n01 + [1] * n11)
    row = failing_on(np.flatnonzero(failed) + 1, 1703, level).cc().iloc[0]
    assert tuple(row[["N00", "N01", "N10", "N11"]]) == cells
    assert tuple(row[["LRatioPOF", "PValuePOF", "LRatioCCI"]]) == pytest.approx(expected, 1e-10, 0)


def test_tbfi_is_the_literal_sum():
    waits, p = [1, 7, 130, 2, 1, 40], 0.025
    literal = sum(
        -2 * math.log(p * (1 - p) ** (n - 1) / (1 / n * (1 - 1 / n) ** (n - 1))) for n in waits
    )
    row = failing_on(np.cumsum(waits), 300, 0.975).tbf().iloc[0]
    assert row["LRatioTBFI"] == pytest.approx(literal)
    assert row["LRatioTBF"] == pytest.approx(literal + row["LRatioPOF"])


@pytest.mark.parametrize("name", CASES)
def test_rugarch_var_test(name):
    data, r = case(name)
    row = VaRBacktest(data["ret"], -data["var"], var_level=1 - r["alpha"]).cc().iloc[0]
    theirs = [r["VaRTest"][key] for key in ("uc.LRstat", "uc.LRp", "cc.LRstat", "cc.LRp")]
    assert list(row[["LRatioPOF", "PValuePOF", "LRatioCC", "PValueCC"]]) == pytest.approx(
        theirs, abs=1e-9
    )


def test_rugarch_duration():
    data, r = case("case_a")
    row = VaRBacktest(data["ret"], -data["var"], var_level=0.975).duration().iloc[0]
    assert row["PValue"] == pytest.approx(r["VaRDurTest"]["LRp"], abs=1e-5)
    assert row["Shape"] == pytest.approx(r["VaRDurTest"]["b"], abs=1e-5)


def test_duration_where_rugarch_gives_a_false_1():
    data, _ = case("case_b")
    row = VaRBacktest(data["ret"], -data["var"], var_level=0.95).duration().iloc[0]
    assert list(row[["Shape", "TestStatistic"]]) == pytest.approx([0.754156, 23.7167], rel=2e-6)
    assert row["PValue"] == pytest.approx(1.116e-6, rel=1e-3)


@pytest.mark.parametrize("days", [[1, 30, 33, 200], [9, 30, 33, 250], [1, 5, 90, 250], [4, 6, 70]])
def test_duration_against_a_censored_weibull_fit(days):
    complete = np.diff(days)
    censored = [days[0]] * (days[0] > 1) + [250 - days[-1]] * (days[-1] < 250)

    def minus_log_likelihood(log_scale, log_shape=0):
        law = stats.weibull_min(math.exp(log_shape), scale=math.exp(log_scale))
        return -law.logpdf(complete).sum() - law.logsf(censored).sum()

    free, fixed = (
        optimize.minimize(lambda x: minus_log_likelihood(*x), start).fun for start in ([4, 0], [4])
    )
    statistic = failing_on(days, 250, 0.99).duration()["TestStatistic"].item()
    assert statistic == pytest.approx(2 * (fixed - free), abs=1e-6)


def test_failures_like_clockwork_have_memory():
    assert failing_on(range(20, 241, 20), 250, 0.95).duration()["Duration"].item() == "reject"


@pytest.mark.parametrize(
    ("days", "num_days", "level", "test", "expected"),
    [
        ([], 250, 0.99, "POF", (5.025168, 0.024982)),
        ([], 250, 0.99, "CCI", (0, 1)),
        ([50, 150], 250, 0.99, "CCI", (0.032389, 0.857177)),
        (range(1, 3889, 18), 4000, 0.95, "POF", (1.314633, 0.251558)),
        ([1, 2, 3], 3, 0.95, "POF", (-6 * math.log(0.05), 0.000022)),
    ],
)
def test_edge_cases(days, num_days, level, test, expected):
    row = failing_on(days, num_days, level).cc().iloc[0]
    assert (row[f"LRatio{test}"], row[f"PValue{test}"]) == pytest.approx(expected, abs=5e-7)


def test_no_failure_rejects_only_when_the_wait_is_too_long():
    short, long = failing_on([], 250, 0.99), failing_on([], 1000, 0.99)
    assert list(short.runtests().iloc[0][["TUFF", "CCI", "TBFI", "TBF"]]) == [
        *["accept"] * 3,
        "reject",
    ]
    assert short.tuff()["PValueTUFF"].isna().all()
    assert long.tuff()["LRatioTUFF"].item() == failing_on([1001], 1001, 0.99).tuff().iloc[0, 4]
    assert list(long.runtests().iloc[0][["TUFF", "CCI"]]) == ["reject", "accept"]
    assert failing_on([], 2, 0.99).tuff()["TUFF"].item() == "accept"


@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_basel_zones(count, zone):
    light = failing_on(range(1, count + 1), 250, 0.99).tl()["TL"]
    assert (light.item(), list(light.cat.categories)) == (zone, ["green", "yellow", "red"])


@pytest.mark.parametrize(
    ("days", "num_days", "test", "message"),
    [
        ([], 250, "duration", r"3 failures\D* 0"),
        ([9, 70], 250, "duration", r"3 failures\D* 2"),
        ([], 1, "cci", r"2 days\D* 1"),
        ([], 4, "tl", " 4 days"),
    ],
)
def test_too_little_data_gives_no_verdict(days, num_days, test, message):
    with pytest.warns(BacktestWarning, match=message):
        assert getattr(failing_on(days, num_days, 0.99), test)().iloc[:, 3].isna().all()


@pytest.mark.parametrize("name", ["tl", "bin", "pof", "tuff", "cc", "cci", "tbf", "tbfi"])
def test_each_serves_the_conditional_test(name):
    es_test = sp500_by_sim(seed=0)
    var_test = VaRBacktest(es_test.returns, es_test.var, var_level=es_test.var_level)
    joint, alone = es_test.conditional(var_test=name), getattr(var_test, name)()
    if name == "tl":
        assert np.allclose(joint["VaRTestPValue"], 1 - alone["Probability"])
        assert list(joint["VaRTestResult"] == "accept") == list(alone["TL"] == "green")
    else:
        assert joint["VaRTestPValue"].tolist() == alone.iloc[:, 5].tolist()
        assert joint["VaRTestResult"].tolist() == alone.iloc[:, 3].tolist()


def test_size_and_power():
    rng = np.random.default_rng(0)

    def rejections(volatility, level=0.95):
        # Each column is an independent sample: a failure is a VaR below the steady loss of 1.
        failed = rng.standard_normal((2000, 200)) * volatility < stats.norm.ppf(1 - level)
        test = esbt.VaRBacktest(np.full(2000, -1), np.where(failed, 0.5, 2), var_level=level)
        table = test.runtests().assign(Duration=test.duration()["Duration"])
        return (table == "reject").mean()

    assert rejections(1)[["Bin", "POF", "TUFF", "CC", "CCI"]].max() < 0.13
    # The Weibull law is continuous, so the duration test holds its size only where waits are long.
    assert rejections(1, 0.99)["Duration"] < 0.13
    assert rejections(1.25)[["Bin", "POF", "CC", "TBF"]].min() > 0.9
    clustered = np.where(np.arange(2000) % 400 < 50, 3, 0.7)[:, np.newaxis]
    assert rejections(clustered)[["CCI", "TBFI", "Duration"]].min() > 0.9
