"""The VaR tests, each with its declaration."""

import functools
import math

import attrs
import numpy as np
from scipy import special

from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import (
    ACCEPT,
    REJECT,
    UNDECIDED,
    Row,
    Verdict,
    either_rejects,
    judge,
    no_verdict,
    too_few,
)
from esbt.core.simulation import failure_days
from esbt.core.simulation.failure_days import SimulatedLaw, surprise
from esbt.core.statistics import coverage, coverage_laws, duration
from esbt.core.statistics.dynamic_quantile import HitRegression
from esbt.core.statistics.outcomes import Outcomes
from esbt.core.statistics.regulation import AMBER_UP_TO, GREEN_UP_TO
from esbt.inputs.column import Column

LARGE_SAMPLE, EXACT, SIMULATION = "large-sample", "exact", "simulation"

_GAP_COLUMNS = ("TBFMin", "TBFQ1", "TBFQ2", "TBFQ3", "TBFMax")


class Light(Verdict):
    """A traffic light's colour."""

    categories = ("green", "yellow", "red")


GREEN, YELLOW, RED = map(Light, Light.categories)


def light_of(num_failures: int, num_days: int, tail: float, level: float = GREEN_UP_TO) -> Light:
    """The traffic light, or no colour if even 0 failures has a probability above ``level``."""
    chance = float(special.bdtr(num_failures, num_days, tail))
    if not num_failures and chance > level:
        return Light()
    return GREEN if chance <= GREEN_UP_TO else YELLOW if chance <= AMBER_UP_TO else RED


def _tl(column: Column, *, shortest: float = GREEN_UP_TO) -> Reading:
    counts = column.num_failures, len(column), column.tail
    light, type_one = light_of(*counts, shortest), coverage.chance_of_at_least(*counts)
    if not light:
        days = "1 day" if len(column) == 1 else f"{len(column)} days"
        no_verdict("tl", column, f"in only {days}, even 0 failures would not be green")
    increases = {GREEN: 0.0, YELLOW: coverage.scaling_increase(*counts), RED: 1.0}
    row = {
        "TL": light,
        "Probability": float(special.bdtr(*counts)),
        "TypeI": type_one,
        "Increase": increases.get(light, math.nan),
    }
    return Reading(light, type_one, math.nan, row | _counts(column))


TL = Spec(
    key="tl",
    heading="TL",
    name="Basel traffic light",
    question="Is the number of VaR failures in the green, yellow or red zone?",
    role=Role.SUPPLEMENTARY,
    run=_tl,
    has_level=False,
    not_overlapping="its zones are for one-day returns",
)


def _binomial(column: Column, level: float, *, method: str = LARGE_SAMPLE) -> Reading:
    counts = column.num_failures, len(column), column.tail
    z = coverage.binomial_z(*counts)
    p_value = 2 * float(special.ndtr(-abs(z)))
    if method == EXACT:
        p_value = min(2 * coverage.chance_of_at_least(*counts), 2 * float(special.bdtr(*counts)), 1)
    verdict = judge(p_value, level)
    row = {"Bin": verdict, "ZScoreBin": z, "PValueBin": p_value}
    return Reading(verdict, p_value, z, row | _counts(column))


BIN = Spec(
    key="bin",
    heading="Bin",
    name="Binomial test",
    question="Is the number of VaR failures right, by its distance from the number expected?",
    role=Role.SUPPLEMENTARY,
    run=_binomial,
    overlapping={"method": EXACT},
)


def _pof(column: Column, level: float, *, method: str = LARGE_SAMPLE) -> Reading:
    ratio = coverage.pof_ratio(column.num_failures, len(column), column.tail)
    if method == EXACT:
        p_value = coverage_laws.pof_law(len(column), column.tail).p_value(ratio)
        return _ratio_test("POF", ratio, p_value, level, _counts(column))
    return _chi_square("POF", ratio, 1, level, _counts(column))


POF = Spec(
    key="pof",
    heading="POF",
    name="Kupiec's proportion of failures",
    question="Is the number of VaR failures right?",
    role=Role.COUNTED,
    run=_pof,
    overlapping={"method": EXACT},
)


def _tuff(column: Column, level: float, *, method: str = LARGE_SAMPLE) -> Reading:
    more = {"FirstFailure": column.first_failure, "Observations": len(column)}
    if method == EXACT:
        ratio = _wait_score(column, 1)
        p_value = coverage_laws.tuff_law(len(column), column.tail).p_value(ratio)
        return _ratio_test("TUFF", ratio, p_value, level, more)
    return _waits("TUFF", column, 1, level, more)


TUFF = Spec(
    key="tuff",
    heading="TUFF",
    name="Kupiec's time until the first failure",
    question="Did the first failure come too soon or too late?",
    role=Role.SUPPLEMENTARY,
    run=_tuff,
    overlapping={"method": EXACT},
)


def _cc(column: Column, level: float, *, method: str = LARGE_SAMPLE) -> Reading:
    frequency, part = _pof(column, level, method=method), _cci(column, level, method=method)
    ratio = frequency.statistic + part.statistic
    if method == EXACT:
        p_value = coverage_laws.transition_laws(len(column), column.tail)[1].p_value(ratio)
    else:
        p_value = float(special.chdtrc(2, ratio))
    return _with_pof("CC", frequency, part, p_value, level)


CC = Spec(
    key="cc",
    heading="CC",
    name="Christoffersen's conditional coverage",
    question="Are the failures right in number, and no likelier on the day after another?",
    role=Role.COUNTED,
    run=_cc,
    overlapping={"method": EXACT},
)


def _cci(column: Column, level: float, *, method: str = LARGE_SAMPLE) -> Reading:
    counts = coverage.transitions(column.failed)
    if len(column) < 2:
        too_few("cci", column, len(column), 2, "days")
    cells = {f"N{i}{j}": int(counts[i, j]) for j in (0, 1) for i in (0, 1)}
    ratio = coverage.independence_ratio(counts)
    if method == EXACT:
        p_value = coverage_laws.transition_laws(len(column), column.tail)[0].p_value(ratio)
        return _ratio_test("CCI", ratio, p_value, level, _counts(column) | cells)
    return _chi_square("CCI", ratio, 1, level, _counts(column) | cells)


CCI = Spec(
    key="cci",
    heading="CCI",
    name="Christoffersen's independence",
    question="Are failures no likelier on the day after another?",
    role=Role.COUNTED,
    run=_cci,
    overlapping={"method": EXACT},
)


def _tbf(column: Column, level: float, *, method: str = LARGE_SAMPLE, seed: int = 0) -> Reading:
    frequency = _pof(column, level, method=EXACT if method == SIMULATION else method)
    part = _tbfi(column, level, method=method, seed=seed)
    ratio, degrees = frequency.statistic + part.statistic, column.num_failures + 1
    if method == SIMULATION:
        law = failure_days.wait_laws(len(column), column.tail, seed)[1]
        p_value = simulated_p_value("tbf", column, law, float(surprise(ratio, degrees)), level)
    else:
        p_value = float(special.chdtrc(degrees, ratio))
    return _with_pof("TBF", frequency, part, p_value, level)


TBF = Spec(
    key="tbf",
    heading="TBF",
    name="Haas's mixed test",
    question="Are the number of failures and the waits between them right?",
    role=Role.SUPPLEMENTARY,
    run=_tbf,
    overlapping={"method": SIMULATION},
)


def _tbfi(column: Column, level: float, *, method: str = LARGE_SAMPLE, seed: int = 0) -> Reading:
    waits = np.sort(coverage.gaps(column.failed)) if column.num_failures else np.array([math.nan])
    quartiles = np.interp(
        np.arange(5) / 4 * len(waits), np.arange(len(waits)) + 0.5, waits
    )  # Hazen's
    more = _counts(column) | dict(zip(_GAP_COLUMNS, quartiles.tolist(), strict=True))
    if method == SIMULATION:
        ratio = _wait_score(column, len(column))
        law = failure_days.wait_laws(len(column), column.tail, seed)[0]
        score = float(surprise(ratio, max(column.num_failures, 1)))
        return _ratio_test(
            "TBFI", ratio, simulated_p_value("tbfi", column, law, score, level), level, more
        )
    return _waits("TBFI", column, len(column), level, more)


TBFI = Spec(
    key="tbfi",
    heading="TBFI",
    name="Haas's time between failures",
    question="Are the waits between failures right?",
    role=Role.SUPPLEMENTARY,
    run=_tbfi,
    overlapping={"method": SIMULATION},
)


def _duration(
    column: Column, level: float, *, method: str = LARGE_SAMPLE, seed: int = 0
) -> Reading:
    failures = Outcomes.of_nonzero(column.failed[np.newaxis].astype(float))
    shape, ratio = (float(own[0]) for own in duration.weibull_fits(failures, len(column)))
    if column.num_failures < duration.MIN_FAILURES:
        p_value = too_few(
            "duration", column, column.num_failures, duration.MIN_FAILURES, "failures"
        )
    elif method == SIMULATION:
        law = failure_days.duration_law(len(column), column.tail, seed)
        p_value = simulated_p_value("duration", column, law, ratio, level)
    else:
        p_value = float(special.chdtrc(1, ratio))
    more = {"Shape": shape, "Failures": column.num_failures, "Observations": len(column)}
    return Reading.of("Duration", p_value, ratio, level, more)


DURATION = Spec(
    key="duration",
    heading="Duration",
    name="Christoffersen and Pelletier's duration test",
    question="Is the chance of a failure the same, however long ago the last one was?",
    role=Role.SUPPLEMENTARY,
    run=_duration,
    overlapping={"method": SIMULATION},
)


def _dq(
    column: Column,
    level: float,
    *,
    lags: int = 4,
    squared_return: bool = False,
    method: str = LARGE_SAMPLE,
    seed: int = 0,
) -> Reading:
    statistic, degrees = math.nan, 0
    if len(column) > lags:
        returns = column.returns if squared_return else None
        regression = HitRegression.of(column.var, returns, lags, column.tail)
        statistic, degrees = regression.statistic(column.failed)
    if math.isnan(statistic):
        p_value = too_few("dq", column, len(column), 2 * lags + 3 + squared_return, "days")
    elif method == SIMULATION:
        law = failure_days.dq_law(regression, seed)
        p_value = simulated_p_value("dq", column, law, float(surprise(statistic, degrees)), level)
    else:
        p_value = float(special.chdtrc(degrees, statistic))
    more = {"DegreesOfFreedom": degrees, "NumLags": lags, "Method": method}
    more |= {"Failures": column.num_failures, "Observations": len(column)}
    return Reading.of("DQ", p_value, statistic, level, more)


DQ = Spec(
    key="dq",
    heading="DQ",
    name="Engle and Manganelli's dynamic quantile",
    question="Is the chance of a failure right, whatever the VaR and the last few days were?",
    role=Role.SUPPLEMENTARY,
    run=_dq,
    overlapping={"method": SIMULATION},
)


def _finite_sample(spec: Spec, method: str, word: str) -> Spec:
    """A variant of a test with a finite-sample p-value. It has no results table of its own."""
    return attrs.evolve(
        spec,
        key=None,
        heading=spec.heading + word.title(),
        name=f"{spec.name}, {word}",
        role=Role.ADDITIONAL,
        run=functools.partial(spec.run, method=method),
    )


MATLAB_TESTS = {spec.heading.lower(): spec for spec in (TL, BIN, POF, TUFF, CC, CCI, TBF, TBFI)}
EXACT_TESTS = tuple(_finite_sample(spec, EXACT, "exact") for spec in (POF, TUFF, CC, CCI))
SIMULATED_TESTS = tuple(
    _finite_sample(spec, SIMULATION, "simulated") for spec in (TBF, TBFI, DURATION, DQ)
)


def accept_or_reject(
    spec: Spec, column: Column, level: float, **options: str
) -> tuple[Verdict, float]:
    """A VaR test's verdict and p-value, with the traffic light read as MATLAB reads it."""
    if spec is not TL:
        found = spec.run(column, level, **options)
        return found.verdict, found.p_value
    if not _tl(column, shortest=level).verdict:
        return UNDECIDED, math.nan
    counts = column.num_failures, len(column), column.tail
    p_value = coverage.chance_of_at_least(column.num_failures + 1, len(column), column.tail)
    return REJECT if special.bdtr(*counts) > level else ACCEPT, p_value


def _counts(column: Column) -> Row:
    return {"Observations": len(column), "Failures": column.num_failures}


def _ratio_test(
    name: str, ratio: float, p_value: float, level: float, more: Row, otherwise: Verdict = UNDECIDED
) -> Reading:
    """A likelihood-ratio test in MATLAB's columns. With no p-value the verdict is ``otherwise``."""
    verdict = judge(p_value, level) or otherwise
    row = {name: verdict, f"LRatio{name}": ratio, f"PValue{name}": p_value}
    return Reading(verdict, p_value, ratio, row | more)


def _chi_square(name: str, ratio: float, degrees: int, level: float, more: Row) -> Reading:
    return _ratio_test(name, ratio, float(special.chdtrc(degrees, ratio)), level, more)


def simulated_p_value(
    test: str, column: Column, law: SimulatedLaw, score: float, level: float
) -> float:
    """The p-value, unless the scenarios are so few that the test could only accept."""
    if (1 + len(law.scores)) * round(1 - level, 15) > 1:
        return law.p_value(score)
    reason = f"the statistic exists in {len(law.scores):,} scenarios, too few at level {level:g}"
    return no_verdict(f"simulated {test}", column, reason)


def _wait_score(column: Column, limit: int) -> float:
    """The likelihood ratio of the first ``limit`` times between failures, even with no failure."""
    if not column.num_failures:
        return coverage.no_failure_ratio(len(column), column.tail)
    return coverage.gap_ratio(coverage.gaps(column.failed)[:limit], column.tail)


def _waits(name: str, column: Column, limit: int, level: float, more: Row) -> Reading:
    """The large-sample test of the first ``limit`` times between failures."""
    waits = coverage.gaps(column.failed)[:limit]
    if len(waits):
        return _chi_square(name, coverage.gap_ratio(waits, column.tail), len(waits), level, more)
    # With no failure, the wait is at least N + 1 days. Reject only if that is already too long.
    found = _chi_square(name, _wait_score(column, limit), 1, level, more)
    if found.verdict == REJECT:
        return found
    return _ratio_test(name, math.nan, math.nan, level, more, otherwise=ACCEPT)


def _with_pof(
    name: str, frequency: Reading, part: Reading, p_value: float, level: float
) -> Reading:
    either = either_rejects(frequency.verdict, part.verdict)
    own = {key: cell for key, cell in frequency.row.items() if key not in part.row}
    ratio = frequency.statistic + part.statistic
    return _ratio_test(name, ratio, p_value, level, own | part.row, otherwise=either)
