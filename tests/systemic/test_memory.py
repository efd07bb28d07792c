"""What a panel of many firms holds on to."""

import tracemalloc

import numpy as np

import esbt
from esbt.backtests.results import Settings


def test_a_firm_adds_no_copy_of_the_scenarios_or_of_a_static_models_derivatives():
    def bytes_held(num_firms):
        returns = np.random.default_rng(0).normal(0, 0.01, (3000, num_firms + 1))
        firms, market = returns[:, 1:], returns[:, 0]
        tracemalloc.start()
        try:
            model = esbt.forecast.bivariate(firms, market, train=1000)
            test = esbt.MESBacktest(firms, market, model, num_scenarios=20_000, seed=0)
            evidence = test._evidence(Settings())
            assert len(evidence.cases) == num_firms
            return tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()

    bytes_held(2)  # pays for the imports
    # A firm needs some 15 numbers a test day. Its own scenarios would add 10, its derivatives 15.
    assert (bytes_held(12) - bytes_held(2)) / (10 * 2000 * 8) < 22
