import tracemalloc

import numpy as np
import pytest
from scipy import stats

from esbt.backtests.declared.var_tests import GREEN, RED, light_of
from esbt.core.simulation import overlap_light
from esbt.core.simulation.overlap_light import overlap_limits


@pytest.mark.parametrize(("days", "green", "amber"), [(250, 8, 24), (500, 13, 32), (1000, 21, 44)])
def test_check_values_for_ten_days_at_99_percent(days, green, amber):
    assert overlap_limits(days, 10, 0.01) == (green, pytest.approx(amber, abs=2))


@pytest.mark.parametrize("tail", [0.001, 0.01, 0.025, 1 - 0.95])
def test_a_horizon_of_one_day_is_the_basel_light(tail):
    for days in (1, 2, 5, 20, 250, 251, 1000):
        lights = [light_of(count, days, tail) for count in range(1, days + 1)]
        assert overlap_limits(days, 1, tail) == (lights.count(GREEN), days - lights.count(RED))


@pytest.mark.parametrize(
    ("days", "horizon", "tail"), [(17, 10, 0.01), (103, 10, 0.01), (60, 3, 0.3), (300, 100, 0.01)]
)
def test_limits_against_a_literal_simulation(days, horizon, tail):
    rng, counts = np.random.default_rng(1), []
    for _ in range(10):
        totals = rng.standard_normal((5000, days + horizon)).cumsum(axis=1)
        returns = totals[:, horizon:] - totals[:, :-horizon]
        counts.extend(np.sum(returns < stats.norm.ppf(tail, scale=horizon**0.5), axis=1))
    counts = np.array(counts)
    for limit, chance in zip(overlap_limits(days, horizon, tail), (0.05, 1e-4), strict=True):
        fewest, most = stats.binom.interval(0.999, len(counts), chance)
        assert np.sum(counts > limit) >= fewest
        assert np.sum(counts > limit + 1) <= most


def test_a_very_long_series_meets_the_normal_limit_in_little_memory():
    days, cut = 10_000_000, stats.norm.ppf(0.01)
    correlations = 1 - np.arange(1, 10) / 10
    both_fail = [
        stats.norm.expect(lambda x, r=r: stats.norm.cdf(cut, r * x, (1 - r**2) ** 0.5), ub=cut)
        for r in correlations
    ]
    std = np.sqrt(days * (0.01 * 0.99 + 2 * np.sum(np.array(both_fail) - 0.01**2)))
    tracemalloc.start()
    limits = overlap_limits(days, 10, 0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    scores = (np.array(limits) - days * 0.01) / std
    assert scores == pytest.approx(stats.norm.ppf([0.95, 0.9999]), rel=0.015)
    assert peak < 20e6


@pytest.mark.parametrize(("horizon", "tail"), [(1, 0.01), (3, 0.3), (10, 0.01), (100, 0.01)])
def test_limits_start_at_zero_and_never_fall(horizon, tail):
    limits = np.array([overlap_limits(days, horizon, tail) for days in range(700)])
    assert not limits[:2].any()
    assert (np.diff(limits, axis=0) >= 0).all()
    assert (limits[:, 0] <= limits[:, 1]).all()


def test_one_fixed_simulation_serves_every_length():
    simulate = overlap_light._short_laws
    before = simulate.cache_info().misses
    for days in (333, 777, 2222):
        overlap_limits(days, 10, 0.01)
    assert simulate.cache_info().misses <= before + 1
    np.testing.assert_array_equal(simulate.__wrapped__(10, 0.01), simulate(10, 0.01))


@pytest.mark.parametrize("arguments", [(-1, 10, 0.01), (250, 0, 0.01), (250, 10, float("nan"))])
def test_impossible_arguments(arguments):
    with pytest.raises(ValueError, match="horizon"):
        overlap_limits(*arguments)
