"""The ES regression test, with its declaration."""

import math

import numpy as np
from scipy import special

from esbt.backtests.declared.var_tests import simulated_p_value
from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import no_verdict, too_few
from esbt.core.laws.tails import tail_count
from esbt.core.simulation.failure_days import SimulatedLaw
from esbt.core.statistics.es_regression import Obstacle, ShortfallLine, fewest_days, fit_shortfall
from esbt.inputs.column import Column
from esbt.notices import warn
from esbt.utils.arrays import Floats, Ints
from esbt.utils.progress import progress

VERSIONS = STRICT, AUXILIARY, INTERCEPT = "strict", "auxiliary", "intercept"

_RELIABLE_FAILURES = 25
_REASONS = {
    Obstacle.CONSTANT_REGRESSOR: "the forecast is constant, or nearly, so there is no slope to fit",
    Obstacle.NO_FIT: "the fit has no optimum, as with many tied losses or an extreme forecast",
    Obstacle.NO_COVARIANCE: "the estimates' covariance is not positive definite",
}


def is_reliable(column: Column) -> bool:
    """Whether enough failures are expected for the test to be worth running."""
    return tail_count(len(column), column.tail) >= _RELIABLE_FAILURES


def _regression(
    column: Column,
    level: float,
    *,
    version: str = STRICT,
    one_sided: bool = False,
    n_boot: int = 0,
    seed: int = 0,
) -> Reading:
    statistic = p_value = intercept = slope = scenarios = math.nan
    if len(column) < (needed := fewest_days(column.tail)):
        too_few("regression", column, len(column), needed, "days")
    elif isinstance(line := _fit(column, version, slice(None)), Obstacle):
        no_verdict("regression", column, _REASONS[line])
    else:
        intercept, slope = np.append(line.coefficients, math.nan)[:2].tolist()
        intercept *= float(column.es.mean())
        statistic = line.distance(np.array([0.0] if version == INTERCEPT else [0.0, 1.0]))
        score = statistic if one_sided else abs(statistic)
        if n_boot:
            resampled = _bootstrap(column, version, line, n_boot, seed)
            law = SimulatedLaw(resampled if one_sided else np.abs(resampled))
            p_value = simulated_p_value("regression", column, law, score, level)
            scenarios = len(law.scores)
        elif version == INTERCEPT:
            p_value = (1 if one_sided else 2) * float(special.ndtr(-score))
        else:
            p_value = float(special.chdtrc(2, score))
        _warn_of_size(column, is_timid=one_sided and not n_boot)
    more = {"Intercept": intercept, "Slope": slope, "Version": version, "OneSided": one_sided}
    more |= {"Scenarios": scenarios, "Observations": len(column)}
    return Reading.of("Regression", p_value, statistic, level, more)


REGRESSION = Spec(
    key="regression",
    heading="Regression",
    name="Bayer and Dimitriadis's ES regression",
    question="Does the true ES follow the forecast one for one?",
    role=Role.SUPPLEMENTARY,
    run=_regression,
)


def _fit(column: Column, version: str, days: Ints | slice) -> ShortfallLine | Obstacle:
    """The ES regression fitted on some days, in units of the whole column's mean ES."""
    unit = column.es.mean()
    losses, var, es = (own[days] / unit for own in (-column.returns, column.var, column.es))
    if version == INTERCEPT:
        return fit_shortfall(losses - es, es, None, column.tail)
    return fit_shortfall(losses, var if version == AUXILIARY else es, es, column.tail)


def _bootstrap(column: Column, version: str, line: ShortfallLine, count: int, seed: int) -> Floats:
    """Each resample's statistic against the original fit; NaN where it cannot be fitted."""
    rng, distances = np.random.default_rng(seed), np.full(count, np.nan)
    with progress(count, "resamples") as advance:
        for index in range(count):
            refitted = _fit(column, version, rng.integers(len(column), size=len(column)))
            if isinstance(refitted, ShortfallLine):
                distances[index] = refitted.distance(line.coefficients)
            advance(1)
    return distances


def _warn_of_size(column: Column, *, is_timid: bool) -> None:
    if is_timid:
        warn(
            f"Without the bootstrap, the one-sided regression test of {column} seldom rejects, "
            "even where the ES is too low. Pass n_boot=1000.",
            column,
        )
    elif not is_reliable(column):
        warn(
            f"The regression test expects only {len(column) * column.tail:.3g} failures for "
            f"{column}. Below {_RELIABLE_FAILURES} it can reject a right model too often, and miss "
            "a wrong one: prefer the unconditional tests.",
            column,
        )
