"""The ES tests that need no distribution, each with its declaration."""

import functools
import math

import numpy as np
from scipy import special

from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import no_verdict, too_few
from esbt.core.statistics import calibration
from esbt.core.statistics.acerbi_szekely import FAILURE_TESTS, FailureStatistics
from esbt.core.statistics.outcomes import Outcomes
from esbt.core.statistics.tail_sum import TailSum
from esbt.inputs.column import Column
from esbt.notices import warn
from esbt.utils.arrays import Floats

_RELIABLE_FAILURES = 50


def _unconditional(column: Column, level: float, *, heading: str, df: float) -> Reading:
    failed = Outcomes.of_series(column.returns).failing(column.var)
    statistics = FailureStatistics(column.var, column.es, column.tail)(failed)
    statistic = float(statistics[FAILURE_TESTS.index("unconditional"), 0])
    law = TailSum(len(column), column.tail, df)
    more = {"CriticalValue": law.critical_value(1 - level), "Observations": len(column)}
    return Reading.of(heading, law.p_value(statistic), statistic, level, more)


UNCONDITIONAL_NORMAL = Spec(
    key="unconditional_normal",
    heading="UnconditionalNormal",
    name="Acerbi and Szekely's unconditional test, for thin tails",
    question="Are the failures too many or too deep for the ES, if tails are thin?",
    role=Role.SUPPLEMENTARY,
    run=functools.partial(_unconditional, heading="UnconditionalNormal", df=math.inf),
    overlapping={},
)
UNCONDITIONAL_T = Spec(
    key="unconditional_t",
    heading="UnconditionalT",
    name="Acerbi and Szekely's unconditional test, for heavy tails",
    question="Are the failures too many or too deep for the ES, even if tails are heavy?",
    role=Role.COUNTED,
    run=functools.partial(_unconditional, heading="UnconditionalT", df=3.0),
    overlapping={},
)


def _calibration(column: Column, level: float, *, sigma: Floats | None = None) -> Reading:
    if sigma is not None:
        return _general_calibration(column, sigma[column.present], level)
    moments = calibration.simple_moments(column.returns, column.var, column.es, column.tail)
    # With one failure and constant forecasts, the statistic is just the number of days.
    found = _wald("simple", column, moments, column.num_failures, 2, level)
    if found.verdict and len(column) * column.tail < _RELIABLE_FAILURES * (1 - 1e-12):
        warn(
            f"The simple calibration test expects only {len(column) * column.tail:.3g} failures "
            f"for {column}. Below {_RELIABLE_FAILURES} it rejects a right model far too often: "
            "prefer the unconditional tests."
        )
    return found


CALIBRATION = Spec(
    key="calibration",
    heading="Calibration",
    name="Nolde and Ziegel's calibration test",
    question="Are the VaR and the ES right together?",
    role=Role.SUPPLEMENTARY,
    run=_calibration,
)


def _general_calibration(column: Column, sigma: Floats, level: float) -> Reading:
    known = ~np.isnan(sigma)
    moments = calibration.general_moments(column.returns, column.var, column.es, sigma)[known]
    # The statistic is at most the number of failures, so with fewer it could only accept.
    needed = max(math.floor(special.chdtri(1, 1 - level)) + 1, 2)
    return _wald("general", column, moments, int(column.failed[known].sum()), needed, level)


def _wald(
    method: str, column: Column, moments: Floats, failures: int, needed: int, level: float
) -> Reading:
    if failures < needed:
        statistic = too_few("calibration", column, failures, needed, "failures")
    elif math.isnan(statistic := calibration.wald_statistic(moments)):
        no_verdict("calibration", column, f"its {failures} failures give a singular covariance")
    p_value = float(special.chdtrc(moments.shape[1], statistic))
    more = {"Method": method, "Failures": failures, "Observations": len(moments)}
    return Reading.of("Calibration", p_value, statistic, level, more)
