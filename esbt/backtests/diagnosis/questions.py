"""The four questions of a diagnosis, and the one p-value that joins them."""

import enum
import math

import attrs
import numpy as np
from scipy import special

from esbt.backtests.case import ColumnCase
from esbt.backtests.days import LEAST_ES_RATIO
from esbt.backtests.tables import REJECT, UNDECIDED, Row, Verdict, judge, no_verdict
from esbt.core.laws.base import Law
from esbt.core.simulation import diagnosis as nulls
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.pvalues import LowerTail, share_interval, simes_of
from esbt.core.simulation.settle import settle
from esbt.core.statistics.acerbi_szekely import FailureStatistics
from esbt.core.statistics.outcomes import Outcomes
from esbt.core.statistics.turbulence import turbulence
from esbt.inputs.labels import first_of
from esbt.notices import warn
from esbt.utils.arrays import Floats

FIRST_SCENARIOS, MOST_SCENARIOS = 2**10, 2**16
_TO_QUOTE = 2**12  # for a small p-value, whose digits and cause are read


class Question(enum.StrEnum):
    """What a diagnosis asks. Only understated risk counts."""

    FREQUENCY = "Frequency"
    SIZE = "Size"
    DEPTH = "Depth"
    TIMING = "Timing"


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
    def exact(cls, p_value: float) -> "PValueEstimate":
        """A p-value that no draw decides."""
        return cls(p_value, p_value, p_value)

    @classmethod
    def of(cls, tail: LowerTail) -> "PValueEstimate":
        """A simulated p-value, (1 + count) / (1 + B)."""
        return cls(tail.p_value_with_observed, *tail.interval())

    def is_open(self, test_level: float) -> bool:
        """Whether more scenarios could move it across the limit of rejection, or of doubt."""
        size = 1 - test_level
        is_simulated = self.lower < self.upper
        return is_simulated and any(self.lower <= limit <= self.upper for limit in (size, 2 * size))


@attrs.frozen(eq=False)
class Diagnosis:
    """The p-value of each question that could be asked of a case, and of all together."""

    case: ColumnCase
    answers: dict[Question, float]
    joint: PValueEstimate
    num_scenarios: int

    def needs_more(self, test_level: float) -> bool:
        """Whether its outcome is open, or its p-value small and still rough."""
        is_small = self.joint.lower < min(self.joint.upper, 2 * (1 - test_level))
        return self.joint.is_open(test_level) or (is_small and self.num_scenarios < _TO_QUOTE)

    def cause(self, test_level: float) -> Cause:
        """What the answers point to, whether or not they reject."""
        if self.answers.get(Question.TIMING, 1) < (1 - test_level) / 3:
            return TIMING
        is_deep = self.answers.get(Question.DEPTH, 1) < self.answers.get(Question.FREQUENCY, 1)
        return TAIL if is_deep else LEVEL

    def row(self, test_level: float) -> Row:
        """The row of `diagnose`. Where there is no verdict, a warning says why."""
        case, p_value = self.case, self.joint.value
        verdict = judge(p_value, test_level)
        if case.unit_doubts:
            p_value = no_verdict("diagnosis", case, "its numbers seem to be in different units")
        elif verdict != REJECT and not case.days.expects_a_failure:
            needed = math.ceil(1 / case.days.tail - 1e-9)
            reason = f"it takes {needed} days to expect a failure, and there are {len(case.days)}"
            p_value = no_verdict("diagnosis", case, reason)
        verdict = UNDECIDED if math.isnan(p_value) else verdict
        cause = self.cause(test_level) if verdict == REJECT else ""
        return (
            case.ids
            | {"Diagnosis": verdict, "PValue": p_value, "Cause": _Rejection(cause)}
            | {f"PValue{question}": self.answers.get(question, math.nan) for question in Question}
            | {"Observations": len(case.days), "TestLevel": test_level}
        )


class Examination:
    """The diagnosis of one case, from that of each of its sub-series."""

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
        return settle(
            self.with_scenarios,
            lambda found: found.needs_more(test_level),
            FIRST_SCENARIOS,
            MOST_SCENARIOS,
        )

    def with_scenarios(self, count: int) -> Diagnosis:
        """The diagnosis from the first ``count`` scenarios; a horizon takes more."""
        horizon = self.case.horizon
        if horizon == 1:
            return self.series[0].with_scenarios(count)
        # The least p-value is judged at a fraction of the level, and so takes more scenarios.
        each = max(min(count * horizon, 4 * MOST_SCENARIOS), FIRST_SCENARIOS * horizon)
        parts = [own.with_scenarios(each) for own in self.series]
        answers = {
            question: simes_of([own.answers.get(question, math.nan) for own in parts], horizon)
            for question in Question
            if any(question in own.answers for own in parts)
        }
        estimates = zip(*(attrs.astuple(own.joint) for own in parts), strict=True)
        joint = PValueEstimate(*(simes_of(p_values, horizon) for p_values in estimates))
        return Diagnosis(self.case, answers, joint, count)


class SubSeriesExamination:
    """The observed statistics of days that do not overlap, and streams of simulated ones."""

    def __init__(self, case: ColumnCase, seed: int) -> None:
        self.case, days = case, case.days
        first, second = np.random.default_rng(seed).spawn(2)
        # The chance of at least 0, 1, ..., N + 1 failures.
        self._at_least = np.append(1, special.bdtrc(np.arange(len(days) + 1), len(days), days.tail))
        self._failures: ScenarioStream | None = None
        self._timing: ScenarioStream | None = None
        if days.has_es.any():
            var = np.where(days.has_es, days.var, np.nan)
            statistics = FailureStatistics(var, days.es, days.tail)
            observed = statistics(Outcomes.of_series(days.returns).failing(var))
            self.size, self.depth = observed[nulls.SIZE_AND_DEPTH, 0].tolist()
            excess = nulls.excess_sampler(shape_of(case), days.tail)
            self._failures = ScenarioStream(nulls.failure_blocks(first, statistics, excess))
        usable = days.var > 0
        if (count := int(days.failed[usable].sum())) >= 2:
            recent = turbulence(days.returns[usable] / days.var[usable])
            self.timing = float(recent[days.failed[usable]].sum())
            self._timing = ScenarioStream(nulls.subset_sum_blocks(second, recent, count))

    def with_scenarios(self, count: int) -> Diagnosis:
        """The diagnosis from the first ``count`` scenarios."""
        frequency = float(self._at_least[self.case.days.num_failures])
        estimates = {Question.FREQUENCY: PValueEstimate.exact(frequency)}
        unordered: list[LowerTail] = []
        if self._failures:
            _, sizes, depths = self._failures.first(count)
            for question, tail in (
                (Question.SIZE, LowerTail(self.size, sizes)),
                (Question.DEPTH, LowerTail(self.depth, depths)),
            ):
                if not math.isnan(tail.p_value):
                    unordered.append(tail)
                    estimates[question] = PValueEstimate.of(tail)
        if self._timing:
            least = min(estimate.upper for estimate in estimates.values())
            estimates[Question.TIMING] = self._timing_p(min(count, FIRST_SCENARIOS))
            if estimates[Question.TIMING].lower < least:  # only then can more draws matter
                estimates[Question.TIMING] = self._timing_p(count)
        least_p = [min(own) for own in zip(*map(attrs.astuple, estimates.values()), strict=True)]
        chances = self._chances(least_p, unordered, count)
        if self._timing:
            chances = [g + m * (1 - g) for g, m in zip(chances, least_p, strict=True)]
        answers = {question: estimate.value for question, estimate in estimates.items()}
        return Diagnosis(self.case, answers, PValueEstimate(*chances), count)

    def simulated_sizes(self, count: int) -> Floats:
        """The null of the relative minimally biased statistic, for a case that has an ES."""
        assert self._failures
        return np.asarray(self._failures.first(count)[1])

    def _timing_p(self, count: int) -> PValueEstimate:
        assert self._timing
        return PValueEstimate.of(LowerTail(self.timing, self._timing.first(count)).mirrored())

    def _chances(self, least_p: list[float], unordered: list[LowerTail], total: int) -> list[float]:
        """G at the least p-value, its lower bound at the lower bound, and its upper at the upper.

        G is the null law of the least of the p-values that ignore the order of the days.
        """
        if not self._failures:
            return [float(self._at_least[self._at_least <= m].max(initial=0)) for m in least_p]
        frequencies = self._at_least[self._failures.first(total)[0].astype(np.intp)]
        is_as_low = frequencies <= np.array(least_p)[:, np.newaxis]
        for tail in unordered:
            is_as_low |= tail.at_most(least_p)
        count, low, high = is_as_low.sum(axis=1).tolist()
        simulated = (
            (count + 1) / (total + 1),
            share_interval(low, total)[0],
            share_interval(high, total)[1],
        )
        # Bonferroni's bound holds too, and is sharper where the scenarios run out.
        return [min(g, (1 + len(unordered)) * m) for g, m in zip(simulated, least_p, strict=True)]


def shape_of(case: ColumnCase) -> Law | None:
    """The case's law, unless it has too few scenarios beyond VaR to show the tail's shape."""
    law = case.law
    if law is None or law.scenarios_within(case.days.tail) < nulls.FEWEST_TAIL_SCENARIOS:
        return None
    return law
