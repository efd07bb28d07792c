"""Acerbi and Szekely's five simulated tests, each with its declaration."""

import functools
import math

import attrs
import numpy as np

from esbt.backtests.declared import var_tests
from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import ACCEPT, either_rejects, heading, judge, no_verdict
from esbt.core.simulation.engine import TESTS, ColumnModel
from esbt.core.simulation.pvalues import LowerTail, Null
from esbt.inputs.column import Column
from esbt.inputs.labels import first_of
from esbt.notices import warn
from esbt.utils.arrays import Floats

_DOMINANT_SHARE = 0.25


@attrs.frozen(eq=False)
class SimulatedColumn:
    """A VaR column with its observed and simulated statistics, a row per test of `TESTS`."""

    column: Column
    model: ColumnModel
    observed: Floats
    simulated: Floats


def _simulated(tested: SimulatedColumn, level: float, *, test: str) -> Reading:
    column, place = tested.column, TESTS.index(test)
    scale = float(column.es.mean()) if test == "min_bias_absolute" else 1.0
    tail = LowerTail(float(tested.observed[place]), tested.simulated[place], scale)
    if obstacle := _obstacle(test, tested, tail, level):
        p_value = no_verdict(test, column, obstacle)
    else:
        p_value = tail.p_value
        if test == "quantile":
            _warn_of_dominant_day(tested)
    if len(tail.simulated) * (1 - level) < 1 - 1e-9:
        warn(
            f"The number of scenarios, {len(tail.simulated)}, is too few for a test at {level:g}. "
            "Simulate more."
        )
    has_no_failure = test == "conditional" and math.isnan(tail.observed)
    verdict = ACCEPT if has_no_failure else judge(p_value, level)
    critical = tail.critical_value(1 - level)
    row = {
        heading(test): verdict,
        "PValue": p_value,
        "TestStatistic": tail.observed,
        "CriticalValue": critical,
        "Observations": len(column),
        "Scenarios": tail.num_scenarios,
    }
    return Reading(verdict, p_value, tail.observed, row, Null(tail, critical=critical))


def _conditional(
    tested: SimulatedColumn, level: float, *, var_test: str = "pof", is_exact: bool = False
) -> Reading:
    """The verdict is the ES test's alone. As in MATLAB, the row combines it with a VaR test."""
    own = _simulated(tested, level, test="conditional")
    spec = var_tests.MATLAB_TESTS[var_test]
    options = spec.overlapping if is_exact and spec.overlapping else {}
    var_verdict, var_p_value = var_tests.accept_or_reject(spec, tested.column, level, **options)
    row = {
        "Conditional": either_rejects(own.verdict, var_verdict),
        "ConditionalOnly": own.verdict,
        **{key: own.row[key] for key in ("PValue", "TestStatistic", "CriticalValue")},
        "VaRTest": var_test,
        "VaRTestResult": var_verdict,
        "VaRTestPValue": var_p_value,
        **{key: own.row[key] for key in ("Observations", "Scenarios")},
    }
    return attrs.evolve(own, row=row)


def _coverage(tested: SimulatedColumn, level: float, **options: str) -> Reading:
    return var_tests.POF.run(tested.column, level, **options)


CONDITIONAL = Spec(
    key="conditional",
    heading="ConditionalOnly",
    name="Acerbi and Szekely's conditional test",
    question="Are the failures as deep as the ES says, taking the VaR for granted?",
    role=Role.COUNTED,
    run=_conditional,
    overlapping={"is_exact": True},
)
# The conditional test takes the VaR for granted, so a report shows this beside it.
COVERAGE = attrs.evolve(var_tests.POF, run=_coverage)
UNCONDITIONAL = Spec(
    key="unconditional",
    heading="Unconditional",
    name="Acerbi and Szekely's unconditional test",
    question="Are the failures too many or too deep for the model's own distribution?",
    role=Role.COUNTED,
    run=functools.partial(_simulated, test="unconditional"),
    overlapping={},
)
QUANTILE = Spec(
    key="quantile",
    heading="Quantile",
    name="Acerbi and Szekely's quantile test",
    question="Do the worst outcomes lie too far into the model's tail?",
    role=Role.COUNTED,
    run=functools.partial(_simulated, test="quantile"),
    overlapping={},
)
MIN_BIAS_ABSOLUTE = Spec(
    key="min_bias_absolute",
    heading="MinBiasAbsolute",
    name="Minimally biased test, absolute",
    question="Is the ES too low on average, in money?",
    role=Role.COUNTED,
    run=functools.partial(_simulated, test="min_bias_absolute"),
    overlapping={},
)
MIN_BIAS_RELATIVE = Spec(
    key="min_bias_relative",
    heading="MinBiasRelative",
    name="Minimally biased test, relative",
    question="Is the ES too low on average, as a share of each day's ES?",
    role=Role.COUNTED,
    run=functools.partial(_simulated, test="min_bias_relative"),
    overlapping={},
)

MATLAB_TESTS = {
    str(spec.key): spec
    for spec in (CONDITIONAL, UNCONDITIONAL, QUANTILE, MIN_BIAS_ABSOLUTE, MIN_BIAS_RELATIVE)
}


def _obstacle(test: str, tested: SimulatedColumn, tail: LowerTail, level: float) -> str:
    """Why the test can give no verdict; empty if it can."""
    if test == "conditional" and not math.isnan(tail.observed) and not tail.num_scenarios:
        return (
            "no simulated scenario has a failure, though the data has. Simulate more "
            "scenarios, or check that the distribution reaches beyond the VaR"
        )
    if test != "quantile":
        return ""
    quantile, column = tested.model.quantile_test, tested.column
    if not quantile.has_enough_days:
        return f"it needs more than {len(column)} day"
    if quantile.void_days.any():
        return (
            "it divides by each day's expected tail loss, which is not positive "
            f"{first_of(column.time, quantile.void_days)}. Check that day's distribution"
        )
    best = attrs.evolve(tail, observed=quantile.lowest()).p_value
    if best >= 1 - level:
        return (
            f"the scenario vectors have so few values in the tail that even the worst ranks "
            f"give a p-value of {best:.2g}. Use more scenarios a day or more days"
        )
    return ""


def _warn_of_dominant_day(tested: SimulatedColumn) -> None:
    shares, column = tested.model.quantile_test.influence(), tested.column
    dominant = shares > max(_DOMINANT_SHARE, 10 * float(np.median(shares)))
    if dominant.any():
        warn(
            f"One day makes up {shares.max():.0%} of the quantile test for {column}: the "
            f"expected tail loss is nearly 0 {first_of(column.time, dominant)}. "
            "Check that day's distribution."
        )
