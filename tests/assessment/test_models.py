"""Which columns make a model, and that no model's conclusion depends on another."""

import itertools

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, Report
from esbt.conclusions.model_names import without_level
from tests.desk_data import desk

DATA = desk(days=300)
RETURNS, VAR, ES = (DATA[name].rename(None) for name in ("Return", "VaR975", "ES975"))
MODEL = esbt.Normal(std=DATA["Vol"])


def outcomes(backtests):
    return dict(Report(backtests).tables["conclusions"][["Model", "Outcome"]].to_numpy())


def at_levels(levels, names=None, factor=1):
    var = factor * MODEL.value_at_risk(levels)
    return esbt.VaRBacktest(RETURNS, var, var_level=levels, var_id=names)


@pytest.mark.parametrize(
    ("name", "level", "expected"),
    [
        ("t(10) 97.5%", 0.975, "t(10)"),
        ("t10_var975", 0.975, "t10_var"),
        ("VaR_97_5_HS", 0.975, "VaR_HS"),
        ("VaR (0.99)", 0.99, "VaR"),
        ("q0.01", 0.99, "q"),
        ("VaR 2,5 %", 0.975, "VaR"),
        ("EWMA 0.99 VaR 99.0", 0.99, "EWMA 0.99 VaR"),
        ("Model 1999", 0.99, "Model 1999"),
        ("VaR99.5", 0.99, "VaR99.5"),
    ],
)
def test_a_name_without_its_level(name, level, expected):
    assert without_level(name, level) == expected


def test_columns_whose_names_differ_only_by_the_level_are_one_model():
    levels = [0.975, 0.99]
    assert list(outcomes(at_levels(levels))) == ["VaR"]
    assert list(outcomes(at_levels([0.99, 0.99]))) == ["VaR1", "VaR2"]
    names = ["HS 97.5%", "HS 99%", "EWMA 97.5%", "EWMA 99%"]
    assert list(outcomes(at_levels(levels * 2, names))) == ["HS", "EWMA"]
    assert outcomes([at_levels(levels), at_levels(levels, factor=0.5)]).keys() == {
        *["VaR (A)", "VaR (B)"]
    }


def test_a_models_levels_are_joined_by_simes_rule():
    tables = Report(at_levels([0.95, 0.975, 0.99], factor=0.9)).tables
    ranked = np.sort(tables["diagnosis"]["PValue"])
    assert tables["conclusions"]["PValue"].item() == min(3 * ranked / [1, 2, 3])


def test_a_column_in_several_backtests_counts_once_with_its_richest_inputs():
    richest = esbt.ESBacktestBySim(RETURNS, VAR, ES, MODEL, var_level=0.975, seed=0)
    others = [
        esbt.VaRBacktest(RETURNS, VAR, var_level=0.975),
        esbt.ESTest(0.025, RETURNS, ES, VAR),
        esbt.ESBacktestByDE(RETURNS, MODEL, var_level=0.975, seed=0),
    ]
    alone = Report(richest).tables
    reports = [
        Report(list(order)).tables for order in itertools.permutations([richest, *others[1:]])
    ]
    reports.append(Report([*others, richest]).tables)
    for tables in reports:
        for name in ("conclusions", "diagnosis", "bounds", "summary", "exceptions"):
            pd.testing.assert_frame_equal(tables[name], alone[name])


def test_equal_names_with_other_data_are_other_models_in_any_order():
    def by_de(data):
        return esbt.ESBacktestByDE(data["Return"], MODEL, var_level=0.975, seed=0)

    pair = [by_de(DATA), by_de(desk(1, 300, 1.5))]
    forward, backward = Report(pair), Report(pair[::-1])
    assert forward.conclusion == backward.conclusion
    for name, table in forward.tables.items():
        pd.testing.assert_frame_equal(table, backward.tables[name])
    counts = [backtest.summary()["Failures"].item() for backtest in pair]
    assert sorted(forward.tables["summary"]["Failures"]) == counts
    conclusions = forward.tables["conclusions"].set_index("Outcome")
    assert f"failed on {counts[1]} of" in conclusions.loc["rejected", "Text"]
    assert f"failed on {counts[0]} of" in conclusions.loc["not rejected", "Text"]
    assert "wild: rejected" in Report({"calm": pair[0], "wild": pair[1]}).conclusion
    assert pair[0].portfolio_id == "Portfolio"


def test_other_models_change_nothing():
    own = at_levels([0.975], "Own", 0.85)
    crowd = esbt.VaRBacktest(RETURNS, np.outer(VAR, [0.5, 1, 1.1, 3]), var_level=0.975)
    pd.testing.assert_frame_equal(
        Report([own, crowd]).tables["conclusions"][:1], Report(own).tables["conclusions"]
    )


def test_wrong_units_leave_only_their_own_model_untested():
    with pytest.warns(BacktestWarning, match="units"):
        mixed = esbt.VaRBacktest(RETURNS, np.outer(VAR, [1, 100]), var_level=0.975)
    red = esbt.FRTBBacktest(*[[-3] * 10 + [1] * 240] * 2, 2)
    assert outcomes([mixed, red]) == {
        "VaR1": "not rejected",
        "VaR2": "untested",
        "FRTB": "rejected",
    }
    assert (Report([mixed, red]).outcome, Report(mixed).outcome) == ("rejected", "untested")
    sound = Report(mixed.select(var_id="VaR1"))
    assert (sound.outcome, sound._contents.provenance["warnings"]) == ("not rejected", [])


def test_wrong_units_of_appended_days_reach_the_conclusion():
    before = esbt.VaRBacktest(RETURNS[:250], VAR[:250], var_level=0.975)
    with pytest.warns(BacktestWarning, match="new days"):
        longer = before.append(RETURNS[250:290], 100 * VAR[250:290])
    assert Report(longer.append(RETURNS[290:], VAR[290:])).outcome == "untested"
    assert Report(longer.select(end=RETURNS.index[249])).outcome == Report(before).outcome


def test_each_firm_has_its_own_conclusion_and_the_market_is_never_blamed():
    market, noise = np.random.default_rng(0).standard_normal((2, 4000))
    right = 0.6 * market + 0.8 * noise
    # This firm is right in distress, and too wild in a usual market, which Delta-CoVaR sees.
    wild = 0.6 * market + 0.8 * noise * np.where(abs(market) < 0.7, 2, 1)
    firms = pd.DataFrame({"BANK": wild, "SOUND": right, "PERCENT": 100 * right})
    with pytest.warns(BacktestWarning, match="same units"):
        backtest = esbt.MESBacktest(
            firms, pd.Series(market, name="SP500"), esbt.BivariateNormal(1, 1, 0.6), seed=0
        )
    report = Report(backtest)
    found = dict(report.tables["conclusions"][["PortfolioID", "Outcome"]].to_numpy())
    assert (found["BANK"], found["PERCENT"]) == ("rejected", "untested")
    alone = esbt.MESBacktest(firms["SOUND"], market, esbt.BivariateNormal(1, 1, 0.6), seed=0)
    assert Report(alone).tables["conclusions"]["Text"].item() in report.conclusion
    of_bank = report.tables["conclusions"].set_index("PortfolioID").loc["BANK", "Text"]
    assert of_bank.startswith("BANK: rejected (p < 0.001).")
    assert "VaR is wrong in distress or in a usual market" in of_bank
    assert "SP500" not in report.conclusion


def test_a_simulated_p_value_of_zero_does_not_survive_holm():
    backtest = esbt.ESBacktestBySim.from_distribution(
        3 * RETURNS, MODEL, var_level=0.975, num_scenarios=99, seed=0
    )
    row = Report(backtest).tables["verdicts"].set_index("Test").loc["Quantile"]
    assert (row["PValue"], row["AdjustedPValue"]) == (0, pytest.approx(5 / 100))
