"""When a model did worst, and which days were tested, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from esbt.conclusions.conclusion import covered
from esbt.conclusions.levels import Level
from esbt.conclusions.phrases import counted, joined, percent, sentence, when
from esbt.core.statistics.coverage import chance_of_at_least
from esbt.inputs.labels import show

if TYPE_CHECKING:
    from esbt.conclusions.model_conclusion import ModelConclusion

_NEARLY_ALL = 0.9
# A stretch is told only if its count has so small a chance: for a model in trouble, and for others.
_UNUSUAL_STRETCH, _RARE_STRETCH = 0.02, 0.001


def when_it_failed(found: ModelConclusion) -> list[str]:
    """The worst stretch, the worst loss, and what a daily monitor would have said."""
    if (level := found.counted_level) is None:
        return []
    limit = _UNUSUAL_STRETCH if found.grounds else _RARE_STRETCH
    stretch = "" if found.is_cautious else _stretch(level, limit)
    return [stretch, _worst_loss(level), _alarms(found)]


def _stretch(level: Level, limit: float) -> str:
    if (worst := level.worst_stretch) is None:
        return ""
    days = level.case.days
    if chance_of_at_least(worst.failures, worst.observations, days.tail) > limit:
        return ""
    first, last = (show(days.time[row]) for row in (worst.rows.start, worst.rows.stop - 1))
    count = f"{worst.failures} failures in {worst.observations} days"
    if worst.failures == worst.observations:
        count = f"{worst.failures} failures in a row"
    expected = f"{worst.expected:.{2 if worst.expected < 1 else 1}f}"
    return (
        f"The worst stretch at {percent(level.case.level)} ran from {first} to {last}, with "
        f"{count}, against {expected} expected."
    )


def _worst_loss(level: Level) -> str:
    days, largest = level.case.days, level.whole.worst
    if not largest > 0:
        return "No day has a loss to set against the VaR."
    day = show(days.time[int(np.nanargmax(days.loss_over_var))])
    if abs(largest - 1) < 0.01:  # rounding must not turn a near miss into a failure, or the reverse
        largest = 1.01 if largest > 1 else 0.99
    multiple = f"{largest:,.{2 if largest < 1.1 else 1}f}"
    return f"The worst loss was {multiple} times the {percent(level.case.level)} VaR, on {day}."


def _alarms(found: ModelConclusion) -> str:
    """The alarms of the first level that has any, by the measure that raised them."""
    for level in dict.fromkeys([found.counted_level, *found.levels]):
        if level and level.has_var and (alarmed := [m for m in level.monitors if len(m.alarms)]):
            counts = [f"{counted(len(m.alarms), 'alarm')} on the {m.measure}" for m in alarmed]
            days = sorted({int(day) for monitor in alarmed for day in monitor.alarms})
            return (
                f"A daily monitor at {percent(level.case.level)} would have raised "
                f"{joined(counts)}, {when(alarmed[0].time[days])}."
            )
    return ""


def coverage(found: ModelConclusion) -> str:
    """Which days were tested."""
    case = found.lead.case
    days, parts = case.days, []
    if len(days):
        first = days.rows[0]
        parts += covered(days.time, case.sample.time[first:] if first else case.sample.time)
    for own in (level.case for level in found.levels):
        if len(own.days) < _NEARLY_ALL * len(days):
            parts.append(f"the {percent(own.level)} level has only {len(own.days):,} of those days")
    if case.horizon > 1:
        parts.append(
            f"each return spans {case.horizon} days, so they count as {len(days) // case.horizon} "
            "separate ones"
        )
    if carried := int(days.carried.sum()):
        parts.append(f"the last VaR stands in on {counted(carried, 'day')} with none")
    if days.num_idle:
        parts.append(f"it leaves out {counted(days.num_idle, 'day')} with no position")
    return sentence("; ".join(parts)) if parts else ""
