"""Why a model of VaR and ES has its outcome, for a reader who knows no statistics.

A fault is stated as a fact only where its own question is significant. A doubt says what was seen.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from esbt.backtests.declared.var_tests import RED, YELLOW
from esbt.backtests.diagnosis.materiality import OVERSTATED
from esbt.backtests.diagnosis.questions import (
    DECIDING,
    Question,
    clear_limit,
)
from esbt.conclusions.conclusion import DIFFERENT_UNITS, DOUBTFUL_DATA, Ground
from esbt.conclusions.doubts import num_deep_losses
from esbt.conclusions.levels import Level
from esbt.conclusions.phrases import counted, joined, p_text, percent, when
from esbt.inputs.labels import show

if TYPE_CHECKING:
    from esbt.conclusions.model_conclusion import ModelConclusion

_FAULTS = {
    Question.FREQUENCY: "the VaR fails too often",
    Question.SIZE: "the losses beyond VaR add up to more than the ES allows",
    Question.BEYOND_ES: "losses go too far past the ES",
    Question.TURBULENT: "the VaR fails too often after turbulent days",
}
_IN_BRIEF = {
    Question.FREQUENCY: "VaR fails too often",
    Question.SIZE: "losses beyond VaR are too large",
    Question.BEYOND_ES: "losses go too far past ES",
    Question.TURBULENT: "fails after turbulent days",
    Ground.UNITS: "units differ",
    Ground.TOO_FEW_DAYS: "too few days",
    Ground.RED_LIGHT: "many failures in the last year",
    Ground.FEW_BUT_DEEP: "few failures, one very deep",
    Ground.FAR_TOO_FEW: "risk is overstated",
    Ground.DATA: "a data check",
    Ground.NEAR_P: "near a rejection",
    Ground.EXTREME_LOSS: "one extreme loss",
    Ground.LATELY: "recent trouble",
    Ground.DEPTH: "deep failures",
    Ground.DEEP_LOSSES: "losses beyond twice VaR",
    Ground.TIMING: "failures follow large moves",
    Ground.TOO_FEW: "few failures",
    Ground.GROSSLY_HIGH: "risk is overstated",
    Ground.SPELLS: "moves come in spells",
    Ground.WARNING_LIGHT: "many failures",
    Ground.PIT: "its PIT values",
}


def faults(found: ModelConclusion, level: Level) -> list[Question]:
    """The questions that a rejection answers with a clear "yes" at a level, the clearest first."""
    answers = level.diagnosis.answers
    asked = sorted((q for q in DECIDING if q in answers), key=answers.__getitem__)
    clear = [question for question in asked if answers[question] < clear_limit(found.test_level)]
    if Ground.SMALL_P not in found.grounds:
        return []
    return clear or (asked[:1] if level is found.lead else [])


def in_brief(found: ModelConclusion) -> str:
    """A few words on the first ground, for a ranking."""
    if Ground.SMALL_P in found.grounds:
        return _IN_BRIEF[faults(found, found.lead)[0]] if found.lead.has_var else "ES is too low"
    return _IN_BRIEF[found.grounds[0]] if found.grounds else ""


def ranking_cell(found: ModelConclusion) -> dict[str, str]:
    """The count of failures that the words give, with its level."""
    if (level := found.counted_level) is None:
        return {"Failures": ""}
    whole = level.whole
    return {"Failures": f"{whole.failures:,} ({whole.expected:.1f}) at {percent(level.case.level)}"}


def why(found: ModelConclusion) -> list[str]:
    """Each ground of the outcome, and the count of failures."""
    if Ground.UNITS in found.grounds:
        return [DIFFERENT_UNITS]
    if Ground.TOO_FEW_DAYS in found.grounds:
        days = found.levels[0].case.days
        return [
            f"There are too few days to expect even one failure: {len(days)}, where it takes "
            f"{math.ceil(1 / days.tail - 1e-9)}."
        ]
    sentences = [_reason(found, ground) for ground in found.grounds]
    if level := found.counted_level:
        is_telling = level.diagnosis.answers[Question.TURBULENT] < 1 - found.test_level
        sentences.append(_record(level, with_turbulent=is_telling and bool(found.grounds)))
    if Ground.SMALL_P in found.grounds:  # it decides alone, but recent trouble is worth knowing
        recent = (ground for ground in (Ground.RED_LIGHT, Ground.LATELY) if ground in found.seen_at)
        sentences += [_reason(found, ground) for ground in recent][:1]
    sentences += [
        f"The ES at {percent(level.case.level)} has no VaR of its own level, so its test is weak."
        for level in found.levels
        if not level.has_var
    ]
    if Ground.PIT not in found.grounds:
        sentences += found.aside.sentences
    if found.is_borderline:
        sentences.append("The outcome is borderline: another simulation could change it.")
    return sentences


def _reason(found: ModelConclusion, ground: Ground) -> str:
    level = found.seen_at.get(ground, found.lead)
    at, answers = percent(level.case.level), level.diagnosis.answers
    match ground:
        case Ground.SMALL_P if level.has_var:
            return f"At {at}, {_as_clauses(faults(found, level))}."
        case Ground.SMALL_P:
            return f"The worst losses are larger than the {at} ES allows."
        case Ground.NEAR_P:
            clearest = min((q for q in DECIDING if q in answers), key=answers.__getitem__)
            fault = _FAULTS[clearest] if level.has_var else "the ES is too low"
            return f"There is some evidence, short of a rejection, that at {at} {fault}."
        case Ground.RED_LIGHT | Ground.WARNING_LIGHT:
            return _light(level, found.row_unit)
        case Ground.FEW_BUT_DEEP:
            return "The VaR fails too seldom, yet a failure was very deep: it is not just cautious."
        case Ground.EXTREME_LOSS:
            return "One loss was far larger than the VaR allows."
        case Ground.FAR_TOO_FEW:
            return "The VaR fails far too seldom, so risk is overstated."
        case Ground.TOO_FEW:
            is_shown = found.materiality == OVERSTATED
            return "The VaR fails seldom" + ("." if is_shown else ", so risk may be overstated.")
        case Ground.GROSSLY_HIGH:
            return (
                f"The losses are so small that half the {at} {level.grossly_high} would have done."
            )
        case Ground.LATELY:
            return _lately(level)
        case Ground.DEPTH:
            return (
                f"At {at}, the typical failure was unusually deep "
                f"({p_text(answers[Question.DEPTH])})."
            )
        case Ground.DEEP_LOSSES:
            count = counted(num_deep_losses(level.case.days), "day")
            return (
                f"On {count} the loss was over twice the {at} VaR, which even a heavy tail seldom "
                "gives."
            )
        case Ground.TIMING:
            p_value = p_text(answers[Question.TIMING])
            return f"At {at}, the moves before the failures were larger than usual ({p_value})."
        case Ground.SPELLS:
            return f"Measured against the {at} VaR, the moves came in calm and stormy spells."
        case Ground.PIT:
            return " ".join(found.aside.sentences)
        case _:
            return DOUBTFUL_DATA


def _as_clauses(questions: list[Question]) -> str:
    clauses = {question: _FAULTS[question] for question in questions}
    if Question.FREQUENCY in clauses and Question.TURBULENT in clauses:
        del clauses[Question.TURBULENT]
        clauses[Question.FREQUENCY] += " (overall, and after turbulent days)"
    return joined(list(clauses.values()), comma=True)


def _light(level: Level, unit: str) -> str:
    """The period whose light is not green. Only Basel's own light goes by that name."""
    period = level.latest if level.latest.light in (YELLOW, RED) else level.whole
    is_part = period.observations < level.whole.observations
    days = f"the last {period.observations}" if is_part else f"all {period.observations:,}"
    at, count = percent(level.case.level), counted(period.failures, "failure")
    counting = f", with {count}" if is_part else ""  # the count of all days follows anyway
    if level.has_basel_light and unit == "day":
        return f"The Basel traffic light at 99% is {period.light} for {days} days{counting}."
    if level.case.horizon > 1:
        colour = "amber" if period.light == YELLOW else period.light
        return (
            f"A traffic light that allows for the overlap, and assumes normal days, is {colour} at "
            f"{at} for {days} days{counting}."
        )
    rarity = "almost never has" if period.light == RED else "seldom exceeds"
    return f"The {at} VaR has {count} in {days} days, a number that a right VaR {rarity}."


def _lately(level: Level) -> str:
    at = percent(level.case.level)
    if trouble := level.recent_trouble:
        moves = "" if trouble.has_too_many else "the moves were unusually large, and "
        return (
            f"In the last {trouble.days} days {moves}the {at} VaR had "
            f"{counted(trouble.failures, 'failure')}, against {trouble.expected:.1f} expected."
        )
    monitor = level.recent_alarm
    assert monitor is not None
    day = show(monitor.time[monitor.alarms[-1]])
    return f"A daily monitor of the {at} {monitor.measure} raised an alarm as recently as {day}."


def _record(level: Level, *, with_turbulent: bool) -> str:
    days, whole = level.case.days, level.whole
    text = (
        f"The {percent(level.case.level)} VaR failed on {whole.failures or 'none'} of "
        f"{counted(whole.observations, 'day')}, against {whole.expected:.1f} expected"
    )
    if with_turbulent:
        own = level.diagnosis.turbulent
        text += (
            f", and on {own.failures} of the {own.days:,} that followed the largest moves, against "
            f"{own.expected:.1f}"
        )
    if (is_unforeseen := days.failed & (days.var <= 0)).any():
        unforeseen = days.time[is_unforeseen]
        text += f"; it was 0 or less at {counted(len(unforeseen), 'failure')} {when(unforeseen)}"
    return f"{text}."
