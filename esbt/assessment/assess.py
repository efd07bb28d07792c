"""From some backtests to their assessment."""

import collections
import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.assessment.gather import gather, in_table_order
from esbt.assessment.rules import conclude_desk, conclude_firm
from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Case, Evidence, Result, Role
from esbt.backtests.tables import Row
from esbt.capital.frtb_tests import DeskCase
from esbt.conclusions.conclusion import Conclusion, Outcome, worst_outcome
from esbt.conclusions.findings import Finding
from esbt.conclusions.model_conclusion import ModelConclusion, conclude_model
from esbt.conclusions.models import models_of, richest, told_apart
from esbt.core.simulation.pvalues import holm_adjusted
from esbt.notices import Notice, issue, recording
from esbt.systemic.mes_tests import FirmCase


@attrs.frozen(eq=False, slots=False)
class Assessment:
    """The evidence of some backtests, and a conclusion for each model among them."""

    test_level: float
    sources: tuple[Row, ...]  # in the order given
    evidence: tuple[Evidence, ...]  # in the order of the tables
    stands_for: dict[ColumnCase, ColumnCase]  # each column, and the same with its richest inputs
    conclusions: tuple[Conclusion, ...]
    notices: tuple[Notice, ...]

    @property
    def outcome(self) -> Outcome:
        """The worst outcome that any model has."""
        return worst_outcome(conclusion.outcome for conclusion in self.conclusions)

    @property
    def models(self) -> list[ModelConclusion]:
        """The conclusions on VaR and ES."""
        return [found for found in self.conclusions if isinstance(found, ModelConclusion)]

    @functools.cached_property
    def results(self) -> list[Result]:
        """Every result, but once only where several backtests give the same."""
        distinct: dict[object, Result] = {}
        for result in (result for evidence in self.evidence for result in evidence.results):
            figures = repr((result.p_value, result.statistic))  # as text, NaN equals NaN
            distinct.setdefault((self.case_of(result), result.spec.heading, figures), result)
        return list(distinct.values())

    @functools.cached_property
    def adjusted(self) -> dict[Result, float]:
        """Holm's p-value of each counted result, among them all."""
        counted = [result for result in self.results if result.spec.role is Role.COUNTED]
        p_values = holm_adjusted(np.array([result.safe_p_value for result in counted]))
        return dict(zip(counted, p_values.tolist(), strict=True))

    def case_of(self, result: Result) -> Case:
        """The case that stands for a result's own."""
        return self.stands_for[result.case] if isinstance(result.case, ColumnCase) else result.case


def assess(
    backtests: Sequence[object],
    test_level: float,
    *,
    seed: int | None = None,
    calendar: pd.Index | None = None,
    in_book: bool = False,
    findings: Mapping[str, Finding] | None = None,
) -> Assessment:
    """Run every test, and conclude.

    ``seed`` replaces the backtests' own in the diagnoses. ``calendar`` has the days of the book
    that they are a desk of, and ``in_book`` leaves out the slow tests. ``findings`` were made in
    reading a file, and go by the name of a VaR.
    """
    as_given = gather(backtests, test_level, in_book=in_book)
    evidence = in_table_order(backtests, as_given)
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
        for model in models_of(columns):
            known = [findings[c.name] for c in model.columns if findings and c.name in findings]
            conclusions.append(conclude_model(model, test_level, seed, calendar, known))
        for case in cases:
            if isinstance(case, DeskCase):
                conclusions.append(conclude_desk(case, results[case], calendar))
            elif isinstance(case, FirmCase):
                conclusions.append(conclude_firm(case, results[case], test_level))
        conclusions = told_apart(conclusions)
    sources = tuple(own.source for own in as_given if own.source)
    return Assessment(
        test_level, sources, tuple(evidence), stands_for, tuple(conclusions), tuple(notices)
    )
