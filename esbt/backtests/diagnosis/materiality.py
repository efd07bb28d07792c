"""Whether a forecast's error matters: the bounds of its multipliers against a tolerance."""

import enum
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Self

import attrs

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.diagnosis.bounds import (
    Bound,
    BoundMethod,
    heavy_tail_bound,
    turbulent_bound,
    var_bound,
    warn_of_missing,
)
from esbt.backtests.results import TOLERANCE
from esbt.backtests.tables import Row, Verdict
from esbt.errors import InputError
from esbt.inputs.options import check_number
from esbt.notices import warn


class Grade(Verdict):
    """What the data shows of an error's size. A model takes the first that any level has."""

    categories = ("material", "unproven", "immaterial", "overstated")


MATERIAL, UNPROVEN, IMMATERIAL, OVERSTATED = map(Grade, Grade.categories)


class Unproven(enum.Enum):
    """Why an error is shown to be neither beyond the tolerance nor within it."""

    UNITS = enum.auto()  # the numbers seem to be in different units
    TOO_FEW_DAYS = enum.auto()  # no failure is expected, or no multiplier has an upper bound
    NO_MULTIPLIER = enum.auto()  # even the worst days have no loss
    MAY_BE_UNDERSTATED = enum.auto()  # an upper bound is beyond the tolerance
    FAILS_WITH_NO_VAR = enum.auto()  # a VaR of 0 or less failed, which no multiplier would mend
    NO_VAR = enum.auto()  # an ES with no VaR of its level cannot be shown to be immaterial
    TURBULENT_DAYS = enum.auto()  # the estimate on the turbulent fifth is beyond the tolerance
    MAY_BE_OVERSTATED = enum.auto()  # the VaR's lower bound is below the tolerance
    DOUBT = enum.auto()  # the bounds show a small error, but see `Materiality.doubted`


@attrs.frozen(eq=False, slots=False)
class Materiality:
    """The size of one level's error, judged by bounds that need no distribution."""

    case: ColumnCase
    tolerance: float
    test_level: float
    var: Bound | None  # None, as `turbulent` is, for an ES with no VaR
    turbulent: Bound | None
    es: Bound | None  # the heavy-tail bound; None with VaR alone
    is_doubted: bool = False

    @classmethod
    def of(
        cls, case: ColumnCase, bounds: Sequence[Bound], tolerance: float, test_level: float
    ) -> Self:
        """From the bounds that a case already has, at the same test level. It issues no warning."""
        known = {bound.method: bound for bound in bounds}
        var, es = known.get(BoundMethod.RANKS), known.get(BoundMethod.HEAVY_TAIL)
        turbulent = None if isinstance(case, LoneShortfall) else turbulent_bound(case, test_level)
        return cls(case, tolerance, test_level, var, turbulent, es)

    @functools.cached_property
    def lead(self) -> Bound | None:
        """The multiplier with the greatest lower bound, which is the one to quote."""
        if self.case.unit_doubts:
            return None
        found = [own for own in (self.var, self.turbulent, self.es) if own and own.exists]
        return max(found, key=lambda own: own.lower, default=None)

    @property
    def greatest_upper(self) -> float:
        """The greater of the VaR's and the ES's upper bounds; infinite if either has none."""
        return max(own.upper if own.exists else math.inf for own in (self.var, self.es) if own)

    @property
    def grade(self) -> Grade:
        """Material, unproven, immaterial or overstated."""
        return self._judged[0]

    @property
    def why_unproven(self) -> Unproven | None:
        """What stands in the way of another grade; None unless the grade is unproven."""
        return self._judged[1]

    def doubted(self) -> Self:
        """With immaterial and overstated turned into unproven.

        This is for faulty data or recent trouble, where a small average error is no comfort.
        """
        return attrs.evolve(self, is_doubted=True)

    def row(self) -> Row:
        """The row of `materiality`."""
        lead = self.lead or Bound(BoundMethod.RANKS, 0)
        turbulent = self.turbulent.multiplier if self.turbulent and lead.exists else math.nan
        return (
            self.case.ids
            | {"Materiality": self.grade, "Multiplier": lead.multiplier}
            | {"Lower": lead.lower, "Upper": lead.upper, "TurbulentMultiplier": turbulent}
            | {"Tolerance": self.tolerance, "TestLevel": self.test_level}
        )

    @functools.cached_property
    def _judged(self) -> tuple[Grade, Unproven | None]:
        limit, lead, days = 1 + self.tolerance, self.lead, self.case.days
        if lead and lead.lower > limit:
            return MATERIAL, None
        upper = self.greatest_upper
        is_overstated = upper < 1 / limit
        has_multipliers = all(own.exists for own in (self.var, self.es) if own)
        obstacles = {
            Unproven.UNITS: bool(self.case.unit_doubts),
            Unproven.NO_MULTIPLIER: days.expects_a_failure and not has_multipliers,
            Unproven.TOO_FEW_DAYS: math.isinf(upper),
            Unproven.MAY_BE_UNDERSTATED: upper >= limit,
            Unproven.FAILS_WITH_NO_VAR: bool(days.failed[days.var <= 0].any()),
        }
        if not is_overstated:
            var, turbulent = self.var, self.turbulent
            obstacles |= {
                Unproven.NO_VAR: var is None,
                Unproven.TURBULENT_DAYS: turbulent is not None and turbulent.multiplier >= limit,
                Unproven.MAY_BE_OVERSTATED: var is not None and var.lower <= 1 / limit,
            }
        obstacles[Unproven.DOUBT] = self.is_doubted
        if reason := next((reason for reason, holds in obstacles.items() if holds), None):
            return UNPROVEN, reason
        return OVERSTATED if is_overstated else IMMATERIAL, None


def materiality_of(case: ColumnCase, tolerance: float, test_level: float) -> Materiality:
    """The materiality of a case that has no bounds yet. A warning says what the data lacks."""
    bounds = [var_bound(case, test_level)]
    if case.days.has_es.any():
        bounds.append(heavy_tail_bound(case, test_level))
    found = Materiality.of(case, bounds, tolerance, test_level)
    reasons: dict[Unproven | None, str] = {
        Unproven.UNITS: "its numbers seem to be in different units",
        Unproven.FAILS_WITH_NO_VAR: "it fails on days whose VaR is not positive",
    }
    if not case.days.expects_a_failure:
        reasons[Unproven.TOO_FEW_DAYS] = f"{len(case.days)} days are too few to expect a failure"
    if reason := reasons.get(found.why_unproven):
        warn(f"The materiality of {case} is unproven: {reason}.", case)
    else:
        warn_of_missing(case, bounds)
    return found


def gravest(levels: Iterable[Materiality]) -> Materiality:
    """The level that speaks for a model: the first by grade, then by the greatest multiplier."""
    return min(
        levels,
        key=lambda own: (
            Grade.categories.index(own.grade),
            -own.lead.multiplier if own.lead else 0,
        ),
    )


def check_tolerance(name: str, value: object) -> float:
    """The share by which a forecast may be off. 20 or 1.2, meant as 20%, would excuse anything."""
    tolerance = check_number(name, value)
    if not 0 < tolerance <= 1:
        raise InputError(
            f"{name} is {tolerance:g}, but it is the share by which a forecast may be off, above 0 "
            f"and at most 1. For an error of {TOLERANCE:.0%}, give {TOLERANCE}."
        )
    return tolerance
