"""The questions of a diagnosis, and the one p-value that joins the four that decide."""

import enum
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeAlias

import attrs
import numpy as np

from esbt.backtests.case import ColumnCase
from esbt.backtests.days import LEAST_ES_RATIO
from esbt.backtests.tables import REJECT, UNDECIDED, Row, Verdict, judge, no_verdict
from esbt.core.laws.base import Law
from esbt.core.simulation import diagnosis as nulls
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.pvalues import LowerTail, share_interval, simes_of
from esbt.core.simulation.settle import settle
from esbt.core.simulation.shared_draws import Substream
from esbt.core.statistics.failure_counts import (
    chance_of_either_count,
    chances_of_at_least,
    fewest_significant,
)
from esbt.core.statistics.failure_sums import FailureScales, FailureSums
from esbt.core.statistics.turbulence import turbulence
from esbt.inputs.labels import first_of
from esbt.notices import warn
from esbt.utils.arrays import Floats

FIRST_SCENARIOS, MOST_SCENARIOS = 2**10, 2**16
_TO_QUOTE = 2**12  # scenarios for a small p-value, whose digits and cause are read


class Question(enum.StrEnum):
    """What a diagnosis asks. Only understated risk counts."""

    FREQUENCY = "Frequency"  # does VaR fail too often?
    SIZE = "Size"  # do the losses beyond VaR add up to more than ES allows?
    BEYOND_ES = "BeyondES"  # do losses go too far past the ES itself?
    TURBULENT = "Turbulent"  # does VaR fail too often after turbulent days?
    DEPTH = "Depth"  # is the typical failure too deep?
    TIMING = "Timing"  # do the failures, however many there are, follow turbulent days?


DECIDING = (Question.FREQUENCY, Question.SIZE, Question.BEYOND_ES, Question.TURBULENT)
"""The questions that make the p-value. Depth and timing only name the cause, since both are
averages over the failures, which one more shallow failure on a calm day would dilute."""

# The columns of `diagnose` before and after Observations and TestLevel. New ones go at the end.
_FIRST_COLUMNS = (Question.FREQUENCY, Question.SIZE, Question.DEPTH, Question.TIMING)
_LAST_COLUMNS = (Question.BEYOND_ES, Question.TURBULENT)


class Cause(Verdict):
    """Why a model is rejected or in doubt."""

    categories = ("level", "tail", "timing", "cautious")


class _Rejection(Verdict):
    """The causes that a one-sided test can find."""

    categories = Cause.categories[:3]


LEVEL, TAIL, TIMING, CAUTIOUS = map(Cause, Cause.categories)


@attrs.frozen
class PValueEstimate:
    """A p-value, and the bounds of the one that endless scenarios would give."""

    value: float
    lower: float
    upper: float

    @classmethod
    def exact(cls, p_value: float) -> Self:
        """A p-value that no draw decides."""
        return cls(p_value, p_value, p_value)

    @classmethod
    def of(cls, tail: LowerTail) -> Self:
        """A simulated p-value, (1 + count) / (1 + B)."""
        return cls(tail.p_value_with_observed, *tail.interval())

    @classmethod
    def joined(cls, estimates: Sequence["PValueEstimate"], total: int) -> "PValueEstimate":
        """Simes's p-value of ``total`` hypotheses. Those with no estimate count as 1."""
        if total == 1:
            return estimates[0]
        figures = zip(*((own.value, own.lower, own.upper) for own in estimates), strict=True)
        return cls(*(simes_of(p_values, total) for p_values in figures))

    def could_cross(self, limit: float) -> bool:
        """Whether more scenarios could move it to the other side of ``limit``."""
        return self.lower < self.upper and self.lower <= limit <= self.upper

    def is_open(self, test_level: float) -> bool:
        """Whether more scenarios could move it across the limit of rejection, or of doubt."""
        size = 1 - test_level
        return self.could_cross(size) or self.could_cross(2 * size)


Estimates: TypeAlias = dict[Question, PValueEstimate]


class _Decision(NamedTuple):
    """The answers to the questions that decide, and their joint p-value."""

    estimates: Estimates
    joint: PValueEstimate
    num_scenarios: int

    def needs_more(self, test_level: float) -> bool:
        """Whether its outcome is open, or its p-value is small and still rough."""
        is_small = self.joint.lower < min(self.joint.upper, 2 * (1 - test_level))
        return self.joint.is_open(test_level) or (is_small and self.num_scenarios < _TO_QUOTE)


@attrs.frozen
class TurbulentCount:
    """The counts behind the turbulent question. Under a horizon, the sub-series are added up."""

    failures: int
    days: int
    expected: float


@attrs.frozen(eq=False)
class Diagnosis:
    """The p-value of each question that could be asked of a case, and of those that decide."""

    case: ColumnCase
    answers: dict[Question, float]
    joint: PValueEstimate
    num_scenarios: int
    is_deep: bool = False  # the failures stand out more by their depth than by their number
    # The answers with their Monte Carlo bounds, to tell whether another seed could turn one.
    estimates: Estimates = attrs.field(factory=dict)

    @property
    def turbulent(self) -> TurbulentCount:
        """How often the VaR failed on the turbulent fifth of the days."""
        failed = np.concatenate([s.days.failed[s.days.turbulent] for s in self.case.sub_series])
        return TurbulentCount(int(failed.sum()), len(failed), len(failed) * self.case.days.tail)

    def verdict(self, test_level: float) -> Verdict:
        """There is none where the units seem to differ, and no accept with too few days."""
        verdict = judge(self.joint.value, test_level)
        is_telling = verdict == REJECT or self.case.days.expects_a_failure
        return verdict if is_telling and not self.case.unit_doubts else UNDECIDED

    def cause(self, test_level: float) -> Cause:
        """What the answers point to, whether or not they reject."""
        if self.answers.get(Question.TIMING, 1) < clear_limit(test_level):
            return TIMING
        return TAIL if self.is_deep else LEVEL

    def warn_if_borderline(self, test_level: float) -> None:
        """Warn if all the scenarios were too few to put the p-value on one side of the limit."""
        size = 1 - test_level
        if self.joint.lower < size < self.joint.upper and self.case.days.expects_a_failure:
            warn(
                f"After {self.num_scenarios:,} scenarios, the diagnosis of {self.case} is still "
                f"too close to {size:.4g} to settle. Report it as borderline."
            )

    def row(self, test_level: float) -> Row:
        """The row of `diagnose`. Where there is no verdict, a warning says why."""
        case, p_value, verdict = self.case, self.joint.value, self.verdict(test_level)
        if case.unit_doubts:
            p_value = no_verdict("diagnosis", case, "its numbers seem to be in different units")
        elif verdict == UNDECIDED:
            needed = math.ceil(1 / case.days.tail - 1e-9)
            reason = f"it takes {needed} days to expect a failure, and there are {len(case.days)}"
            p_value = no_verdict("diagnosis", case, reason)
        cause = self.cause(test_level) if verdict == REJECT else ""
        return (
            case.ids
            | {"Diagnosis": verdict, "PValue": p_value, "Cause": _Rejection(cause)}
            | self._cells(_FIRST_COLUMNS)
            | {"Observations": len(case.days), "TestLevel": test_level}
            | self._cells(_LAST_COLUMNS)
        )

    def _cells(self, questions: Sequence[Question]) -> Row:
        return {f"PValue{question}": self.answers.get(question, math.nan) for question in questions}


def clear_limit(test_level: float) -> float:
    """The p-value below which depth or timing is clear by itself: a third of the test's limit."""
    return (1 - test_level) / 3


class Examination:
    """Diagnoses one case, and keeps its scenarios, so that asking for more draws only the rest.

    Under a horizon, each sub-series is examined by itself, and Simes's rule joins their p-values.
    """

    def __init__(self, case: ColumnCase, seed: int) -> None:
        self.case, days = case, case.days
        self.series = [SubSeriesExamination(own, seed) for own in case.sub_series]
        if days.raised.any():
            warn(
                f"The ES of {case} is within 1% of its VaR {first_of(days.time, days.raised)}. "
                f"The diagnosis takes it as {LEAST_ES_RATIO} times the VaR there.",
                case,
            )

    def settled(self, test_level: float) -> Diagnosis:
        """The diagnosis, from scenarios enough that another seed would give the same outcome."""
        decision = settle(
            self._decide,
            lambda found: found.needs_more(test_level),
            FIRST_SCENARIOS,
            MOST_SCENARIOS,
        )
        return self._with_cause(decision, test_level)

    def with_scenarios(self, count: int, test_level: float = 0.95) -> Diagnosis:
        """The diagnosis whose p-value comes from the first ``count`` scenarios.

        Depth and timing take as many as they need to fall on one side of the `clear_limit`.
        """
        return self._with_cause(self._decide(count), test_level)

    def _decide(self, count: int) -> _Decision:
        parts = [own.decide(self._for_each_series(count)) for own in self.series]
        estimates = {
            question: self._joined(found)
            for question in DECIDING
            if (found := [own.estimates[question] for own in parts if question in own.estimates])
        }
        return _Decision(estimates, self._joined([own.joint for own in parts]), count)

    def _with_cause(self, decision: _Decision, test_level: float) -> Diagnosis:
        """Add depth and timing. Their further draws leave the joint p-value as it is."""
        estimates, count = dict(decision.estimates), decision.num_scenarios
        for question, null_of, first in (
            (Question.DEPTH, SubSeriesExamination.depth_null, count),  # these are drawn already
            (Question.TIMING, SubSeriesExamination.timing_null, FIRST_SCENARIOS),
        ):
            if estimate := settle(
                functools.partial(self._answer, null_of),
                lambda found: found is not None and found.could_cross(clear_limit(test_level)),
                first,
                MOST_SCENARIOS,
            ):
                estimates[question] = estimate
        answers = {question: estimate.value for question, estimate in estimates.items()}
        is_deep = self._is_deep(estimates, count)
        return Diagnosis(self.case, answers, decision.joint, count, is_deep, estimates)

    def _answer(
        self, null_of: Callable[["SubSeriesExamination", int], LowerTail | None], count: int
    ) -> PValueEstimate | None:
        """The p-value of depth or of timing; None if no sub-series has the failures to ask."""
        tails = (null_of(own, self._for_each_series(count)) for own in self.series)
        found = [PValueEstimate.of(tail) for tail in tails if tail]
        return self._joined(found) if found else None

    def _is_deep(self, estimates: Estimates, count: int) -> bool:
        """Whether the depth of the failures is stronger evidence than their number."""
        if (depth := estimates.get(Question.DEPTH)) is None:
            return False
        if depth.value < estimates[Question.FREQUENCY].value:
            return True
        if depth.lower > 0:
            return False
        # No scenario was as deep, so the p-value is only a floor, which an exact one can pass
        # however weak it is beside the depth. Standard deviations have no such floor.
        each = self._for_each_series(count)
        of_depth = max(own.standardised_depth(each) for own in self.series)
        return of_depth > max(own.standardised_failures() for own in self.series)

    def _joined(self, estimates: list[PValueEstimate]) -> PValueEstimate:
        return PValueEstimate.joined(estimates, self.case.horizon)

    def _for_each_series(self, count: int) -> int:
        """A horizon judges its least p-value at a fraction of the level, which takes more."""
        horizon = self.case.horizon
        if horizon == 1:
            return count
        return max(min(count * horizon, 4 * MOST_SCENARIOS), FIRST_SCENARIOS * horizon)


class SubSeriesExamination:
    """The observed statistics of days that do not overlap, and streams of simulated ones.

    In a scenario each day fails with the VaR's chance, and the turbulent days are the real ones.
    """

    def __init__(self, case: ColumnCase, seed: int) -> None:
        self.case, days = case, case.days
        of_failures, of_timing = Substream(seed, 0), Substream(seed, 1)
        self._scales = FailureScales.of(days.var, days.es, days.turbulent)
        self._num_turbulent = int(days.turbulent.sum())
        self.observed = self._scales.observed(-days.returns, days.var, days.es)
        self._failures: ScenarioStream | None = None
        self._timing: ScenarioStream | None = None
        if days.has_es.any():
            blocks = nulls.failure_blocks(of_failures, self._scales, days.tail, shape_of(case))
            self._failures = ScenarioStream(blocks)
        usable = days.var > 0
        if (count := int(days.failed[usable].sum())) >= 2:
            recent = turbulence(-days.loss_over_var[usable])
            self.timing = float(recent[days.failed[usable]].sum())
            self._timing = ScenarioStream(nulls.subset_sum_blocks(of_timing, recent, count))

    def decide(self, count: int) -> _Decision:
        """Answer the questions that decide, from the first ``count`` scenarios.

        The joint p-value is the chance that a right model's least p-value is as low as this one's.
        With VaR alone that is exact, and takes no scenarios.
        """
        num_days, tail, observed = len(self.case.days), self.case.days.tail, self.observed
        of_all = chances_of_at_least(num_days, tail)[int(observed.failures[0])]
        of_turbulent = chances_of_at_least(self._num_turbulent, tail)[
            int(observed.turbulent_failures[0])
        ]
        estimates = {
            Question.FREQUENCY: PValueEstimate.exact(float(of_all)),
            Question.TURBULENT: PValueEstimate.exact(float(of_turbulent)),
        }
        if not self._failures:
            least = float(min(of_all, of_turbulent))
            joint = chance_of_either_count(num_days, self._num_turbulent, tail, least)
            return _Decision(estimates, PValueEstimate.exact(joint), count)
        simulated = self._simulated(count)
        tails = {
            Question.SIZE: LowerTail(-observed.beyond_var.item(), -simulated.beyond_var),
            Question.BEYOND_ES: LowerTail(-observed.beyond_es.item(), -simulated.beyond_es),
        }
        estimates |= {question: PValueEstimate.of(own) for question, own in tails.items()}
        return _Decision(estimates, self._joint(estimates, simulated, [*tails.values()]), count)

    def depth_null(self, count: int) -> LowerTail | None:
        """The depth among that of the scenarios with a failure; None if there is no such pair."""
        if not self._failures:
            return None
        tail = LowerTail(-self.observed.depth.item(), -self._simulated(count).depth)
        return None if math.isnan(tail.p_value) else tail

    def timing_null(self, count: int) -> LowerTail | None:
        """The turbulence before the failures, among that before as many days drawn at random."""
        return LowerTail(-self.timing, -self._timing.first(count)) if self._timing else None

    def standardised_depth(self, count: int) -> float:
        """How many standard deviations the depth is above a right model's, which is 0."""
        tail = self.depth_null(count)
        spread = 0.0 if tail is None else math.sqrt(np.nanmean(tail.simulated**2))
        return self.observed.depth.item() / spread if spread else -math.inf

    def standardised_failures(self) -> float:
        """How many standard deviations the number of failures is above a right model's."""
        days = self.case.days
        return (days.num_failures - days.expected) / math.sqrt(days.expected * (1 - days.tail))

    def simulated_sizes(self, count: int) -> Floats:
        """The null of the relative minimally biased statistic, for a case that has an ES."""
        margins = self._scales.margins[self._scales.has_es]
        expected = len(margins) * self.case.days.tail
        return np.asarray(margins.mean() - self._simulated(count).beyond_var / expected)

    def _simulated(self, count: int) -> FailureSums:
        assert self._failures
        return FailureSums(*self._failures.first(count))

    def _joint(
        self, estimates: Estimates, simulated: FailureSums, tails: list[LowerTail]
    ) -> PValueEstimate:
        """The share of scenarios whose least p-value is at most the observed least.

        Its lower bound is taken at the least p-value's lower bound, and its upper at the upper.
        """
        limits = [
            min(own.value for own in estimates.values()),
            min(own.lower for own in estimates.values()),
            min(own.upper for own in estimates.values()),
        ]
        days, total = self.case.days, len(simulated.failures)
        is_as_low = tails[0].at_most(limits) | tails[1].at_most(limits)
        for counts, num_days in (
            (simulated.failures, len(days)),
            (simulated.turbulent_failures, self._num_turbulent),
        ):
            fewest = [[fewest_significant(num_days, days.tail, limit)] for limit in limits]
            is_as_low |= counts >= np.array(fewest, float)
        count, low, high = map(np.count_nonzero, is_as_low)
        shares = (
            (int(count) + 1) / (total + 1),
            share_interval(int(low), total)[0],
            share_interval(int(high), total)[1],
        )
        # Bonferroni's bound holds too, and is sharper where the scenarios run out.
        bounded = zip(shares, limits, strict=True)
        return PValueEstimate(*(min(share, len(DECIDING) * least) for share, least in bounded))


def shape_of(case: ColumnCase) -> Law | None:
    """The case's law, unless it has too few scenarios beyond VaR to show the tail's shape."""
    law = case.law
    if law is None or law.scenarios_within(case.days.tail) < nulls.FEWEST_TAIL_SCENARIOS:
        return None
    return law
