import re

import numpy as np
import pytest

from esbt import BacktestWarning, InputError
from esbt.columns import roles
from esbt.columns.layout import find_layout
from esbt.columns.request import Request


def pairs(names, **request):
    def numbers_of(name):
        return np.array([-1.0, 1.5] if "PnL" in name else [2.1, 2.2])

    found = find_layout(["PnL", *names], numbers_of, Request(**request))
    return [(pair.var, pair.level, pair.es) for pair in found.pairs]


@pytest.mark.parametrize(
    ("name", "measure", "level"),
    [
        *[("VaR99", "var", 0.99), ("ES 97.5%", "es", 0.975), ("CVaR_975", "es", 0.975)],
        *[
            ("VaR_1", "var", 0.99),
            ("TVaR99", "es", 0.99),
            ("tVaR99", "var", 0.99),
            ("var_97_5", "var", 0.975),
            ("VAR 2,5 %", "var", 0.975),
        ],
        *[
            ("t10_var95", "var", 0.95),
            ("99% 1d Value-at-Risk", "var", 0.99),
            ("VaR_0.01", "var", 0.99),
        ],
        *[("ExpectedShortfall_0.975", "es", 0.975), ("HistVaR_99_1d", "var", 0.99)],
        *[("VaR_10", "var", None), ("VaR 1-day", "var", None), ("VaR_250d", "var", None)],
        *[("VaR_2025", "var", None), ("t5_VaR", "var", None), ("VaR_95_99", "var", None)],
    ],
)
def test_levels_in_names(name, measure, level):
    assert [kind for kind in ("var", "es") if roles.is_measure(name, kind)] == [measure]
    assert roles.levels_in([name]) == {name: level}


@pytest.mark.parametrize(
    "name", ["Variance", "CoVaR", "VaRLevel", "VaR breach", "VaR limit", "Trades"]
)
def test_other_names(name):
    assert not roles.is_measure(name, "var")
    assert not roles.is_measure(name, "es")


def test_losses_in_names():
    gains = [
        "Profit and Loss",
        "profit/loss",
        "P&L",
        "GainLoss",
        "Profit/(Loss)",
        "Net gain (loss)",
    ]
    gains += ["Trading income (loss)", "(Loss)/Profit"]
    losses = ["Loss", "daily_losses", "Loss/(Profit)", "Loss (gain)"]
    assert [name for name in gains + losses if roles.holds_losses(name, None)] == losses
    assert roles.outcome_columns(gains + losses) == gains + losses
    with pytest.raises(InputError, match="losses=False"):
        roles.holds_losses("PnL (loss positive)", None)


def test_forecasts_of_something_else_are_left_out():
    others = [
        "VaR99 utilisation",
        "SVaR99",
        "Prev VaR99",
        "VaR 10d 99%",
        "Rates PnL",
        "Rates VaR99",
    ]
    with pytest.warns(BacktestWarning) as warned:
        assert pairs(["VaR99", *others], returns="PnL") == [("VaR99", 0.99, None)]
    stranger, untested = (str(warning.message) for warning in warned)
    assert stranger.startswith("'Rates VaR99'")
    assert "returns='Rates PnL'" in stranger
    assert re.findall("'(.*?)'", untested) == ["SVaR99", "VaR 10d 99%"]
    with pytest.warns(BacktestWarning, match="10 days.* overlap"):
        pairs(["VaR 10d 99%"], var=["VaR 10d 99%"])


def test_pairing():
    assert pairs(["HS_VaR99", "t_VaR99", "t_ES99", "HS_ES99", "VaR95"]) == [
        *[("HS_VaR99", 0.99, "HS_ES99"), ("t_VaR99", 0.99, "t_ES99"), ("VaR95", 0.95, None)]
    ]
    assert pairs(["VaR99", "ES"]) == [("VaR99", 0.99, "ES")]
    assert pairs(["a", "b"], var=["A"], es=["b"], level=[0.9]) == [("a", 0.9, "b")]
    assert pairs(["VaR1", "VaR2", "ES2", "ES1"], level=[0.9, 0.99]) == [
        *[("VaR1", 0.9, "ES1"), ("VaR2", 0.99, "ES2")]
    ]
    with pytest.warns(BacktestWarning, match="'(VaR|ES)95'.*`(var|es)=`"):
        assert pairs(["VaR95", "VaR99", "ES95"], level=[0.99]) == [("VaR99", 0.99, None)]
    for named in ({}, {"var": ["VaR99"], "es": ["ES975"]}):
        with pytest.warns(BacktestWarning, match=r"'ES975'.* VaR.* 0\.975"):
            assert pairs(["VaR99", "ES975"], **named) == [("VaR99", 0.99, None)]


def test_the_option_overrules_a_name():
    with pytest.warns(BacktestWarning, match=r"0\.99\b.*`var_level=0"):
        assert pairs(["VaR99"], level=[0.95]) == [("VaR99", 0.95, None)]


@pytest.mark.parametrize(
    ("names", "request_", "message"),
    [
        (["VaR", "ES"], {}, "'VaR'.*`var_level="),
        (["VaR1", "VaR2"], {}, "'VaR1'.*`var_level="),
        (["VaR99", "VaR975"], {"level": [0.95]}, r"\[0\.95\].* 'VaR99', 'VaR975'"),
        (["VaR"], {"level": [99]}, r"var_level.* 99\b.* 0\.99"),
        (["VaR99", "Return"], {}, "Several.* 'Return'.*returns="),
        (["Risk"], {}, "var="),
        (["VaR 10d 99%"], {}, "'VaR 10d 99%'.* 10 days"),
        (["VaR99"], {"var": ["VaR9"]}, r"'VaR9'.* 'VaR99'\?"),
        (["Stressed VaR99"], {}, "'Stressed VaR99'.* stressed"),
        (["a_VaR99", "b_VaR99", "ES99"], {}, "'ES99'.*no_es=True"),
        (["VaR99", "Sigma", "df"], {"distribution": "t"}, "scale=.*std="),
        (["VaR99"], {"parameters": {"df": 5}}, "`df=.*`distribution="),
    ],
)
def test_an_ambiguity_names_its_option(names, request_, message):
    with pytest.raises(InputError, match=message):
        pairs(names, **request_)
