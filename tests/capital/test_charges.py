import re

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError, capital
from esbt.cli import main
from esbt.notices import Kind, remembered

FORECAST = esbt.forecast.rolling(
    esbt.datasets.sp500().pct_change()["2006":"2009"], "normal", var_level=[0.99, 0.975]
)
RETURNS, VAR, ES = FORECAST.returns, FORECAST.var[0.99], FORECAST.es[0.975]


@pytest.mark.parametrize(
    ("count", "zone", "add_on"),
    [
        *[(0, "green", 0), (4, "green", 0), (5, "yellow", 0.4), (6, "yellow", 0.5)],
        *[
            (7, "yellow", 0.65),
            (8, "yellow", 0.75),
            (9, "yellow", 0.85),
            (10, "red", 1),
            (11, "red", 1),
        ],
    ],
)
def test_basel2_table(count, zone, add_on):
    last = capital.daily_charges([-3] * count + [1] * 100, 2).iloc[-1]
    assert last.tolist() == [count, zone, 3 + add_on, pytest.approx(2 * (3 + add_on))]


@pytest.mark.parametrize("regime", ["basel2", "frtb"])
def test_against_a_literal_loop(regime):
    risk = ES.mask(ES.index == ES.index[400], 5.0)  # so that the last forecast decides once
    found = capital.daily_charges(RETURNS[::-1], risk, var=VAR, regime=regime)
    assert found.index.equals(RETURNS.index[60:])
    failed, risk = (RETURNS < -VAR).to_numpy(), risk.to_numpy()
    for day, row in enumerate(found.itertuples(), 60):
        assert row.Exceptions == failed[max(day - 250, 0) : day].sum()
        assert row.Charge == pytest.approx(
            max(row.Multiplier * risk[day - 60 : day].mean(), risk[day - 1])
        )
    assert found["Multiplier"].max() == {"basel2": 4, "frtb": 2}[regime]


def test_paths_are_independent_and_may_start_late():
    paths = pd.DataFrame({"VaR": VAR, "ES": ES[100:]})
    both = capital.daily_charges(RETURNS, paths, var=VAR, regime="frtb")
    alone = capital.daily_charges(RETURNS, paths["ES"], var=VAR, regime="frtb")
    pd.testing.assert_frame_equal(both.xs("ES", axis=1, level=1)[100:], alone)
    assert both["Charge"]["ES"][:100].isna().all()


@pytest.mark.parametrize("regime", ["basel2", "frtb"])
def test_the_larger_count_of_two_pnls_decides_each_day(regime):
    other = pd.Series(RETURNS.to_numpy()[::-1] / 2, RETURNS.index)
    options = {"var": VAR, "regime": regime}
    first, second = (capital.daily_charges(pnl, ES, **options) for pnl in (RETURNS, other))
    first_leads = first["Exceptions"] > second["Exceptions"]
    assert first_leads.any()
    assert (second["Exceptions"] > first["Exceptions"]).any()
    both = capital.daily_charges(RETURNS, ES, hypothetical=other[::-1], **options)
    pd.testing.assert_frame_equal(both, first.where(first_leads, second, axis=0))


def test_two_pnls_are_not_pooled():
    actual, hypothetical = [-3] * 4 + [1] * 57, [1] * 4 + [-3] * 3 + [1] * 54
    found = capital.daily_charges(actual, 2, var=2, regime="frtb", hypothetical=hypothetical)
    assert found.iloc[0].tolist() == [4, "green", 1.5, 3]


def test_a_missing_day_is_removed_or_is_an_exception():
    var = VAR.mask(VAR.index.isin(VAR.index[[70, 71]]))
    with pytest.warns(BacktestWarning, match="on 2 days.* is left out"):
        holed = capital.daily_charges(RETURNS, var)
    closed = capital.daily_charges(RETURNS[var.notna()], var.dropna())
    counted = ["Exceptions", "Zone", "Multiplier"]
    pd.testing.assert_frame_equal(holed.loc[closed.index, counted], closed[counted])
    with pytest.warns(BacktestWarning, match="counts as an exception"):
        strict = capital.daily_charges(RETURNS, ES, var=var, regime="frtb")
    assert strict["Exceptions"].iloc[12] == holed["Exceptions"].iloc[12] + 2


def test_one_path_is_drawn_over_its_zones():
    charges = capital.daily_charges([1] * 70 + [-3] * 10 + [1] * 20, 2)
    ax = capital.plot_charges(charges)
    (line,) = ax.lines
    assert list(line.get_xdata()) == list(range(61, 101))
    assert list(line.get_ydata()) == pytest.approx([6] * 15 + [6.8, 7, 7.3, 7.5, 7.7] + [8] * 20)
    shaded = [shade.get_paths()[0].vertices[:, 0] for shade in ax.collections]
    assert [(days.min(), days.max()) for days in shaded] == [(76, 80), (81, 100)]


def test_a_few_paths_are_drawn_as_lines():
    ax = capital.plot_charges(capital.daily_charges([1, -1] * 31, np.tile([2, 3], (62, 1))))
    assert [list(line.get_ydata()) for line in ax.lines] == [[6, 6], [9, 9]]


def test_many_paths_are_drawn_as_their_median_and_range():
    risk = np.tile(np.linspace(2, 4, 21), (62, 1))
    ax = capital.plot_charges(capital.daily_charges([1, -1] * 31, risk))
    (median,), (band,) = ax.lines, ax.collections
    assert list(median.get_ydata()) == pytest.approx([9, 9])
    assert np.unique(band.get_paths()[0].vertices[:, 1].round(9)).tolist() == [6.3, 11.7]


@pytest.mark.parametrize(("returns", "risk"), [(RETURNS, 100 * ES), (100 * RETURNS, ES)])
def test_other_units_reach_the_conclusion_of_their_own_charges(returns, risk):
    with pytest.warns(BacktestWarning, match="units may differ"):
        doubted = capital.daily_charges(returns, risk, var=VAR, regime="frtb")
    assert {notice.kind for notice in remembered(doubted)} == {Kind.UNITS}
    sound = capital.daily_charges(RETURNS, VAR)
    conclusion = esbt.Report({"sound": sound, "FX": doubted}).conclusion
    assert conclusion.startswith("Do not rely on the capital charges (FX).")
    assert conclusion.count("units may differ") == 1
    assert "rely" not in esbt.Report([sound]).conclusion


def test_the_command_counts_both_pnls_and_doubts_only_the_desk_in_other_units(tmp_path, capsys):
    desk = pd.DataFrame({"Date": pd.bdate_range("2024-01-01", periods=100), "VaR99": 2.3})
    desk = desk.assign(ES975=2.5, Hypothetical=esbt.Normal().sample(100, seed=0).clip(-2))
    desk["Actual"] = desk["Hypothetical"].mask(desk.index % 10 == 0, -3)
    path = tmp_path / "book.csv"
    pd.concat([desk.assign(Desk="FX"), desk.assign(Desk="Rates", ES975=250)]).to_csv(path)
    assert main(["capital", str(path), "--regime", "frtb", "--by", "Desk"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert re.search(r"FX: [^.]* 2024-05-17 is 5\. [^.]* 10 exceptions, [^.]* red ", said)
    assert re.findall(r"Do not rely on the capital charges \((.*?)\)", said) == ["Rates"]


def test_mistakes():
    for arguments, options, message in [
        ((RETURNS, ES), {"regime": "frtb"}, "var is needed"),
        ((RETURNS, -ES), {"var": VAR}, "risk is -.* negate it"),
        ((RETURNS, ES), {"var": -VAR}, "R's convention"),
        ((RETURNS, ES * np.nan), {"var": VAR}, "risk has no forecast"),
        ((RETURNS, VAR), {"hypothetical": 0.01}, "hypothetical must have one value a day"),
        ((RETURNS, VAR), {"hypothetical": np.ones(9)}, "hypothetical has 9 rows"),
        ((RETURNS[:60], VAR[:60]), {}, "needs 60"),
    ]:
        with pytest.raises(InputError, match=message):
            capital.daily_charges(*arguments, **options)
