"""ESBacktestBySim against MATLAB's published tables.

A few closes differ between data vendors, which moves the statistics in the fourth decimal.
"""

import numpy as np
import pytest
from scipy import stats

from tests.matlab_tables import assert_matches, published, sp500_by_sim

TESTS = {
    "conditional": ("bysim.conditional", 3e-4),
    "unconditional": ("bysim.unconditional", 3e-4),
    "quantile": ("bysim.quantile", 3e-4),
    "min_bias_absolute": ("bysim.minBiasAbsolute", 1e-5),
    "min_bias_relative": ("bysim.minBiasRelative", 3e-4),
}


@pytest.fixture(scope="module")
def backtest():
    return sp500_by_sim(num_scenarios=100_000, seed=0)


def test_summary(backtest):
    summary = backtest.summary()
    assert_matches(summary, "bysim.summary", within={"ObservedSeverity": {"abs": 3e-4}})
    assert summary["Failures"].tolist() == [102, 55, 27]


@pytest.mark.parametrize("test", TESTS)
def test_statistics_and_verdicts(backtest, test):
    table_id, tolerance = TESTS[test]
    assert_matches(
        getattr(backtest, test)(),
        table_id,
        within={"TestStatistic": {"abs": tolerance}},
        skip=["PValue", "CriticalValue", "Scenarios"],
    )


@pytest.mark.parametrize("test", TESTS)
def test_published_p_and_critical_values_fit_our_null(backtest, test):
    table_id = TESTS[test][0]
    theirs = zip(published(table_id, "PValue"), published(table_id, "CriticalValue"), strict=True)
    ours = zip(getattr(backtest, test)()["PValue"], backtest.simulated(test), strict=True)
    for (their_p, their_critical), (our_p, null) in zip(theirs, ours, strict=False):
        assert stats.binomtest(round(1000 * their_p), 1000, our_p).pvalue > 1e-3
        # MATLAB's critical value is the 51st smallest of 1000, whose rank is Beta(51, 950).
        assert 5e-4 < stats.beta(51, 950).cdf(np.mean(null <= their_critical)) < 1 - 5e-4


def test_runtests(backtest):
    # The unconditional p-value at 99% is 0.010, so at this level its verdict is a coin toss.
    assert_matches(backtest.runtests(0.99), "bysim.runtests", skip=["Unconditional"])
    assert backtest.runtests(0.99)["Unconditional"].tolist()[:2] == ["accept", "accept"]
    assert backtest.runtests(show_details=True).columns[-1] == "TestLevel"


def test_the_close_verdict_turns_on_the_seed_until_it_is_settled():
    backtest = sp500_by_sim(seed=0)
    verdicts = {backtest.simulate().unconditional()["Unconditional"][1] for _ in range(20)}
    assert verdicts == {"accept", "reject"}
    close = backtest.pvalues().query("Test == 'Unconditional' and VaRLevel == 0.975")
    assert not close["Settled"].item()
    assert backtest.simulate("auto").pvalues()["Settled"].all()
    assert backtest.unconditional()["Unconditional"][1] == "reject"
