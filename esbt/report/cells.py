"""Tables as a reader sees them, on a page or a terminal."""

import re
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Case, Result, Role, Spec
from esbt.conclusions.conclusion import Cell, Conclusion
from esbt.conclusions.model_names import with_level
from esbt.conclusions.phrases import shown_p
from esbt.conclusions.statement import Statement
from esbt.core.simulation.pvalues import false_discovery_rates
from esbt.pit.conclusion import PITCase

_FIGURE = re.compile(r"|no limit|<?[-+]?[\d,]+\.\d+%?")


@attrs.frozen
class TestLine:
    """One classical test, with a cell for each case; None where it was not run."""

    spec: Spec
    is_supplementary: bool
    cells: list[Cell | None]
    warnings: list[str]


def shown(cell: object) -> str:
    """A table's cell for a reader: five digits, and dates without a clock."""
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, pd.Timestamp):
        return f"{cell:%Y-%m-%d}" if cell == cell.normalize() else str(cell)
    if isinstance(cell, float):
        return f"{cell:,.0f}" if 1e4 <= abs(cell) < 1e15 else f"{cell + 0.0:.5g}"
    return str(cell)


def figure_columns(table: pd.DataFrame) -> list[Hashable]:
    """The columns of numbers, and of text that is set as numbers are."""
    return [
        name
        for name, cells in table.items()
        if cells.dtype.kind in "iuf" or all(_FIGURE.fullmatch(str(cell)) for cell in cells)
    ]


def answers(detailed: Sequence[tuple[Statement, Conclusion]]) -> dict[str, dict[str, Cell]]:
    """The lines that some conclusions give for the first page's table of questions."""
    return {name: line for said, own in detailed for name, line in own.answers(said.name).items()}


def verdict_grid(assessments: Sequence[Assessment]) -> tuple[list[str], list[TestLine]]:
    """The heading of each case, and each classical test's verdict on each."""
    columns: dict[tuple[Case, int], dict[str, Result]] = {}
    keys = {
        case: own.key for found in assessments for own in found.conclusions for case in own.cases
    }
    specs = {}
    for found in assessments:
        for result in found.results:
            # A column in two backtests may have two results of one test. Both are shown.
            case, copy = found.main_case(result.case), 0
            while result.spec.heading in columns.get((case, copy), {}):
                copy += 1
            columns.setdefault((case, copy), {})[result.spec.heading] = result
            specs[result.spec.heading] = result.spec
    is_one = len({keys[case].portfolio for case, _ in columns}) == 1
    headings = []
    for case, _ in columns:
        key = keys[case]
        name = with_level(key.model, case.level) if isinstance(case, ColumnCase) else ""
        name = case.name if isinstance(case, PITCase) else name
        headings.append(name if is_one and name else f"{key.portfolio} {name}".strip())
    lines = []
    for heading, spec in specs.items():
        own = [tests.get(heading) for tests in columns.values()]
        cells = [
            Cell(str(r.verdict) or "no verdict", shown_p(r.p_value)) if r else None for r in own
        ]
        is_extra = any(result and result.spec.role is Role.SUPPLEMENTARY for result in own)
        warnings = dict.fromkeys(text for result in own if result for text in result.warnings)
        lines.append(TestLine(spec, is_extra, cells, list(warnings)))
    return headings, lines


def ranking_for_readers(
    statements: Sequence[Statement], test_level: float, *, of_desks: bool
) -> pd.DataFrame:
    """A line for each model or, ``of_desks``, for each desk's most worrying one.

    A star marks a p-value that stands after allowing for the number of models.
    """
    rates = false_discovery_rates(np.array([said.p_value for said in statements]))
    lines: dict[object, dict[str, str]] = {}
    for said, rate in zip(statements, rates.tolist(), strict=True):
        name = {"Desk": said.key.portfolio} if of_desks else {"Model": said.name}
        star = " *" if rate < 1 - test_level else ""
        line = name | {"Outcome": str(said.outcome), "p-value": shown_p(said.p_value) + star}
        lines.setdefault(said.key.portfolio if of_desks else said.key, line | said.ranking_cells)
    ranking = pd.DataFrame(lines.values()).fillna("")
    return ranking.loc[:, (ranking != "").any()]
