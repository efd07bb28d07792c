"""What each usual level would mean for a VaR whose level is not known."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from esbt.columns.request import Request
from esbt.columns.signs import lagged, read_gains, read_var
from esbt.conclusions.phrases import counted, joined
from esbt.errors import InputError
from esbt.notices import recording

_USUAL = (0.95, 0.975, 0.99)
_MOST_COLUMNS = 5


def what_levels_mean(
    frames: Iterable[pd.DataFrame], returns: str, columns: Sequence[str], request: Request
) -> str:
    """Sentences on the failures, over all desks; empty if they cannot be counted yet."""
    columns = columns[:_MOST_COLUMNS]
    try:
        with recording(hold=True):
            counts = np.sum([_counts(own, returns, columns, request) for own in frames], axis=0)
    except InputError:  # the next run reports it, with its own advice
        return ""
    if counts.ndim < 2 or not counts[:, 1].all():
        return ""
    found = [
        f"for {name!r}, {counted(failures, 'failure')} in {days:,} days is {failures / days:.1%}"
        for name, (failures, days) in zip(columns, counts.tolist(), strict=True)
    ]
    days = counts[0, 1]
    expected = [f"{days * (1 - level):,.1f} at {level:g}" for level in _USUAL]
    return (
        f" Against {returns.strip()!r}: {'; '.join(found)}. In {days:,} days a right VaR expects "
        f"{joined(expected)}. Give the level that the model was built for: one that is chosen to "
        "fit the failures would hide a wrong model."
    )


def _counts(
    frame: pd.DataFrame, returns: str, columns: Sequence[str], request: Request
) -> list[tuple[int, int]]:
    if frame.index.has_duplicates and (request.prices or request.lag):
        raise InputError("The rows of several desks are mixed.")
    frame = frame.sort_index()
    gains = read_gains(frame, returns, losses=request.losses, prices=request.prices)
    frame = lagged(frame, request.lag) if request.lag else frame
    slack = [gains.values + read_var(frame, name, gains, None)[0].values for name in columns]
    return [(int(np.sum(own < 0)), int(np.sum(~np.isnan(own)))) for own in slack]
