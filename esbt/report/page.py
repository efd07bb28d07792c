"""A report as one HTML file, whose first printed page is enough for a committee."""

import functools
import re
from typing import Any

import attrs
import pandas as pd

from esbt.assessment.decision import Decision
from esbt.book.results import MOST_DETAILED
from esbt.conclusions.conclusion import Cell, Conclusion, Label, Outcome, Section
from esbt.conclusions.phrases import shown_p
from esbt.conclusions.statement import Statement
from esbt.report import decision, details
from esbt.report.cells import answers, figure_columns, ranking_for_readers, shown
from esbt.report.contents import MOST_STATEMENTS, Contents
from esbt.report.pictures import picture
from esbt.utils.extras import require
from esbt.utils.harmless import harmless

_FIRST_RANKED, _FIRST_SAID, _FIRST_FINDINGS = 15, 3, 4
_MOST_IN_FULL = 2
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ROOM_BESIDE_A_PLOT = 3000  # characters; with more, the plot opens the second page
_ROOM_OF_A_ROW = 150  # of a table, in characters
_MARKS = {
    **dict.fromkeys(["accept", "green", "not rejected", "no sign", "usual"], "\u2713"),
    **dict.fromkeys(["reject", "red", "rejected", "yes", "too high"], "\u2717"),
    **dict.fromkeys(["amber", "yellow", "doubtful", "perhaps", "high"], "!"),
}


@attrs.frozen(eq=False)
class Front:
    """The first page. With many models, it has a ranking in place of the answers and the plot."""

    statements: list[Statement]
    ranking: pd.DataFrame | None
    findings: list[tuple[str, str]]
    answers: dict[str, dict[str, Cell]]
    glossary: dict[str, str]
    plot: str | None
    plotted: Statement | None = None  # whose plot that is
    choice: tuple[pd.DataFrame, str] | None = None  # a decision's table, and how to read it

    @property
    def has_table(self) -> bool:
        """Whether a table stands for most conclusions, which their own sections then give whole."""
        return self.ranking is not None or self.choice is not None

    @property
    def is_brief(self) -> bool:
        """Whether each conclusion gives only its reason here, and the rest in its own section."""
        return self.has_table or len(self.statements) > _MOST_IN_FULL


def render_page(contents: Contents) -> bytes:
    """The page, with its styles and pictures inside it."""
    front, detailed = _front(contents), contents.detailed[:MOST_DETAILED]
    sections = [
        (
            said,
            own.answers(said.name),
            _section(said, own, with_plot=said is not front.plotted),
        )
        for said, own in detailed
    ]
    page = template("page.html").render(
        report=contents,
        front=front,
        sections=sections,
        num_left_out=len(contents.statements) - len(sections),
        others=details.others(contents),
        appendix=details.appendix(contents),
        has_classical=not all(own.is_decided_by_its_tests for _, own in detailed),
    )
    return bytes(page.encode(errors="replace"))


def render_front(contents: Contents) -> str:
    """The first page alone, for a notebook."""
    return str(template("notebook.html").render(report=contents, front=_front(contents)))


def _section(said: Statement, found: Conclusion, *, with_plot: bool) -> Section:
    """One conclusion in detail. Its main plot is not repeated from the first page."""
    section, main = found.section(), functools.partial(found.plot, name=said.name)
    return attrs.evolve(section, plots=[[main], *section.plots]) if with_plot else section


def _front(contents: Contents) -> Front:
    statements, detailed = contents.statements, contents.detailed
    findings = [(said.name, text) for said in statements for text in said.findings]
    glossary = {term: text for _, own in detailed for term, text in own.glossary().items()}
    if contents.decision:
        return _decision_front(contents, contents.decision, findings, glossary)
    if contents.ranks_desks or len(statements) > MOST_STATEMENTS:
        ranking = ranking_for_readers(
            statements, contents.test_level, of_desks=contents.ranks_desks
        )
    else:
        is_full = len(statements) <= _MOST_IN_FULL
        texts = [s.text if is_full else s.headline + s.lines[Label.WHY] for s in statements]
        length = sum(map(len, [*texts, *(text for _, text in findings)]))
        plot = None
        if detailed and length <= _ROOM_BESIDE_A_PLOT:
            draw = functools.partial(detailed[0][1].plot, name=detailed[0][0].name)
            plot = picture([draw], height=3.0 if len(statements) < 3 else 2.1)
        plotted = detailed[0][0] if plot else None
        return Front(statements, None, findings, answers(detailed), glossary, plot, plotted)
    worrying = [said for said in statements if said.outcome is not Outcome.NOT_REJECTED]
    return Front(worrying[:_FIRST_SAID], ranking, findings, {}, glossary, None)


def _decision_front(
    contents: Contents, found: Decision, findings: list[tuple[str, str]], glossary: dict[str, str]
) -> Front:
    """The decision's table, and the conclusion on the model to use or else on the one to mend."""
    chosen = found.recommended or found.remedy or found.champion or found.contenders[0]
    conclusion = chosen.model.worst
    said = next(own for own in contents.statements if own.key == conclusion.key)
    choice, plot = (decision.table_for_readers(found), decision.table_note(found)), None
    length = sum(map(len, [*contents.overview, said.text, *(text for _, text in findings)]))
    if length + _ROOM_OF_A_ROW * len(found.contenders) <= _ROOM_BESIDE_A_PLOT:
        plot = picture([functools.partial(conclusion.plot, name=said.name)], height=2.4)
    return Front([said], None, findings, {}, glossary, plot, said if plot else None, choice)


def _with_whole_dates(text: str) -> Any:
    """Escaped text, in which no line breaks within a date."""
    markupsafe = require("markupsafe", "report")
    escaped = str(markupsafe.escape(text))
    return markupsafe.Markup(_DATE.sub(r'<span class="short">\g<0></span>', escaped))


def _harmless(value: Any) -> Any:
    """What a template inserts. Markup comes from other templates, and is harmless already."""
    return value if hasattr(value, "__html__") else harmless(str(value))


@functools.cache
def template(name: str) -> Any:
    """One of the templates, with the filters that all of them use."""
    jinja2 = require("jinja2", "report")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("esbt.report"),
        autoescape=True,
        finalize=_harmless,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": shown, "p": shown_p, "figure_columns": figure_columns}
    environment.filters["with_whole_dates"] = _with_whole_dates
    environment.globals |= {
        "marks": _MARKS,
        "picture": picture,
        "first_ranked": _FIRST_RANKED,
        "first_findings": _FIRST_FINDINGS,
    }
    return environment.get_template(name)
