"""Every backtest that one desk's columns allow."""

from typing import Any

import numpy as np
import pandas as pd

from esbt.backtests.base import Backtest
from esbt.backtests.by_de import ESBacktestByDE
from esbt.backtests.by_sim import ESBacktestBySim
from esbt.backtests.es import ESBacktest
from esbt.backtests.es_test import ESTest
from esbt.backtests.var import VaRBacktest
from esbt.desks import roles
from esbt.desks.layout import Layout
from esbt.desks.settle import FIRST_SCENARIOS, settle
from esbt.desks.signs import as_gains, as_losses, in_order
from esbt.distributions import Distribution, Empirical
from esbt.errors import InputError
from esbt.files.options import option

_MATCH = 0.01  # how near a guessed distribution's VaR must come to the file's


def backtests_of(
    frame: pd.DataFrame,
    vectors: pd.DataFrame | None,
    layout: Layout,
    notes: list[str],
    *,
    name: str,
    seed: int,
    num_scenarios: int | None,
    test_level: float,
) -> list[Backtest]:
    """The backtests, simulated. With no ``num_scenarios``, each takes enough to settle."""
    layout, vectors = layout.for_desk(frame, notes), _dated_like(frame, vectors)
    request = layout.request
    frame = in_order(frame, f", or name the column of desks with {option('by')}")
    gains = as_gains(frame, layout.returns, notes, losses=request.losses, prices=request.prices)
    sign = -1 if roles.holds_losses(layout.returns, request.losses) else 1
    var = {pair.var: as_losses(frame, pair.var, gains, notes) for pair in layout.pairs}
    es = {pair.var: as_losses(frame, pair.es, None, notes) for pair in layout.pairs if pair.es}
    levels = {pair.var: pair.level for pair in layout.pairs}
    model, columns = _distribution(frame, vectors, layout, sign, var, notes)
    if model and not var:
        levels = {f"VaR {100 * level:g}%": level for level in request.level}
        var, columns = (
            {key: model.value_at_risk(level) for key, level in levels.items()},
            list(levels),
        )
    for key in columns:
        if model and key not in es:
            es[key] = model.expected_shortfall(levels[key])
            notes.append(f"The ES that goes with {key!r} is the distribution's own.")

    def options(keys: Any) -> dict[str, Any]:
        return {
            "portfolio_id": name,
            "var_id": list(keys),
            "var_level": [levels[key] for key in keys],
        }

    def side_by_side(series: dict[str, Any], keys: Any) -> pd.DataFrame:
        found = {key: series[key] for key in keys}
        return pd.DataFrame(
            found, gains.index if all(np.ndim(v) == 0 for v in found.values()) else None
        )

    first = num_scenarios or FIRST_SCENARIOS
    backtests: list[Backtest] = [VaRBacktest(gains, side_by_side(var, var), **options(var))]
    if es:
        backtests.append(
            ESBacktest(gains, side_by_side(var, es), side_by_side(es, es), **options(es))
        )
    for key in es:
        given = round(1 - levels[key], 15), gains, es[key], var[key], test_level
        backtests.append(ESTest(*given, True, first, portfolio_id=name, var_id=key, seed=seed))
    if model:
        drawn: dict[str, Any] = options(columns) | {"num_scenarios": first, "seed": seed}
        forecasts = side_by_side(var, columns), side_by_side(es, columns)
        backtests += [
            ESBacktestBySim(gains, *forecasts, model, **drawn),
            ESBacktestByDE(gains, model, **drawn),
        ]
    for backtest in backtests if num_scenarios is None else []:
        settle(backtest, seed, test_level)
    return backtests


def _dated_like(frame: pd.DataFrame, vectors: pd.DataFrame | None) -> pd.DataFrame | None:
    """Scenario vectors with no dates follow the rows as they came."""
    if vectors is None or (vectors.index.dtype.kind == "M" and frame.index.dtype.kind == "M"):
        return vectors
    if len(vectors) != len(frame) or (
        vectors.index.dtype.kind == "M" and not vectors.index.is_monotonic_increasing
    ):
        raise InputError(
            f"The scenario vectors have {len(vectors)} rows and the returns {len(frame)}, and they "
            "cannot be paired by date. Give both a column of dates."
        )
    return vectors.set_axis(frame.index)


def _distribution(
    frame: pd.DataFrame,
    vectors: pd.DataFrame | None,
    layout: Layout,
    sign: int,
    var: dict[str, pd.Series],
    notes: list[str],
) -> tuple[Distribution | None, list[str]]:
    """The distribution, and the VaR columns that it is for."""
    if vectors is not None:
        kind = "gains" if sign > 0 else "losses"
        notes.append(f"The distribution is {vectors.shape[1]} scenarios a day, as {kind}.")
        model = Empirical(vectors)
        return (model if sign > 0 else Empirical(-model.scenarios)), list(var)
    if layout.model is None:
        notes.append(
            f"There is no distribution. For the simulated ES tests, give {option('distribution')}."
        )
        return None, []
    try:
        fitted = layout.model.build(frame, sign)
    except InputError:
        if not layout.model.is_guess:
            raise
        return None, []
    columns = [
        pair.var
        for pair in layout.pairs
        if not layout.model.is_guess
        or np.mean(
            abs(fitted.value_at_risk(pair.level) - var[pair.var]) > _MATCH * abs(var[pair.var])
        )
        < 0.05
    ]
    if layout.model.is_guess and not columns:
        notes.append(
            f"The VaR is not that of a {layout.model}, so no distribution is used. For the "
            f"simulated ES tests, give {option('distribution')}."
        )
        return None, []
    reason = f", since it gives the VaR of {columns}" if layout.model.is_guess else ""
    notes.append(f"The distribution is {layout.model}{reason}.")
    return fitted, columns
