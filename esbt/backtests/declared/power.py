"""The table that `power` returns: how often each test detects an understated ES."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from esbt.backtests.tables import Row, heading
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.engine import TESTS, ColumnModel, Engine
from esbt.core.simulation.power import (
    Alternative,
    Understatement,
    smallest_detectable,
)
from esbt.core.simulation.pvalues import TIE_TOLERANCE, LowerTail
from esbt.core.statistics.evidence import is_flat
from esbt.errors import InputError
from esbt.inputs.column import Column
from esbt.inputs.labels import first_of
from esbt.inputs.options import check_number
from esbt.notices import warn
from esbt.utils.arrays import Floats

_NULL_SCENARIOS = 100_000  # many, since an error in a critical value biases every power
_FREQUENCY = "frequency"
_IN_ORDER = (
    *(_FREQUENCY, "conditional", "unconditional", "quantile"),
    *("min_bias_absolute", "min_bias_relative"),
)


def check_share(value: object) -> float:
    """Check the fraction by which the ES is understated."""
    share = check_number("understated_by", value)
    if not 0 <= share < 1:
        raise InputError(
            f"understated_by is {share:g}, but it must be a fraction from 0 to below 1. For 20%, "
            "give 0.2."
        )
    return share


def power_rows(
    column: Column, model: ColumnModel, share: float, level: float, seed: int
) -> list[Row]:
    """Each test's power under each alternative. ``model`` must cover every day of its law."""
    limits, rows = _limits(column, model, level, seed), []
    flat = is_flat(column.var, column.es)
    if flat.any():
        warn(
            f"The ES of {column} equals its VaR {first_of(column.time, flat)}, so the alternative "
            "of a heavier tail does not exist, and its power is left empty.",
            column,
        )
    for alternative in Alternative:
        exists = alternative is Alternative.SCALE or not flat.any()
        power_of = _power_curves(Understatement(model, alternative, seed), limits)
        for test in _IN_ORDER:
            power = detectable = math.nan
            if exists:
                power = power_of(test, share)
            if exists and test != "conditional":  # whose power need not rise with the error
                detectable = smallest_detectable(functools.partial(power_of, test))
            rows.append(
                {"Test": heading(test), "Alternative": str(alternative), "UnderstatedBy": share}
                | {"Power": power, "Detectable": detectable, "TestLevel": level}
            )
    return rows


def _limits(column: Column, model: ColumnModel, level: float, seed: int) -> dict[str, float]:
    """Each test's lower critical value. The frequency test's statistic is minus the failures."""
    blocks = Engine(model.quantile_test.law, [model]).blocks(seed)
    limits = {}
    for test, null in zip(TESTS, ScenarioStream(blocks).first(_NULL_SCENARIOS)[:, 0], strict=True):
        scale = float(column.es.mean()) if test == "min_bias_absolute" else 1.0
        limits[test] = LowerTail(math.nan, null).critical_value(1 - level) - TIE_TOLERANCE * scale
    chances_of_more = special.bdtrc(np.arange(len(column) + 1), len(column), column.tail)
    return limits | {_FREQUENCY: -float(np.argmax(chances_of_more < 1 - level))}


def _power_curves(truth: Understatement, limits: dict[str, float]) -> Callable[[str, float], float]:
    """Power as a function of the test and the understatement. Simulations are cached."""
    of_failures = functools.cache(truth.failure_statistics)
    of_ranks = functools.cache(truth.quantile_statistics)

    def power_of(test: str, share: float) -> float:
        share = round(share, 12)
        statistics: Floats
        if test == "quantile":
            statistics = of_ranks(share)
        elif test == _FREQUENCY:
            statistics = -of_failures(share)[-1]
        else:
            statistics = of_failures(share)[TESTS.index(test)]
        return float(np.mean(statistics < limits[test]))

    return power_of
