"""A file's own column of exceptions, which must agree with the failures that esbt counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from esbt.columns import roles
from esbt.conclusions.findings import OwnFlags
from esbt.files.names import words
from esbt.hints import option
from esbt.utils.arrays import Floats

_NAMES = {"breach", "exception", "exceedance", "overshoot", "overshooting", "violation", "failure"}
_NAMES |= {"hit", "exceeded", "breached"}
_MEANINGS = dict.fromkeys(["1", "1.0", "true", "yes", "y", "x"], 1.0)
_MEANINGS |= dict.fromkeys(["0", "0.0", "false", "no", "n"], 0.0)


def flag_columns(names: Sequence[str]) -> tuple[str, ...]:
    """The columns that are named as marks of a VaR's failures."""
    return tuple(name for name in names if _NAMES & set(words(name)) and "es" not in words(name))


def check_flags(
    frame: pd.DataFrame,
    columns: Sequence[str],
    pnls: Sequence[Floats],
    var: Sequence[tuple[float, Floats]],
    *,
    are_losses: bool,
    lag: int,
) -> list[OwnFlags]:
    """A finding for the first column of flags that agrees with no P&L and VaR.

    ``var`` has each VaR with its level. A name that gives a level is held against that level.
    """
    for column in (name for name in columns if name in frame):
        named = roles.levels_in([column])[column]
        fitting = [values for level, values in var if named in (None, level)]
        if not fitting or (flags := _read_flags(frame[column])) is None:
            continue
        differs, failures = _closest(flags, pnls, fitting)
        if differs.any():
            later = [np.append(np.nan, values[:-1]) for values in fitting]
            ways_out = {
                option("losses", not are_losses): ([-pnl for pnl in pnls], fitting),
                option("lag", lag + 1): (pnls, later),
            }
            agreeing = (way for way, own in ways_out.items() if not _closest(flags, *own)[0].any())
            counts = int(np.nansum(flags)), failures
            return [OwnFlags(frame.index[differs], column, *counts, next(agreeing, ""))]
    return []


def _read_flags(cells: pd.Series) -> Floats | None:
    """1, 0 or NaN for each day. A column of counts, amounts or comments gives None."""
    codes, distinct = pd.factorize(cells)
    meanings = [_MEANINGS.get(str(cell).strip().casefold()) for cell in distinct]
    if not meanings or None in meanings:
        return None
    # Where only the exceptions are marked, an empty cell says that there was none.
    return np.asarray(np.array([*meanings, np.nan if 0 in meanings else 0], float)[codes])


def _closest(
    flags: Floats, pnls: Sequence[Floats], var: Sequence[Floats]
) -> tuple[np.ndarray, int]:
    """The days of disagreement with the P&L and VaR that fit best, and that pair's failures."""
    # With two P&Ls, a day may be flagged when either of them fails.
    outcomes = [*pnls, np.fmin.reduce(pnls)] if len(pnls) > 1 else pnls
    found = []
    for pnl, values in ((pnl, values) for pnl in outcomes for values in var):
        failed, is_known = pnl < -values, ~np.isnan(flags + pnl + values)
        found.append((is_known & (failed != flags), int(failed.sum())))
    return min(found, key=lambda pair: int(pair[0].sum()))
