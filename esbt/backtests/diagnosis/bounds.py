"""How wrong a forecast is: the factor by which it falls short, with bounds."""

import enum
import functools
import math

import attrs
import numpy as np

from esbt.backtests.diagnosis.questions import Examination, SubSeriesExamination
from esbt.backtests.tables import Row
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.diagnosis import shortfall_ratio_blocks
from esbt.core.simulation.pvalues import LowerTail
from esbt.core.statistics.multipliers import es_multiplier, tail_mean, var_multiplier
from esbt.distributions import StudentT
from esbt.notices import warn
from esbt.utils.arrays import Floats

_SCENARIOS, _OF_MODEL = 2**14, 2**12  # the first are drawn once for all backtests of a length
_HEAVIEST_DF = 3


class BoundMethod(enum.StrEnum):
    """What a bound assumes."""

    RANKS = "ranks"  # of VaR: independent failures
    MODEL = "model"  # of ES: the model's shape is right
    HEAVY_TAIL = "heavy-tail"  # of ES: tails are no heavier than t(3)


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
        return "VaR" if self.method is BoundMethod.RANKS else "ES"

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
    """Each bound that the first sub-series allows. A warning says why one is missing."""
    first = examined.series[0]
    case, days, size = first.case, first.case.days, 1 - test_level
    found = [_of_var(days.loss_over_var[days.var > 0], days.tail, size)]
    if days.has_es.any():
        if case.law is not None:
            found.append(_of_model(first, size))
        found.append(of_heavy_tail((days.returns / days.es)[days.has_es], days.tail, size))
    reasons = {
        BoundMethod.RANKS: "too few days with a positive VaR have a loss",
        BoundMethod.MODEL: "that needs a loss, and a positive VaR on every day",
        BoundMethod.HEAVY_TAIL: (
            "that needs days enough to expect a failure, and losses on the worst"
        ),
    }
    for bound in found:
        if not bound.exists:
            warn(
                f"There is no {bound.method} multiplier for {case}: {reasons[bound.method]}.", case
            )
    return found


def of_heavy_tail(scaled: Floats, tail: float, size: float) -> Bound:
    """The bound that needs no distribution, from each day's return over its ES."""
    expected = len(scaled) * tail
    realised = float(tail_mean(np.sort(scaled), expected)) if expected >= 1 - 1e-9 else 0.0
    if realised <= 0:
        return Bound(BoundMethod.HEAVY_TAIL, len(scaled))
    low, high = _heavy_tail_extremes(len(scaled), tail, size)
    upper = realised / low if low > 0 else math.inf
    return Bound(BoundMethod.HEAVY_TAIL, len(scaled), realised, realised / high, upper)


@functools.lru_cache(maxsize=64)
def heavy_tail_ratios(num_days: int, tail: float) -> Floats:
    """The sample ES over the true one, for independent days of t(3). The seed is fixed."""
    law = StudentT(_HEAVIEST_DF)._law(np.ones(num_days, bool))
    blocks = shortfall_ratio_blocks(np.random.default_rng(0), law, tail)
    return ScenarioStream(blocks).first(_SCENARIOS)


@functools.lru_cache
def _heavy_tail_extremes(num_days: int, tail: float, size: float) -> tuple[float, float]:
    return _extremes(heavy_tail_ratios(num_days, tail), size)


def _of_var(losses: Floats, tail: float, size: float) -> Bound:
    if len(losses):
        multiplier, lower, upper = var_multiplier(losses, tail, size)
        if multiplier > 0:
            return Bound(BoundMethod.RANKS, len(losses), multiplier, lower, upper)
    return Bound(BoundMethod.RANKS, len(losses))


def _of_model(examined: SubSeriesExamination, size: float) -> Bound:
    days = examined.case.days
    returns, var, es = (series[days.has_es] for series in (days.returns, days.var, days.es))
    if (var <= 0).any() or (returns >= 0).all():
        return Bound(BoundMethod.MODEL, len(returns))
    targets = 0.0, *_extremes(examined.simulated_sizes(_OF_MODEL), size)
    multipliers = (es_multiplier(returns, var, es, days.tail, target) for target in targets)
    return Bound(BoundMethod.MODEL, len(returns), *multipliers)


def _extremes(simulated: Floats, size: float) -> tuple[float, float]:
    """The ceil(B size)-th smallest and largest of B values."""
    tail = LowerTail(math.nan, simulated)
    return tail.critical_value(size), -tail.mirrored().critical_value(size)
