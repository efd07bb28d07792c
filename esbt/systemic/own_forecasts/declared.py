"""The tests of a firm's own MES, CoVaR and CoES forecasts, each with its declaration."""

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


def _market(firm: ForecastFirm, level: float) -> Reading:
    counts = len(firm.in_distress), len(firm.tested), firm.alpha
    expected, p_value = len(firm.tested) * firm.alpha, binomial_p_value(*counts)
    if firm.unit_doubts:
        p_value = no_verdict("market", firm, UNITS_REASON)
    elif expected < 1 - 1e-9 and p_value >= 1 - level:
        p_value = too_few("market", firm, len(firm.tested), math.ceil(1 / firm.alpha), "days")
    more = {"Expected": expected}
    return _reading("Market", firm, level, binomial_z(*counts), p_value, more)


MARKET = Spec(
    key="systemic_market",
    heading="Market",
    name="Test of the market's VaR",
    question="Is the market in distress as often as its VaR says?",
    role=Role.COUNTED,
    run=_market,
)


def _mes(firm: ForecastFirm, level: float) -> Reading:
    def figures() -> tuple[float, float]:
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

    return _of_firm("MES", firm, level, figures, {})


MES = Spec(
    key="systemic_mes",
    heading="MES",
    name="Test of the MES forecasts",
    question="With the market in distress, does the firm lose more on average than its MES?",
    role=Role.COUNTED,
    run=_mes,
)


def _covar(firm: ForecastFirm, level: float) -> Reading:
    def figures() -> tuple[float, float]:
        counts = firm.num_covar_failures, len(firm.in_distress), firm.beta
        return binomial_z(*counts), chance_of_at_least(*counts)

    return _of_firm("CoVaR", firm, level, figures, _covar_counts(firm))


COVAR = Spec(
    key="systemic_covar",
    heading="CoVaR",
    name="Test of CoVaR",
    question="With the market in distress, does the firm's loss exceed its CoVaR too often?",
    role=Role.COUNTED,
    run=_covar,
)


def _joint(firm: ForecastFirm, level: float) -> Reading:
    def figures() -> tuple[float, float]:
        counts = len(firm.tested), len(firm.in_distress), firm.num_covar_failures
        return joint_coverage(*counts, firm.alpha, firm.beta)

    return _of_firm("Joint", firm, level, figures, _covar_counts(firm))


JOINT = Spec(
    key="systemic_joint",
    heading="Joint",
    name="Joint test of VaR and CoVaR",
    question="Do the market's VaR and the firm's CoVaR both fail as often as they should?",
    role=Role.ADDITIONAL,  # it repeats the market's and the CoVaR's tests
    run=_joint,
)


def _coes(firm: ForecastFirm, level: float) -> Reading:
    def figures() -> tuple[float, float]:
        days = firm.in_distress
        covar, coes = days.forecasts[Measure.COVAR], days.forecasts[Measure.COES]
        if (flat := is_flat(covar, coes)).any():
            reason = f"the CoES equals the CoVaR in distress {first_of(days.time, flat)}"
            return math.nan, no_verdict("CoES", firm, reason)
        return shortfall_bets(-days.returns, covar, coes, firm.beta)

    return _of_firm("CoES", firm, level, figures, _covar_counts(firm))


COES = Spec(
    key="systemic_coes",
    heading="CoES",
    name="Test of CoES",
    question="Do the firm's losses beyond its CoVaR add up to more than its CoES allows?",
    role=Role.COUNTED,
    run=_coes,
)

# Each test, in the order of the tables, with the forecast of the firm that it needs.
NEEDS = {
    MARKET: None,
    MES: Measure.MES,
    COVAR: Measure.COVAR,
    JOINT: Measure.COVAR,
    COES: Measure.COES,
}


def _covar_counts(firm: ForecastFirm) -> Row:
    expected = len(firm.in_distress) * firm.beta
    return {"Beta": firm.beta, "Failures": firm.num_covar_failures, "Expected": expected}


def _of_firm(
    heading: str,
    firm: ForecastFirm,
    level: float,
    figures: Callable[[], tuple[float, float]],
    more: Row,
) -> Reading:
    """A test of the firm, whose statistic and p-value are worked out only if the data allows."""
    statistic, count = math.nan, len(firm.in_distress)
    if firm.unit_doubts:
        p_value = no_verdict(heading, firm, UNITS_REASON)
    elif count < FEWEST_DISTRESS_DAYS:
        p_value = too_few(heading, firm, count, FEWEST_DISTRESS_DAYS, "days of distress")
    else:
        statistic, p_value = figures()
    return _reading(heading, firm, level, statistic, p_value, more)


def _reading(
    heading: str, firm: ForecastFirm, level: float, statistic: float, p_value: float, more: Row
) -> Reading:
    row = {"MarketViolations": len(firm.in_distress)} | more | {"Observations": len(firm.tested)}
    return Reading.of(heading, p_value, statistic, level, row)
