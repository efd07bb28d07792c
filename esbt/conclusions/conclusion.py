"""What a conclusion is."""

import enum
import math
from collections.abc import Iterable

import attrs

from esbt.backtests.diagnosis.questions import Cause
from esbt.conclusions.findings import Finding


class Outcome(enum.StrEnum):
    """The answer for a model. The members run from the worst to the best."""

    REJECTED = "rejected"
    UNTESTED = "untested"
    DOUBTFUL = "doubtful"
    NOT_REJECTED = "not rejected"

    @property
    def rank(self) -> int:
        """0 for the worst."""
        return list(Outcome).index(self)


class Ground(enum.Enum):
    """Why a model has its outcome."""

    UNITS = enum.auto()
    TOO_FEW_DAYS = enum.auto()
    SMALL_P = enum.auto()
    RULE_BROKEN = enum.auto()
    RED_LIGHT = enum.auto()
    FEW_BUT_DEEP = enum.auto()
    FAR_TOO_FEW = enum.auto()
    NEAR_P = enum.auto()
    EXTREME_LOSS = enum.auto()
    TOO_FEW = enum.auto()
    SPELLS = enum.auto()
    WARNING_LIGHT = enum.auto()
    DATA = enum.auto()


@attrs.frozen(eq=False, kw_only=True)
class Conclusion:
    """The outcome of one model, firm or desk. The first of ``grounds`` decided it."""

    portfolio: str
    model: str
    outcome: Outcome
    grounds: tuple[Ground, ...]
    p_value: float
    cause: Cause = attrs.Factory(Cause)
    findings: tuple[Finding, ...]

    @property
    def multiplier(self) -> float:
        """How far risk is understated, where that is measured."""
        return math.nan

    @property
    def concern(self) -> tuple[int, float, float]:
        """A key that sorts by outcome, and then by how far risk is understated."""
        multiplier = 0 if math.isnan(self.multiplier) else self.multiplier
        return self.outcome.rank, -multiplier, 1 if math.isnan(self.p_value) else self.p_value


def worst_outcome(outcomes: Iterable[str]) -> Outcome:
    """The outcome of several models together; untested if there is none."""
    return min(map(Outcome, outcomes), key=lambda found: found.rank, default=Outcome.UNTESTED)
