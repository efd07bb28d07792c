"""The sentences on a model of VaR and ES, for a reader who knows no statistics."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from esbt.backtests.declared.var_tests import RED, YELLOW
from esbt.backtests.diagnosis.bounds import Bound, BoundMethod
from esbt.backtests.diagnosis.monitor import ALERTS, Monitor
from esbt.backtests.diagnosis.questions import CAUTIOUS, LEVEL, TAIL, TIMING, Question, shape_of
from esbt.conclusions.conclusion import DIFFERENT_UNITS, DOUBTFUL_DATA, Ground, Outcome, covered
from esbt.conclusions.levels import Level, Period
from esbt.conclusions.phrases import counted, joined, percent, sentence, when
from esbt.inputs.labels import show

if TYPE_CHECKING:
    from esbt.conclusions.model_conclusion import ModelConclusion

_NEARLY_ALL, _FAR_BELOW = 0.9, 0.5

GLOSSARY = {
    "VaR": "the loss that should seldom be exceeded: at 99%, on one day in a hundred",
    "Failure": "a day on which the loss exceeded the VaR",
    "ES": "the average loss that is forecast for such days",
}
QUESTIONS = {
    Question.FREQUENCY: "Does VaR fail too often?",
    Question.SIZE: "Do losses beyond VaR add up to more than ES allows?",
    Question.BEYOND_ES: "Do losses go too far past the ES itself?",
    Question.TURBULENT: "Does VaR fail too often after turbulent days?",
}
CAUSES = {
    LEVEL: "risk is understated",
    TAIL: "large losses are too deep",
    TIMING: "does not follow current risk",
    CAUTIOUS: "risk is overstated",
}
_FAULTS = {
    Question.FREQUENCY: "its VaR fails too often",
    Question.SIZE: "its losses beyond VaR add up to more than its ES allows",
    Question.BEYOND_ES: "its losses go too far past its ES",
    Question.TURBULENT: "its VaR fails too often after turbulent days",
    Question.DEPTH: "its failures are deeper than it allows",
    Question.TIMING: "it does not follow current risk: its failures come in turbulent spells",
}
_REMEDIES = {
    LEVEL: "Check how it measures volatility, and that it covers every position.",
    TAIL: "Try a model with a heavier tail.",
    TIMING: "Try a model that follows volatility faster, as filtered historical simulation does.",
}


def sentences(found: ModelConclusion) -> list[str]:
    """Why it has its outcome, how it did, how wrong it is, and what to try."""
    if Ground.UNITS in found.grounds:
        return [DIFFERENT_UNITS]
    if Ground.TOO_FEW_DAYS in found.grounds:
        days = found.levels[0].case.days
        return [
            f"There are too few days to expect even one failure: {len(days)}, where it takes "
            f"{math.ceil(1 / days.tail - 1e-9)}."
        ]
    size = 1 - found.test_level
    sentences = [_reason(found, ground, size) for ground in found.grounds]
    if Ground.SMALL_P in found.grounds:
        sentences += [_light(level, level.latest) for level in _lit(found, RED)[:1]]
    sentences += [_record(found), _how_wrong(found, size), _onset(found), _remedy(found, size)]
    sentences += [
        f"The ES at {percent(level.case.level)} has no VaR of its own level, so its test is weak."
        for level in found.levels
        if not level.has_var
    ]
    if found.is_borderline:
        sentences.append("The outcome is borderline: another simulation could change it.")
    return [sentence for sentence in sentences if sentence]


def coverage(found: ModelConclusion) -> str:
    """Which days were tested."""
    case = found.lead.case
    days, parts = case.days, []
    if len(days):
        parts += covered(days.time, case.sample.time[days.rows[0] :])
    for own in (level.case for level in found.levels):
        if len(own.days) < _NEARLY_ALL * len(days):
            parts.append(f"the {percent(own.level)} level has only {len(own.days):,} of those days")
    if case.horizon > 1:
        parts.append(
            f"each return spans {case.horizon} days, so they count as {len(days) // case.horizon} "
            "separate ones, and the one-day Basel traffic light does not apply"
        )
    if carried := int(days.carried.sum()):
        parts.append(f"the last VaR stands in on {counted(carried, 'day')} with none")
    if days.num_idle:
        parts.append(f"it leaves out {counted(days.num_idle, 'day')} with no position")
    return sentence("; ".join(parts)) if parts else ""


def _reason(found: ModelConclusion, ground: Ground, size: float) -> str:
    match ground:
        case Ground.SMALL_P:
            if not found.lead.has_var:
                return "Its worst losses are larger than its ES allows."
            first, *others = (_FAULTS[question] for question in _faults(found, size))
            besides = f" Also, {joined(others, comma=True)}." if others else ""
            return f"{sentence(first)}{besides}"
        case Ground.NEAR_P:
            fault = _FAULTS[_faults(found, size)[0]] if found.lead.has_var else "its ES is too low"
            return f"There is some evidence, short of a rejection, that {fault}."
        case Ground.RED_LIGHT:
            level = _lit(found, RED)[0]
            return _light(level, level.latest)
        case Ground.WARNING_LIGHT:
            if recent := _lit(found, YELLOW):
                return _light(recent[0], recent[0].latest)
            level = next(x for x in found.levels if x.has_var and x.whole.light in (YELLOW, RED))
            return _light(level, level.whole)
        case Ground.FEW_BUT_DEEP:
            return "Its VaR fails too seldom, yet a failure was very deep: it is not just cautious."
        case Ground.EXTREME_LOSS:
            return "One loss was far larger than it allows."
        case Ground.FAR_TOO_FEW:
            return "Its VaR fails far too seldom, so risk is overstated."
        case Ground.TOO_FEW:
            return "Its VaR fails seldom, so risk may be overstated."
        case Ground.SPELLS:
            return "Moves come in calm and turbulent spells, so it may not follow current risk."
        case _:
            return DOUBTFUL_DATA


def _faults(found: ModelConclusion, size: float) -> list[Question]:
    """The question behind the cause, and then any other with a clear answer."""
    answers = found.lead.diagnosis.answers
    named = {TIMING: Question.TIMING, TAIL: Question.DEPTH}.get(found.cause)
    # Depth can settle the cause, by its side of frequency, with no clear answer of its own.
    first = (
        named if named and answers.get(named, 1) < size else min(answers, key=answers.__getitem__)
    )
    clear = [question for question, p_value in answers.items() if p_value < size / 3]
    return list(dict.fromkeys([first, *clear]))


def _lit(found: ModelConclusion, colour: str) -> list[Level]:
    return [level for level in found.levels if level.has_var and level.latest.light == colour]


def _light(level: Level, period: Period) -> str:
    is_part = period.observations < level.whole.observations
    days = f"the last {period.observations}" if is_part else f"all {period.observations:,}"
    return (
        f"The Basel traffic light at {percent(level.case.level)} is {period.light} for {days} "
        f"days, with {counted(period.failures, 'failure')}."
    )


def _record(found: ModelConclusion) -> str:
    """The failures and the worst loss, at the level that speaks most clearly."""
    counts = [level for level in (found.lead, *found.levels) if level.has_var]
    if not counts:
        return ""
    level = counts[0]
    if found.cause == CAUTIOUS:
        level = min(counts, key=lambda level: level.chance_of_so_few)
    elif Ground.FEW_BUT_DEEP in found.grounds:
        level = max(counts, key=lambda level: level.whole.worst)
    days, whole = level.case.days, level.whole
    text = (
        f"The {percent(level.case.level)} VaR failed on {whole.failures or 'none'} of "
        f"{counted(whole.observations, 'day')}, against {whole.expected:.1f} expected"
    )
    if (unforeseen := days.time[days.failed & (days.var <= 0)]).size:
        text += f"; it was 0 or less at {counted(len(unforeseen), 'failure')} {when(unforeseen)}"
    if not len(worst := days.worst()):
        return f"{text}; no day has a loss to set against it."
    multiple = f"{whole.worst:,.{2 if whole.worst < 1.1 else 1}f}"
    return f"{text}; the worst loss was {multiple} times VaR, on {show(days.time[worst[0]])}."


def _how_wrong(found: ModelConclusion, size: float) -> str:
    lead = found.lead
    bound = lead.best_bound
    # So few separate returns cannot reject a cautious model by its count of failures.
    if lead.case.horizon > 1 and not found.grounds and lead.whole.worst < _FAR_BELOW:
        return "No loss came near the VaR, so risk may be overstated."
    if bound is None or Ground.RED_LIGHT in found.grounds:
        return ""
    of_var = lead.bound(BoundMethod.RANKS)
    for own in (bound, of_var):
        if own and own.lower > 1:
            return _scaling(own, "would have had to be")
    # Under a horizon the bounds are one sub-series', and another may hold the losses.
    is_whole = lead.case.horizon == 1 or lead.whole.failures < lead.whole.expected / 2
    if bound.upper < 1 and is_whole and Ground.FEW_BUT_DEEP not in found.grounds:
        return _scaling(bound, "could have been")
    is_clustered = lead.has_spells or lead.diagnosis.answers.get(Question.TIMING, 1) < size
    is_sound = found.outcome is not Outcome.REJECTED and not found.findings
    return _room_left(lead) if is_sound and not is_clustered and found.cause != CAUTIOUS else ""


def _scaling(bound: Bound, verb: str) -> str:
    subject = "The forecasts" if bound.method is BoundMethod.MODEL else f"The {bound.measure}"
    span = f"{bound.lower:,.2f} to {bound.upper:,.2f}"
    if math.isinf(bound.upper):
        span = f"at least {bound.lower:,.2f}"
    return f"{subject} {verb} {bound.multiplier:,.2f} times as large ({span})."


def _room_left(level: Level) -> str:
    """How wrong a model that passed could still be."""
    widest = level.bound(BoundMethod.HEAVY_TAIL, BoundMethod.RANKS)
    if widest is None or widest.upper <= 1:
        return ""
    if math.isinf(widest.upper):
        return f"So few days set no limit on how far its {widest.measure} could be understated."
    text = f"A pass proves little: its {widest.measure} could still be understated by up to "
    own = level.bound(BoundMethod.MODEL) if shape_of(level.case) else None
    if own is None or not 1 < own.upper < widest.upper:
        return f"{text}{1 - 1 / widest.upper:.0%}."
    return (
        f"{text}{1 - 1 / own.upper:.0%} if the model's shape is right, and by up to "
        f"{1 - 1 / widest.upper:.0%} if the tails are very heavy."
    )


def _onset(found: ModelConclusion) -> str:
    """When a daily monitor would have spoken, at the first level at which it would."""
    monitors = [level.monitor for level in (found.lead, *found.levels) if level.has_var]
    is_wrong = found.outcome is Outcome.REJECTED and found.cause != CAUTIOUS
    if monitor := next((own for own in monitors if len(own.alarms)), None):
        first, last = (int(day) for day in monitor.alarms[[0, -1]])
        alarms = f"an alarm on {show(monitor.time[first])}"
        if last > first:
            alarms = (
                f"{len(monitor.alarms)} alarms, the first on {show(monitor.time[first])} and the "
                f"last on {show(monitor.time[last])}"
            )
        name = _monitor(monitor, found)
        if not is_wrong:
            return f"A {name} would have raised {alarms}."
        began = show(monitor.time[monitor.onset(first)])
        return f"The trouble began around {began}: a {name} would have raised {alarms}."
    for monitor in monitors if is_wrong else []:
        if (day := monitor.first_reaching(ALERTS[-1])) is not None:
            return (
                f"The trouble began around {show(monitor.time[monitor.onset(day)])}, and was "
                f"clear to a {_monitor(monitor, found)} by {show(monitor.time[day])}."
            )
    return ""


def _monitor(monitor: Monitor, found: ModelConclusion) -> str:
    return "daily monitor" + (f" at {percent(monitor.case.level)}" if len(found.levels) > 1 else "")


def _remedy(found: ModelConclusion, size: float) -> str:
    if found.cause == CAUTIOUS:
        return "Check the sign of the P&L, and that it is the P&L of the same positions."
    if found.outcome is not Outcome.REJECTED:
        return ""
    if Ground.RED_LIGHT in found.grounds:
        return "Find out what has changed lately."
    if found.cause == TIMING and Question.DEPTH in _faults(found, size):
        return "Try a faster model with a heavier tail, such as filtered historical simulation."
    return _REMEDIES[found.cause]
