import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError, capital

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
    alone = capital.daily_charges(RETURNS, ES[100:], var=VAR[100:], regime="frtb")
    pd.testing.assert_frame_equal(both.xs("ES", axis=1, level=1)[100:], alone)
    assert both["Charge"]["ES"][:100].isna().all()


def test_a_missing_day_is_removed_or_is_an_exception():
    var = VAR.mask(VAR.index.isin(VAR.index[[70, 71]]))
    with pytest.warns(BacktestWarning, match="on 2 days.* is left out"):
        holed = capital.daily_charges(RETURNS, var)
    closed = capital.daily_charges(RETURNS[var.notna()], var.dropna())
    pd.testing.assert_frame_equal(holed.loc[closed.index], closed)
    with pytest.warns(BacktestWarning, match="counts as an exception"):
        strict = capital.daily_charges(RETURNS, ES, var=var, regime="frtb")
    assert strict["Exceptions"].iloc[12] == holed["Exceptions"].iloc[12] + 2


@pytest.mark.parametrize(("paths", "lines"), [(1, 1), (2, 2), (30, 1)])
def test_plot(paths, lines):
    charges = capital.daily_charges(RETURNS, np.outer(VAR, np.linspace(1, 1.2, paths)))
    assert len(capital.plot_charges(charges).lines) == lines


def test_mistakes():
    with pytest.warns(BacktestWarning, match="units may differ"):
        capital.daily_charges(RETURNS, 100 * ES, var=VAR, regime="frtb")
    for arguments, options, message in [
        ((RETURNS, ES), {"regime": "frtb"}, "var is needed"),
        ((RETURNS, -ES), {"var": VAR}, "risk is -.* negate it"),
        ((RETURNS, ES), {"var": -VAR}, "R's convention"),
        ((RETURNS[:60], VAR[:60]), {}, "needs 60"),
    ]:
        with pytest.raises(InputError, match=message):
            capital.daily_charges(*arguments, **options)
