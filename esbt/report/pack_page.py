"""A review's pack as one HTML file."""

import math
from typing import Any

import attrs
import pandas as pd

from esbt.backtests.diagnosis.materiality import Grade
from esbt.backtests.tables import Row
from esbt.capital.frtb_tests import GREEN
from esbt.conclusions.conclusion import Cell, Label, Outcome
from esbt.conclusions.phrases import money
from esbt.inputs.labels import show
from esbt.report.contents import Contents
from esbt.report.pack import Pack
from esbt.report.page import template
from esbt.report.pictures import picture
from esbt.review import margin, method, morning, words
from esbt.review.diagnosis import Diagnosis
from esbt.review.rules import Binding
from esbt.review.standing import Standing, attribution_of

_MOST_IN_DETAIL, _MOST_IN_REGISTER = 30, 400
_REGISTER_HEADINGS = {
    "ActualPnL": "Actual",
    "HypotheticalPnL": "Hypothetical",
    "PnL": "P&L",
    "VaR": "VaR 99%",
    "Margin": "Margin",
    "Excess": "Excess",
}


@attrs.frozen(eq=False)
class Detail:
    """Half a page on one desk: its labelled lines, and its plot unless that is on page one."""

    name: str
    outcome: Outcome
    lines: list[tuple[str, str]]
    plot: str | None


def render_pack(contents: Contents, pack: Pack) -> bytes:
    """The pack, with its styles and pictures inside it."""
    result = pack.result
    unsound = {own.name: None for own in result.standings if not _is_sound(pack, own)}
    worst_first = sorted(unsound, key=lambda name: _concern(pack, name))[:_MOST_IN_DETAIL]
    register = _register(pack)
    page = template("pack.html").render(
        **_front(contents, pack),
        scorecard=_scorecard(pack),
        procyclicality=_procyclicality(pack),
        register=register[:_MOST_IN_REGISTER],
        num_in_register=len(register),
        details=[_detail(pack, name) for name in unsound if name in worst_first],
        num_unsound=len(unsound),
        amounts=_REGISTER_HEADINGS.values(),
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
    result, plotted = pack.result, _plotted(pack)
    lead = morning.leading(result) or result.standings
    return {
        "report": contents,
        "pack": pack,
        "rule": result.rule,
        "plan": result.plan,
        "colour": min((own.outcome for own in lead), key=lambda own: own.rank, default="untested"),
        "findings": [(own.title, f.describe()) for own in result.standings for f in own.findings],
        "plot": plotted and _plot(pack, plotted, 2.6),
    }


def _plotted(pack: Pack) -> str | None:
    """The desk whose plot is on page one: the firm, or else the worst."""
    standings = pack.result.firm or sorted(pack.result.standings, key=lambda own: own.concern)
    return standings[0].name if standings else None


def _plot(pack: Pack, name: str, height: float) -> str:
    from esbt.plots.review import plot_standing

    def draw(ax: Any) -> None:
        plot_standing(pack.result, name, ax).set_xlabel("")

    return picture([draw], height)


def _is_sound(pack: Pack, standing: Standing) -> bool:
    is_passed = pack.diagnosed_as(standing) in (Outcome.NOT_REJECTED, None)
    return is_passed and standing.now.zone == GREEN and standing.outcome is Outcome.NOT_REJECTED


def _concern(pack: Pack, name: str) -> tuple[bool, int, int]:
    return min(
        (not own.ledger.is_firm, own.outcome.rank, (pack.diagnosed_as(own) or own.outcome).rank)
        for own in pack.result.sides[name]
    )


def _scorecard(pack: Pack) -> list[tuple[int, Row]]:
    """Each standing's depth in the tree, and its cells by heading. An empty column is left out."""
    result = pack.result
    rows = [(result.depths[own.name], _scores(pack, own)) for own in result.standings]
    used = [key for key in (rows[0][1] if rows else ()) if any(row[key] for _, row in rows)]
    return [(depth, {key: row[key] for key in used}) for depth, row in rows]


def _scores(pack: Pack, standing: Standing) -> Row:
    now, before, rule = standing.now, standing.before, pack.result.rule
    row: Row = {rule.unit.title(): standing.title}
    if len(standing.ledger.desk.pnl) > 1:
        row |= {kind.title(): str(now.counts.get(kind, "")) for kind in standing.ledger.desk.pnl}
    else:
        row[f"{rule.word.title()}s"] = str(now.count)
    row["At 97.5%"] = "" if now.lower_count is None else str(now.lower_count)
    row["Missing"] = str(standing.num_missing or "")
    if rule.is_margin:
        cover, limits = margin.cover(standing.ledger, now), standing.ledger.limits(standing.row)
        row |= {"Green to": str(limits[0]), "Episodes": str(cover["Episodes"])}
        row["Coverage"] = "" if math.isnan(cover["Coverage"]) else f"{cover['Coverage']:.1%}"
        row["Worst shortfall"] = money(cover["WorstShortfall"]) if now.count else ""
    row["Zone"] = Cell(words.zone_name(now))
    row["Was"] = words.zone_name(before) if before and before.zone != now.zone else ""
    row["Unexcused"] = Cell(words.zone_name(standing.unexcused)) if standing.num_excused else ""
    is_tested = standing.ledger.binding is Binding.LIMITS and now.attribution
    row["Attribution"] = Cell(str(attribution_of(now)) or "no zone") if is_tested else ""
    found = pack.diagnoses_of(standing)
    outcome, pit = pack.diagnosed_as(standing), next((own.pit for own in found if own.pit), None)
    in_use = [own.in_use.outcome for own in found if own.in_use]
    grades = {own.said.materiality for own in found}
    return row | {
        "Diagnosis": Cell(str(outcome)) if outcome else "",
        "New model": Cell(str(min(in_use, key=lambda own: own.rank))) if in_use else "",
        "Error": next((own for own in Grade.categories if own in grades), ""),
        "PIT": Cell(str(pit)) if pit else "",
    }


def _procyclicality(pack: Pack) -> pd.DataFrame | None:
    if not (pack.result.rule.is_margin and pack.result.standings):
        return None
    found = pack.result.procyclicality()
    shown = {"Account": [own.title for own in pack.result.standings]}
    shown["Highest over lowest"] = [f"{ratio:.2f}" for ratio in found["PeakToTrough"]]
    for days in margin.RISE_DAYS:
        heading = f"Largest rise in {days} day{'s' if days > 1 else ''}"
        shown[heading] = ["" if math.isnan(own) else f"{own:.1%}" for own in found[f"Rise{days}"]]
    return pd.DataFrame(shown)


def _register(pack: Pack) -> list[Row]:
    """The rows after the day to compare with, and the window's that are excused or reportable."""
    result, rows = pack.result, []
    since, is_book = show(result.plan.days.since), len(result.sides) > 1
    starts = {own.name: own.ledger.desk.time[own.now.rows.start] for own in result.standings}
    for row in result.register.to_dict("records"):
        day, name = f"{row['Time']:%Y-%m-%d}", row["PortfolioID"]
        is_in_window = row["Time"] >= starts[name]
        if day <= since and not (is_in_window and (row["Excused"] or result.rule.must_report)):
            continue
        cells = ({result.rule.unit.title(): name} if is_book else {}) | {"Day": day}
        cells |= {to: money(row[key]) for key, to in _REGISTER_HEADINGS.items() if key in row}
        if not row["Excess"] > 0:
            cells["Excess"] = ""
        notes = ["A figure is missing." if row["Missing"] else "", "Excused:" * row["Excused"]]
        notes += [
            row["Comment"],
            f"Largest losses: {row['Drivers']}." if row.get("Drivers") else "",
        ]
        rows.append(cells | {"Failed": row["Failed"], "Comment": " ".join(filter(None, notes))})
    return rows


def _detail(pack: Pack, name: str) -> Detail:
    sides, lines = pack.result.sides[name], []
    for standing in sides:
        prefix = f"{standing.ledger.side.title()}: " if standing.ledger.side else ""
        said = [words.in_full(standing, "It"), *words.consequences(standing)]
        own = {"The rule": " ".join([*said, _attribution(standing), words.roll_off(standing)])}
        findings = [finding.describe() for finding in standing.findings]
        if found := pack.diagnoses_of(standing):
            own |= _statistics(found)
            findings += [text for each in found for text in each.said.findings]
        own["Data"] = " ".join(dict.fromkeys(findings))
        lines += [
            (prefix + (label.lower() if prefix else label), text)
            for label, text in own.items()
            if text
        ]
    outcome = min((own.outcome for own in sides), key=lambda own: own.rank)
    return Detail(name, outcome, lines, None if name == _plotted(pack) else _plot(pack, name, 1.75))


def _attribution(standing: Standing) -> str:
    found = standing.now.attribution
    if not found or found.zone in (GREEN, ""):
        return ""
    return (
        f"Its attribution test is {found.zone}: Spearman's correlation is {found.spearman:.2f}, "
        f"and the Kolmogorov-Smirnov distance {found.distance:.3f}."
    )


def _statistics(found: list[Diagnosis]) -> dict[str, str]:
    """The lines of its most worrying diagnosis, and the outcome of any other."""
    said = found[0].said
    verdicts = [
        f"{own.said.outcome}{f' on its {own.said.key.pnl} P&L' if len(found) > 1 else ''}"
        f"{f' ({own.said.p})' if own.said.p else ''}"
        for own in found
    ]
    first = f"The model is {', and '.join(verdicts)}."
    if said.outcome is Outcome.NOT_REJECTED:
        return {"The statistics": first}
    lines = {"The statistics": f"{first} {said.lines[Label.WHY]}"}
    return lines | {
        str(own): said.lines.get(own, "") for own in (Label.HOW_LARGE, Label.WHAT_TO_DO)
    }
