"""Models with a VaR alone, the model confidence set, and Murphy diagrams."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt import BacktestWarning, ESBacktest, InputError, VaRBacktest, compare
from esbt.core.simulation.confidence_set import confidence_set_p_values, eliminate, resampled_means
from esbt.core.statistics.murphy import es_curve, var_curve

FOLDER = Path(__file__).parents[1] / "reference"
KNOWN = json.loads((FOLDER / "systemic_ranking.json").read_text())
DATA = pd.read_csv(FOLDER / "ranking_case_a.csv", index_col=0, parse_dates=True)
NAMES = list(KNOWN["mean_fz0"])


def with_es(data=DATA):
    return {
        name: ESBacktest(data["ret"], data[f"{name}_var"], data[f"{name}_es"], var_level=0.975)
        for name in NAMES
    }


def var_only(data=DATA):
    return {name: VaRBacktest(data["ret"], data[f"{name}_var"], var_level=0.975) for name in NAMES}


def test_the_confidence_set_against_archs_figures():
    table = compare(with_es()).set_index("Model")
    assert table["MeanLoss"].to_dict() == pytest.approx(KNOWN["mean_fz0"], rel=1e-12)
    # Three standard errors of the difference, at p = 0.09 with 10,000 and 20,000 draws.
    assert table["MCSPValue"].to_dict() == pytest.approx(KNOWN["confidence_set"], abs=0.0105)
    assert list(table["InConfidenceSet"]) == [True, False, False, False]
    assert compare(with_es(), 0.99)["InConfidenceSet"].all()


def test_with_archs_own_draws_the_p_values_are_the_same():
    bootstrap = pytest.importorskip("arch.bootstrap")
    rng = np.random.default_rng(0)
    losses = rng.standard_t(4, (300, 8)) * rng.uniform(0.5, 2, 8) + np.linspace(0, 0.5, 8)
    theirs = bootstrap.MCS(losses, 0.1, 400, 10, "R", seed=1)
    theirs.compute()
    draws = bootstrap.StationaryBootstrap(10, losses, seed=1).bootstrap(400)
    errors = np.array([drawn.mean(axis=0) for (drawn,), _ in draws]) - losses.mean(axis=0)
    wanted = theirs.pvalues["Pvalue"].sort_index()
    assert wanted.nunique() > 4
    assert eliminate(losses.mean(axis=0), errors.T) == pytest.approx(wanted.to_numpy(), abs=1e-12)


def test_the_resamples_have_the_stationary_bootstraps_law():
    days = 60
    weights = days * resampled_means(np.eye(days), 20_000, 0)
    assert weights.sum(axis=0) == pytest.approx(days)
    assert weights.mean(axis=1) == pytest.approx(1, abs=0.04)
    # Politis and Romano's variance of the resampled mean, from the circular autocovariances.
    series = np.sin(np.arange(days) / 5)
    centred, lags = series - series.mean(), np.arange(1, days)
    covariances = np.array([centred @ np.roll(centred, lag) for lag in range(days)]) / days
    variance = covariances[0] + 2 * np.sum((1 - lags / days) * 0.9**lags * covariances[1:])
    assert np.var(series @ weights) / days == pytest.approx(variance, rel=0.04)


def test_size_and_power():
    rng = np.random.default_rng(0)
    samples = rng.standard_normal((300, 5, 500))
    equal = [confidence_set_p_values(own, seed, 200).min() for seed, own in enumerate(samples)]
    # The method drops too often: 15.7% in 2,000 such samples, and 18% by arch in these.
    assert np.mean(np.array(equal) <= 0.1) == pytest.approx(0.157, abs=3 * 0.021)
    samples[:, 0] += 0.3
    worse = [confidence_set_p_values(own, 0, 200)[0] for own in samples[:50]]
    assert np.mean(np.array(worse) <= 0.1) > 0.9


def test_a_copy_of_a_model_changes_nothing():
    models = with_es()
    plain = compare(models).set_index("Model")["MCSPValue"]
    nudged = with_es(DATA.assign(garch_var=DATA["garch_var"] * (1 + 1e-15)))["garch"]
    more = compare(models | {"garch 2": nudged, "fast 2": models["fast"]}).set_index("Model")
    assert more["MCSPValue"].to_dict() == {**plain, "garch 2": 1, "fast 2": plain["fast"]}


def test_a_constant_difference_is_beyond_chance():
    models = {str(var): VaRBacktest(np.tile([1, -1], 50), var, var_level=0.99) for var in (2, 3)}
    assert list(compare(models)["MCSPValue"]) == [1, 0]


@pytest.mark.parametrize("make", [with_es, var_only])
def test_units_order_and_a_repeated_seed_do_not_matter(make):
    columns = ["Model", "Rank", "PValue", "MCSPValue"]
    plain = compare(make(), seed=3)[columns]
    for models in (make(DATA * 1e9), make(DATA / 1e4), dict(reversed(make().items()))):
        pd.testing.assert_frame_equal(compare(models, seed=3)[columns], plain)
    assert not compare(make(), seed=4)["MCSPValue"].equals(plain["MCSPValue"])


def test_if_one_model_lacks_an_es_all_are_ranked_by_the_pinball_loss():
    table = compare(with_es() | {"step": var_only()["step"]})
    assert table.equals(compare(var_only()))
    for row in table.itertuples():
        loss, var = -DATA["ret"], DATA[f"{row.Model}_var"]
        assert row.MeanLoss == pytest.approx((((loss > var) - 0.025) * (loss - var)).mean())
        assert (row.MeanVaR, row.Score) == (pytest.approx(var.mean()), "pinball")
    assert table["MeanCharge"].isna().all()


def test_the_mean_charge_is_that_of_the_99_percent_var_on_the_shared_days():
    returns = esbt.datasets.sp500().pct_change()["2005":"2010"]
    models = {
        name: esbt.forecast.rolling(returns, "normal", window=window, var_level=[0.975, 0.99])
        for name, window in (("short", 100), ("long", 500))
    }
    shared = models["long"].returns
    for row in compare(models).itertuples():
        charges = esbt.capital.daily_charges(shared, models[row.Model].var[0.99][shared.index])
        assert row.MeanCharge == pytest.approx(charges["Charge"].mean())


def test_too_few_days_drop_no_model():
    with pytest.warns(BacktestWarning, match="50.* 30"):
        table = compare(with_es(DATA[:30]))
    assert table["MCSPValue"].isna().all()
    assert table["InConfidenceSet"].all()


def test_a_backtest_of_several_models_is_refused():
    both = VaRBacktest(DATA["ret"], DATA[["fast_var", "slow_var"]], var_level=0.975)
    with pytest.raises(InputError, match=r"'both'.*fast_var.*select"):
        compare({"both": both, "garch": var_only()["garch"]})


@pytest.mark.parametrize("name", NAMES)
def test_murphy_curves_against_the_authors_package(name):
    known, (returns, var, es) = KNOWN["murphy"], DATA[["ret", f"{name}_var", f"{name}_es"]].values.T
    thresholds = np.array(known["thresholds"])
    assert var_curve(-returns, var, 0.025, thresholds) == pytest.approx(known["var"][name])
    assert es_curve(-returns, var, es, 0.025, thresholds) == pytest.approx(known["es"][name])


def test_the_drawn_curves_integrate_to_the_differences_in_score():
    pytest.importorskip("matplotlib")
    lines = esbt.plot_murphy(var_only(), measure="var").lines
    areas = [np.diff(line.get_xdata()) @ line.get_ydata()[:-1] for line in lines]
    losses = compare(var_only())["MeanLoss"]
    assert areas == pytest.approx(list(losses - losses[0]), abs=1e-12)
    areas = []
    for line in esbt.plot_murphy(with_es()).lines:
        x, y = line.get_data()
        slopes = np.where(np.diff(x) > 1e-9, np.diff(y) / np.maximum(np.diff(x), 1e-9), 0)
        pieces = (y[:-1] - slopes * x[:-1]) * -np.diff(1 / x) + slopes * np.diff(np.log(x))
        areas.append(pieces.sum() + y[-1] / x[-1])  # weighted by 1 / threshold^2
    losses = compare(with_es())["MeanLoss"]
    assert areas == pytest.approx(list(losses - losses[0]), abs=1e-8)


def test_a_diagram_that_cannot_be_drawn():
    pytest.importorskip("matplotlib")
    with pytest.raises(InputError, match='measure="var"'):
        esbt.plot_murphy(var_only())
    with pytest.raises(InputError, match=r"0\.99.*0\.975"):
        esbt.plot_murphy(with_es(), var_level=0.99)
