"""Scenario vectors are sorted once and worked on in blocks, and give the same results."""

import weakref

import numpy as np
import pytest

import esbt
from esbt.core.laws import scenarios
from esbt.core.laws.sorted_rows import sorted_rows
from esbt.utils.arrays import read_only


def vectors():
    return np.random.default_rng(0).normal(size=(60, 200))


@pytest.mark.parametrize(
    "part", [np.s_[:], np.s_[7:], np.s_[3:5], np.s_[::2], np.s_[::-1], np.s_[:, 1:], np.s_[:, ::-1]]
)
def test_any_part_of_a_table_gets_its_own_rows(part):
    table = read_only(vectors())
    whole = sorted_rows(table)
    np.testing.assert_array_equal(sorted_rows(table[part]), np.sort(table[part], axis=1))
    np.testing.assert_array_equal(whole, np.sort(table, axis=1))


def test_a_table_that_can_change_is_sorted_afresh():
    before = sorted_rows(table := vectors())
    table += 1
    np.testing.assert_array_equal(sorted_rows(table), before + 1)


def test_the_laws_of_a_distribution_share_one_copy_which_goes_with_them():
    model = esbt.Empirical(vectors())
    whole, later = (model._law(np.arange(60) >= first).steps.values for first in (0, 20))
    assert np.shares_memory(whole, later)
    held = [weakref.ref(whole.base), weakref.ref(model._arrays()[0])]
    del model, whole, later
    assert [own() for own in held] == [None, None]


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_size_of_a_block_changes_no_statistic(is_weighted, monkeypatch):
    rng = np.random.default_rng(1)
    model = esbt.Empirical(vectors(), rng.uniform(1, 2, (60, 200)) if is_weighted else None)
    returns = rng.normal(size=60)

    def statistics():
        test = esbt.ESBacktestBySim.from_distribution(
            returns, model, var_level=0.9, num_scenarios=200, seed=0
        )
        return [*test.quantile()["TestStatistic"], *test.simulated("quantile").ravel()]

    at_once = statistics()
    monkeypatch.setattr(scenarios, "_VALUES_A_BLOCK", 1300)
    np.testing.assert_allclose(statistics(), at_once, rtol=0, atol=1e-13)
