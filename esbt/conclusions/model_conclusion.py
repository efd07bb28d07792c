"""The conclusion for a model of VaR and ES."""

import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.declared.var_tests import RED, YELLOW
from esbt.backtests.diagnosis.bounds import bounds_of
from esbt.backtests.diagnosis.materiality import OVERSTATED, Grade, Materiality, gravest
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
    Question,
    clear_limit,
)
from esbt.backtests.diagnosis.remedies import remedies_of
from esbt.backtests.results import Case, Settings
from esbt.backtests.tables import Row
from esbt.conclusions import (
    doubts,
    model_advice,
    model_history,
    model_reasons,
    model_section,
    model_size,
)
from esbt.conclusions.aside import NO_ASIDE, Aside
from esbt.conclusions.checks import check_model
from esbt.conclusions.conclusion import (
    GLOSSARY,
    Cell,
    Conclusion,
    Ground,
    Label,
    Outcome,
    Section,
    outcome_of,
    p_value_meaning,
)
from esbt.conclusions.findings import Extreme, Finding, Units
from esbt.conclusions.levels import Level, lone_level
from esbt.conclusions.phrases import in_unit, row_unit
from esbt.core.simulation.pvalues import simes
from esbt.core.simulation.settle import settle
from esbt.inputs.sample import ModelKey
from esbt.notices import recording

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
    Ground.LATELY,
    Ground.DEPTH,
    Ground.DEEP_LOSSES,
    Ground.TIMING,
    Ground.TOO_FEW,
    Ground.GROSSLY_HIGH,
    Ground.SPELLS,
    Ground.WARNING_LIGHT,
    Ground.PIT,
)
_CAUSES = {
    Ground.RED_LIGHT: LEVEL,
    Ground.FEW_BUT_DEEP: TAIL,
    Ground.EXTREME_LOSS: TAIL,
    Ground.FAR_TOO_FEW: CAUTIOUS,
    Ground.TOO_FEW: CAUTIOUS,
    Ground.SPELLS: TIMING,
    Ground.WARNING_LIGHT: LEVEL,
    Ground.LATELY: LEVEL,
    Ground.DEPTH: TAIL,
    Ground.DEEP_LOSSES: TAIL,
    Ground.TIMING: TIMING,
    Ground.GROSSLY_HIGH: CAUTIOUS,
}


# These outcomes rest on a count, beside which the p-value of understated risk would mislead.
_WITHOUT_P = {Ground.RED_LIGHT, Ground.FAR_TOO_FEW, Ground.FEW_BUT_DEEP}


@attrs.frozen(eq=False)
class Model:
    """The columns that get one conclusion: at most one for each level, lowest level first."""

    key: ModelKey
    columns: tuple[ColumnCase, ...]


@attrs.frozen(eq=False, kw_only=True, slots=False)
class ModelConclusion(Conclusion):
    """The conclusion on a model of VaR and ES. ``lead`` is the level with the least p-value."""

    appendix_tables: ClassVar = {"es_summary": "Summary", "var_summary": "VaR failures"}
    is_decided_by_its_tests = False

    test_level: float
    levels: tuple[Level, ...]
    lead: Level
    seen_at: dict[Ground, Level]  # the level at which each ground holds most clearly
    seed: int | None
    is_borderline: bool  # another seed could give another outcome
    aside: Aside = NO_ASIDE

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

    @property
    def gradings(self) -> list[Materiality]:
        """Each level's materiality. Faulty data or recent trouble leaves a small error unproven."""
        is_doubted = bool(self.findings) or Ground.LATELY in self.seen_at
        return [own.materiality.doubted() if is_doubted else own.materiality for own in self.levels]

    @functools.cached_property
    def gravest(self) -> Materiality:
        """The materiality of the level that speaks for the model."""
        return gravest(self.gradings)

    @property
    def materiality(self) -> Grade:
        return self.gravest.grade

    @property
    def is_cautious(self) -> bool:
        """Whether all the evidence against it is of overstated risk."""
        causes = {
            _CAUSES.get(ground, LEVEL) for ground in self.grounds if ground is not Ground.DATA
        }
        return causes == {CAUTIOUS} or (not causes and self.materiality == OVERSTATED)

    @functools.cached_property
    def counted_level(self) -> Level | None:
        """The level whose failures its words and its row of a ranking give."""
        telling = (self.seen_at.get(ground) for ground in self.grounds)
        return next(
            (own for own in (*telling, self.lead, *self.levels) if own and own.has_var), None
        )

    def qualifier(self) -> str:
        return model_size.qualifier(self)

    def ranking_cells(self) -> dict[str, str]:
        cells = {"Why": model_reasons.in_brief(self), "Error": str(self.materiality)}
        return cells | model_size.ranking_cell(self) | model_reasons.ranking_cell(self)

    def lines(self) -> dict[Label, list[str]]:
        why = {Label.WHY: model_reasons.why(self)}
        if self.outcome is not Outcome.UNTESTED:
            why[Label.HOW_LARGE] = model_size.how_large(self)
            why[Label.WHEN] = model_history.when_it_failed(self)
            why[Label.WHAT_TO_DO] = model_advice.what_to_do(self)
        return why | {Label.DATA: [self.coverage()]}

    def coverage(self) -> str:
        return model_history.coverage(self)

    def in_rows_unit(self, text: str) -> str:
        return in_unit(text, self.row_unit)

    @functools.cached_property
    def row_unit(self) -> str:
        """What one row is: a "day", a "week" and so on."""
        return row_unit(self.lead.case.sample.time)

    def in_detail(self) -> Self:
        tried = {
            own: attrs.evolve(own, remedies=remedies_of(own.case, self.test_level, self.seed))
            if own.has_var
            else own
            for own in self.levels
        }
        seen_at = {ground: tried[level] for ground, level in self.seen_at.items()}
        return attrs.evolve(self, levels=(*tried.values(),), lead=tried[self.lead], seen_at=seen_at)

    def glossary(self) -> dict[str, str]:
        return GLOSSARY | self.aside.glossary | p_value_meaning(self.test_level)

    def plot(self, ax: Any, name: str) -> object:
        from esbt.plots.diagnosis import plot_model

        title = f"{name}: P&L against the losses that were forecast"
        return plot_model(ax, [level.case for level in self.levels], title)

    def answers(self, name: str) -> dict[str, dict[str, Cell]]:
        return {} if Ground.UNITS in self.grounds else model_section.answers(self, name)

    def section(self) -> Section:
        own = Section() if Ground.UNITS in self.grounds else model_section.section(self)
        return self.aside.after(own)

    def rows(self) -> list[tuple[str, Case, Row]]:
        with recording(hold=True):  # the conclusion says why a verdict is missing
            rows: list[tuple[str, Case, Row]] = [
                (name, level.case, row)
                for level in self.levels
                for name, row in level.rows(self.test_level)
            ]
        return rows + [("materiality", own.case, own.row()) for own in self.gradings]


def conclude_model(
    model: Model, settings: Settings, known: Sequence[Finding] = (), aside: Aside = NO_ASIDE
) -> ModelConclusion:
    """Diagnose each level, check the data, and weigh them. No other model plays a part.

    The ``known`` findings were made when the data was read.
    """
    test_level = settings.test_level
    size, levels = 1 - test_level, _settled_levels(model, settings)
    lead = min(levels, key=lambda level: level.diagnosis.joint.value)
    checked = check_model([level.case for level in dict.fromkeys([lead, *levels])], settings)
    findings = (*dict.fromkeys(known), *checked, *aside.findings)
    joint, seen_at = _joint(levels), _grounds_by_level(levels, size)
    others = {*seen_at, *_grounds_of_data(findings, levels), *aside.grounds}
    grounds, *at_bounds = (
        _ranked(others, p, size) for p in (joint.value, joint.lower, joint.upper)
    )
    outcome = outcome_of(grounds)
    causes = _CAUSES | dict.fromkeys(
        [Ground.SMALL_P, Ground.NEAR_P], lead.diagnosis.cause(test_level)
    )
    return ModelConclusion(
        key=model.key,
        cases=(*model.columns, *aside.cases),
        test_level=test_level,
        grounds=tuple(grounds),
        p_value=math.nan if outcome is Outcome.UNTESTED else joint.value,
        cause=causes.get(grounds[0], Cause()) if grounds else Cause(),
        findings=findings,
        seen_at=seen_at,
        seed=settings.seed,
        levels=tuple(levels),
        lead=lead,
        is_borderline=any(outcome_of(other) is not outcome for other in at_bounds),
        aside=aside,
    )


def _settled_levels(model: Model, settings: Settings) -> list[Level]:
    """Each level as `diagnose` settles it, with more draws where their joint p-value needs them."""
    examined, levels, test_level, seed = {}, [], settings.test_level, settings.seed
    for case in model.columns:
        if isinstance(case, LoneShortfall):
            levels.append(lone_level(case, settings))
        else:
            examined[case] = own = Examination(case, case.seed if seed is None else seed)
            levels.append(Level.of(own.settled(test_level), bounds_of(own, test_level), settings))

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
    return PValueEstimate.joined([level.diagnosis.joint for level in levels], len(levels))


def _grounds_of_data(findings: Sequence[Finding], levels: list[Level]) -> list[Ground]:
    tests = {
        Ground.UNITS: any(isinstance(finding, Units) for finding in findings),
        Ground.TOO_FEW_DAYS: not any(level.case.days.expects_a_failure for level in levels),
        Ground.DATA: any(not isinstance(finding, Extreme) for finding in findings),
        Ground.EXTREME_LOSS: any(isinstance(finding, Extreme) for finding in findings),
    }
    return [ground for ground, holds in tests.items() if holds]


def _grounds_by_level(levels: list[Level], size: float) -> dict[Ground, Level]:
    """The grounds that some level shows, beside the p-value, each with that level."""
    # The highest level comes first, since a supervisor looks at it.
    counted = [level for level in reversed(levels) if level.has_var]
    rarest = sorted(counted, key=lambda level: level.chance_of_so_few)
    so_few = simes([level.chance_of_so_few for level in counted] or [1.0])
    deepest = sorted(counted, key=lambda level: -np.nan_to_num(level.whole.worst))

    def clearest(question: Question) -> list[Level]:
        ordered = sorted(counted, key=lambda level: level.diagnosis.answers.get(question, 1))
        return [x for x in ordered if x.diagnosis.answers.get(question, 1) < clear_limit(1 - size)]

    found = {
        Ground.RED_LIGHT: [x for x in counted if x.latest.light == RED and x.case.horizon == 1],
        Ground.FEW_BUT_DEEP: [
            x for x in deepest if so_few < size and x.whole.worst > doubts.DEEP_LOSS
        ],
        Ground.FAR_TOO_FEW: rarest if so_few < size / 10 else [],
        Ground.LATELY: [x for x in counted if x.recent_trouble or x.recent_alarm],
        Ground.DEPTH: clearest(Question.DEPTH),
        Ground.DEEP_LOSSES: [x for x in counted if doubts.has_many_deep_losses(x.case)],
        Ground.TIMING: clearest(Question.TIMING),
        Ground.TOO_FEW: rarest if so_few < size else [],
        Ground.GROSSLY_HIGH: [x for x in reversed(levels) if x.grossly_high],
        Ground.SPELLS: [x for x in counted if x.has_spells],
        Ground.WARNING_LIGHT: [
            x for x in counted if {x.latest.light, x.whole.light} & {YELLOW, RED}
        ],
    }
    return {ground: own[0] for ground, own in found.items() if own}


def _ranked(others: set[Ground], p_value: float, size: float) -> list[Ground]:
    """The first ground that decides by itself, or else every ground for doubt."""
    by_p_value = {Ground.SMALL_P: p_value < size, Ground.NEAR_P: p_value < 2 * size}
    holding = others | {ground for ground, holds in by_p_value.items() if holds}
    decided = [ground for ground in _DECIDING if ground in holding]
    return decided[:1] or [ground for ground in _DOUBTS if ground in holding]
