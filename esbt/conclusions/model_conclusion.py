"""The conclusion for a model of VaR and ES."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs

from esbt.backtests.case import ColumnCase, LoneShortfall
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
from esbt.backtests.results import Case, Settings
from esbt.backtests.tables import Row
from esbt.conclusions import model_section, model_sentences
from esbt.conclusions.checks import check_column
from esbt.conclusions.conclusion import (
    Cell,
    Conclusion,
    Ground,
    Outcome,
    Section,
    outcome_of,
    p_value_meaning,
)
from esbt.conclusions.findings import Extreme, Finding, Units
from esbt.conclusions.levels import Level, lone_level
from esbt.core.simulation.pvalues import simes
from esbt.core.simulation.settle import settle
from esbt.inputs.sample import ModelKey
from esbt.notices import recording

_DEEP_LOSS = 2  # times VaR: a model that has one is not called cautious
# In the order in which they are weighed, and told.
_DECIDING = (
    Ground.UNITS,
    Ground.SMALL_P,
    Ground.RED_LIGHT,
    Ground.FEW_BUT_DEEP,
    Ground.FAR_TOO_FEW,
    Ground.TOO_FEW_DAYS,
)
_DOUBTS = (
    Ground.DATA,
    Ground.NEAR_P,
    Ground.EXTREME_LOSS,
    Ground.TOO_FEW,
    Ground.SPELLS,
    Ground.WARNING_LIGHT,
)
_CAUSES = {
    Ground.RED_LIGHT: LEVEL,
    Ground.FEW_BUT_DEEP: TAIL,
    Ground.EXTREME_LOSS: TAIL,
    Ground.FAR_TOO_FEW: CAUTIOUS,
    Ground.TOO_FEW: CAUTIOUS,
    Ground.SPELLS: TIMING,
    Ground.WARNING_LIGHT: LEVEL,
}


# These outcomes rest on a count, beside which the p-value of understated risk would mislead.
_WITHOUT_P = {Ground.RED_LIGHT, Ground.FAR_TOO_FEW, Ground.FEW_BUT_DEEP}


@attrs.frozen(eq=False)
class Model:
    """The columns that get one conclusion: at most one for each level, lowest level first."""

    key: ModelKey
    columns: tuple[ColumnCase, ...]


@attrs.frozen(eq=False, kw_only=True)
class ModelConclusion(Conclusion):
    """The conclusion on a model of VaR and ES. ``lead`` is the level with the least p-value."""

    appendix_tables: ClassVar = {
        "es_summary": "Summary",
        "var_summary": "VaR failures",
        "exceptions": "Exceptions",
    }
    is_decided_by_its_tests = False

    test_level: float
    levels: tuple[Level, ...]
    lead: Level
    is_borderline: bool  # another seed could give another outcome

    @property
    def name(self) -> str:
        return self.key.model

    @property
    def multiplier(self) -> float:
        bound = self.lead.best_bound
        return math.nan if bound is None or Ground.UNITS in self.grounds else bound.multiplier

    @property
    def quotes_p_value(self) -> bool:
        return not math.isnan(self.p_value) and not _WITHOUT_P & set(self.grounds)

    def sentences(self) -> list[str]:
        return model_sentences.sentences(self)

    def coverage(self) -> str:
        return model_sentences.coverage(self)

    def glossary(self) -> dict[str, str]:
        return model_sentences.GLOSSARY | p_value_meaning(self.test_level)

    def plot(self, ax: Any, name: str) -> object:
        from esbt.plots.diagnosis import plot_model

        title = f"{name}: P&L against the losses that were forecast"
        return plot_model(ax, [level.case for level in self.levels], title)

    def answers(self, name: str) -> dict[str, dict[str, Cell]]:
        return {} if Ground.UNITS in self.grounds else model_section.answers(self, name)

    def section(self) -> Section:
        return Section() if Ground.UNITS in self.grounds else model_section.section(self)

    def rows(self) -> list[tuple[str, Case, Row]]:
        with recording(hold=True):  # the conclusion says why a verdict is missing
            return [
                (name, level.case, row)
                for level in self.levels
                for name, row in level.rows(self.test_level)
            ]


def conclude_model(
    model: Model, settings: Settings, known: Sequence[Finding] = ()
) -> ModelConclusion:
    """Diagnose each level, check the data, and weigh them. No other model plays a part.

    The ``known`` findings were made when the data was read.
    """
    test_level = settings.test_level
    size, levels = 1 - test_level, _settled_levels(model, test_level, settings.seed)
    lead = min(levels, key=lambda level: level.diagnosis.joint.value)
    findings = {type(finding): finding for finding in known}
    for level in dict.fromkeys([lead, *levels]):
        for finding in check_column(level.case, size, settings.calendar):
            findings.setdefault(type(finding), finding)
    joint, found = _joint(levels), list(findings.values())
    others = _grounds_beside_the_p_value(levels, found, size)
    grounds, *at_bounds = (_ranked(others, p, size) for p in attrs.astuple(joint))
    outcome = outcome_of(grounds)
    causes = _CAUSES | dict.fromkeys(
        [Ground.SMALL_P, Ground.NEAR_P], lead.diagnosis.cause(test_level)
    )
    return ModelConclusion(
        key=model.key,
        cases=model.columns,
        test_level=test_level,
        grounds=tuple(grounds),
        p_value=math.nan if outcome is Outcome.UNTESTED else joint.value,
        cause=causes.get(grounds[0], Cause()) if grounds else Cause(),
        findings=tuple(found),
        levels=tuple(levels),
        lead=lead,
        is_borderline=any(outcome_of(other) is not outcome for other in at_bounds),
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


def _grounds_beside_the_p_value(
    levels: list[Level], findings: list[Finding], size: float
) -> set[Ground]:
    counted = [level for level in levels if level.has_var]
    so_few = simes([level.chance_of_so_few for level in counted] or [1.0])
    lights = {period.light for level in counted for period in (level.whole, level.latest)}
    tests = {
        Ground.UNITS: any(isinstance(finding, Units) for finding in findings),
        Ground.RED_LIGHT: any(level.latest.light == RED for level in counted),
        Ground.FEW_BUT_DEEP: so_few < size and any(x.whole.worst > _DEEP_LOSS for x in counted),
        Ground.FAR_TOO_FEW: so_few < size / 10,
        Ground.TOO_FEW_DAYS: not any(level.case.days.expects_a_failure for level in levels),
        Ground.DATA: any(not isinstance(finding, Extreme) for finding in findings),
        Ground.EXTREME_LOSS: any(isinstance(finding, Extreme) for finding in findings),
        Ground.TOO_FEW: so_few < size,
        Ground.SPELLS: any(level.has_spells for level in counted),
        Ground.WARNING_LIGHT: bool(lights & {YELLOW, RED}),
    }
    return {ground for ground, holds in tests.items() if holds}


def _ranked(others: set[Ground], p_value: float, size: float) -> list[Ground]:
    """The first ground that decides by itself, or else every ground for doubt."""
    by_p_value = {Ground.SMALL_P: p_value < size, Ground.NEAR_P: p_value < 2 * size}
    holding = others | {ground for ground, holds in by_p_value.items() if holds}
    decided = [ground for ground in _DECIDING if ground in holding]
    return decided[:1] or [ground for ground in _DOUBTS if ground in holding]
