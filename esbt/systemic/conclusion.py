"""The conclusion on a firm's systemic risk, which its own tests decide."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.results import Result, Role, Settings
from esbt.backtests.tables import Row
from esbt.conclusions.checks import MOST_MISSING, gaps, zeros
from esbt.conclusions.conclusion import (
    DIFFERENT_UNITS,
    DOUBTFUL_DATA,
    Conclusion,
    Ground,
    Outcome,
    SelfConcluding,
    covered,
    outcome_of,
    p_value_meaning,
)
from esbt.conclusions.findings import Finding, Missing, Units
from esbt.conclusions.phrases import counted, in_unit, joined, row_unit, sentence
from esbt.core.simulation.pvalues import holm_adjusted
from esbt.inputs.sample import ModelKey
from esbt.systemic import mes_tests
from esbt.systemic.firm import Firm

# For a statistic above 0, and below it.
_FIRM_FAULTS = {
    mes_tests.UNCONDITIONAL.heading: (
        "its losses with the market in distress are more frequent or larger than the model says",
        "its losses with the market in distress are rarer or smaller than the model says",
    ),
    mes_tests.INDEPENDENCE.heading: ("its bad days and the market's come in clusters",) * 2,
    mes_tests.COVAR.heading: (
        "it passes its CoVaR too often",
        "it passes its CoVaR too seldom",
    ),
    mes_tests.DELTA_COVAR.heading: ("its VaR is wrong in distress or in a usual market",) * 2,
    mes_tests.DISTRESS.heading: ("on days of market distress it loses more than forecast",) * 2,
}


@attrs.frozen(eq=False, slots=False)
class FirmCase(SelfConcluding):
    """A firm, as ``portfolio``, against the market, as ``name``."""

    firm: Firm
    time: pd.Index  # every day, present or not

    @property
    def ids(self) -> Row:
        return {"FirmID": self.portfolio, "MarketID": self.name, "Alpha": self.firm.alpha}

    def conclude(self, results: Sequence[Result], settings: Settings) -> Conclusion:
        """Rejected where one of the firm's counted tests rejects, after Holm's adjustment."""
        firm, size, findings = self.firm, 1 - settings.test_level, self._findings()
        counted = [r for r in results if r.spec.role is Role.COUNTED and not math.isnan(r.p_value)]
        adjusted = holm_adjusted(np.array([result.safe_p_value for result in counted]))
        p_value = float(adjusted.min()) if counted else math.nan
        tests = {
            Ground.UNITS: bool(firm.unit_doubts),
            Ground.SMALL_P: p_value < size,
            Ground.TOO_FEW_DAYS: not counted or len(firm) * firm.alpha < 1 - 1e-9,
            Ground.NEAR_P: p_value < 2 * size,
            Ground.DATA: bool(findings),
        }
        grounds = tuple(ground for ground, holds in tests.items() if holds)
        limit = size if p_value < size else 2 * size
        return FirmConclusion(
            key=ModelKey(self.portfolio, "MES"),
            cases=(self,),
            grounds=grounds,
            findings=tuple(findings),
            p_value=math.nan if outcome_of(grounds) is Outcome.UNTESTED else p_value,
            case=self,
            test_level=settings.test_level,
            against=tuple(r for r, own in zip(counted, adjusted, strict=True) if own < limit),
        )

    def _findings(self) -> list[Finding]:
        firm = self.firm
        findings: list[Finding] = [Units(firm.time, doubt.text) for doubt in firm.unit_doubts[:1]]
        since = slice(int(firm.present.argmax()), None)
        lacking: pd.Index = self.time[since][~firm.present[since]]
        if len(lacking) > MOST_MISSING * (len(firm) + len(lacking)):
            findings.append(Missing(lacking, len(firm) + len(lacking)))
        stuck = (zeros(firm.time, returns) for returns in firm.returns)
        return [*findings, *filter(None, [next(filter(None, stuck), None), gaps(self.time[since])])]


@attrs.frozen(eq=False, kw_only=True)
class FirmConclusion(Conclusion):
    """The conclusion on a firm. ``against`` are the results that reject it or put it in doubt."""

    appendix_tables: ClassVar = {"mes_summary": "Systemic risk"}

    case: FirmCase
    test_level: float
    against: tuple[Result, ...]

    def sentences(self) -> list[str]:
        if Ground.UNITS in self.grounds:
            return [DIFFERENT_UNITS]
        if self.outcome is Outcome.UNTESTED:
            return ["There are too few days to expect even one failure."]
        faults = [_FIRM_FAULTS[r.spec.heading][int(r.statistic < 0)] for r in self.against]
        text, summary = joined(faults, comma=True), self.case.firm.summary
        sentences = []
        if self.outcome is Outcome.REJECTED:
            sentences.append(sentence(text))
        elif faults:
            sentences.append(f"There is some evidence, short of a rejection, that {text}.")
        record = (
            f"The market was in distress on {summary['MarketViolations'] or 'none'} of "
            f"{counted(summary['Observations'], 'day')}, against {summary['Expected']:.1f} expected"
        )
        if not math.isnan(loss := summary["ObservedMES"]):
            record += (
                f"; on those the firm {'lost' if loss >= 0 else 'gained'} {abs(loss):.3g} on "
                f"average, against a forecast loss of {summary['ExpectedMES']:.3g}"
            )
        sentences.append(f"{record}.")
        if self.outcome is Outcome.NOT_REJECTED:
            sentences.append(
                "A pass proves little: so few days of distress can hide a large error."
            )
        if self.outcome is Outcome.DOUBTFUL and Ground.DATA in self.grounds:
            sentences.append(DOUBTFUL_DATA)
        return sentences

    def in_rows_unit(self, text: str) -> str:
        return in_unit(text, row_unit(self.case.time))

    def coverage(self) -> str:
        firm = self.case.firm
        return sentence("; ".join(covered(firm.time, self.case.time[firm.present.argmax() :])))

    def glossary(self) -> dict[str, str]:
        return {
            "Distress": "the market's worst days",
            "MES": "the firm's average loss on such a day",
            "CoVaR": "the loss that the firm should seldom exceed on such a day",
        } | p_value_meaning(self.test_level)

    def plot(self, ax: Any, name: str) -> object:
        from esbt.plots.violations import plot_violations

        case, firm = self.case, self.case.firm
        title = f"{case.portfolio} against {case.name}: cumulative joint violations"
        return plot_violations(firm.time, firm.violations, firm.alpha, title, ax)
