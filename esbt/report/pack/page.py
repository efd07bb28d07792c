"""A review's pack as one HTML file."""

from typing import Any

from esbt.conclusions.conclusion import Outcome, worst_outcome
from esbt.report.contents import Contents
from esbt.report.pack import details, register, scorecard
from esbt.report.pack.summary import Pack
from esbt.report.page import template
from esbt.review import method, morning, words

_MOST_IN_REGISTER = 400


def render_pack(contents: Contents, pack: Pack) -> bytes:
    """The pack, with its styles and pictures inside it."""
    result = pack.result
    unsound, rows = details.unsound_desks(pack), register.printed_rows(pack)
    page = template("pack.html").render(
        **_front(contents, pack),
        scorecard=scorecard.scorecard(pack),
        procyclicality=scorecard.procyclicality(pack),
        register=rows[:_MOST_IN_REGISTER],
        num_in_register=len(rows),
        details=details.details_of(pack, unsound),
        num_unsound=len(unsound),
        amounts=register.AMOUNT_HEADINGS.values(),
        method=[
            *method.of_rule(result),
            *([method.of_diagnosis(pack.test_level)] if pack.diagnosed else []),
        ],
    )
    return bytes(page.encode(errors="replace"))


def render_pack_front(contents: Contents, pack: Pack) -> str:
    """Its first page alone, for a notebook."""
    return str(template("pack_notebook.html").render(**_front(contents, pack)))


def _front(contents: Contents, pack: Pack) -> dict[str, Any]:
    result, plotted = pack.result, details.first_plotted(pack)
    lead = morning.leading(result) or result.standings
    failed = [Outcome.UNTESTED] if result.errors else []
    return {
        "report": contents,
        "pack": pack,
        "rule": result.rule,
        "plan": result.plan,
        "colour": worst_outcome([*(own.outcome for own in lead), *failed]),
        "findings": [
            (own.title, text) for own in result.standings for text in words.findings_of(own)
        ],
        "plot": plotted and details.plot_of(pack, plotted, 3.0),
    }
