import numpy as np
import pytest

import esbt
from tests.matlab_tables import sp500_by_sim

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_bars_mark_each_columns_failures():
    test = esbt.VaRBacktest([-3, 1, -2.5], [[2, 2.7]] * 3, var_level=0.9, var_id=["$x_$", "b"])
    ax = test.plot(type="bar")
    ax.figure.canvas.draw()
    assert [len(bars.get_segments()) for bars in ax.collections] == [2, 1]


def test_series_marks_every_failure():
    ax = plt.subplots()[1]
    assert sp500_by_sim().plot(ax) is ax
    assert [len(line.get_xdata()) for line in ax.lines if line.get_ls() == "None"] == [102, 55, 27]


def test_null_shows_the_tables_figures():
    backtest = sp500_by_sim(seed=0)
    ax, row = backtest.plot_null("quantile", var_level=0.99), backtest.quantile().iloc[2]
    assert [line.get_xdata()[0] for line in ax.lines] == [
        row["CriticalValue"],
        row["TestStatistic"],
    ]


def test_names_stay_text_and_no_failure_is_no_trouble():
    backtest = esbt.ESBacktestBySim.from_distribution(
        np.ones(50), esbt.Normal(), var_level=0.99, portfolio_id="$x_$", var_id="_$y^$"
    )
    assert legend(backtest.plot())[1].startswith("_$y^$")
    assert len(legend(backtest.plot_null("conditional"))) == 2
