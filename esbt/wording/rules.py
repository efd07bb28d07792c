"""The sentences on an FRTB desk and on a firm's systemic risk."""

import math

from esbt.assessment.rules import RuleConclusion
from esbt.backtests.results import Result
from esbt.capital.frtb_tests import ATTRIBUTION, ZONE, DeskCase
from esbt.conclusions.conclusion import Ground, Outcome
from esbt.conclusions.model_sentences import covered
from esbt.conclusions.phrases import counted, joined, percent, sentence
from esbt.core.statistics.regulation import BACKTEST_DAYS
from esbt.systemic import mes_tests
from esbt.systemic.mes_tests import FirmCase

# For a statistic above 0, and below it.
_FIRM_FAULTS = {
    mes_tests.UNCONDITIONAL.heading: (
        "its losses with the market in distress are more frequent or larger than the model says",
        "its losses with the market in distress are rarer or smaller than the model says",
    ),
    mes_tests.INDEPENDENCE.heading: ("its bad days and the market's come in clusters",) * 2,
    mes_tests.COVAR.heading: (
        "it passes its CoVaR too often",
        "it passes its CoVaR too seldom",
    ),
    mes_tests.DELTA_COVAR.heading: ("its VaR is wrong in distress or in a usual market",) * 2,
    mes_tests.DISTRESS.heading: ("on days of market distress it loses more than forecast",) * 2,
}


def rule_sentences(found: RuleConclusion) -> list[str]:
    """Why it has its outcome, and how it did."""
    if Ground.UNITS in found.grounds:
        return ["The returns and the forecasts seem to be in different units."]
    if found.outcome is Outcome.UNTESTED:
        return ["There are too few days to expect even one failure."]
    case = found.case
    sentences = _desk(found, case) if isinstance(case, DeskCase) else _firm(found, case)
    if found.outcome is Outcome.DOUBTFUL and Ground.DATA in found.grounds:
        sentences.append("The data checks found something that could change the result.")
    return sentences


def rule_coverage(found: RuleConclusion) -> str:
    """Which days were tested."""
    case = found.case
    time = case.year.time if isinstance(case, DeskCase) else case.firm.time
    rows = time if isinstance(case, DeskCase) else case.time[case.firm.present.argmax() :]
    return sentence("; ".join(covered(time, rows)))


def _desk(found: RuleConclusion, case: DeskCase) -> list[str]:
    sentences = [_rule(result) for result in found.results]
    year = case.year
    if missing := max(int(year.missing(kind, 0.99).sum()) for kind in year.pnl):
        sentences.append(f"The exceptions include {counted(missing, 'day')} with no P&L or VaR.")
    if len(year.time) < BACKTEST_DAYS:
        sentences.append(
            f"The limits are for {BACKTEST_DAYS} days, so with {len(year.time)} a pass is too kind."
        )
    return sentences


def _rule(result: Result) -> str:
    row = result.row
    if result.spec == ZONE:
        return (
            f"The backtesting zone is {result.verdict}, with "
            f"{counted(row['Exceptions'], 'exception')} at 99%, which sets the capital multiplier "
            f"to {row['Multiplier']:.2f}."
        )
    if result.spec == ATTRIBUTION:
        if not result.verdict:
            return "The P&L attribution test can give no result."
        return f"The P&L attribution test is {result.verdict}."
    side = "over" if row["Exceptions"] > row["Limit"] else "within"
    return (
        f"At {percent(row['VaRLevel'])} the desk is {side} its limit of {row['Limit']} "
        f"exceptions, with {row['Exceptions']}."
    )


def _firm(found: RuleConclusion, case: FirmCase) -> list[str]:
    faults = [_FIRM_FAULTS[r.spec.heading][int(r.statistic < 0)] for r in found.against]
    text, summary = joined(faults, comma=True), case.firm.summary
    sentences = []
    if found.outcome is Outcome.REJECTED:
        sentences.append(sentence(text))
    elif faults:
        sentences.append(f"There is some evidence, short of a rejection, that {text}.")
    record = (
        f"The market was in distress on {summary['MarketViolations'] or 'none'} of "
        f"{counted(summary['Observations'], 'day')}, against {summary['Expected']:.1f} expected"
    )
    if not math.isnan(loss := summary["ObservedMES"]):
        record += (
            f"; on those the firm {'lost' if loss >= 0 else 'gained'} {abs(loss):.3g} on average, "
            f"against a forecast loss of {summary['ExpectedMES']:.3g}"
        )
    sentences.append(f"{record}.")
    if found.outcome is Outcome.NOT_REJECTED:
        sentences.append("A pass proves little: so few days of distress can hide a large error.")
    return sentences
