"""The conclusion for a model of VaR and ES."""

import math
from collections.abc import Sequence

import attrs
import pandas as pd

from esbt.backtests.case import LoneShortfall
from esbt.backtests.declared.var_tests import RED, YELLOW
from esbt.backtests.diagnosis.bounds import bounds_of
from esbt.backtests.diagnosis.questions import (
    CAUTIOUS,
    FIRST_SCENARIOS,
    LEVEL,
    MOST_SCENARIOS,
    TAIL,
    TIMING,
    Cause,
    Examination,
    PValueEstimate,
)
from esbt.conclusions.checks import check_column
from esbt.conclusions.conclusion import Conclusion, Ground, Outcome
from esbt.conclusions.findings import Extreme, Finding, Units
from esbt.conclusions.levels import Level, lone_level
from esbt.conclusions.models import Model
from esbt.core.simulation.pvalues import simes
from esbt.core.simulation.settle import settle

_DEEP_LOSS = 2  # times VaR: a model that has one is not called cautious
_OUTCOMES = {
    Ground.UNITS: Outcome.UNTESTED,
    Ground.TOO_FEW_DAYS: Outcome.UNTESTED,
    Ground.SMALL_P: Outcome.REJECTED,
    Ground.RED_LIGHT: Outcome.REJECTED,
    Ground.FAR_TOO_FEW: Outcome.REJECTED,
}
_CAUSES = {
    Ground.RED_LIGHT: LEVEL,
    Ground.FEW_BUT_DEEP: TAIL,
    Ground.EXTREME_LOSS: TAIL,
    Ground.FAR_TOO_FEW: CAUTIOUS,
    Ground.TOO_FEW: CAUTIOUS,
    Ground.SPELLS: TIMING,
    Ground.WARNING_LIGHT: LEVEL,
}


@attrs.frozen(eq=False, kw_only=True)
class ModelConclusion(Conclusion):
    """A conclusion with its levels. ``lead`` is the level with the least p-value."""

    levels: tuple[Level, ...]
    lead: Level
    is_borderline: bool  # another seed could give another outcome

    @property
    def multiplier(self) -> float:
        bound = self.lead.best_bound
        return math.nan if bound is None or Ground.UNITS in self.grounds else bound.multiplier


def conclude_model(
    model: Model,
    test_level: float,
    seed: int | None,
    calendar: pd.Index | None,
    known: Sequence[Finding] = (),
) -> ModelConclusion:
    """Diagnose each level, check the data, and weigh them. No other model plays a part."""
    size, levels = 1 - test_level, _settled_levels(model, test_level, seed)
    lead = min(levels, key=lambda level: level.diagnosis.joint.value)
    findings = {type(finding): finding for finding in known}
    for level in dict.fromkeys([lead, *levels]):
        for finding in check_column(level.case, size, calendar):
            findings.setdefault(type(finding), finding)
    joint, found = _joint(levels), list(findings.values())
    grounds, *at_bounds = (_grounds(levels, p, found, size) for p in attrs.astuple(joint))
    outcome = _outcome(grounds)
    causes = _CAUSES | dict.fromkeys(
        [Ground.SMALL_P, Ground.NEAR_P], lead.diagnosis.cause(test_level)
    )
    return ModelConclusion(
        portfolio=model.portfolio,
        model=model.name,
        outcome=outcome,
        grounds=tuple(grounds),
        p_value=math.nan if outcome is Outcome.UNTESTED else joint.value,
        cause=causes.get(grounds[0], Cause()) if grounds else Cause(),
        findings=tuple(found),
        levels=tuple(levels),
        lead=lead,
        is_borderline=any(_outcome(other) is not outcome for other in at_bounds),
    )


def _settled_levels(model: Model, test_level: float, seed: int | None) -> list[Level]:
    """Each level as `diagnose` settles it, with more draws where their joint p-value needs them."""
    examined, levels = {}, []
    for case in model.columns:
        if isinstance(case, LoneShortfall):
            levels.append(lone_level(case, test_level))
        else:
            examined[case] = own = Examination(case, case.seed if seed is None else seed)
            levels.append(Level(own.settled(test_level), tuple(bounds_of(own, test_level))))

    def with_at_least(count: int) -> list[Level]:
        return [
            attrs.evolve(level, diagnosis=examined[level.case].with_scenarios(count, test_level))
            if level.has_var and level.diagnosis.num_scenarios < count
            else level
            for level in levels
        ]

    return settle(
        with_at_least,
        lambda found: _joint(found).is_open(test_level),
        FIRST_SCENARIOS,
        MOST_SCENARIOS,
    )


def _joint(levels: list[Level]) -> PValueEstimate:
    estimates = [attrs.astuple(level.diagnosis.joint) for level in levels]
    return PValueEstimate(*(simes(p_values) for p_values in zip(*estimates, strict=True)))


def _grounds(
    levels: list[Level], p_value: float, findings: list[Finding], size: float
) -> list[Ground]:
    """The first ground that decides by itself, or else every ground for doubt."""
    counted = [level for level in levels if level.has_var]
    so_few = simes([level.chance_of_so_few for level in counted] or [1.0])
    lights = {period.light for level in counted for period in (level.whole, level.latest)}
    deciding = {
        Ground.UNITS: any(isinstance(finding, Units) for finding in findings),
        Ground.SMALL_P: p_value < size,
        Ground.RED_LIGHT: any(level.latest.light == RED for level in counted),
        Ground.FEW_BUT_DEEP: so_few < size and any(x.whole.worst > _DEEP_LOSS for x in counted),
        Ground.FAR_TOO_FEW: so_few < size / 10,
        Ground.TOO_FEW_DAYS: not any(level.case.days.expects_a_failure for level in levels),
    }
    doubts = {
        Ground.DATA: any(not isinstance(finding, Extreme) for finding in findings),
        Ground.NEAR_P: p_value < 2 * size,
        Ground.EXTREME_LOSS: any(isinstance(finding, Extreme) for finding in findings),
        Ground.TOO_FEW: so_few < size,
        Ground.SPELLS: any(level.has_spells for level in counted),
        Ground.WARNING_LIGHT: bool(lights & {YELLOW, RED}),
    }
    decided = [ground for ground, holds in deciding.items() if holds]
    return decided[:1] or [ground for ground, holds in doubts.items() if holds]


def _outcome(grounds: list[Ground]) -> Outcome:
    return _OUTCOMES.get(grounds[0], Outcome.DOUBTFUL) if grounds else Outcome.NOT_REJECTED
