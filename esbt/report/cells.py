"""Tables as a reader sees them, on a page or a terminal."""

import math
import re
from collections.abc import Hashable, Sequence

import attrs
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.backtests.diagnosis.questions import DECIDING, Cause
from esbt.backtests.results import Case, Result, Role, Spec
from esbt.conclusions.conclusion import Ground, Outcome
from esbt.conclusions.model_conclusion import ModelConclusion
from esbt.conclusions.model_sentences import CAUSES
from esbt.conclusions.models import without_level
from esbt.conclusions.phrases import percent, rounded_p
from esbt.wording.statements import Statement

_FIGURE = re.compile(r"|no limit|<?-?[\d,]+\.\d+")


@attrs.frozen
class Cell:
    """A word, such as a verdict, and a figure that goes with it."""

    word: str = ""
    figure: str = ""


@attrs.frozen
class TestLine:
    """One classical test, with a cell for each case; None where it was not run."""

    spec: Spec
    is_supplementary: bool
    cells: list[Cell | None]


def shown(cell: object) -> str:
    """A table's cell for a reader: five digits, and dates without a clock."""
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, pd.Timestamp):
        return f"{cell:%Y-%m-%d}" if cell == cell.normalize() else str(cell)
    if isinstance(cell, float):
        return f"{cell:,.0f}" if 1e4 <= abs(cell) < 1e15 else f"{cell + 0.0:.5g}"
    return str(cell)


def shown_p(p_value: float) -> str:
    """A p-value for a reader."""
    return "" if pd.isna(p_value) else "<0.001" if p_value < 0.001 else rounded_p(p_value, 3)


def starred_p(p_value: float, is_firm: bool) -> str:
    """A p-value, with a star where it stands after allowing for the number of models."""
    return shown_p(p_value) + (" *" if is_firm else "")


def figure_columns(table: pd.DataFrame) -> list[Hashable]:
    """The columns of numbers, and of text that is set as numbers are."""
    return [
        name
        for name, cells in table.items()
        if cells.dtype.kind in "iuf" or all(_FIGURE.fullmatch(str(cell)) for cell in cells)
    ]


def why(outcome: str, cause: str) -> str:
    """A ranking's few words on the reason for an outcome."""
    if outcome == Outcome.NOT_REJECTED:
        return ""
    return CAUSES.get(Cause(cause), "see its conclusion")


def answers(statements: Sequence[Statement], test_level: float) -> dict[str, list[Cell]]:
    """For each model and level, the answer to each of the four questions.

    "yes" is an answer clear enough to name as a cause; "perhaps" would count only by itself.
    """
    size, lines = 1 - test_level, {}
    for said in statements:
        found = said.conclusion
        if not isinstance(found, ModelConclusion) or Ground.UNITS in found.grounds:
            continue
        for level in found.levels:
            known, cells = level.diagnosis.answers, []
            for question in DECIDING:
                p_value = known.get(question, math.nan)
                word = "yes" if p_value < size / 3 else "perhaps" if p_value < size else "no sign"
                is_asked = question in known and (
                    p_value < size or level.case.days.expects_a_failure
                )
                cells.append(Cell(word, shown_p(p_value)) if is_asked else Cell())
            lone = f"{said.name}: ES at {percent(level.case.level)}"
            lines[_with_level(said.name, level.case.level) if level.has_var else lone] = cells
    return lines


def verdict_grid(found: Assessment) -> tuple[list[str], list[TestLine]]:
    """The heading of each case, and each classical test's verdict on each."""
    columns: dict[tuple[Case, int], dict[str, Result]] = {}
    for result in found.results:
        # A column in two backtests may have two results of one test, and neither hides the other.
        case, copy = found.case_of(result), 0
        while result.spec.heading in columns.get((case, copy), {}):
            copy += 1
        columns.setdefault((case, copy), {})[result.spec.heading] = result
    names = {level.case: model.model for model in found.models for level in model.levels}
    is_one = len({case.portfolio for case, _ in columns}) == 1
    headings = []
    for case, _ in columns:
        name = _with_level(names[case], case.level) if case in names else ""
        headings.append(name if is_one and name else f"{case.portfolio} {name}".strip())
    lines = []
    for heading, spec in {result.spec.heading: result.spec for result in found.results}.items():
        own = [tests.get(heading) for tests in columns.values()]
        cells = [
            Cell(str(r.verdict) or "no verdict", shown_p(r.p_value)) if r else None for r in own
        ]
        is_extra = any(result and result.spec.role is Role.SUPPLEMENTARY for result in own)
        lines.append(TestLine(spec, is_extra, cells))
    return headings, lines


def ranking_for_readers(ranking: pd.DataFrame, test_level: float) -> pd.DataFrame:
    """A book's ranking in plain headings. A star marks a rejection that is beyond chance."""
    is_firm = ranking["FalseDiscoveryRate"] < 1 - test_level
    counts = zip(ranking["Failures"], ranking["Expected"], strict=True)
    return pd.DataFrame(
        {
            "Desk": ranking["PortfolioID"],
            "Outcome": ranking["Conclusion"],
            "Why": list(map(why, ranking["Conclusion"], ranking["Cause"])),
            "p-value": list(map(starred_p, ranking["PValue"], is_firm)),
            "Factor": ["" if pd.isna(k) else f"{k:,.2f}" for k in ranking["Multiplier"]],
            "Failures": [f"{count} ({expected:.1f})" for count, expected in counts],
        }
    )


def _with_level(name: str, level: float) -> str:
    return name if without_level(name, level) != name else f"{name} at {percent(level)}"
