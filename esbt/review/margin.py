"""What is measured of a margin, beside its count of exceptions."""

import math

import numpy as np

from esbt.backtests.tables import Row
from esbt.review.ledger import Ledger, Position

LONG, SHORT = "long", "short"
RISE_DAYS = (1, 5, 30)


def cover(ledger: Ledger, position: Position) -> Row:
    """How often the margin covered the loss, in how many spells it failed, and by how much."""
    rows, horizon = position.rows, ledger.desk.horizon
    failed = np.flatnonzero(ledger.exceptions(ledger.side)[rows])
    shortfalls = (-ledger.desk.pnl[ledger.side] - ledger.main.main)[rows]
    num_observed = int(np.count_nonzero(~np.isnan(shortfalls)))
    return {
        "Coverage": 1 - len(failed) / num_observed if num_observed else math.nan,
        "Episodes": int(np.count_nonzero(np.diff(failed, prepend=-horizon) >= horizon)),
        "WorstShortfall": float(shortfalls[failed].max(initial=0)),
        "VaRLevel": ledger.main.level,
        "Horizon": horizon,
    }


def procyclicality(ledger: Ledger, position: Position) -> Row:
    """The highest margin over the lowest, and the largest relative rise in so many days."""
    margin = ledger.main.main[position.rows]
    margin = np.where(margin > 0, margin, np.nan)  # a day with no position has no ratio
    highest, lowest = (own.reduce(margin, initial=math.nan) for own in (np.fmax, np.fmin))
    return {"PeakToTrough": float(highest / lowest)} | {
        f"Rise{days}": float(np.fmax.reduce(margin[days:] / margin[:-days] - 1, initial=math.nan))
        for days in RISE_DAYS
    }
