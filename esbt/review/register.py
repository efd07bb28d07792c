"""The register: a row for each desk and day that has an exception."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from esbt.backtests.tables import Row, rows_from, table
from esbt.conclusions.phrases import money, percent
from esbt.review.columns import ONLY_PNL
from esbt.review.ledger import Count, Ledger
from esbt.review.margin import SHORT
from esbt.review.notes import Note, first_comment
from esbt.review.plan import Plan
from esbt.review.rules import ACTUAL, HYPOTHETICAL
from esbt.review.standing import Standing
from esbt.review.texts import Texts

_MOST_DRIVERS = 3
_PNL_HEADINGS = {ACTUAL: "ActualPnL", HYPOTHETICAL: "HypotheticalPnL"}
_LAST_COLUMNS = ("Explained", "Comment", "Excused")
_ONLY_AT_TIMES = (*_PNL_HEADINGS.values(), "PnL", "VaR975", "Drivers")  # under another rule or tree


def register_of(plan: Plan, standings: Sequence[Standing], texts: Texts) -> pd.DataFrame:
    """Every exception up to the as-of day, in the order of the standings and then of the days."""
    ledgers = {(own.name, own.ledger.side): own.ledger for own in standings}
    children, rows = plan.tree.children(), list[Row]()
    headings: dict[str, None] = {}
    for standing in standings:
        name, ledger = standing.name, standing.ledger
        days = np.flatnonzero(standing.exception_days(standing.levels))
        columns = {"PortfolioID": np.full(len(days), name, object)} | _figures(standing, days)
        if len(children) > 1:
            own = (ledgers.get((child, ledger.side)) for child in children.get(name, ()))
            columns["Drivers"] = _drivers(ledger, days, list(filter(None, own)))
        written = texts.on_days(plan.key_of(name), ledger.dates[days])
        for heading in (heading for heading in texts.carried if heading not in texts.comments):
            is_taken = heading in columns or heading in _LAST_COLUMNS
            columns[f"{heading} (input)" if is_taken else heading] = np.array(
                written[heading], object
            )
        comments = [
            first_comment(written[n][row] for n in texts.comments) for row in range(len(days))
        ]
        columns |= _notes(plan.notes.by_desk.get(name, {}), ledger.dates[days], comments)
        headings |= dict.fromkeys(columns)
        rows += rows_from(columns)
    order = sorted(headings, key=lambda heading: _place(heading, list(headings)))
    register = table(rows).reindex(columns=order or ["PortfolioID", "Time", *_LAST_COLUMNS])
    keys = [(row["PortfolioID"], np.datetime64(row["Time"], "D")) for row in rows]
    for heading, cells in plan.notes.others.items():
        if heading not in register and heading not in _ONLY_AT_TIMES:  # people added it
            register[heading] = [cells.get(key, "") for key in keys]
    return register


def _place(heading: str, headings: list[str]) -> float:
    """The firm, which comes first, has no 97.5% VaR. That still stands beside the main one."""
    return headings.index("VaR") + 0.5 if heading == "VaR975" else headings.index(heading)


def _figures(standing: Standing, days: np.ndarray) -> dict[str, np.ndarray]:
    ledger = standing.ledger
    desk, main = ledger.desk, ledger.main.main[days]
    columns = {"Side": np.full(len(days), ledger.side, object)} if ledger.side else {}
    columns["Time"] = desk.time[days].to_numpy(object)
    for kind, pnl in desk.pnl.items():  # as the table has it, also on a short side
        columns[_PNL_HEADINGS.get(kind, "PnL")] = -pnl[days] if kind == SHORT else pnl[days]
    columns["Margin" if ledger.side else "VaR"] = main
    if len(ledger.forecasts) > 1:
        columns["VaR975"] = ledger.forecasts[1].main[days]
    loss, levels = -standing.worst_pnl[days], standing.levels
    return columns | {
        "Failed": np.array(list(_which_failed(standing, days)), object),
        "Excess": loss - main,
        "Multiple": loss / np.where(main > 0, main, np.nan),
        "Missing": np.any([ledger.missing(standing.row, level)[days] for level in levels], axis=0),
    }


def _which_failed(standing: Standing, days: np.ndarray) -> Iterator[str]:
    """Each P&L that failed, at the highest level at which it did: "actual at 99%"."""
    ledger, levels = standing.ledger, standing.levels
    failed = {
        kind: [ledger.exceptions(kind, level, Count.UNEXCUSED)[days].tolist() for level in levels]
        for kind in standing.now.counts
    }
    for place in range(len(days)):
        by_level: dict[int, list[str]] = {}
        for kind, own in failed.items():
            if found := [level for level, flags in zip(levels, own, strict=True) if flags[place]]:
                by_level.setdefault(found[0], []).append("P&L" if kind == ONLY_PNL else kind)
        yield ", ".join(
            f"{'both' if len(kinds) > 1 else kinds[0]} at {percent(ledger.forecasts[level].level)}"
            for level, kinds in sorted(by_level.items())
        )


def _drivers(parent: Ledger, days: np.ndarray, children: Sequence[Ledger]) -> np.ndarray:
    """The children that lost most on each day, on the P&L on which the parent lost most."""
    dates, losses = parent.dates[days], np.full((len(children), len(days)), np.nan)
    worst = np.nan_to_num([pnl[days] for pnl in parent.desk.pnl.values()], nan=np.inf).argmin(
        axis=0
    )
    for own, child in zip(losses, children, strict=True):
        rows = np.minimum(child.dates.searchsorted(dates), len(child.dates) - 1)
        pnl = np.array([values[rows] for values in child.desk.pnl.values()])
        own[:] = np.where(child.dates[rows] == dates, -pnl[worst, np.arange(len(days))], np.nan)
    named = [
        ", ".join(
            f"{children[place].desk.name} {money(-day[place])}"
            for place in np.argsort(-day, kind="stable")[:_MOST_DRIVERS]
            if day[place] > 0
        )
        for day in losses.T
    ]
    return np.array(named, object)


def _notes(
    notes: dict[np.datetime64, Note], dates: np.ndarray, comments: list[str]
) -> dict[str, np.ndarray]:
    """A note's comment takes the place of the input's."""
    own = [notes.get(day) or Note(text, False) for day, text in zip(dates, comments, strict=True)]
    return {
        "Explained": np.array([bool(note.comment) for note in own], bool),
        "Comment": np.array([note.comment for note in own], object),
        "Excused": np.array([note.is_excused for note in own], bool),
    }
