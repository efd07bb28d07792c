"""The table of p-values, adjusted for multiple testing, that `pvalues` returns."""

import math

import attrs
import numpy as np

from esbt.backtests.declared.sim_tests import MATLAB_TESTS
from esbt.backtests.results import Result
from esbt.backtests.tables import ACCEPT, Row, heading
from esbt.core.simulation.pvalues import holm_adjusted, min_p_adjusted
from esbt.utils.arrays import Floats


def p_value_rows(results: list[Result], level: float) -> list[Row]:
    """The rows of `pvalues`, by VaR column, from results that are ordered by test."""
    width, rows = len(results) // len(MATLAB_TESTS), []
    ordered = [result for index in range(width) for result in results[index::width]]
    for result, adjusted in zip(ordered, _adjusted(ordered).tolist(), strict=True):
        is_missing = math.isnan(result.p_value)
        rows.append(
            result.case.ids
            | {"Test": heading(str(result.spec.key)), "PValue": result.p_value}
            | dict(zip(("PValueLower", "PValueUpper"), result.interval, strict=True))
            | {"Settled": result.verdict == ACCEPT if is_missing else not result.is_open(level)}
            | {"AdjustedPValue": adjusted}
        )
    return rows


def _adjusted(results: list[Result]) -> Floats:
    """Westfall and Young's adjustment, or Holm's under a horizon, where there is no joint null."""
    tails = [
        attrs.evolve(r.null.tail, observed=math.nan) if math.isnan(r.p_value) else r.null.tail
        for r in results
        if r.null
    ]
    return min_p_adjusted(tails) if tails else holm_adjusted(np.array([r.p_value for r in results]))
