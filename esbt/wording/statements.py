"""A conclusion in words, and the tables that hold them."""

import math

import attrs
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.assessment.rules import RuleConclusion
from esbt.backtests.diagnosis.questions import Cause
from esbt.backtests.tables import Row
from esbt.conclusions.conclusion import Conclusion, Ground
from esbt.conclusions.finding_sentences import finding_text
from esbt.conclusions.model_conclusion import ModelConclusion
from esbt.conclusions.model_sentences import coverage, model_sentences
from esbt.conclusions.phrases import p_text
from esbt.wording.rules import rule_coverage, rule_sentences

_CHECK_COLUMNS = ["PortfolioID", "Model", "Check", "Days", "Text"]
# These outcomes rest on a count, beside which the p-value of understated risk would mislead.
_WITHOUT_P = {Ground.RED_LIGHT, Ground.FAR_TOO_FEW, Ground.FEW_BUT_DEEP}


@attrs.frozen(eq=False)
class Statement:
    """What is said of one model. ``p`` is its p-value in words, where that is to be quoted."""

    conclusion: Conclusion
    name: str
    p: str
    sentences: list[str]
    coverage: str
    findings: list[str]

    @property
    def text(self) -> str:
        """All but the findings, as one paragraph."""
        opening = f"{self.name}: {self.conclusion.outcome}" + (f" ({self.p})" if self.p else "")
        return " ".join(filter(None, [f"{opening}.", *self.sentences, self.coverage]))


def statement_of(found: Conclusion, test_level: float, name: str | None = None) -> Statement:
    """A conclusion in words. By default a firm or a desk goes by its own name, as a model does."""
    if isinstance(found, ModelConclusion):
        own, sentences, days = found.model, model_sentences(found, test_level), coverage(found)
    else:
        assert isinstance(found, RuleConclusion)
        own, sentences, days = found.portfolio, rule_sentences(found), rule_coverage(found)
    is_quoted = not math.isnan(found.p_value) and not _WITHOUT_P & set(found.grounds)
    p = p_text(found.p_value) if is_quoted else ""
    findings = [finding_text(finding) for finding in found.findings]
    return Statement(found, name or own, p, sentences, days, findings)


def statements_of(found: Assessment, *, name_portfolio: bool = False) -> list[Statement]:
    """Each conclusion, the most worrying first, under a name that tells it from the others."""
    portfolios = [conclusion.portfolio for conclusion in found.conclusions]
    statements = []
    for conclusion in sorted(found.conclusions, key=lambda conclusion: conclusion.concern):
        name = None
        if name_portfolio or len(set(portfolios)) > 1:
            is_alone = portfolios.count(conclusion.portfolio) == 1
            name = conclusion.portfolio + ("" if is_alone else f" ({conclusion.model})")
        elif len(portfolios) > 1:
            name = conclusion.model
        statements.append(statement_of(conclusion, found.test_level, name))
    return statements


def worded_rows(found: Assessment) -> dict[str, list[Row]]:
    """The rows of "conclusions" and "data_checks". A model's do not depend on the others."""
    conclusions, checks = [], []
    for conclusion in found.conclusions:
        said = statement_of(conclusion, found.test_level)
        ids = {"PortfolioID": conclusion.portfolio, "Model": conclusion.model}
        conclusions.append(
            conclusion_row(ids, conclusion.outcome, said.text, conclusion.p_value, conclusion.cause)
        )
        checks += [
            ids | {"Check": finding.check, "Days": len(finding.days), "Text": text}
            for finding, text in zip(conclusion.findings, said.findings, strict=True)
        ]
    return {"conclusions": conclusions, "data_checks": checks} if conclusions else {}


def conclusion_row(
    ids: Row, outcome: str, text: str, p_value: float = math.nan, cause: str = ""
) -> Row:
    """A row of "conclusions"."""
    return ids | {"Outcome": str(outcome), "PValue": p_value, "Cause": Cause(cause), "Text": text}


def no_findings() -> pd.DataFrame:
    """The table "data_checks" where the checks found nothing."""
    return pd.DataFrame(columns=_CHECK_COLUMNS)
