import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import InputError, capital
from esbt.capital.study_day import Design
from esbt.core.simulation.dominance import block_starts
from esbt.forecast.arch_fit import Specification

RETURNS = esbt.datasets.sp500().pct_change()[:"2008-10-31"][-270:]
OPTIONS = {"window": 200, "num_series": 50, "seed": 3}


def study(returns=RETURNS, **options):
    return capital.dominance_study(returns, **OPTIONS | options)


def bootstrap_series(day, count=50, block=12):
    starts = block_starts(np.random.default_rng([3, 0, day]), count, 200, block)
    days = (starts[..., np.newaxis] + np.arange(block)).reshape(count, -1)[:, :200] % 200
    return RETURNS.to_numpy()[day + days]


def test_it_is_the_public_parts_put_together():
    laws = [esbt.Empirical(bootstrap_series(day)) for day in range(70)]
    var = capital.daily_charges(RETURNS[200:], [law.value_at_risk(0.99) for law in laws])["Charge"]
    es = capital.daily_charges(RETURNS[200:], [law.expected_shortfall(0.975) for law in laws])[
        "Charge"
    ]
    found = study()
    np.testing.assert_allclose(found.charges, np.column_stack([es.mean(axis=1), var.mean(axis=1)]))
    rows = found.daily.query("Method == 'subsampling'").tail(3)
    es, var = es.to_numpy()[-1], var.to_numpy()[-1]
    for row, pair in zip(rows.itertuples(), [(es, var), (es, var), (-var, -es)], strict=True):
        test = esbt.DominanceTest(*pair, order=row.Order, method="subsampling", subsample_size=25)
        assert (row.TestStatistic, row.PValue) == pytest.approx((test.statistic, test.p_value))
    rates = found.rejection_rates
    assert rates["Days"].tolist() == [10] * 9
    assert rates["RejectionRate"].mean() == pytest.approx(np.mean(found.daily["PValue"] <= 0.05))
    assert (study(count_against="var").charges["ES"] != found.charges["ES"]).any()


def test_a_refitted_series_gets_its_own_garch_forecast():
    found = Design("gjr", "t", 200, 2, 12, "series", 3).forecast((0, RETURNS.to_numpy()[:200]))
    for index, series in enumerate(bootstrap_series(0, 2)):
        own = esbt.forecast.garch(
            [*series, 0], "gjr", "t", window=200, mean="ar1", var_level=[0.99, 0.975]
        )
        assert found[:, index] == pytest.approx([own.var.iloc[0, 0], own.es.iloc[0, 1], 0])


def test_series_fitted_together_get_archs_forecasts(monkeypatch):
    pytest.importorskip("arch")
    window, calls, fit = esbt.datasets.sp500().pct_change()["2006":"2009"], [], Specification.fit
    monkeypatch.setattr(Specification, "fit", lambda *given: calls.append(1) or fit(*given))
    design, task = Design("garch", "t", len(window), 5, 12, "series", 3), (0, window.to_numpy())
    together = design.forecast(task)
    assert len(calls) == 1
    monkeypatch.setattr("esbt.forecast.many_fits._FEW", 5)
    np.testing.assert_allclose(together, design.forecast(task), rtol=2e-3)
    assert len(calls) == 7


def test_a_garch_study_charges_what_archs_filter_forecasts():
    arch = pytest.importorskip("arch")
    percent, tails = 100 * RETURNS[:261], np.array([0.01, 0.025])
    multiples = -stats.norm.ppf(tails[0]), stats.norm.pdf(stats.norm.ppf(tails[1])) / tails[1]
    options = {"num_series": 4, "block_size": 2, "subsample_size": 2}
    var, es = np.empty((2, 61, 4))
    for day in range(61):
        window = percent.to_numpy()[day : day + 200]
        fitted = arch.arch_model(window, mean="AR", lags=1).fit(disp="off")
        for index, series in enumerate(100 * bootstrap_series(day, 4, 2)):
            ahead = arch.arch_model(series, mean="AR", lags=1).fix(fitted.params).forecast()
            mean, std = ahead.mean.iloc[-1, 0], ahead.variance.iloc[-1, 0] ** 0.5
            var[day, index], es[day, index] = (multiple * std - mean for multiple in multiples)
    expected = [capital.daily_charges(percent[200:], risk)["Charge"] for risk in (es, var)]
    found = study(percent, model="garch", **options).charges
    assert found.iloc[0].tolist() == pytest.approx([x.mean(axis=None) for x in expected], rel=1e-3)


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_workers_change_nothing(pool):
    with pool(2) as executor:
        pd.testing.assert_frame_equal(
            study(executor=executor).daily, study().daily, check_exact=True
        )


def die_on_day_30(folder):
    forecast = Design.forecast
    Design.forecast = lambda self, task: os._exit(9) if task[0] == 30 else forecast(self, task)
    study(checkpoint=folder)


def test_a_killed_study_resumes(tmp_path, monkeypatch):
    killed = multiprocessing.Process(target=die_on_day_30, args=[tmp_path])
    killed.start()
    killed.join()
    assert (killed.exitcode, len(list(tmp_path.glob("day-*")))) == (9, 30)
    (tmp_path / "day-000007.npy").write_bytes(b"damaged")
    whole, forecast, done = study(), Design.forecast, []
    monkeypatch.setattr(Design, "forecast", lambda self, t: done.append(t[0]) or forecast(self, t))
    resumed = study(checkpoint=tmp_path, seed=None)
    assert done == [7, *range(30, 70)]
    pd.testing.assert_frame_equal(resumed.daily, whole.daily, check_exact=True)


def test_other_checkpoints_are_refused(tmp_path):
    study(checkpoint=tmp_path)
    for options, message in [
        ({"returns": 2 * RETURNS}, "other returns"),
        ({"num_series": 60}, r"num_series=50\D*60"),
        ({"seed": 4}, r"seed=3\D*4"),
    ]:
        with pytest.raises(InputError, match=message):
            study(checkpoint=tmp_path, **options)
    for text, message in [(json.dumps({"format_version": 3}), "format 3"), ("[", "damaged")]:
        (tmp_path / "study.json").write_text(text)
        with pytest.raises(InputError, match=message):
            study(checkpoint=tmp_path)
    (tmp_path / "study.json").unlink()
    with pytest.raises(InputError, match=r"study\.json"):
        study(checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 210}, "61 more"),
        ({"num_series": 20}, r"num_series\W+20"),
        ({"errors": "t"}, "errors.* GARCH"),
        ({"executor": 4}, "ProcessPoolExecutor"),
        ({"num_series": 10**9}, "limit"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        study(**options)
