"""A desk's window under a rule."""

from typing import TYPE_CHECKING

from esbt.plots.desk import plot_desk, plot_margin
from esbt.review.margin import SHORT
from esbt.review.result import ReviewResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_standing(result: ReviewResult, name: str, ax: "Axes | None") -> "Axes":
    """Its P&L and its forecasts, with a line where its model last changed."""
    sides = result.sides[name]
    ledger, rows = sides[0].ledger, sides[0].now.rows
    time, events = ledger.desk.time[rows], []
    if (version := result.versions.get(name)) and ledger.dates[rows][0] < version.start:
        row = min(int(ledger.dates[rows].searchsorted(version.start)), len(time) - 1)
        events.append((row, f"{version.name} from {version.start}"))
    if not result.rule.is_margin:
        pnl = {kind: ledger.desk.pnl[kind][rows] for kind in sides[0].now.counts}
        var = {own.level: own.main[rows] for own in ledger.forecasts}
        return plot_desk(time, pnl, var, name, ax, events)
    signs = {own.ledger.side: 1 if own.ledger.side == SHORT else -1 for own in sides}
    margins = {
        own.ledger.side: (signs[own.ledger.side], own.ledger.main.main[rows]) for own in sides
    }
    gains = -signs[ledger.side] * ledger.desk.pnl[ledger.side][rows]
    return plot_margin(time, gains, margins, name, ax, events)
