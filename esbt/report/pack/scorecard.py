"""The pack's scorecard: a line for each desk, down the tree."""

import math

import pandas as pd

from esbt.backtests.diagnosis.materiality import Grade
from esbt.backtests.tables import Row
from esbt.conclusions.conclusion import Cell, worst_outcome
from esbt.conclusions.phrases import money
from esbt.report.pack.summary import Pack
from esbt.review import margin, words
from esbt.review.rules import Binding
from esbt.review.standing import Standing, attribution_of


def scorecard(pack: Pack) -> list[tuple[int, Row]]:
    """Each line's depth in the tree, and its cells by heading. An empty column is left out."""
    result, rows = pack.result, []
    for name, depth in result.depths.items():
        unjudged = {result.rule.unit.title(): name, "Zone": Cell("not judged")}
        own = [_scores(pack, standing) for standing in result.sides.get(name, ())] or [unjudged]
        rows += [(depth, row) for row in own]
    fullest = max((row for _, row in rows), key=len)
    used = [key for key in fullest if any(row.get(key) for _, row in rows)]
    return [(depth, {key: row.get(key, "") for key in used}) for depth, row in rows]


def _scores(pack: Pack, standing: Standing) -> Row:
    now, before, rule = standing.now, standing.before, pack.result.rule
    row: Row = {rule.unit.title(): standing.name, "Side": standing.ledger.side}
    if len(standing.ledger.desk.pnl) > 1:
        row |= {kind.title(): str(now.counts.get(kind, "")) for kind in standing.ledger.desk.pnl}
    else:
        row[f"{rule.word.title()}s"] = str(now.count)
    row["At 97.5%"] = "" if now.lower_count is None else str(now.lower_count)
    row["Missing"] = str(standing.num_missing or "")
    if rule.is_margin:
        cover, limits = margin.cover(standing.ledger, now), standing.ledger.limits(standing.row)
        row["Horizon"] = str(cover["Horizon"])
        row |= {"Green to": str(limits[0]), "Episodes": str(cover["Episodes"])}
        row["Coverage"] = "" if math.isnan(cover["Coverage"]) else f"{cover['Coverage']:.1%}"
        row["Worst shortfall"] = money(cover["WorstShortfall"]) if now.count else ""
    row["Ends"] = "" if standing.is_current else f"{standing.day:%Y-%m-%d}"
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
        "New model": Cell(str(worst_outcome(in_use))) if in_use else "",
        "Error": next((own for own in Grade.categories if own in grades), ""),
        "PIT": Cell(str(pit)) if pit else "",
    }


def procyclicality(pack: Pack) -> pd.DataFrame | None:
    """How far each margin swung, for a reader."""
    if not (pack.result.rule.is_margin and pack.result.standings):
        return None
    found = pack.result.procyclicality()
    shown = {"Account": found["PortfolioID"].tolist(), "Side": found["Side"].tolist()}
    shown["Highest over lowest"] = [f"{ratio:.2f}" for ratio in found["PeakToTrough"]]
    for days in margin.RISE_DAYS:
        heading = f"Largest rise in {days} day{'s' if days > 1 else ''}"
        shown[heading] = ["" if math.isnan(own) else f"{own:.1%}" for own in found[f"Rise{days}"]]
    return pd.DataFrame(shown)
