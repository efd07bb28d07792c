"""How large a model's error is, and whether it matters, in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from esbt.backtests.diagnosis.bounds import Bound, BoundMethod
from esbt.backtests.diagnosis.materiality import (
    IMMATERIAL,
    MATERIAL,
    OVERSTATED,
    Unproven,
)
from esbt.backtests.diagnosis.questions import Question
from esbt.conclusions.conclusion import Ground, Outcome
from esbt.conclusions.findings import MissingFailures
from esbt.conclusions.model_reasons import faults
from esbt.conclusions.phrases import counted, percent, sentence

if TYPE_CHECKING:
    from esbt.conclusions.model_conclusion import ModelConclusion

_A_YEAR = range(240, 263)  # trading days


def qualifier(found: ModelConclusion) -> str:
    """What follows the outcome in the headline. With no ES, it speaks of the VaR's error alone."""
    if found.outcome is Outcome.UNTESTED:
        return ""
    lost = next((own for own in found.findings if isinstance(own, MissingFailures)), None)
    if lost and lost.would_reject and found.outcome is Outcome.DOUBTFUL:
        days = counted(lost.without_pnl, "day")
        return f", and would be rejected if the {days} with no P&L counted as failures"
    graded, is_passed = found.gravest, found.outcome is Outcome.NOT_REJECTED
    share, error = percent(graded.tolerance), "the error" if _has_es(found) else "the VaR's error"
    if graded.grade == MATERIAL:
        is_rejected = found.outcome is Outcome.REJECTED and not found.is_cautious
        turbulent = graded.lead and graded.lead.method is BoundMethod.TURBULENT
        after = "after turbulent days " if turbulent else ""
        return f", {'and' if is_rejected else 'yet'} {after}{error} is over {share}"
    if graded.grade == IMMATERIAL:
        return f", {'and' if is_passed else 'but'} on average {error} is under {share}"
    if graded.grade == OVERSTATED:
        link = "and" if found.is_cautious else "though on average"
        return f", {link} risk is overstated by more than {share}"
    if found.is_cautious:
        return (
            ", as too cautious"
            if found.outcome is Outcome.REJECTED
            else ", as perhaps too cautious"
        )
    if found.outcome is Outcome.REJECTED:
        return f", and {error} may be over {share}"
    num_days = len(graded.case.days)
    is_a_year = num_days in _A_YEAR and found.row_unit == "day"
    data = "a year" if is_a_year else f"{num_days:,} days"
    data = "the data" if graded.why_unproven is Unproven.DOUBT else data
    return f", {'but' if is_passed else 'and'} {data} cannot show that {error} is under {share}"


def ranking_cell(found: ModelConclusion) -> dict[str, str]:
    """The factor that the words give."""
    quoted = None if found.outcome is Outcome.UNTESTED else _quoted(found)
    return {"Factor": f"{quoted[1].multiplier:,.2f}" if quoted else ""}


def how_large(found: ModelConclusion) -> list[str]:
    """The factor by which the forecasts were off, with what it leaves open."""
    sentences, graded = [], found.gravest
    if quoted := _quoted(found):
        sentences.append(_factor(*quoted, is_cautious=found.is_cautious))
    if quoted and not found.is_cautious:
        sentences += [_beside(found, quoted[1]), _left_open(found, quoted[1])]
    if graded.why_unproven is Unproven.DOUBT and not found.is_cautious:
        cause = "the findings of the data checks" if found.findings else "the recent trouble"
        sentences.append(f"In view of {cause}, a small average error is no comfort.")
    if not _has_es(found) and Ground.DEEP_LOSSES not in found.grounds:
        sentences.append("There is no ES, so the depth of the losses is untested.")
    return sentences


def _has_es(found: ModelConclusion) -> bool:
    return any(not level.has_var or level.case.sample.has_es for level in found.levels)


def _quoted(found: ModelConclusion) -> tuple[float, Bound] | None:
    """The level and the bound to quote: for a cautious model, that which shows it best."""
    graded = found.gravest
    if not found.is_cautious or graded.grade == MATERIAL:
        return (graded.case.level, graded.lead) if graded.lead else None
    bounds = [(own.case.level, b) for own in found.levels for b in own.bounds if b.exists]
    low = [pair for pair in bounds if pair[1].multiplier < 1]
    return min(low, key=lambda pair: (pair[1].upper, pair[1].multiplier), default=None)


def _factor(level: float, bound: Bound, *, is_cautious: bool) -> str:
    subject = f"the {percent(level)} {bound.measure}"
    if bound.method is BoundMethod.TURBULENT:
        subject = f"after turbulent days, {subject}"
    times = f"{bound.multiplier:,.2f} times as large"
    span = f"{bound.lower:,.2f} to {bound.upper:,.2f}"
    if math.isinf(bound.upper):
        span = f"at least {bound.lower:,.2f}; too few days for an upper limit"
    if bound.lower > 1:
        return sentence(f"{subject} would have had to be {times} ({span})")
    if bound.upper < 1:
        return sentence(f"{subject} need have been only {times} ({span})")
    allowed = "" if is_cautious else f" ({span})"
    return f"The best estimate is that {subject} should have been {times}{allowed}."


def _beside(found: ModelConclusion, quoted: Bound) -> str:
    """The factor that a reader would miss: of an ES that is at fault, or else of all the days."""
    is_es_at_fault = {Question.SIZE, Question.BEYOND_ES} & set(faults(found, found.lead))
    of_es = found.lead.bound(BoundMethod.MODEL, BoundMethod.HEAVY_TAIL)
    if is_es_at_fault and of_es and quoted.measure != "ES":
        return _factor(found.lead.case.level, of_es, is_cautious=False)
    of_var = found.gravest.var
    if quoted.method is BoundMethod.TURBULENT and of_var and of_var.exists:
        return f"Over all days the estimate is {of_var.multiplier:,.2f}."
    return ""


def _left_open(found: ModelConclusion, quoted: Bound) -> str:
    """Why the error is unproven, where the bounds that were quoted do not show it."""
    graded = found.gravest
    at, limit = percent(graded.case.level), 1 + graded.tolerance
    match graded.why_unproven:
        case Unproven.TOO_FEW_DAYS | Unproven.MAY_BE_UNDERSTATED if quoted.upper < limit:
            if faults(found, found.lead):
                return ""
            widest = max(filter(None, [graded.var, graded.es]), key=lambda bound: bound.upper)
            if math.isinf(widest.upper):
                return f"There are too few days for an upper limit on the {at} {widest.measure}."
            return (
                f"The {at} {widest.measure} may need to be up to {widest.upper:,.2f} times as "
                "large."
            )
        case Unproven.TURBULENT_DAYS if graded.turbulent and graded.turbulent is not quoted:
            return f"After turbulent days, the estimate is {graded.turbulent.multiplier:,.2f}."
        case Unproven.MAY_BE_OVERSTATED if graded.var and graded.var is not quoted:
            return (
                f"The {at} VaR may need to be as little as {graded.var.lower:,.2f} times as large."
            )
    return ""
