import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, ESBacktest, InputError, VaRBacktest

DATA = esbt.datasets.matlab_example()
OLD, NEW = DATA[:1500], DATA[1500:]


def parts(data):
    return data["return"], data[["t10_var95", "t10_var99"]], data[["t10_es95", "t10_es99"]]


def backtest(data):
    return ESBacktest(*parts(data), var_level=[0.95, 0.99], var_id=["a", "b"])


def test_append_equals_the_whole_and_leaves_the_original():
    first, (returns, var, es) = backtest(OLD), parts(NEW)
    for longer in (
        first.append(returns, var, es),
        first.append(returns[::-1], var.iloc[:, ::-1], es.iloc[:, ::-1]),
        first.append(returns.to_numpy(), var.to_numpy(), es.to_numpy(), time=NEW.index),
        backtest(NEW).append(*parts(OLD)),
    ):
        pd.testing.assert_frame_equal(longer.unconditional_t(), backtest(DATA).unconditional_t())
        assert longer.time.equals(DATA.index)
    assert len(first.time) == 1500


def test_single_days_and_row_numbers():
    test = VaRBacktest([1, -1], [[2, 3], [2, 3]], var_level=[0.95, 0.99])
    longer = test.append(-2.5, [2, 3]).append(np.nan, [2, 3])
    assert list(longer.time) == [1, 2, 3, 4]
    assert longer.summary()[["Failures", "Missing"]].to_numpy().tolist() == [[1, 1], [0, 1]]
    dated = backtest(OLD).append(0.01, [0.02, 0.03], [0.03, 0.04], time="2030-01-02")
    assert dated.time[-1] == pd.Timestamp("2030-01-02")


def test_mistakes_in_the_new_days():
    first, (returns, var, es) = backtest(OLD), parts(NEW)
    with pytest.raises(InputError, match=r"already.* 1996-01-01"):
        first.append(*parts(DATA))
    with pytest.raises(InputError, match="time="):
        first.append(*(part.to_numpy() for part in parts(NEW)))
    with pytest.raises(InputError, match=r"2 columns.* var.* 1"):
        first.append(returns, var.iloc[:, 0], es)
    with pytest.raises(InputError, match=r"var.* \[.*\].* \[.*\]"):
        first.append(returns, var.add_prefix("x"), es)
    with pytest.warns(BacktestWarning, match="new days.* units"):
        first.append(returns, 100 * var, 100 * es)
    with pytest.raises(InputError, match=r"var.* negate"):
        VaRBacktest(*parts(OLD)[:2], var_level=[0.95, 0.99]).append(returns, -var)


def test_new_returns_in_other_units():
    returns, var, es = parts(NEW)
    with pytest.warns(BacktestWarning, match="new days.* returns.* units"):
        backtest(OLD).append(returns / 100, var, es)
