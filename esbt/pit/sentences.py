"""The sentences on PIT values, for a reader who knows no statistics. None speaks of money."""

from collections.abc import Sequence

from esbt.backtests.diagnosis.questions import CAUTIOUS, LEVEL, TAIL, TIMING, Cause
from esbt.conclusions.conclusion import Ground
from esbt.conclusions.phrases import counted, joined, p_text, percent, sentence
from esbt.inputs.pit import PITValues
from esbt.pit.judgement import Judgement
from esbt.pit.pit_tests import LEAST_DAYS, USUAL_CONDITIONAL

GLOSSARY = {
    "PIT value": "the chance that the model gave to a day at least as bad as the one that came; "
    "a right model's values are spread evenly from 0 to 1"
}
WEAK_PASS = "A pass proves little: so few large losses can hide a sizeable error."
BORDERLINE = "The outcome is borderline: another simulation could change it."
_FAULTS = {
    LEVEL: "large losses come more often than the model allows, so risk is understated",
    TAIL: "the very largest losses come more often than the model allows, so its tail is too thin",
    TIMING: "large losses tend to follow turbulent days, so the model does not follow current risk",
    CAUTIOUS: "large losses come less often than the model expects, so risk is overstated",
}
_OTHER_FAULT = "large losses are not spread over the tail, or over time, as the model says"
_UNEVEN = (
    "are not spread evenly from 0 to 1 ({}), though the tests of large losses do not reject: "
    "the fault may lie among gains or ordinary days"
)
_IN_BRIEF: dict[Cause | Ground, str] = {
    LEVEL: "risk is understated",
    TAIL: "the tail is too thin",
    TIMING: "fails after turbulent days",
    CAUTIOUS: "risk is overstated",
    Ground.SMALL_P: "the tail has another shape",
    Ground.TOO_FEW_DAYS: "too little data",
    Ground.PIT: "uneven PIT values",
    Ground.DATA: "a data check",
}


def in_brief(grounds: Sequence[Ground], cause: Cause) -> str:
    """A few words on the first ground, for a ranking."""
    return _IN_BRIEF[cause or grounds[0]] if grounds else ""


def alone(found: Judgement) -> list[str]:
    """Why values with no VaR beside them have their outcome, and how the model did."""
    if found.rejects:
        first, *others = _faults(found)
        return [sentence(first), *(f"Also, {other}." for other in others), _record(found)]
    if not found.is_complete:
        return [_why_untested(found.values)]
    if found.is_uneven:
        return [f"The PIT values {_uneven(found)}.", _record(found)]
    return [_record(found)]


def beside(found: Judgement) -> list[str]:
    """What the values add to the conclusion on their model's VaR."""
    if found.rejects:
        opening = f"Its PIT values fail their own tests ({p_text(found.p_value)})"
        return [f"{opening}: {joined(_faults(found), comma=True)}.", _record(found)]
    if not found.is_complete:
        return [f"Its PIT values allow no verdict. {_why_untested(found.values)}"]
    if found.is_uneven:
        return [f"Its PIT values {_uneven(found)}."]
    return [f"The tests of its PIT values do not reject ({p_text(found.p_value)})."]


def how_read(values: PITValues) -> str:
    """A clause on the end of the losses, and on the grid."""
    m = values.num_model_scenarios
    grid = f", and each is a rank among {counted(m, 'scenario')}" if m else ""
    return f"{values.loss_end} PIT values are taken to be losses{grid}"


def _faults(found: Judgement) -> list[str]:
    return [_FAULTS[cause] for cause in found.faults] or [_OTHER_FAULT]


def _uneven(found: Judgement) -> str:
    return _UNEVEN.format(p_text(found.results[2].p_value))


def _why_untested(values: PITValues) -> str:
    needed = LEAST_DAYS + USUAL_CONDITIONAL.lags
    if len(values) < needed:
        return f"There are too few days to expect a large loss: {len(values)}, of {needed} needed."
    return f"{values.num_model_scenarios} scenarios are too few to tell a large loss from others."


def _record(found: Judgement) -> str:
    """The days in the worst 5%, and in the deeper part that speaks most clearly."""
    wide, *deeper = found.counts
    deep = deeper[0]
    if TAIL in found.faults or CAUTIOUS in found.faults:
        deep = (max if TAIL in found.faults else min)(deeper, key=lambda count: count.z_score)
    text = (
        f"Of {counted(len(found.values), 'day')}, {wide.observed or 'none'} fell in the model's "
        f"worst {percent(wide.cut)} of outcomes, against {wide.expected:.1f} expected"
    )
    if deep.expected:
        text += (
            f", and {deep.observed or 'none'} in its worst {percent(deep.cut)}, against "
            f"{deep.expected:.1f}"
        )
    return f"{text}."
