import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning, InputError
from esbt.backtests.case import LoneShortfall
from esbt.backtests.diagnosis.bounds import (
    Bound,
    BoundMethod,
    bounds_of,
    heavy_tail_bound,
    turbulent_bound,
)
from esbt.backtests.diagnosis.materiality import Materiality, Unproven, gravest, materiality_of
from esbt.backtests.diagnosis.questions import Examination
from esbt.notices import recording
from tests.r_outputs import case

NORMAL = esbt.Normal()
VAR, ES = NORMAL.value_at_risk(0.975), NORMAL.expected_shortfall(0.975)
FIGURES = ["Multiplier", "Lower", "Upper"]


def plain(returns, **options):
    return esbt.ESBacktest(returns, VAR, ES, var_level=0.975, **options)


SOUND = plain(NORMAL.sample(250, 0))._case(0)


def judged(var=(1, 0.9, 1.1), turbulent=(1, 0.8, 1.5), es=(1, 0.85, 1.15)):
    """The materiality of made-up bounds, at a tolerance of a quarter."""
    methods = BoundMethod.RANKS, BoundMethod.TURBULENT, BoundMethod.HEAVY_TAIL
    given = zip(methods, (var, turbulent, es), strict=True)
    return Materiality(
        SOUND, 0.25, 0.95, *(own and Bound(method, 250, *own) for method, own in given)
    )


@pytest.mark.parametrize(
    ("name", "level", "turbulent", "grade"),
    [("case_a", 0.975, 1.132594, "unproven"), ("case_b", 0.95, 1.639568, "material")],
)
def test_check_values(name, level, turbulent, grade):
    data, _ = case(name)
    backtest = esbt.ESBacktest(data["ret"], -data["var"], -data["es"], var_level=level)
    found = backtest.materiality()
    assert list(found)[3:] == [
        "Materiality",
        *FIGURES,
        "TurbulentMultiplier",
        "Tolerance",
        "TestLevel",
    ]
    assert list(found["Materiality"].cat.categories) == [
        "material",
        "unproven",
        "immaterial",
        "overstated",
    ]
    assert found["TurbulentMultiplier"].item() == pytest.approx(turbulent, abs=1e-6)
    assert found["Materiality"].item() == grade
    # In both cases the turbulent days have the greatest lower bound.
    days = backtest._case(0).days
    losses = np.sort(days.loss_over_var[days.turbulent])[::-1]
    high, low = stats.binom.ppf([0.95, 0.05], len(losses), 1 - level).astype(int)
    assert found[FIGURES].iloc[0].tolist() == pytest.approx(
        [turbulent, losses[high], losses[low - 1]]
    )


@pytest.mark.parametrize(
    ("bounds", "grade", "why", "lower"),
    [
        ({}, "immaterial", None, 0.9),
        ({"es": None}, "immaterial", None, 0.9),
        ({"var": (1.4, 1.26, math.inf)}, "material", None, 1.26),
        ({"es": (1.4, 1.26, 2)}, "material", None, 1.26),
        ({"turbulent": (1.4, 1.26, 2)}, "material", None, 1.26),
        ({"var": (1.4, 1.25, 2)}, "unproven", Unproven.MAY_BE_UNDERSTATED, 1.25),
        ({"es": (1, 0.95, 1.25)}, "unproven", Unproven.MAY_BE_UNDERSTATED, 0.95),
        ({"var": (1, 0.9, math.inf)}, "unproven", Unproven.TOO_FEW_DAYS, 0.9),
        ({"es": (math.nan,) * 3}, "unproven", Unproven.NO_MULTIPLIER, 0.9),
        ({"turbulent": (1.25, 0.8, 2)}, "unproven", Unproven.TURBULENT_DAYS, 0.9),
        ({"var": (0.9, 0.8, 1)}, "unproven", Unproven.MAY_BE_OVERSTATED, 0.85),
        ({"var": (0.7, 0.6, 0.79), "es": (0.7, 0.6, 0.79)}, "overstated", None, 0.8),
        (
            {"var": (0.7, 0.6, 0.79), "es": (0.7, 0.6, 0.8)},
            "unproven",
            Unproven.MAY_BE_OVERSTATED,
            0.8,
        ),
        ({"var": (0.7, 0.6, 0.79), "es": None, "turbulent": (2, 1.3, 3)}, "material", None, 1.3),
        ({"var": None, "turbulent": None}, "unproven", Unproven.NO_VAR, 0.85),
    ],
)
def test_each_grade_at_the_edge_of_its_rule(bounds, grade, why, lower):
    found = judged(**bounds)
    assert (found.grade, found.why_unproven, found.row()["Lower"]) == (grade, why, lower)


def test_a_model_takes_its_gravest_level_and_a_doubt_withholds_comfort():
    small, large = judged(), judged(es=(1.4, 1.3, 2))
    larger, unproven = judged(var=(1.5, 1.4, 2)), judged(es=(1, 0.5, 2))
    overstated = judged(var=(0.7, 0.6, 0.79), es=None)
    assert gravest([overstated, small, unproven, large, larger]) is larger
    assert gravest([overstated, small, unproven]) is unproven
    assert gravest([overstated, small]) is small
    assert [own.doubted().why_unproven for own in (small, overstated, large, unproven)] == [
        *[Unproven.DOUBT, Unproven.DOUBT, None, Unproven.MAY_BE_UNDERSTATED]
    ]


@pytest.mark.parametrize(
    ("days", "factor", "grade", "least", "most"),
    [
        (2500, 1, "immaterial", 30, 40),
        (2500, 1.2, "immaterial", 0, 3),
        (2500, 1.2, "material", 0, 8),
        (1000, 1.6, "material", 39, 40),
        (1000, 0.5, "overstated", 39, 40),
        (250, 1, "unproven", 36, 40),
    ],
)
def test_how_many_of_forty_samples_get_a_grade(days, factor, grade, least, most):
    cases = (plain(factor * NORMAL.sample(days, seed))._case(0) for seed in range(40))
    assert least <= sum(materiality_of(own, 0.2, 0.95).grade == grade for own in cases) <= most


def test_the_classes_and_a_report_agree_and_the_options_count():
    returns = 1.5 * NORMAL.sample(1000, 0)
    rich = esbt.ESBacktestBySim(returns, VAR, ES, NORMAL, var_level=0.975, seed=0)
    found = plain(returns).materiality()
    by_de = esbt.ESBacktestByDE(returns, NORMAL, var_level=0.975)
    for other in (rich, by_de, esbt.ESTest(0.025, returns, ES, VAR)):
        pd.testing.assert_frame_equal(other.materiality().iloc[:, 2:], found.iloc[:, 2:])
    own = rich._case(0)
    shared = Materiality.of(own, bounds_of(Examination(own, 0), 0.95), 0.2, 0.95)
    assert shared.row() == found.iloc[0].to_dict()
    assert [rich.materiality(t)["Materiality"].item() for t in (0.2, 1)] == [
        "material",
        "immaterial",
    ]
    assert rich.materiality(test_level=0.999)["Lower"].item() < found["Lower"].item()


def test_right_var_alone_says_nothing_of_losses_that_are_too_deep():
    returns = NORMAL.sample(2500, 0)
    returns[returns < -1.2 * VAR] *= 3
    alone = esbt.VaRBacktest(returns, VAR, var_level=0.975)
    assert alone.materiality()["Materiality"].item() == "immaterial"
    found = plain(returns).materiality().iloc[0]
    assert found["Materiality"] == "material"
    assert found[FIGURES].tolist() == plain(returns).bounds()[FIGURES].iloc[1].tolist()
    lone = LoneShortfall.of(esbt.VaRBacktest(returns, ES, var_level=0.975)._sample, 0, 0)
    row = Materiality.of(lone, [heavy_tail_bound(lone, 0.95)], 0.2, 0.95).row()
    assert (row["Materiality"], row["Lower"]) == ("material", found["Lower"])


def test_under_a_horizon_each_sub_series_has_its_own_turbulent_days():
    returns = np.convolve(NORMAL.sample(1802, 0), np.ones(3) / 3**0.5, "valid")
    cases = [plain(returns[i::3])._case(0) for i in range(3)]
    parts = [turbulent_bound(own, 0.95) for own in cases]
    losses = np.concatenate([own.days.loss_over_var[own.days.turbulent] for own in cases])
    backtest = plain(returns, horizon=3)
    assert backtest.materiality()["TurbulentMultiplier"].item() == np.sort(losses)[-10]
    assert turbulent_bound(backtest._case(0), 0.95).lower == np.median([own.lower for own in parts])


def test_bad_or_too_little_data_proves_nothing_and_a_warning_says_so():
    returns = NORMAL.sample(2500, 0)
    no_var = np.where(np.arange(2500) < 10, 0, VAR)
    with recording(hold=True):
        backtests = {
            Unproven.UNITS: plain(returns / 100),
            Unproven.TOO_FEW_DAYS: plain(returns[:30] / 3),
            Unproven.NO_MULTIPLIER: plain(np.abs(returns)),
            Unproven.FAILS_WITH_NO_VAR: esbt.VaRBacktest(returns, no_var, var_level=0.975),
        }
    for why, backtest in backtests.items():
        with pytest.warns(BacktestWarning):
            found = materiality_of(backtest._case(0), 0.2, 0.95)
        assert (found.grade, found.why_unproven) == ("unproven", why)
        has_none = why in (Unproven.UNITS, Unproven.NO_MULTIPLIER)
        assert math.isnan(found.row()["Multiplier"]) == has_none


@pytest.mark.parametrize("tolerance", [0, -0.2, 1.2, 20, "0.2", math.nan])
def test_a_tolerance_is_a_share(tolerance):
    with pytest.raises(InputError, match="tolerance"):
        plain(NORMAL.sample(250, 0)).materiality(tolerance)
