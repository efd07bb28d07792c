"""Exact and simulated p-values of the VaR tests, and the dynamic quantile test."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning, InputError, VaRBacktest
from esbt.core.statistics import coverage_laws
from esbt.core.statistics.duration import weibull_fits
from esbt.core.statistics.dynamic_quantile import HitRegression
from esbt.core.statistics.outcomes import Outcomes
from esbt.notices import recording
from tests.backtests.test_var import failing_on
from tests.r_outputs import CASES, more

SPANS = {"first250": 250, "all": None}


def of_case(name, span="all", times=1):
    data, r = more(name)
    data = data[: SPANS[span]] * times
    return VaRBacktest(data["ret"], -data["var"], var_level=1 - r["alpha"]), r


def figures(table):
    """The statistic and the p-value of a table's own test."""
    row, name = table.iloc[0], table.columns[3]
    own = [f"LRatio{name}", f"PValue{name}"]
    return tuple(row[own if own[0] in row else ["TestStatistic", "PValue"]])


def every_series(num_days, tail):
    """A backtest with a column for each series of failures, and the chance of each."""
    failed = np.array(list(itertools.product([False, True], repeat=num_days)))
    test = VaRBacktest(np.full(num_days, -1), np.where(failed.T, 0.5, 2), var_level=1 - tail)
    return test, np.where(failed, tail, 1 - tail).prod(axis=1)


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("name", CASES)
def test_exact_p_values_are_those_of_exactvartest(name, span):
    test, r = of_case(name, span)
    for ours, theirs in (("pof", "uc"), ("cci", "ind"), ("cc", "cc")):
        expected = tuple(r["exact"][span][theirs].values())
        assert figures(getattr(test, ours)(method="exact")) == pytest.approx(expected, abs=4e-10)


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("name", CASES)
def test_against_a_separate_implementation(name, span):
    test, r = of_case(name, span)
    for own, theirs in r["numpy"]["finite_sample"][span].items():
        statistic, p_value = figures(
            getattr(test, own)(method="exact" if own == "tuff" else "simulation")
        )
        chance, error = theirs["at_least"], 1e-12
        if "scenarios" in theirs:
            error = 4 * math.sqrt(chance * (1 - chance) * 1.1e-4) + 2e-4
        assert statistic == pytest.approx(theirs["statistic"], rel=1e-9), own
        assert p_value == pytest.approx(chance, abs=error), own


@pytest.mark.parametrize(("num_days", "tail"), [(2, 0.1), (3, 0.5), (7, 0.3), (6, 0.05)])
def test_exact_p_values_against_every_series(num_days, tail):
    with recording(hold=True):
        test, chances = every_series(num_days, tail)
    for name in ("POF", "TUFF", "CCI", "CC"):
        table = getattr(test, name.lower())(method="exact")
        ratios = table[f"LRatio{name}"].to_numpy()
        expected = (ratios >= ratios[:, np.newaxis] - 1e-9) @ chances
        assert table[f"PValue{name}"].tolist() == pytest.approx(expected, abs=1e-13), name


def test_simulated_p_values_against_every_series():
    with recording(hold=True):
        test, chances = every_series(7, 0.3)
        counts = test.summary()["Failures"].to_numpy()
        tables = [own(method="simulation") for own in (test.tbfi, test.tbf, test.duration)]
    for table, columns, degrees in zip(
        tables,
        (["LRatioTBFI", "PValueTBFI"], ["LRatioTBF", "PValueTBF"], ["TestStatistic", "PValue"]),
        (np.maximum(counts, 1), counts + 1, 1),
        strict=True,
    ):
        ratios, p_values = table[columns].to_numpy().T
        large, exists = stats.chi2.sf(ratios, degrees), ~np.isnan(ratios)
        expected = (large <= large[:, np.newaxis] * (1 + 1e-9)) @ chances / chances[exists].sum()
        assert p_values[exists] == pytest.approx(expected[exists], abs=0.03)


@pytest.mark.parametrize(("num_days", "tail"), [(250, 0.01), (5000, 0.05), (600, 0.5)])
def test_the_runs_that_are_left_out_have_no_weight(num_days, tail):
    law = coverage_laws.transition_laws(num_days, tail)[0]
    assert law.chances.sum() == pytest.approx(1, abs=1e-10)


def test_a_quiet_year_is_no_longer_rejected():
    quiet = failing_on([], 250, 0.99)
    assert quiet.pof()["POF"].item() == quiet.tbf()["TBF"].item() == "reject"
    expected = stats.binom.pmf(0, 250, 0.01) + stats.binom.sf(6, 250, 0.01)
    assert figures(quiet.pof(method="exact"))[1] == pytest.approx(expected)
    assert quiet.tbf(method="simulation")[["TBF", "POF", "TBFI"]].eq("accept").all(axis=None)
    assert figures(failing_on([], 50, 0.99).tuff(method="exact")) == pytest.approx((0, 1))


def test_the_method_changes_no_column_and_the_seed_repeats():
    test, _ = of_case("case_a", "first250")
    assert list(test.cc(method="exact")) == list(test.cc())
    assert list(test.tbf(method="simulation")) == list(test.tbf())
    for own in (test.tbfi, test.duration, test.dq):
        first, again, other = (figures(own(method="simulation", seed=s)) for s in (None, 0, 1))
        assert first == again != other


def test_a_simulation_that_could_only_accept_gives_no_verdict():
    with pytest.warns(BacktestWarning, match=r"\d scenarios.* 0\.95"):
        assert failing_on([1, 2, 5], 8, 0.99).duration(method="simulation")["Duration"].isna().all()
    with pytest.warns(BacktestWarning, match=r"9,999 scenarios.* 0\.9999"):
        table = failing_on(range(1, 30), 250, 0.99).tbfi(0.9999, method="simulation")
    assert table["TBFI"].isna().all()
    with pytest.warns(BacktestWarning, match="2 days"):
        assert failing_on([], 1, 0.99).cc(method="exact")["CC"].isna().all()


def test_many_weibull_fits_are_each_ones_own():
    rng = np.random.default_rng(0)
    failed = rng.random((60, 40)) < rng.uniform(0, 0.5, (60, 1))
    failed[:2] = np.isin(np.arange(40), [0, 19, 39]), np.isin(np.arange(40), [9, 19, 29])
    together = np.array(weibull_fits(Outcomes.of_nonzero(failed * 1.0), 40))
    alone = np.hstack([weibull_fits(Outcomes.of_nonzero(row[None] * 1.0), 40) for row in failed])
    np.testing.assert_allclose(together, alone, rtol=1e-9, atol=1e-12)
    # For two complete waits, the shape solves x tanh(x) = 1 at half the gap between their logs.
    assert together[0, :2] == pytest.approx([2 * 1.19967864026 / math.log(20 / 19), math.inf])


@pytest.mark.parametrize("times", [1, 1e-150, 0.1, 1e6, 1e150])
@pytest.mark.parametrize("name", CASES)
def test_dq_is_that_of_r_in_any_units(name, times):
    test, r = of_case(name, times=times)
    for lags in (1, 4):
        plain, squared = r["dq_lm"][f"lags{lags}"], r["dq_gas"][f"lags{lags}"]
        assert figures(test.dq(num_lags=lags)) == pytest.approx(
            (plain["stat"], plain["pvalue"]), rel=1e-9, abs=0
        )
        assert figures(test.dq(num_lags=lags, squared_return=True)) == pytest.approx(
            (squared["stat"], squared["pvalue"]), abs=1e-11
        )


def test_dq_counts_only_the_regressors_that_vary():
    data, r = more("case_a")
    row = VaRBacktest(data["ret"], -data["var"].mean(), var_level=0.975).dq().iloc[0]
    expected = r["dq_lm"]["lags4_constant_var"].values()
    assert list(row[["TestStatistic", "DegreesOfFreedom", "PValue"]]) == pytest.approx(
        list(expected), rel=1e-9, abs=0
    )
    quiet = failing_on([], 250, 0.99).dq().iloc[0]
    assert list(quiet[["TestStatistic", "DegreesOfFreedom"]]) == pytest.approx([246 / 99, 1])


@pytest.mark.parametrize(("days", "num_days"), [([], 3), ([], 4), ([], 5), ([2, 5], 7)])
def test_dq_needs_more_days_than_regressors(days, num_days):
    with pytest.warns(BacktestWarning, match=rf"11 days\D* {num_days}\b"):
        assert failing_on(days, num_days, 0.95).dq(method="simulation")["DQ"].isna().all()


@pytest.mark.parametrize(("num_days", "lags", "varies"), [(9, 4, 1), (30, 1, 0), (40, 6, 1)])
def test_dq_of_many_scenarios_is_each_ones_least_squares(num_days, lags, varies):
    rng = np.random.default_rng(0)
    var, returns = 1 + varies * rng.random(num_days), rng.standard_normal(num_days)
    regression = HitRegression.of(var, returns if varies else None, lags, 0.1)
    failed = rng.random((200, num_days)) < np.linspace(0, 1, 200)[:, np.newaxis] ** 2
    expected = np.transpose([regression.statistic(row) for row in failed])
    np.testing.assert_allclose(
        regression.statistics(Outcomes.of_nonzero(failed * 1.0)), expected, rtol=1e-7, atol=1e-9
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pof", {"method": "simulation"}, "'large-sample', 'exact'"),
        ("tbf", {"method": "exact"}, "'large-sample', 'simulation'"),
        ("duration", {"seed": -1}, "seed.* -1"),
        ("dq", {"num_lags": 0}, "num_lags.* 0"),
        ("dq", {"num_lags": 51, "method": "simulation"}, r"num_lags.* 50\b"),
        ("dq", {"squared_return": "no"}, "squared_return.* 'no'"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(InputError, match=message):
        getattr(failing_on([5], 250, 0.99), name)(**options)


def test_a_report_has_both_p_values_and_a_book_the_exact_ones():
    test, _ = of_case("case_a", "first250")
    verdicts = esbt.Report(test).tables["verdicts"].set_index("Test")
    assert verdicts.loc["CC", "PValue"] == figures(test.cc())[1]
    assert verdicts.loc["CCExact", "PValue"] == figures(test.cc(method="exact"))[1]
    assert verdicts.loc["TBFSimulated", "PValue"] == figures(test.tbf(method="simulation"))[1]
    assert list(verdicts["AdjustedPValue"].dropna().index) == ["POF", "CC", "CCI"]
    desk = pd.DataFrame({"desk": "FX", "PnL": test.returns, "VaR975": test.var.iloc[:, 0]})
    in_book = set(esbt.run_book(desk, seed=0).tables["verdicts"]["Test"])
    assert set(verdicts.index) - in_book == {
        f"{name}Simulated" for name in ("TBF", "TBFI", "Duration", "DQ")
    }
