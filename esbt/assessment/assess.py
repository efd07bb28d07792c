"""From some backtests to their assessment."""

import collections
import functools
from collections.abc import Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from esbt.assessment.gather import gather, in_table_order
from esbt.assessment.identity import models_of, richest, told_apart
from esbt.assessment.pit_owners import pit_of_each, uncounted
from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Case, Evidence, Reportable, Result, Role, Settings
from esbt.backtests.tables import Row
from esbt.conclusions.aside import NO_ASIDE
from esbt.conclusions.conclusion import Conclusion, SelfConcluding
from esbt.conclusions.findings import Finding
from esbt.conclusions.model_conclusion import conclude_model
from esbt.core.simulation.pvalues import holm_adjusted
from esbt.notices import Notice, issue, recording


@attrs.frozen(eq=False, slots=False)
class Assessment:
    """The evidence of some backtests, and a conclusion for each model among them."""

    test_level: float
    sources: tuple[Row, ...]  # in the order given
    evidence: tuple[Evidence, ...]  # in the order of the tables
    stands_for: dict[ColumnCase, ColumnCase]  # each column, and the same with its richest inputs
    conclusions: tuple[Conclusion, ...]
    labels: dict[Case, Row]  # the cells that tell each case's rows from its namesakes'
    notices: tuple[Notice, ...]

    @functools.cached_property
    def results(self) -> list[Result]:
        """Every result, but once only where several backtests give the same."""
        distinct: dict[object, Result] = {}
        for result in (result for evidence in self.evidence for result in evidence.results):
            figures = [None if x != x else x for x in (result.p_value, result.statistic)]
            distinct.setdefault(
                (self.main_case(result.case), result.spec.heading, *figures), result
            )
        return list(distinct.values())

    @functools.cached_property
    def adjusted(self) -> dict[Result, float]:
        """Holm's p-value of each counted result, among them all."""
        counted = [result for result in self.results if result.spec.role is Role.COUNTED]
        p_values = holm_adjusted(np.array([result.safe_p_value for result in counted]))
        return dict(zip(counted, p_values.tolist(), strict=True))

    def in_detail(self) -> Self:
        """With what is too slow to work out for every desk of a book."""
        return attrs.evolve(self, conclusions=tuple(own.in_detail() for own in self.conclusions))

    def main_case(self, case: Case) -> Case:
        """The case that a conclusion is about: for a VaR column, its richest form."""
        return self.stands_for[case] if isinstance(case, ColumnCase) else case

    def conclusion_on(self, case: Case) -> Conclusion:
        """The conclusion that a case is part of."""
        return self._by_case[self.main_case(case)]

    @functools.cached_property
    def _by_case(self) -> dict[Case, Conclusion]:
        return {case: found for found in self.conclusions for case in found.cases}


def assess(
    backtests: Sequence[Reportable],
    settings: Settings,
    known: Mapping[str, Sequence[Finding]] | None = None,
) -> Assessment:
    """Run every test, and conclude. ``known`` findings were made in reading, by a VaR's name."""
    as_given = gather(backtests, settings)
    evidence = in_table_order(as_given)
    cases = [case for own in evidence for case in own.cases]
    stands_for = richest([case for case in cases if isinstance(case, ColumnCase)])
    columns, results = list(dict.fromkeys(stands_for.values())), collections.defaultdict(list)
    for result in (result for own in evidence for result in own.results):
        results[result.case].append(result)
    conclusions: list[Conclusion] = []
    with recording(hold=True) as notices:
        issue(*(notice for own in evidence for notice in own.notices))
        for column in columns:
            issue(*column.unit_doubts, *([column.mismatch.notice] if column.mismatch else []))
        pits = pit_of_each(models := models_of(columns), cases)
        for model in models:
            findings = [own for c in model.columns for own in (known or {}).get(c.name, ())]
            pit = pits.get(model)
            aside = pit.beside(model.columns, results[pit], settings) if pit else NO_ASIDE
            conclusions.append(conclude_model(model, settings, findings, aside))
        for case in cases:
            if isinstance(case, SelfConcluding) and case not in pits.values():
                conclusions.append(case.conclude(results[case], settings))
        conclusions, labels = told_apart(conclusions)
    found = Assessment(
        settings.test_level,
        tuple(own.source for own in as_given if own.source),
        tuple(uncounted(own, list(pits.values())) for own in evidence),
        stands_for,
        tuple(conclusions),
        labels,
        tuple(notices),
    )
    return found if settings.in_book else found.in_detail()
