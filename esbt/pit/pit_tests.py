"""The tests of PIT values, each with its declaration."""

import math

import attrs
import numpy as np
from scipy import special

from esbt.backtests.declared.de_tests import SIMULATION
from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import REJECT, Row, judge, no_verdict, too_few
from esbt.core.simulation.pit import Statistic, simulate_null
from esbt.core.simulation.pvalues import LowerTail, Null, Side
from esbt.core.statistics.spectral import Conditional, Kernel, Shape, Spectral, Transform
from esbt.core.statistics.uniformity import Distance
from esbt.hints import option
from esbt.inputs.labels import first_of
from esbt.inputs.pit import PITValues
from esbt.notices import warn
from esbt.utils.arrays import Flags, Floats

WINDOWS = {"narrow": (0.005, 0.015), "wide": (0.005, 0.05), "tail": (0.0, 0.025)}
USUAL_SPECTRAL = Spectral(Kernel(Shape.PROBIT_NORMAL, *WINDOWS["wide"]))
USUAL_CONDITIONAL = Conditional(Kernel(Shape.UNIFORM, *WINDOWS["wide"]), Transform.FOURTH_POWER, 4)
USUAL_SCENARIOS = 10_000
LEAST_DAYS = 20  # in which one value is expected in the wide window

_FINE_GRID = 50  # cells in the window, from which a grid hardly moves a large-sample p-value


@attrs.frozen(eq=False)
class Draws:
    """A seed and a number of scenarios, with the null laws that have been simulated from them."""

    count: int
    seed: int
    _nulls: dict[tuple[Statistic, int, int | None], Floats] = attrs.Factory(dict)

    def null(self, statistic: Statistic, values: PITValues) -> Floats:
        """The statistic's sorted draws, for as many days as ``values`` has and on its grid."""
        key = statistic, len(values), values.num_model_scenarios
        if key not in self._nulls:
            self._nulls[key] = simulate_null(*key, self.count, self.seed)
        return self._nulls[key]


@attrs.frozen(eq=False)
class PITSeries:
    """What the tests take: one desk's values, and the draws that it shares with others."""

    portfolio: str
    values: PITValues
    draws: Draws

    def __str__(self) -> str:
        return f"the PIT values of {self.portfolio!r}"


@attrs.frozen(eq=False)
class _Trial:
    """One test of one series, which gives no verdict where the data can support none."""

    heading: str
    series: PITSeries
    level: float
    method: str = SIMULATION

    def withhold(self, reason: str) -> float:
        return no_verdict(self.heading.lower(), self.series, reason)

    def has_days(self, needed: int) -> bool:
        if (count := len(self.series.values)) < needed:
            too_few(self.heading.lower(), self.series, count, needed, "days")
        return count >= needed

    def is_finite(self, is_infinite: Flags, what: str) -> bool:
        values = self.series.values
        if is_infinite.any():
            self.withhold(
                f"a value is exactly {what} {first_of(values.time, is_infinite)}, where the "
                "statistic is infinite. If the values are ranks among scenarios, give their number "
                f"with {option(values.options.scenarios_name)}"
            )
        return not is_infinite.any()

    def can_weigh(self, kernel: Kernel) -> bool:
        values = self.series.values
        if m := values.num_model_scenarios:
            cells = (m + 1) * kernel.upper
            if cells < 1 - 1e-9:
                self.withhold(f"{m} scenarios cannot rank a loss below {kernel.upper:g}")
                return False
            if self.method != SIMULATION and cells < _FINE_GRID:
                warn(
                    f"A large-sample p-value does not allow for the grid of {m:,} scenarios. Use "
                    f"{option('method', SIMULATION)}."
                )
        worst = "0" if values.loss_end == "low" else "1"
        return kernel.is_bounded or self.is_finite(values.daily == 0, worst)

    def reading(
        self, statistic: Statistic, observed: float, df: float, least_days: int, more: Row
    ) -> Reading:
        """An ``observed`` NaN has had its warning. Below ``least_days`` only a rejection stands."""
        values, draws, null = self.series.values, self.series.draws, None
        p_value = critical = math.nan
        if not math.isnan(observed):
            if self.method == SIMULATION:
                simulated = draws.null(statistic, values)
                critical = _critical_value(simulated, self.level)
                null = Null(LowerTail(observed, simulated), Side.HIGH, critical)
                p_value = null.p_value_with_observed
                if math.isinf(critical):
                    p_value = self.withhold(f"{draws.count} draws could never reject. Use more")
            else:
                p_value = float(special.chdtrc(df, observed))
                critical = float(special.chdtri(df, 1 - self.level))
            if judge(p_value, self.level) != REJECT and not self.has_days(least_days):
                p_value = math.nan
        more = {"CriticalValue": critical} | more
        more["Scenarios"] = draws.count if self.method == SIMULATION else math.nan
        more["Observations"] = len(values)
        return Reading.of(self.heading, p_value, observed, self.level, more, null)


def _critical_value(ordered: Floats, level: float) -> float:
    """The draw above which (1 + count) / (1 + draws) is below 1 - level."""
    most_above = math.ceil((1 - level) * (len(ordered) + 1)) - 2
    return float(ordered[-1 - most_above]) if most_above >= 0 else math.inf


def _days_to_expect_one(kernel: Kernel) -> int:
    return math.ceil(1 / kernel.upper - 1e-9)


def _described(kernel: Kernel) -> Row:
    return {"Kernel": str(kernel.shape), "WindowLower": kernel.lower, "WindowUpper": kernel.upper}


def _spectral(
    series: PITSeries,
    level: float,
    *,
    statistic: Spectral = USUAL_SPECTRAL,
    method: str = SIMULATION,
) -> Reading:
    trial, kernel = _Trial("Spectral", series, level, method), statistic.kernel
    u, df = series.values.u[np.newaxis], len(kernel.covariance)
    observed = z_score = math.nan
    least_days = _days_to_expect_one(kernel)
    if (u.size or trial.has_days(least_days)) and trial.can_weigh(kernel):
        observed = float(statistic(u)[0])
        z_score = float(statistic.z_score(u)[0]) if df == 1 else math.nan
    more = {"ZScore": z_score, "DegreesOfFreedom": df} | _described(kernel) | {"Method": method}
    return trial.reading(statistic, observed, df, least_days, more)


SPECTRAL = Spec(
    key="pit_spectral",
    heading="PITSpectral",
    name="Gordy and McNeil's spectral test",
    question="Do PIT values reach into the tail of losses as often and as far as they should?",
    role=Role.COUNTED,
    run=_spectral,
)


def _conditional(
    series: PITSeries,
    level: float,
    *,
    statistic: Conditional = USUAL_CONDITIONAL,
    method: str = SIMULATION,
) -> Reading:
    trial, kernel = _Trial("Conditional", series, level, method), statistic.kernel
    observed = df = math.nan
    # With no more days than regressors, the lags would fit any values exactly.
    if trial.has_days(2 * statistic.lags + 3) and trial.can_weigh(kernel):
        observed, df = (own.item() for own in statistic.with_rank(series.values.u[np.newaxis]))
    more = {"DegreesOfFreedom": df} | _described(kernel)
    more |= {"Transform": str(statistic.transform), "NumLags": statistic.lags, "Method": method}
    least_days = _days_to_expect_one(kernel) + statistic.lags
    return trial.reading(statistic, observed, df, least_days, more)


CONDITIONAL = Spec(
    key="pit_conditional",
    heading="PITConditional",
    name="Gordy and McNeil's conditional test",
    question="Are PIT values in the tail as likely as they should be, whatever came just before?",
    role=Role.COUNTED,
    run=_conditional,
)


def _uniformity(series: PITSeries, level: float, *, statistic: Distance = Distance.AD) -> Reading:
    trial, values, observed = _Trial("Uniformity", series, level), series.values, math.nan
    is_bounded = statistic is not Distance.AD
    has_values = len(values) or trial.has_days(LEAST_DAYS)
    if has_values and (is_bounded or trial.is_finite(at_either_end(values), "0 or 1")):
        observed = float(statistic(values.u[np.newaxis])[0])
    return trial.reading(statistic, observed, math.nan, LEAST_DAYS, {"Statistic": str(statistic)})


UNIFORMITY = Spec(
    key="pit_uniformity",
    heading="PITUniformity",
    name="Anderson and Darling's test",
    question="Are PIT values spread evenly from 0 to 1, among gains as well as losses?",
    role=Role.ADDITIONAL,
    run=_uniformity,
)

SPECS = SPECTRAL, CONDITIONAL, UNIFORMITY


def at_either_end(values: PITValues) -> Flags:
    """The days on which the outcome lay outside all that a continuous model allows."""
    return np.asarray((values.daily == 0) | (values.daily == 1))
