"""The task of ``esbt monitor``: the state of each desk's daily monitor."""

import enum
import itertools
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.diagnosis.monitor import ALERTS, Monitor, joint_row
from esbt.book.results import DeskResult
from esbt.columns.desk import Desk
from esbt.conclusions.checks import dead_feed
from esbt.inputs.labels import show
from esbt.notices import issue, warn
from esbt.utils.arrays import Ints


class State(enum.StrEnum):
    """What a monitor says of the days that are asked about. The members run from the worst."""

    ALARM = "alarm"
    NO_VERDICT = "no verdict"  # the data is unsound, or hides a loss
    NO_DATA = "no data"
    REJECTED = "rejected"  # by the evidence since the first day
    QUIET = "quiet"


@attrs.frozen(eq=False)
class MonitorTask:
    """Alarms count from the day ``since``."""

    since: Any
    alarm_days: float

    def __call__(self, desk: Desk) -> DeskResult:
        """A row of the table "states" for each VaR column: the worse of its ES's and its own."""
        rows = []
        for kind, own in itertools.product(desk.pnl, desk.forecasts.values()):
            if own.var is None:
                warn(f"{own.name!r} has no VaR of its own level, and is not watched.")
                continue
            case = ColumnCase.of(desk.sample(kind, [own], with_es=own.es is not None), 0, 0)
            issue(*case.unit_doubts)
            monitors = Monitor.of_each_measure(case, self.alarm_days)
            states = [self._state(monitor, is_sound=own.bad_es is None) for monitor in monitors]
            state = min(states, key=list(State).index)
            worst = [m.measure for m, found in zip(monitors, states, strict=True) if found is state]
            row = case.ids | {"State": str(state)} | joint_row(monitors)
            rows.append(row | {"StateOf": " and ".join(worst)})
        for finding in desk.findings:
            warn(finding.describe())
        return DeskResult(name=desk.name, rows={"states": rows})

    def _state(self, monitor: Monitor, *, is_sound: bool) -> State:
        is_asked = np.asarray(monitor.time >= self.since)
        if is_asked[monitor.alarms].any():
            return State.ALARM
        if not (is_sound and monitor.bets) or is_asked[monitor.hidden].any():
            return State.NO_VERDICT
        used = np.flatnonzero(np.any([bets.is_used for bets in monitor.bets], axis=0))
        if not is_asked[used[-1]]:
            if used[-1] not in monitor.alarms:
                return State.NO_DATA
            # A desk that always reports a day late must not pass for ever.
            day = show(monitor.time[used[-1]])
            warn(f"The last day of {monitor.case}, {day}, has an alarm. To count it, give --since.")
            return State.NO_VERDICT
        if _has_dead_feed(monitor.case, used):
            return State.NO_VERDICT
        return State.QUIET if monitor.first_reaching(ALERTS[-1]) is None else State.REJECTED


def _has_dead_feed(case: ColumnCase, used: Ints) -> bool:
    """Whether the last day's P&L could not have failed. Earlier such days get a warning too."""
    sample = case.sample
    time = sample.time if len(used) == len(sample.time) else sample.time[used]
    if not (finding := dead_feed(time, sample.returns[used], sample.var[used, 0])):
        return False
    warn(finding.describe())
    return bool(finding.days[-1] == time[-1])


def worst_first(states: pd.DataFrame) -> pd.DataFrame:
    """The table "states", by state and then by score."""
    ranks = states["State"].map({str(state): rank for rank, state in enumerate(State)})
    return states.iloc[
        np.lexsort([-states[["Score", "VaRScore"]].max(axis=1).fillna(0), ranks])
    ].reset_index(drop=True)
