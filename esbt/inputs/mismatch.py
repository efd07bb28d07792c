"""Whether the VaR and ES that were reported are the distribution's own."""

import attrs
import numpy as np

from esbt.core.laws.base import Law
from esbt.hints import by_door, option
from esbt.inputs.column import Column
from esbt.inputs.labels import first_of
from esbt.notices import Kind, Notice
from esbt.utils.arrays import Flags, Floats

_FAR_ON_ONE_DAY, _FAR_ON_MOST_DAYS = 0.10, 0.02


@attrs.frozen(eq=False)
class Mismatch:
    """The days of a column on which a measure, "VaR" or "ES", is not the distribution's."""

    measure: str
    days: Flags
    notice: Notice


def find_mismatch(column: Column, law: Law) -> Mismatch | None:
    """Compare a column with ``law``, which has the same days."""
    # Scenario vectors have many quantile conventions, all within a step or two of each other.
    slack = 1.5 * law.resolution
    tails = np.clip([column.tail + slack, column.tail, column.tail - slack], 1e-12, 1 - 1e-12)
    own_var, own_es = law.value_at_risk(tails), law.expected_shortfall(tails)
    size = np.maximum(np.abs(own_var[1]), np.abs(own_es[1]))
    if (far := _far(column.var, own_var, size)).any():
        implied = 1 - np.mean(law.probability_below(-column.var))
        advice = (
            f"Under the distribution, the VaR supplied has a level of {implied:.4g}. Check "
            f"{option('level')} and the parameters: a t's scale is 1 by default, and is not its "
            "standard deviation (for that, use "
            f"{by_door(command='--std', python='StudentT.from_std')})."
        )
        return _mismatch("VaR", column, far, column.var, own_var[1], advice)
    if (far := _far(column.es, own_es, size)).any():
        advice = (
            "The five simulated tests judge the distribution, so their accept says nothing of this "
            f"ES, which {by_door(command='the diagnosis', python='diagnose()')} tests. Check the "
            "ES and its level."
        )
        return _mismatch("ES", column, far, column.es, own_es[1], advice)
    return None


def _far(given: Floats, own: Floats, size: Floats) -> Flags:
    lowest, _, highest = own
    gap = np.maximum(lowest - given, given - highest)
    mostly = np.mean(gap > _FAR_ON_MOST_DAYS * size) > 0.5
    return np.asarray(gap > (_FAR_ON_MOST_DAYS if mostly else _FAR_ON_ONE_DAY) * size)


def _mismatch(
    measure: str, column: Column, far: Flags, given: Floats, own: Floats, advice: str
) -> Mismatch:
    text = (
        f"{measure.lower()} is far from the distribution's own {measure} for {column} "
        f"{first_of(column.time, far)} ({given[far][0]:.5g} against {own[far][0]:.5g}). {advice}"
    )
    return Mismatch(measure, far, Notice(text, Kind.MISMATCH, str(column)))
