import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import InputError
from esbt.inputs.names import read_name, read_names
from esbt.inputs.options import check_levels

BOTH = ["Normal", "EWMA"]


@pytest.mark.parametrize(
    "given", [BOTH, tuple(BOTH), np.array([BOTH]), pd.Index(BOTH), dict.fromkeys(BOTH).keys()]
)
def test_names_keep_their_order(given):
    assert read_names("var_id", given) == ("Normal", "EWMA")


@pytest.mark.parametrize("kind", [set, frozenset])
def test_a_set_is_refused_where_order_matters(kind):
    with pytest.raises(InputError, match=r"var_id.* set\b.* list"):
        read_names("var_id", kind(BOTH))
    assert sorted(read_names("text", kind(BOTH), ordered=False)) == sorted(BOTH)
    assert read_names("var_id", kind(["EWMA"])) == ("EWMA",)


def test_a_set_of_levels_is_refused_too():
    with pytest.raises(InputError, match=r"var_level.* set\b"):
        esbt.VaRBacktest([0.01, -0.01, 0.0], [[0.03, 0.02]] * 3, var_level={0.99, 0.95})
    assert sorted(check_levels("var_level", {0.99, 0.95}, ordered=False)) == [0.95, 0.99]


@pytest.mark.parametrize(
    "given", ["CVX", ["CVX"], ("CVX",), {"CVX"}, np.array("CVX"), np.array([["CVX"]])]
)
def test_one_name_in_any_wrapping(given):
    assert read_name("portfolio_id", given) == "CVX"


def test_a_portfolio_has_one_name():
    assert read_name("portfolio_id", 7) == "7"
    assert read_name("portfolio_id", ("FX", 2024)) == "('FX', 2024)"
    with pytest.raises(InputError, match=r"portfolio_id.* 2 "):
        read_name("portfolio_id", BOTH)
