"""The conclusions for an FRTB desk and for a firm's systemic risk, which their own tests decide."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.results import Result, Role
from esbt.backtests.tables import REJECT
from esbt.capital.frtb_tests import AMBER, RED, DeskCase
from esbt.conclusions.checks import MOST_MISSING, dead_feed, gaps, stopped, zeros
from esbt.conclusions.conclusion import Conclusion, Ground, Outcome
from esbt.conclusions.findings import Finding, Missing, Units
from esbt.core.simulation.pvalues import holm_adjusted
from esbt.systemic.mes_tests import FirmCase


@attrs.frozen(eq=False, kw_only=True)
class RuleConclusion(Conclusion):
    """A conclusion with its results. ``against`` are those that reject it or put it in doubt."""

    case: DeskCase | FirmCase
    results: tuple[Result, ...]
    against: tuple[Result, ...]


def conclude_desk(
    case: DeskCase, results: Sequence[Result], calendar: pd.Index | None = None
) -> RuleConclusion:
    """Rejected where a limit is broken or a zone is red, and in doubt where one is amber."""
    year = case.year
    findings: list[Finding] = [Units(year.time, doubt) for doubt in case.unit_doubts[:1]]
    var = year.var[0.99]
    known = [(pnl, (var != 0) & ~np.isnan(pnl)) for pnl in year.pnl.values()]
    stuck = (dead_feed(year.time[days], pnl[days], var[days]) for pnl, days in known)
    findings += [finding for finding in stuck if finding][:1]
    findings += filter(None, [gaps(year.time), stopped(year.time[-1], len(year.time), calendar)])
    broken = [result for result in results if result.verdict in (REJECT, RED)]
    amber = [result for result in results if result.verdict in (AMBER, "")]
    grounds = {
        Ground.UNITS: bool(case.unit_doubts),
        Ground.RULE_BROKEN: bool(broken),
        Ground.TOO_FEW_DAYS: len(year.time) * (1 - min(year.var)) < 1 - 1e-9,
        Ground.WARNING_LIGHT: bool(amber),
        Ground.DATA: bool(findings),
    }
    return _conclusion(case, "FRTB", results, broken or amber, grounds, math.nan, findings)


def conclude_firm(case: FirmCase, results: Sequence[Result], test_level: float) -> RuleConclusion:
    """Rejected where one of the firm's counted tests rejects, after Holm's adjustment."""
    firm, size = case.firm, 1 - test_level
    findings: list[Finding] = [Units(firm.time, doubt) for doubt in firm.unit_doubts[:1]]
    since = slice(int(firm.present.argmax()), None)
    lacking: pd.Index = case.time[since][~firm.present[since]]
    if len(lacking) > MOST_MISSING * (len(firm) + len(lacking)):
        findings.append(Missing(lacking, len(firm) + len(lacking)))
    stuck = (zeros(firm.time, returns) for returns in firm.returns)
    findings += filter(None, [next(filter(None, stuck), None), gaps(case.time[since])])
    counted = [r for r in results if r.spec.role is Role.COUNTED and not math.isnan(r.p_value)]
    adjusted = holm_adjusted(np.array([result.safe_p_value for result in counted]))
    p_value = float(adjusted.min()) if counted else math.nan
    grounds = {
        Ground.UNITS: bool(firm.unit_doubts),
        Ground.SMALL_P: p_value < size,
        Ground.TOO_FEW_DAYS: not counted or len(firm) * firm.alpha < 1 - 1e-9,
        Ground.NEAR_P: p_value < 2 * size,
        Ground.DATA: bool(findings),
    }
    limit = size if p_value < size else 2 * size
    against = [result for result, own in zip(counted, adjusted, strict=True) if own < limit]
    return _conclusion(case, "MES", results, against, grounds, p_value, findings)


def _conclusion(
    case: DeskCase | FirmCase,
    model: str,
    results: Sequence[Result],
    against: list[Result],
    tests: dict[Ground, bool],
    p_value: float,
    findings: list[Finding],
) -> RuleConclusion:
    grounds = tuple(ground for ground, holds in tests.items() if holds)
    if not grounds:
        outcome = Outcome.NOT_REJECTED
    elif grounds[0] in (Ground.UNITS, Ground.TOO_FEW_DAYS):
        outcome, p_value = Outcome.UNTESTED, math.nan
    elif grounds[0] in (Ground.SMALL_P, Ground.RULE_BROKEN):
        outcome = Outcome.REJECTED
    else:
        outcome = Outcome.DOUBTFUL
    return RuleConclusion(
        portfolio=case.portfolio,
        model=model,
        outcome=outcome,
        grounds=grounds,
        p_value=p_value,
        findings=tuple(findings),
        case=case,
        results=tuple(results),
        against=tuple(against),
    )
