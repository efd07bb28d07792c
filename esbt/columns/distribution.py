"""A desk's predictive distribution: from scenario vectors, from columns, or none."""

import attrs
import numpy as np
import pandas as pd

from esbt.columns.layout import Layout
from esbt.columns.roles import holds_losses
from esbt.distributions import Distribution, Empirical
from esbt.errors import InputError
from esbt.files.names import listed
from esbt.hints import option
from esbt.inputs.align import align
from esbt.inputs.daily import Daily
from esbt.notices import note, warn

_MATCH = 0.01  # how near a guessed distribution's VaR must come to the file's


def dated_like(frame: pd.DataFrame, vectors: pd.DataFrame | None) -> pd.DataFrame | None:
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


def distribution_of(
    frame: pd.DataFrame,
    vectors: pd.DataFrame | None,
    layout: Layout,
    var: dict[str, Daily],
) -> tuple[Distribution | None, list[str]]:
    """The distribution on the days of ``frame``, and the VaR columns that it is for."""
    sign = -1 if holds_losses(layout.returns, layout.request.losses) else 1
    meant = [pair.var for pair in layout.pairs if pair.source in (layout.modelled or [pair.source])]
    if vectors is not None:
        vectors = vectors.dropna(axis=1, how="all")  # another desk may have more scenarios
        kind = "gains" if sign > 0 else "losses"
        note(f"The distribution is {vectors.shape[1]} scenarios a day, as {kind}.")
        model = Empirical(vectors)
        if sign < 0:
            model = model._with(
                [attrs.evolve(own, values=-own.values) for own in model._parameters]
            )
        return _on_days(model, frame.index), meant
    if layout.model is None:
        unclear = [name for name in layout.parameter_columns if frame[name].notna().any()]
        cause = f", since the columns {listed(unclear)} do not make one" if unclear else ""
        note(
            f"There is no distribution{cause}. For the simulated ES tests, give "
            f"{option('distribution')}."
        )
        return None, []
    try:
        fitted = layout.model.build(frame, sign)
    except InputError as error:
        if not layout.model.is_guess:
            raise
        warn(f"The columns suggest a {layout.model}, but it is not used: {error}")
        return None, []
    if not layout.model.is_guess:
        note(f"The distribution is {layout.model}.")
        return fitted, meant
    columns = [p.var for p in layout.pairs if _matches(fitted.value_at_risk(p.level), var[p.var])]
    if not columns:
        note(
            f"The VaR is not that of a {layout.model}, so no distribution is used. For the "
            f"simulated ES tests, give {option('distribution')}."
        )
        return None, []
    others = [name for name in var if name not in columns]
    note(
        f"The distribution is {layout.model}, since it gives the VaR of {columns}."
        + (f" It does not give that of {others}, which go without." if others else "")
    )
    return fitted, columns


def _on_days(model: Distribution, days: pd.Index) -> Distribution:
    """Scenario vectors paired with a desk's days by date. A day that has none is missing."""
    rows = Daily("returns", np.zeros(len(days)), days)
    rows, *parameters = align([rows, *model._parameters], trim=False)
    aligned = model._with(parameters)
    return aligned if len(rows.time) == len(days) else aligned._take(rows.time.get_indexer(days))


def _matches(own: pd.Series, given: Daily) -> bool:
    """Whether a distribution gives the file's VaR, on nearly all the days that have one."""
    values = given.values
    is_near = np.abs(np.asarray(own) - values) <= _MATCH * np.abs(values)
    return bool(is_near.sum() >= 0.95 * np.sum(~np.isnan(values)))
