"""How wrong a forecast is: the factor by which it falls short, with bounds."""

import enum
import functools
import math
import statistics
from collections.abc import Sequence

import attrs
import numpy as np

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.days import JudgedDays
from esbt.backtests.diagnosis.questions import Examination, SubSeriesExamination
from esbt.backtests.tables import Row
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.diagnosis import shortfall_ratio_blocks
from esbt.core.simulation.pvalues import LowerTail
from esbt.core.statistics.multipliers import es_multiplier, tail_mean, var_multiplier
from esbt.distributions import StudentT
from esbt.notices import warn
from esbt.utils.arrays import Floats

_HEAVY_TAIL_SCENARIOS = 2**14  # drawn once for all backtests of one length and level
_MODEL_SCENARIOS = 2**12
_HEAVIEST_DF = 3


class BoundMethod(enum.StrEnum):
    """What a bound assumes."""

    RANKS = "ranks"  # of VaR: independent failures
    MODEL = "model"  # of ES: the model's shape is right
    HEAVY_TAIL = "heavy-tail"  # of ES: tails are no heavier than t(3)
    TURBULENT = "turbulent"  # as ranks, on the turbulent fifth of the days; only for materiality


_WHY_MISSING = {
    BoundMethod.RANKS: "too few days with a positive VaR have a loss",
    BoundMethod.MODEL: "that needs a loss, and a positive VaR on every day",
    BoundMethod.HEAVY_TAIL: "that needs days enough to expect a failure, and losses on the worst",
}


@attrs.frozen
class Bound:
    """A multiplier and its one-sided bounds. All three are NaN where the data gives none."""

    method: BoundMethod
    observations: int
    multiplier: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    @property
    def measure(self) -> str:
        """What it is a multiplier of."""
        return "VaR" if self.method in (BoundMethod.RANKS, BoundMethod.TURBULENT) else "ES"

    @property
    def exists(self) -> bool:
        """Whether the data gave one."""
        return not math.isnan(self.multiplier)

    def row(self, test_level: float) -> Row:
        """The row of `bounds`, without the IDs."""
        return {
            "Measure": self.measure,
            "Method": str(self.method),
            "Multiplier": self.multiplier,
            "Lower": self.lower,
            "Upper": self.upper,
            "Observations": self.observations,
            "TestLevel": test_level,
        }


def bounds_of(examined: Examination, test_level: float) -> list[Bound]:
    """Each bound that a case allows. A warning says why one is missing.

    Under a horizon, a multiplier is estimated from all the days. Those overlap, so each of its
    bounds is the median of the sub-series' bounds.
    """
    case = examined.case
    found = [var_bound(case, test_level)]
    if case.days.has_es.any():
        if case.distribution is not None:
            found.append(_model_bound(examined, 1 - test_level))
        found.append(heavy_tail_bound(case, test_level))
    warn_of_missing(case, found)
    return found


def warn_of_missing(case: ColumnCase, bounds: Sequence[Bound]) -> None:
    """Say why the data gave no multiplier, for each of these that it did not."""
    for bound in bounds:
        if not bound.exists:
            reason = _WHY_MISSING[bound.method]
            warn(f"There is no {bound.method} multiplier for {case}: {reason}.", case)


def var_bound(case: ColumnCase, test_level: float) -> Bound:
    """The multiplier of the VaR, from the ranks of loss / VaR."""
    parts = [own.days.loss_over_var[own.days.var > 0] for own in case.sub_series]
    return _of_ranks(BoundMethod.RANKS, parts, case.days.tail, 1 - test_level)


def turbulent_bound(case: ColumnCase, test_level: float) -> Bound:
    """The multiplier of the VaR on the turbulent fifth of the days."""
    parts = [own.days.loss_over_var[own.days.turbulent] for own in case.sub_series]
    return _of_ranks(BoundMethod.TURBULENT, parts, case.days.tail, 1 - test_level)


def heavy_tail_bound(case: ColumnCase, test_level: float) -> Bound:
    """The multiplier of the ES that needs no distribution. It serves an ES with no VaR too."""

    def scaled(days: JudgedDays) -> Floats:
        if isinstance(case, LoneShortfall):
            return days.returns / days.var
        return (days.returns / days.es)[days.has_es]

    tail = case.days.tail
    parts = [of_heavy_tail(scaled(own.days), tail, 1 - test_level) for own in case.sub_series]
    if len(parts) == 1:
        return parts[0]
    whole = scaled(case.days)
    return _across(parts, len(whole), _realised_shortfall(whole, tail))


def of_heavy_tail(scaled: Floats, tail: float, size: float) -> Bound:
    """The bound that needs no distribution, from each day's return over its ES."""
    realised = _realised_shortfall(scaled, tail)
    if math.isnan(realised):
        return Bound(BoundMethod.HEAVY_TAIL, len(scaled))
    low, high = _heavy_tail_extremes(len(scaled), tail, size)
    upper = realised / low if low > 0 else math.inf
    return Bound(BoundMethod.HEAVY_TAIL, len(scaled), realised, realised / high, upper)


@functools.lru_cache(maxsize=64)
def heavy_tail_ratios(num_days: int, tail: float) -> Floats:
    """The sample ES over the true one, for independent days of t(3). The seed is fixed."""
    law = StudentT(_HEAVIEST_DF)._law(np.ones(num_days, bool))
    blocks = shortfall_ratio_blocks(np.random.default_rng(0), law, tail)
    return ScenarioStream(blocks).first(_HEAVY_TAIL_SCENARIOS)


@functools.lru_cache
def _heavy_tail_extremes(num_days: int, tail: float, size: float) -> tuple[float, float]:
    return _extremes(heavy_tail_ratios(num_days, tail), size)


def _realised_shortfall(scaled: Floats, tail: float) -> float:
    """The mean of the N p largest losses; NaN if N p is below 1, or if they are no losses."""
    expected = len(scaled) * tail
    realised = float(tail_mean(np.sort(scaled), expected)) if expected >= 1 - 1e-9 else 0.0
    return realised if realised > 0 else math.nan


def _of_ranks(method: BoundMethod, parts: list[Floats], tail: float, size: float) -> Bound:
    """A multiplier of VaR, from the loss over VaR of some days of each sub-series."""

    def bound(losses: Floats) -> Bound:
        if len(losses) and (figures := var_multiplier(losses, tail, size))[0] > 0:
            return Bound(method, len(losses), *figures)
        return Bound(method, len(losses))

    whole = bound(np.concatenate(parts))
    if len(parts) == 1:
        return whole
    return _across([bound(losses) for losses in parts], whole.observations, whole.multiplier)


def _model_bound(examined: Examination, size: float) -> Bound:
    """The multiplier of VaR and ES together, if the distribution's shape is right."""

    def bound(own: SubSeriesExamination) -> Bound:
        days = own.case.days
        if math.isnan(estimate := _factor_at(days, 0)):
            return Bound(BoundMethod.MODEL, int(days.has_es.sum()))
        targets = _extremes(own.simulated_sizes(_MODEL_SCENARIOS), size)
        limits = (_factor_at(days, target) for target in targets)
        return Bound(BoundMethod.MODEL, int(days.has_es.sum()), estimate, *limits)

    parts, days = [bound(own) for own in examined.series], examined.case.days
    if len(parts) == 1:
        return parts[0]
    return _across(parts, int(days.has_es.sum()), _factor_at(days, 0))


def _factor_at(days: JudgedDays, target: float) -> float:
    """The factor at which the relative minimally biased statistic is ``target``, or NaN."""
    has_es = days.has_es
    returns, var, es = days.returns[has_es], days.var[has_es], days.es[has_es]
    if (var <= 0).any() or (returns >= 0).all():
        return math.nan
    return es_multiplier(returns, var, es, days.tail, target)


def _across(parts: list[Bound], observations: int, multiplier: float) -> Bound:
    """The multiplier of all the days, with the median bounds of the sub-series.

    A sub-series with no multiplier bounds nothing. The bounds are widened to hold the estimate.
    """
    if math.isnan(multiplier):
        return Bound(parts[0].method, observations)
    lower = statistics.median(own.lower if own.exists else 0.0 for own in parts)
    upper = statistics.median(own.upper if own.exists else math.inf for own in parts)
    limits = min(lower, multiplier), max(upper, multiplier)
    return Bound(parts[0].method, observations, multiplier, *limits)


def _extremes(simulated: Floats, size: float) -> tuple[float, float]:
    """The ceil(B size)-th smallest and largest of B values."""
    tail = LowerTail(math.nan, simulated)
    return tail.critical_value(size), -tail.mirrored().critical_value(size)
