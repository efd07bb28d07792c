"""The conclusion on a firm's own MES, CoVaR and CoES forecasts."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from esbt.backtests.results import Result, Role, Settings
from esbt.backtests.tables import Row
from esbt.conclusions.conclusion import (
    DIFFERENT_UNITS,
    DOUBTFUL_DATA,
    Conclusion,
    Ground,
    Label,
    Outcome,
    SelfConcluding,
    covered,
    outcome_of,
    p_value_meaning,
)
from esbt.conclusions.phrases import counted, in_unit, joined, percent, row_unit, sentence
from esbt.core.simulation.pvalues import holm_adjusted
from esbt.inputs.sample import ModelKey
from esbt.systemic.own_forecasts import declared
from esbt.systemic.own_forecasts.checks import check_firm
from esbt.systemic.own_forecasts.firm import FEWEST_DISTRESS_DAYS, ForecastFirm, Measure


@attrs.frozen(eq=False, slots=False)
class ForecastCase(SelfConcluding):
    """A firm, as ``portfolio``, against the market, as ``name``."""

    firm: ForecastFirm

    @property
    def ids(self) -> Row:
        return {"FirmID": self.portfolio, "MarketID": self.name, "Alpha": self.firm.alpha}

    def conclude(self, results: Sequence[Result], settings: Settings) -> Conclusion:
        """Rejected where one of the counted tests rejects, after Holm's adjustment."""
        firm, size = self.firm, 1 - settings.test_level
        tests = [result for result in results if result.spec.role is Role.COUNTED]
        adjusted = holm_adjusted(np.array([result.p_value for result in tests]))
        p_value, findings = float(np.fmin.reduce(adjusted)), check_firm(firm, settings.lag)
        unanswered = [
            measure
            for result in tests
            if math.isnan(result.p_value) and (measure := declared.NEEDS[result.spec])
        ]
        holds = {
            Ground.UNITS: bool(firm.unit_doubts),
            Ground.TOO_FEW_DAYS: len(unanswered) == len(firm.forecasts),
            Ground.SMALL_P: p_value < size,
            Ground.NEAR_P: p_value < 2 * size,
            Ground.DATA: bool(findings or unanswered),
        }
        grounds = tuple(ground for ground, is_met in holds.items() if is_met)
        limit = size if p_value < size else 2 * size
        against = [result for result, own in zip(tests, adjusted, strict=True) if own < limit]
        market = next(result for result in tests if result.spec is declared.MARKET)
        return ForecastConclusion(
            key=ModelKey(self.portfolio, joined(list(firm.forecasts))),
            cases=(self,),
            grounds=grounds,
            findings=tuple(findings),
            p_value=math.nan if outcome_of(grounds) is Outcome.UNTESTED else p_value,
            firm=firm,
            test_level=settings.test_level,
            is_market_rejected=market.p_value < size,
            is_market_suspect=market in against,
            understated=tuple(filter(None, (declared.NEEDS[result.spec] for result in against))),
            unanswered=tuple(unanswered),
        )


@attrs.frozen(eq=False, kw_only=True)
class ForecastConclusion(Conclusion):
    """The conclusion on a firm, with the forecasts that reject it or put it in doubt."""

    appendix_tables: ClassVar = {"systemic_summary": "Systemic-risk forecasts"}

    firm: ForecastFirm
    test_level: float
    is_market_rejected: bool  # by its own test, before any adjustment
    is_market_suspect: bool  # it is among the causes of the outcome
    understated: tuple[Measure, ...]
    unanswered: tuple[Measure, ...]  # whose tests gave no verdict

    def sentences(self) -> list[str]:
        if Ground.UNITS in self.grounds:
            return [DIFFERENT_UNITS]
        sentences = [*self._on_market(), *self._on_firm()]
        if self.outcome is Outcome.NOT_REJECTED:
            sentences.append(
                "The firm's forecasts are not shown to be too low. That proves little, since so "
                "few days of distress can hide a large error."
            )
        if self.outcome is Outcome.DOUBTFUL and self.findings:
            sentences.append(DOUBTFUL_DATA)
        return sentences

    def lines(self) -> dict[Label, list[str]]:
        record = [] if Ground.UNITS in self.grounds else self._record()
        return {Label.WHY: self.sentences(), Label.HOW_LARGE: record, Label.DATA: [self.coverage()]}

    def coverage(self) -> str:
        return sentence(
            "; ".join(covered(self.firm.for_test_of(None).time, self.firm.started.time))
        )

    def in_rows_unit(self, text: str) -> str:
        return in_unit(text, row_unit(self.firm.time))

    def glossary(self) -> dict[str, str]:
        firm = self.firm
        meanings = {
            Measure.MES: "the firm's average loss on such a day",
            Measure.COVAR: f"the loss that the firm should exceed on {percent(firm.beta)} of "
            "such days",
            Measure.COES: "the firm's average loss when it exceeds its CoVaR",
        }
        return (
            {"Distress": "a day on which the market loses more than its VaR"}
            | {str(measure): meanings[measure] for measure in firm.forecasts}
            | p_value_meaning(self.test_level)
        )

    def plot(self, ax: Any, name: str) -> object:
        from esbt.plots.distress import plot_distress

        return plot_distress(self.firm, ax)

    def _on_market(self) -> list[str]:
        """A wrong VaR comes first, since it chooses the days for every other test."""
        summary = self.firm.summary
        direction = "low" if summary["MarketViolations"] > summary["Expected"] else "high"
        if self.is_market_rejected:
            unless = "" if self.is_market_suspect else ", taken alone,"
            return [
                f"The market's VaR{unless} fails its test: it is too {direction}, so the firm's "
                "forecasts are judged on the wrong days."
            ]
        if self.is_market_suspect:
            return [f"The market's VaR may be too {direction}."]
        return []

    def _on_firm(self) -> list[str]:
        if self.firm.summary["MarketViolations"] < FEWEST_DISTRESS_DAYS:
            return [f"The firm's tests need at least {FEWEST_DISTRESS_DAYS} days of distress."]
        sentences = []
        if self.understated:
            verb = "is" if len(self.understated) == 1 else "are"
            fault = f"the firm's {joined(self.understated)} {verb} too low"
            if self.outcome is not Outcome.REJECTED:
                fault = f"there is some evidence, short of a rejection, that {fault}"
            sentences.append(sentence(fault))
        if self.unanswered:
            sentences.append(
                f"Its {joined(self.unanswered)} could not be tested: the warnings say why."
            )
        return sentences

    def _record(self) -> list[str]:
        summary = self.firm.summary
        sentences = [
            f"The market was in distress on {summary['MarketViolations'] or 'none'} of "
            f"{counted(summary['Observations'], 'day')}, against {summary['Expected']:.1f} "
            "expected."
        ]
        if not summary["MarketViolations"]:
            return sentences
        if not math.isnan(loss := summary.get("ObservedMES", math.nan)):
            sentences.append(
                f"In distress the firm {'lost' if loss >= 0 else 'gained'} {abs(loss):.3g} on "
                f"average, against an MES of {summary['ExpectedMES']:.3g}."
            )
        if Measure.COVAR in self.firm.forecasts:
            text = (
                f"The firm exceeded its CoVaR on {summary['Failures'] or 'none'} of the days "
                f"of distress, against {summary['ExpectedFailures']:.1f} expected"
            )
            if not math.isnan(summary.get("ObservedCoES", math.nan)):
                text += (
                    f", and then lost {summary['ObservedCoES']:.3g} on average, against a CoES of "
                    f"{summary['ExpectedCoES']:.3g}"
                )
            sentences.append(f"{text}.")
        return sentences
