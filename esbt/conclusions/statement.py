"""A conclusion in words: all that a book keeps of a desk that its page does not show in detail."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Self

import attrs

from esbt.backtests.diagnosis.materiality import Grade
from esbt.backtests.diagnosis.questions import Cause
from esbt.backtests.tables import Row
from esbt.conclusions.conclusion import Conclusion, Label, Outcome
from esbt.conclusions.findings import Finding
from esbt.conclusions.phrases import p_text
from esbt.inputs.sample import ModelKey


@attrs.frozen(eq=False)
class Statement:
    """What is said of one model. ``p`` is its p-value in words, where that is to be quoted."""

    key: ModelKey
    name: str
    outcome: Outcome
    lines: dict[Label, str]
    qualifier: str = ""
    p_value: float = math.nan
    p: str = ""
    cause: Cause = attrs.Factory(Cause)
    multiplier: float = math.nan
    materiality: Grade = attrs.Factory(Grade)
    ranking_cells: dict[str, str] = attrs.Factory(dict)
    findings: Sequence[str] = ()

    @classmethod
    def of(cls, found: Conclusion) -> Self:
        """The words of a conclusion."""
        lines = {label: " ".join(filter(None, own)) for label, own in found.lines().items()}
        return cls(
            found.key,
            found.name,
            found.outcome,
            {label: found.in_rows_unit(text) for label, text in lines.items() if text},
            found.in_rows_unit(found.qualifier()),
            found.p_value,
            p_text(found.p_value) if found.quotes_p_value else "",
            found.cause,
            found.multiplier,
            found.materiality,
            found.ranking_cells(),
            [found.in_rows_unit(finding.describe()) for finding in found.findings],
        )

    @property
    def headline(self) -> str:
        """Its name, its outcome, and whether the error matters."""
        return f"{self.name}: {self.outcome}{f' ({self.p})' if self.p else ''}{self.qualifier}."

    @property
    def text(self) -> str:
        """The headline and the labelled lines, as one paragraph."""
        return " ".join([self.headline, *(f"{label}: {own}" for label, own in self.lines.items())])

    @property
    def concern(self) -> tuple[int, float, float]:
        """A key that sorts by outcome, and then by how far risk is understated."""
        multiplier = 0 if math.isnan(self.multiplier) else self.multiplier
        return self.outcome.rank, -multiplier, 1 if math.isnan(self.p_value) else self.p_value

    @property
    def ids(self) -> Row:
        """The first columns of its rows."""
        return {"PortfolioID": self.key.portfolio, "Model": self.key.model}

    def row(self) -> Row:
        """Its row in the table "conclusions"."""
        figures = {"Outcome": str(self.outcome), "PValue": self.p_value, "Cause": self.cause}
        return (
            self.ids
            | figures
            | {"Text": self.text, "Materiality": self.materiality}
            | pnl_column(self.key)
        )

    def check_rows(self, findings: Sequence[Finding]) -> list[Row]:
        """Its rows in the table "data_checks", from the findings of which it has the words."""
        return [
            self.ids
            | {"Check": finding.check, "Days": len(finding.days), "Text": text}
            | pnl_column(self.key)
            for finding, text in zip(findings, self.findings, strict=True)
        ]


def pnl_column(key: ModelKey) -> Row:
    """The last column of a model's rows, where its desk has several P&Ls."""
    return {"PnL": key.pnl} if key.pnl else {}


def by_concern(statements: Sequence[Statement], *, are_desks: bool = False) -> list[Statement]:
    """The most worrying first, each under a name that tells it from the others."""
    models = Counter(said.key.portfolio for said in statements)

    def name_of(said: Statement) -> str:
        key = said.key
        model = ", ".join(filter(None, [key.model, key.pnl and f"{key.pnl} P&L"]))
        if are_desks or len(models) > 1:
            return key.portfolio if models[key.portfolio] == 1 else f"{key.portfolio} ({model})"
        return model if len(statements) > 1 else said.name

    ordered = sorted(statements, key=lambda said: said.concern)
    return [attrs.evolve(said, name=name_of(said)) for said in ordered]
