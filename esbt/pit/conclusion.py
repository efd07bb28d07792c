"""The conclusion on PIT values: their own where they stand alone, or else a part of a model's."""

import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs

from esbt.backtests.case import ColumnCase
from esbt.backtests.diagnosis.questions import Cause
from esbt.backtests.results import Result, Settings
from esbt.backtests.tables import Row, table
from esbt.conclusions.aside import Aside
from esbt.conclusions.conclusion import (
    DOUBTFUL_DATA,
    Cell,
    Conclusion,
    Ground,
    Outcome,
    Plot,
    Section,
    SelfConcluding,
    covered,
    p_value_meaning,
)
from esbt.conclusions.phrases import in_unit, percent, row_unit, sentence, shown_p
from esbt.inputs.pit import PITValues
from esbt.inputs.sample import ModelKey
from esbt.pit import sentences
from esbt.pit.checks import check_alone, check_beside
from esbt.pit.judgement import Judgement, tail_counts
from esbt.pit.pit_tests import PITSeries


@attrs.frozen(eq=False, slots=False)
class PITCase(SelfConcluding):
    """One desk's PIT values. ``pnl`` is the kind of P&L that they rank, if the desk has several."""

    series: PITSeries
    pnl: str = ""

    @classmethod
    def of(cls, series: PITSeries, pnl: str = "") -> "PITCase":
        """The case of a series. It has no VaR level."""
        return cls(series.portfolio, series.values.name, math.nan, series, pnl)

    @property
    def ids(self) -> Row:
        return {"PortfolioID": self.portfolio}

    def summary(self) -> Row:
        """Its row of the summary."""
        values = self.series.values
        row = self.ids | {"Observations": len(values), "Missing": len(values.time) - len(values)}
        for count in tail_counts(values)[:2]:
            share = f"{100 * count.cut:g}"
            row |= {f"Worst{share}": count.observed, f"Expected{share}": count.expected}
        grid = values.num_model_scenarios or math.nan
        return row | {"ModelScenarios": grid, "LossEnd": str(values.loss_end)}

    def conclude(self, results: Sequence[Result], settings: Settings) -> Conclusion:
        """Rejected where either test of the tail rejects, after Holm's adjustment."""
        found = Judgement(self.series.values, results, settings.test_level)
        findings = check_alone(self.series, settings, is_rejected=found.rejects)
        tests = {
            Ground.SMALL_P: found.rejects,
            Ground.TOO_FEW_DAYS: not found.is_complete,
            Ground.PIT: found.is_uneven,
            Ground.DATA: bool(findings),
        }
        return PITConclusion(
            key=ModelKey(self.portfolio, self.name, self.pnl),
            cases=(self,),
            grounds=tuple(ground for ground, holds in tests.items() if holds),
            findings=tuple(findings),
            p_value=found.p_value if found.rejects or found.is_complete else math.nan,
            cause=next(iter(found.faults), Cause()),
            judgement=found,
        )

    def beside(
        self, columns: Sequence[ColumnCase], results: Sequence[Result], settings: Settings
    ) -> Aside:
        """What it adds to the conclusion on the model that has these VaR columns."""
        found = Judgement(self.series.values, results, settings.test_level)
        size = 1 - settings.test_level
        return Aside(
            cases=(self,),
            grounds=frozenset([Ground.PIT] if found.rejects or found.is_uneven else []),
            findings=tuple(check_beside(self.series, columns, size, is_rejected=found.rejects)),
            sentences=tuple(sentences.beside(found)),
            glossary=sentences.GLOSSARY,
            section=functools.partial(_section_beside, found),
        )


@attrs.frozen(eq=False, kw_only=True)
class PITConclusion(Conclusion):
    """The conclusion on a model that is known only by its PIT values."""

    appendix_tables: ClassVar = {"pit_summary": "PIT values"}

    judgement: Judgement

    @property
    def quotes_p_value(self) -> bool:
        # Beside a doubt about the whole distribution, the tail's p-value would mislead.
        return super().quotes_p_value and self.grounds[:1] != (Ground.PIT,)

    def sentences(self) -> list[str]:
        said = sentences.alone(self.judgement)
        if self.outcome is Outcome.DOUBTFUL and Ground.DATA in self.grounds:
            said.insert(0, DOUBTFUL_DATA)
        if self.outcome is Outcome.NOT_REJECTED:
            said.append(sentences.WEAK_PASS)
        return [*said, sentences.BORDERLINE] if self.judgement.is_open else said

    def ranking_cells(self) -> dict[str, str]:
        count = self.judgement.counts[1]
        failures = f"{count.observed:,} ({count.expected:.1f}) at {percent(1 - count.cut)}"
        return {"Why": sentences.in_brief(self.grounds, self.cause), "Failures": failures}

    def in_rows_unit(self, text: str) -> str:
        return in_unit(text, row_unit(self.judgement.values.time))

    def coverage(self) -> str:
        values = self.judgement.values
        if not len(values):
            return ""
        days = covered(values.time[values.present], values.time[values.present.argmax() :])
        return f"{sentence('; '.join(days))} {sentence(sentences.how_read(values))}"

    def glossary(self) -> dict[str, str]:
        return sentences.GLOSSARY | p_value_meaning(self.judgement.test_level)

    def plot(self, ax: Any, name: str) -> object:
        from esbt.plots.pit import plot_series

        return plot_series(ax, self.judgement.values, f"{name}: each day's PIT value")

    def section(self) -> Section:
        return Section(_spread(self.judgement.values))


def _spread(values: PITValues) -> list[list[Plot]]:
    """The histogram and the tail of the Q-Q plot, side by side."""
    from esbt.plots.pit import plot_histogram, plot_tail

    row: list[Plot] = [functools.partial(own, values=values) for own in (plot_histogram, plot_tail)]
    return [row] if len(values) else []


def _section_beside(found: Judgement) -> Section:
    """The plots, and the tests, which would otherwise be lost among the VaR's classical ones."""
    from esbt.plots.pit import plot_series

    tests = table(
        {
            "Question": result.spec.question,
            "Verdict": Cell(str(result.verdict), shown_p(result.p_value)),
        }
        for result in found.results
    )
    plots = _spread(found.values)
    plots.append([functools.partial(plot_series, values=found.values)])
    return Section(plots, {"The tests of the PIT values, each with its own p-value": tests})
