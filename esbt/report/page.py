"""A report as one HTML file, whose first printed page is enough for a committee."""

import functools
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.book.result import Book
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.model_sentences import QUESTIONS
from esbt.core.simulation.pvalues import false_discovery_rates
from esbt.report import details
from esbt.report.cells import (
    answers,
    figure_columns,
    ranking_for_readers,
    shown,
    shown_p,
    starred_p,
    why,
)
from esbt.report.contents import MOST_STATEMENTS, Contents
from esbt.report.pictures import picture
from esbt.utils.extras import require
from esbt.wording.statements import Statement, statements_of

_MOST_DETAILED, _FIRST_RANKED, _FIRST_SAID, _FIRST_FINDINGS = 10, 15, 3, 4
_ROOM_BESIDE_A_PLOT = 3000  # characters; with more, the plot opens the second page
_MARKS = {
    **dict.fromkeys(["accept", "green", "not rejected", "no sign"], "\u2713"),
    **dict.fromkeys(["reject", "red", "rejected", "yes"], "\u2717"),
    **dict.fromkeys(["amber", "yellow", "doubtful", "perhaps"], "!"),
}


@attrs.frozen(eq=False)
class Front:
    """The first page. With many models, it has a ranking in place of the answers and the plot."""

    statements: list[Statement]
    ranking: pd.DataFrame | None
    findings: list[tuple[str, str]]
    answers: dict[str, Any]
    plot: str | None


def render_page(contents: Contents) -> bytes:
    """The page, with its styles and pictures inside it."""
    parts = _parts(contents, _MOST_DETAILED)
    statements = _statements(contents, parts)
    front = _front(contents, statements)
    level = contents.source.test_level
    sections = [
        details.section(said, level, is_on_front=front.plot is not None and not number)
        for number, said in enumerate(statements[:_MOST_DETAILED])
    ]
    page = _template("page.html").render(
        report=contents,
        front=front,
        sections=sections,
        num_left_out=max(len(contents.tables.get("conclusions", ())) - len(sections), 0),
        others=details.others(contents),
        appendices=[details.appendix(name, found) for name, found in parts],
    )
    return bytes(page.encode(errors="replace"))


def render_front(contents: Contents) -> str:
    """The first page alone, for a notebook."""
    front = _front(contents, _statements(contents, _parts(contents, _FIRST_SAID)))
    return str(_template("notebook.html").render(report=contents, front=front))


def _parts(contents: Contents, most: int) -> list[tuple[str, Assessment]]:
    """The assessment or, under their names, those of a book's first desks."""
    source = contents.source
    if isinstance(source, Book):
        return [(name, source._assess(name)) for name in source.ranking["PortfolioID"][:most]]
    return [("", source)]


def _statements(contents: Contents, parts: list[tuple[str, Assessment]]) -> list[Statement]:
    if not isinstance(contents.source, Book):
        return contents.statements
    return [said for _, found in parts for said in statements_of(found, name_portfolio=True)]


def _front(contents: Contents, statements: list[Statement]) -> Front:
    level, tables = contents.source.test_level, contents.tables
    if isinstance(contents.source, Book):
        ranking = ranking_for_readers(tables["ranking"], level)
        findings = list(tables["data_checks"][["PortfolioID", "Text"]].itertuples(False, None))
        order = {name: rank for rank, name in enumerate(ranking["Desk"])}
        findings.sort(key=lambda finding: order[finding[0]])
    else:
        findings = [(said.name, text) for said in statements for text in said.findings]
        if len(statements) <= MOST_STATEMENTS:
            length = sum(len(text) for said in statements for text in (said.text, *said.findings))
            has_room = statements and length <= _ROOM_BESIDE_A_PLOT
            draw = details.main_plot(statements[0]) if has_room else None
            plot = picture(draw, height=3.0 if len(statements) < 3 else 2.1) if draw else None
            return Front(statements, None, findings, answers(statements, level), plot)
        ranking = _ranking_of(statements, level)
    worrying = [said for said in statements if said.conclusion.outcome is not Outcome.NOT_REJECTED]
    return Front(worrying[:_FIRST_SAID], ranking, findings, {}, None)


def _ranking_of(statements: list[Statement], test_level: float) -> pd.DataFrame:
    found = [said.conclusion for said in statements]
    p_values = np.array([conclusion.p_value for conclusion in found])
    is_firm = false_discovery_rates(p_values) < 1 - test_level
    ranking = pd.DataFrame(
        {
            "Model": [said.name for said in statements],
            "Outcome": [str(conclusion.outcome) for conclusion in found],
            "Why": [why(conclusion.outcome, conclusion.cause) for conclusion in found],
            "p-value": list(map(starred_p, p_values, is_firm)),
            "Factor": ["" if pd.isna(c.multiplier) else f"{c.multiplier:,.2f}" for c in found],
        }
    )
    return ranking.loc[:, (ranking != "").any()]


@functools.cache
def _template(name: str) -> Any:
    jinja2 = require("jinja2", "report")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("esbt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": shown, "p": shown_p, "figure_columns": figure_columns}
    environment.globals |= {
        "marks": _MARKS,
        "questions": list(QUESTIONS.values()),
        "first_ranked": _FIRST_RANKED,
        "first_findings": _FIRST_FINDINGS,
    }
    return environment.get_template(name)
