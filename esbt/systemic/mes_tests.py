"""The tests of one firm's systemic-risk forecasts, each with its declaration.

With no ``method``, a fitted model gets the robust test and any other the exact one.
"""

import math
from collections.abc import Callable

import attrs

from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import no_verdict, too_few
from esbt.core.laws.joint import Band
from esbt.core.simulation.pvalues import LowerTail, Null, Side
from esbt.distributions.bivariate import USUAL_BAND
from esbt.systemic.firm import Firm
from esbt.utils.arrays import Floats

USUAL_LAGS, USUAL_BETA = 5, 0.05


@attrs.frozen(eq=False)
class SimulatedFirm:
    """A firm, and a function from the number of lags to simulated independence statistics."""

    firm: Firm
    simulate: Callable[[int], Floats]


def _unconditional(tested: SimulatedFirm, level: float, *, method: str | None = None) -> Reading:
    firm = tested.firm
    method = method or ("robust" if firm.estimation else "exact")
    return _reading("Unconditional", firm, level, method, *firm.unconditional(method))


UNCONDITIONAL = Spec(
    key="mes_unconditional",
    heading="MESUnconditional",
    name="Unconditional test of MES",
    question="Does the firm lose as the model says when the market is in distress?",
    role=Role.COUNTED,
    run=_unconditional,
)


def _independence(
    tested: SimulatedFirm, level: float, *, method: str = "simulation", lags: int = USUAL_LAGS
) -> Reading:
    firm, null = tested.firm, None
    statistic, p_value = firm.independence(method, lags)
    if len(firm) <= lags:
        too_few("independence", firm, len(firm), lags + 1, "days")
    elif math.isnan(statistic):
        count = int(firm.distress[0].sum())
        reason = f"it is not testable with no joint violation ({count} market violations)"
        no_verdict("independence", firm, reason)
    elif method == "simulation":
        null = Null(LowerTail(statistic, tested.simulate(lags)), Side.HIGH)
        p_value = null.p_value_with_observed
        if math.isnan(p_value):
            no_verdict("independence", firm, "no scenario has a violation. Use more scenarios")
    return attrs.evolve(
        _reading("Independence", firm, level, method, statistic, p_value), null=null
    )


INDEPENDENCE = Spec(
    key="mes_independence",
    heading="MESIndependence",
    name="Independence test of MES",
    question="Do the firm's and the market's bad days come in clusters?",
    role=Role.COUNTED,
    run=_independence,
)


def _covar(
    tested: SimulatedFirm, level: float, *, method: str | None = None, beta: float = USUAL_BETA
) -> Reading:
    firm = tested.firm
    method = method or ("robust" if firm.estimation else "exact")
    method = "exact" if firm.expects_few_hits(beta) else method
    return _reading("CoVaR", firm, level, method, *firm.covar(method, beta))


COVAR = Spec(
    key="mes_covar",
    heading="CoVaR",
    name="Test of CoVaR",
    question="Do the market's VaR and the firm's CoVaR fail together as often as they should?",
    role=Role.COUNTED,
    run=_covar,
)


def _delta_covar(
    tested: SimulatedFirm,
    level: float,
    *,
    method: str | None = None,
    beta: float = USUAL_BETA,
    band: Band | None = None,
) -> Reading:
    firm = tested.firm
    method = method or ("robust" if firm.estimation else "large-sample")
    found = firm.delta_covar(method, beta, band or widest_band(firm.alpha))
    return _reading("DeltaCoVaR", firm, level, method, *found)


DELTA_COVAR = Spec(
    key="mes_delta_covar",
    heading="DeltaCoVaR",
    name="Test of Delta-CoVaR",
    question="Is the firm's VaR right both in distress and in the market's usual state?",
    role=Role.COUNTED,
    run=_delta_covar,
)


def _distress(tested: SimulatedFirm, level: float, *, method: str | None = None) -> Reading:
    firm = tested.firm
    method = method or ("robust" if firm.estimation else "exact")
    statistic, p_value = firm.distress_test(method)
    if not (count := len(firm.distress[1])):
        reason = f"the market was beyond its VaR on none of the {len(firm)} days. Use more days"
        no_verdict("distress", firm, reason)
    more = {"Method": method, "MarketViolations": count, "Observations": len(firm)}
    return Reading.of("Distress", p_value, statistic, level, more)


DISTRESS = Spec(
    key="mes_distress",
    heading="MESDistress",
    name="Distress test of MES",
    question="On the market's days of distress, does the firm lose more than the model says?",
    role=Role.COUNTED,
    run=_distress,
)


def widest_band(alpha: float) -> Band:
    """The market's usual band, with its lower end raised to alpha if they would overlap."""
    return max(alpha, USUAL_BAND[0]), USUAL_BAND[1]


def _reading(
    heading: str, firm: Firm, level: float, method: str, statistic: float, p_value: float
) -> Reading:
    more = {"Method": method, "Observations": len(firm)}
    return Reading.of(heading, p_value, statistic, level, more)
