import numpy as np
import pytest

import esbt
from esbt import ESBacktest, InputError, compare, forecast
from esbt.core.statistics.scores import diebold_mariano, fz0_loss

RETURNS = esbt.datasets.sp500().pct_change()["2005":"2010"]


def test_the_truth_minimises_the_loss():
    model = esbt.StudentT(5)
    outcomes = model.ppf((np.arange(200_000) + 0.5) / 200_000)
    var, es = model.value_at_risk(0.975), model.expected_shortfall(0.975)
    grid = [(a, b) for a in (0.97, 1, 1.03) for b in (0.97, 1, 1.03)]
    assert min(grid, key=lambda f: fz0_loss(outcomes, f[0] * var, f[1] * es, 0.025).mean()) == (
        1,
        1,
    )


def test_against_statsmodels_on_the_shared_days():
    linear = pytest.importorskip("statsmodels.regression.linear_model")
    models = {
        "long": forecast.rolling(RETURNS, "normal", window=500, var_level=[0.95, 0.975]),
        "ewma": forecast.rolling(RETURNS, "ewma", var_level=[0.975]),
    }
    r, losses = RETURNS[500:], []
    for model in models.values():
        q, e = -model.var[0.975][r.index], -model.es[0.975][r.index]
        losses.append((r < q) * (r - q) / (0.025 * e) + q / e + np.log(-e) - 1)
    fit = linear.OLS(losses[0] - losses[1], np.ones(len(r))).fit("pinv", "HAC", {"maxlags": 6})
    table = compare(models)
    assert table[["Model", "Rank", "Observations"]].to_numpy().tolist() == [
        ["ewma", 1, len(r)],
        ["long", 2, len(r)],
    ]
    assert table["MeanLoss"].tolist() == pytest.approx([losses[1].mean(), losses[0].mean()])
    assert table["TestStatistic"][1] == pytest.approx(fit.tvalues.item())
    assert table["PValue"][1] == pytest.approx(fit.pvalues.item())


def test_size_under_dependent_differences():
    noise = np.random.default_rng(0).standard_normal((1000, 1001))
    statistics = [diebold_mariano(row) for row in noise[:, 1:] + 0.5 * noise[:, :-1]]
    assert 0.03 < np.mean(np.abs(statistics) > 1.96) < 0.085


def test_equal_models_tie_and_a_backtest_can_stand_for_one():
    model = forecast.rolling(RETURNS, "normal")
    table = compare({"a": model, "b": ESBacktest(RETURNS, model.var, model.es, var_level=0.975)})
    assert (table["Rank"].tolist(), table["PValue"][1]) == ([1, 1], 1)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: forecast.rolling(100 * RETURNS, "normal"), "returns.* units"),
        (lambda: forecast.rolling(RETURNS, "normal", var_level=0.99), r"\[0\.99\].*var_level"),
        (lambda: forecast.rolling(RETURNS.to_numpy(), "normal"), "dates.* numbers"),
        (lambda: RETURNS, "Series.* Forecast"),
    ],
)
def test_mistakes(other, message):
    with pytest.raises(InputError, match=message):
        compare({"a": forecast.rolling(RETURNS, "normal"), "b": other()})
