"""The tests of a firm's own MES, CoVaR and CoES forecasts, each with its declaration."""

import functools
import math
from collections.abc import Callable

from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import Row, no_verdict, too_few
from esbt.core.statistics.coverage import binomial_z, chance_of_at_least
from esbt.core.statistics.evidence import is_flat
from esbt.core.statistics.exact_laws import binomial_p_value
from esbt.core.statistics.systemic_calibration import joint_coverage, mean_excess, shortfall_bets
from esbt.inputs.labels import first_of
from esbt.systemic.own_forecasts.firm import FEWEST_DISTRESS_DAYS, ForecastFirm, Measure

UNITS_REASON = "the returns and the forecasts seem to be in different units"


def _of_firm(
    heading: str,
    measure: Measure,
    figures: Callable[[ForecastFirm], tuple[float, float]],
    firm: ForecastFirm,
    level: float,
) -> Reading:
    """A test of the firm. ``figures`` gives its statistic and p-value, if the data allows them."""
    own, statistic = firm.for_test_of(measure), math.nan
    count, more = len(own.in_distress), {}
    if firm.unit_doubts:
        p_value = no_verdict(heading, firm, UNITS_REASON)
    elif count < FEWEST_DISTRESS_DAYS:
        p_value = too_few(heading, firm, count, FEWEST_DISTRESS_DAYS, "days of distress")
    else:
        statistic, p_value = figures(own)
    if measure is not Measure.MES:
        more = {"Beta": own.beta, "Failures": own.num_covar_failures, "Expected": count * own.beta}
    return _reading(heading, own, level, statistic, p_value, more)


def _reading(
    heading: str, firm: ForecastFirm, level: float, statistic: float, p_value: float, more: Row
) -> Reading:
    row = {"MarketViolations": len(firm.in_distress)} | more | {"Observations": len(firm)}
    return Reading.of(heading, p_value, statistic, level, row)


def _market(firm: ForecastFirm, level: float) -> Reading:
    own = firm.for_test_of(None)
    counts = len(own.in_distress), len(own), own.alpha
    expected, p_value = len(own) * own.alpha, binomial_p_value(*counts)
    if firm.unit_doubts:
        p_value = no_verdict("market", firm, UNITS_REASON)
    elif expected < 1 - 1e-9 and p_value >= 1 - level:
        p_value = too_few("market", firm, len(own), math.ceil(1 / own.alpha), "days")
    return _reading("Market", own, level, binomial_z(*counts), p_value, {"Expected": expected})


MARKET = Spec(
    key="systemic_market",
    heading="Market",
    name="Test of the market's VaR",
    question="Is the market in distress as often as its VaR says?",
    role=Role.COUNTED,
    run=_market,
)


def _mes(firm: ForecastFirm) -> tuple[float, float]:
    days = firm.in_distress
    mes = days.forecasts[Measure.MES]
    if (mes <= 0).any():
        where = first_of(days.time, mes <= 0)
        reason = f"it divides by the MES, which is not positive in distress {where}"
        return math.nan, no_verdict("MES", firm, reason)
    statistic, p_value = mean_excess(-days.returns / mes - 1)
    if math.isnan(statistic):
        no_verdict("MES", firm, "the loss is the same share of the MES on every day")
    return statistic, p_value


MES = Spec(
    key="systemic_mes",
    heading="MES",
    name="Test of the MES forecasts",
    question="With the market in distress, does the firm lose more on average than its MES?",
    role=Role.COUNTED,
    run=functools.partial(_of_firm, "MES", Measure.MES, _mes),
)


def _covar(firm: ForecastFirm) -> tuple[float, float]:
    counts = firm.num_covar_failures, len(firm.in_distress), firm.beta
    return binomial_z(*counts), chance_of_at_least(*counts)


COVAR = Spec(
    key="systemic_covar",
    heading="CoVaR",
    name="Test of CoVaR",
    question="With the market in distress, does the firm's loss exceed its CoVaR too often?",
    role=Role.COUNTED,
    run=functools.partial(_of_firm, "CoVaR", Measure.COVAR, _covar),
)


def _joint(firm: ForecastFirm) -> tuple[float, float]:
    counts = len(firm), len(firm.in_distress), firm.num_covar_failures
    return joint_coverage(*counts, firm.alpha, firm.beta)


JOINT = Spec(
    key="systemic_joint",
    heading="Joint",
    name="Joint test of VaR and CoVaR",
    question="Do the market's VaR and the firm's CoVaR both fail as often as they should?",
    role=Role.ADDITIONAL,  # it repeats the market's and the CoVaR's tests
    run=functools.partial(_of_firm, "Joint", Measure.COVAR, _joint),
)


def _coes(firm: ForecastFirm) -> tuple[float, float]:
    days = firm.in_distress
    covar, coes = days.forecasts[Measure.COVAR], days.forecasts[Measure.COES]
    if (flat := is_flat(covar, coes)).any():
        reason = f"the CoES equals the CoVaR in distress {first_of(days.time, flat)}"
        return math.nan, no_verdict("CoES", firm, reason)
    return shortfall_bets(-days.returns, covar, coes, firm.beta)


COES = Spec(
    key="systemic_coes",
    heading="CoES",
    name="Test of CoES",
    question="Do the firm's losses beyond its CoVaR add up to more than its CoES allows?",
    role=Role.COUNTED,
    run=functools.partial(_of_firm, "CoES", Measure.COES, _coes),
)

# Each test, in the order of the tables, with the forecast of the firm that it needs.
NEEDS = {
    MARKET: None,
    MES: Measure.MES,
    COVAR: Measure.COVAR,
    JOINT: Measure.COVAR,
    COES: Measure.COES,
}
