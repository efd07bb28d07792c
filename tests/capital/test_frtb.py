import numpy as np
import pandas as pd
import pytest
from scipy import stats

from esbt import BacktestWarning, FRTBBacktest, InputError
from esbt.core.statistics.regulation import attribution_zone

DAYS = pd.bdate_range("2024-01-01", periods=300)
RAMP = np.arange(250.0) - 125


def losses(count, size=3.0, first=0, days=250):
    pnl = np.ones(days)
    pnl[first : first + count] = -size
    return pnl


@pytest.mark.parametrize(
    ("count", "zone", "multiplier"),
    [
        *[(0, "green", 1.5), (4, "green", 1.5), (5, "amber", 1.7), (6, "amber", 1.76)],
        *[
            (7, "amber", 1.83),
            (8, "amber", 1.88),
            (9, "amber", 1.92),
            (10, "red", 2),
            (40, "red", 2),
        ],
    ],
)
def test_zones(count, zone, multiplier):
    for pair in ((losses(count), losses(0)), (losses(0), losses(count))):
        row = FRTBBacktest(*pair, 2).zone().iloc[0]
        assert (row["Zone"], row["Multiplier"], row["Exceptions"]) == (zone, multiplier, count)


@pytest.mark.parametrize(
    ("count", "size", "verdicts"),
    [
        (12, 3, ["accept", "accept"]),
        (13, 3, ["reject", "accept"]),
        (30, 2, ["accept", "accept"]),  # a loss equal to the VaR is no exception
        (31, 2, ["accept", "reject"]),
    ],
)
def test_desk_limits(count, size, verdicts):
    test = FRTBBacktest(losses(0), losses(count, size), 2, 1.5)
    assert test.desk()["Desk"].tolist() == test.runtests().iloc[0, 2:].tolist() == verdicts


def test_the_larger_count_of_the_last_250_days_decides():
    test = FRTBBacktest(losses(5, first=49, days=300), losses(3, first=99, days=300), 2, time=DAYS)
    assert test.zone().iloc[0, 1:].tolist() == ["green", 1.5, 4, 4, 3, 250]
    assert test.exceptions()["Time"].tolist() == [*DAYS[50:54], *DAYS[99:102]]


def test_a_missing_day_is_an_exception():
    pnl, var = pd.Series(1.0, DAYS), pd.Series(2.0, DAYS)
    with pytest.warns(BacktestWarning) as caught:
        test = FRTBBacktest(pnl.mask(DAYS[70] == DAYS), pnl, var.drop(DAYS[[10, 100, -3, -2, -1]]))
    assert "missing on 5 days" in str(caught[-1].message)
    assert test.summary()[["Exceptions", "Missing"]].to_numpy().tolist() == [[5, 5], [4, 4]]
    assert test.zone()["Zone"].item() == "amber"
    assert test.exceptions()["Missing"].all()


def test_the_plot_marks_each_pnls_exceptions_and_missing_days():
    actual, hypothetical = losses(2, first=10), losses(1, size=4, first=20)
    actual[30] = np.nan
    with pytest.warns(BacktestWarning, match="missing at row 31"):
        lines = FRTBBacktest(actual, hypothetical, 2, 1.5).plot().lines
    first, first_marks, gap, second, second_marks, var99, var975 = lines
    np.testing.assert_array_equal([first.get_ydata(), second.get_ydata()], [actual, hypothetical])
    assert first_marks.get_xydata().tolist() == [[11, -3], [12, -3]]
    assert second_marks.get_xydata().tolist() == [[21, -4]]
    assert list(gap.get_xdata()) == [31, 31]
    assert (set(var99.get_ydata()), set(var975.get_ydata())) == ({-2}, {-1.5})


@pytest.mark.parametrize(
    ("days", "zone"), [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")]
)
def test_distance_boundaries(days, zone):
    row = FRTBBacktest(RAMP, RAMP, 200, risk_theoretical=RAMP + days).attribution().iloc[0]
    assert (row["Attribution"], row["KolmogorovSmirnov"]) == (zone, days / 250)


@pytest.mark.parametrize(
    ("correlation", "distance", "zone"),
    [
        *[(0.800001, 0, "green"), (0.8 + 1e-16, 0, "amber"), (0.7 - 1e-16, 0, "amber")],
        *[(0.699999, 0, "red"), (1, 17, "green"), (1, 18, "amber")],
    ],
)
def test_correlation_boundaries_and_a_distance_of_exactly_009(correlation, distance, zone):
    assert attribution_zone(correlation, distance, 200) == zone


def test_attribution_against_scipy_with_ties():
    first, noise = np.random.default_rng(0).standard_normal((2, 300)).round(1)
    second = pd.Series(first + 0.6 * noise, DAYS)[50:]
    test = FRTBBacktest(first, first, 3, risk_theoretical=second[::-1], time=DAYS)
    with pytest.warns(BacktestWarning, match="tied"):
        row = test.attribution().iloc[0]
    assert row["Spearman"] == pytest.approx(stats.spearmanr(first[50:], second).statistic)
    assert row["KolmogorovSmirnov"] == pytest.approx(stats.ks_2samp(first[50:], second).statistic)


def test_mistakes():
    with pytest.warns(BacktestWarning, match="only 100 days"):
        FRTBBacktest(losses(1, days=100), losses(1, days=100), 2)
    with pytest.raises(InputError, match="swapped"):
        FRTBBacktest(losses(1), losses(1), 1.5, 2)
    with pytest.raises(InputError, match="R's convention"):
        FRTBBacktest(losses(1), losses(1), -2)
    with pytest.raises(InputError, match="needs risk_theoretical"):
        FRTBBacktest(losses(1), losses(1), 2).attribution()
    with pytest.warns(BacktestWarning, match="constant"):
        assert (
            FRTBBacktest(losses(1), losses(1), 2, risk_theoretical=losses(0))
            .runtests()
            .isna()
            .any(axis=None)
        )


def test_select_goes_back_to_an_earlier_year():
    pnl = pd.Series(losses(10, days=300), DAYS)
    test = FRTBBacktest(pnl, pnl, 2)
    pnl[:] = 1  # the backtest has its own copy
    earlier = test.select(end=DAYS[252])
    assert [own.zone()["Exceptions"].item() for own in (test, earlier)] == [0, 7]
    with pytest.warns(BacktestWarning, match="only 248 days"):
        assert earlier.select(start=DAYS[5]).zone()["Exceptions"].item() == 5
