import itertools

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, InputError, forecast
from esbt.forecast.arch_fit import Specification

arch = pytest.importorskip("arch")
RETURNS = esbt.datasets.banks()["JPM"].pct_change()["2003":"2007"]
VOLATILITY = {"garch": {}, "gjr": {"o": 1}, "egarch": {"vol": "EGARCH", "o": 1}}


def archs_own_var(result, first):
    """Arch's forecasts, moved from their origin to their day, with arch's own quantile."""
    moments = result.forecast(start=first - 1, reindex=False)
    law = result.model.distribution
    quantile = law.ppf(0.025, result.params.to_numpy()[len(result.params) - law.num_params :])
    return -(moments.mean + moments.variance**0.5 * quantile).to_numpy()[:-1, 0]


@pytest.mark.parametrize(
    ("model", "errors", "mean"),
    [
        ("garch", "normal", "constant"),
        ("gjr", "skewt", "ar1"),
        ("gjr", "t", "zero"),
        ("egarch", "t", "ar1"),
        ("egarch", "skewt", "constant"),
    ],
)
def test_the_filter_is_archs(model, errors, mean):
    ours = forecast.garch(RETURNS, model, errors, window=1000, refit_every=None, mean=mean)
    unit, lags = RETURNS[:1000].std(ddof=0), int(mean == "ar1")
    theirs = arch.arch_model(
        RETURNS / unit, mean=mean.rstrip("1"), lags=lags, dist=errors, **VOLATILITY[model]
    ).fit(last_obs=1000, disp="off")
    assert ours.var.index.equals(RETURNS.index[1000:])
    np.testing.assert_allclose(ours.var, unit * archs_own_var(theirs, 1000), rtol=1e-4)


@pytest.mark.parametrize("model", VOLATILITY)
def test_many_series_filter_as_one_does(model):
    fitted = Specification(model, "normal", "ar1").fit(RETURNS.to_numpy()).garch
    series = RETURNS.to_numpy()[:600].reshape(3, 200)
    np.testing.assert_allclose(np.array(fitted.filter(series))[:, 1], fitted.filter(series[1]))


@pytest.mark.parametrize("model", VOLATILITY)
def test_no_look_ahead(model):
    options = {"window": 1000, "refit_every": 100, "mean": "ar1"}
    before = forecast.garch(RETURNS, model, **options).es
    for day in (1000, 1100, 1157):
        changed = RETURNS.copy()
        changed.iloc[day:] = -2 * changed.iloc[day:] - 0.001
        after, known = forecast.garch(changed, model, **options).es, day - 999
        pd.testing.assert_series_equal(after[:known], before[:known], check_exact=True)
        assert after.iloc[known] != before.iloc[known]


def test_each_refit_uses_its_own_window_in_any_units():
    rolled = forecast.garch(RETURNS, "gjr", "t", window=1000, refit_every=200)
    once = forecast.garch(1e9 * RETURNS[200:], "gjr", "t", window=1000, refit_every=None)
    np.testing.assert_allclose(1e9 * rolled.es[200:], once.es, rtol=1e-4)
    assert rolled.backtest(seed=0).runtests().notna().all(axis=None)


def test_a_failed_fit_is_reported_and_the_last_goes_on(monkeypatch):
    fit, calls = Specification.fit, iter([False, True, False])
    monkeypatch.setattr("esbt.core.estimators.ascent._ROUNDS", 0)  # leaves every fit to arch
    monkeypatch.setattr(Specification, "fit", lambda *given: fit(*given) if next(calls) else None)
    dates = f"{RETURNS.index[1000]:%F}, {RETURNS.index[1200]:%F}"
    with pytest.warns(BacktestWarning, match=f"converge.* {dates} .2 "):
        found = forecast.garch(RETURNS, window=1000, refit_every=100)
    monkeypatch.undo()
    assert found.var[:100].isna().all()
    np.testing.assert_allclose(found.var[100:], forecast.garch(RETURNS[100:], refit_every=None).var)


def test_archs_flag_counts_as_a_failure(monkeypatch):
    fit = arch.univariate.base.ARCHModel.fit
    monkeypatch.setattr(
        arch.univariate.base.ARCHModel,
        "fit",
        lambda model, **options: fit(model, options={"maxiter": 1}, **options),
    )
    with pytest.raises(InputError, match=r"GARCH.* converge"):
        forecast.garch(RETURNS, refit_every=None)


@pytest.mark.parametrize("errors", ["normal", "t", "skewt", "ged"])
@pytest.mark.parametrize("factor", [1, 100])
def test_from_arch(errors, factor):
    model = arch.arch_model(factor * RETURNS, mean="AR", lags=2, p=2, dist=errors, rescale=True)
    result = model.fit(last_obs=1000, disp="off")
    found = forecast.from_arch(result)
    pd.testing.assert_series_equal(found.returns, factor * RETURNS[1000:], check_names=False)
    np.testing.assert_allclose(found.var, archs_own_var(result, 1000) / result.scale, rtol=1e-7)


def test_a_window_with_less_than_a_day_in_the_tail():
    with pytest.warns(BacktestWarning, match="window.* 500 .* 1000 "):
        forecast.garch(RETURNS, window=500, refit_every=None, var_level=0.999)


def test_arch_in_mean_is_right_or_refused():
    percent, volatility = 100 * RETURNS, arch.univariate.GARCH()
    model = arch.univariate.ARCHInMean(percent, lags=1, volatility=volatility)
    constant, lag, kappa, omega, alpha, beta = parameters = -0.1, 0.02, 0.2, 0.02, 0.05, 0.93
    result = model.fix(np.array(parameters))
    if int(arch.__version__.split(".")[0]) < 9:
        with pytest.raises(InputError, match=r"ARCHInMean .* arch 9"):
            forecast.from_arch(result)
        return
    variance, expected = 1.0, []
    for yesterday, today in itertools.pairwise(percent):
        mean = constant + lag * yesterday + kappa * variance**0.5
        expected.append(1.959963984540054 * variance**0.5 - mean)
        variance = omega + alpha * (today - mean) ** 2 + beta * variance
    # By day 500 the first variance is forgotten.
    np.testing.assert_allclose(forecast.from_arch(result).var[500:], expected[500:], rtol=1e-9)


def test_residuals_that_do_not_give_archs_likelihood_are_refused(monkeypatch):
    result = arch.arch_model(100 * RETURNS).fix(np.array([0.0, 0.02, 0.05, 0.93]))
    monkeypatch.setattr(type(result), "resid", 100 * RETURNS.to_numpy() + 0.1)
    with pytest.raises(InputError, match="likelihood"):
        forecast.from_arch(result)


def test_from_arch_warns_of_look_ahead():
    model = arch.arch_model(100 * RETURNS.to_numpy(), mean="AR", lags=1)
    result = model.fit(disp="off")
    with pytest.warns(BacktestWarning, match="last_obs="):
        assert forecast.from_arch(result).var.index[0] == 2
    assert len(forecast.from_arch(model.fix(result.params), start=1001).var) == len(RETURNS) - 1000


def test_from_arch_refuses():
    backwards = arch.arch_model(100 * RETURNS[::-1])
    with pytest.raises(InputError, match=r"result.* fit\(\)"):
        forecast.from_arch(backwards)
    with pytest.raises(InputError, match="oldest first"):
        forecast.from_arch(backwards.fit(disp="off"))
