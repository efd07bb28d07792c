"""The state of each desk's daily monitor."""

import enum
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.diagnosis.monitor import ALERTS, Monitor
from esbt.backtests.tables import Row, table
from esbt.book.desks import Desk, Desks
from esbt.book.each import for_each_desk
from esbt.columns.desk import Guesses, read_desk
from esbt.columns.layout import Layout
from esbt.conclusions.checks import dead_feed
from esbt.conclusions.finding_sentences import finding_text
from esbt.errors import InputError
from esbt.inputs.daily import Data
from esbt.inputs.labels import show
from esbt.notices import recording, warn
from esbt.utils.arrays import Flags, Ints


class State(enum.StrEnum):
    """What a monitor says of the days that are asked about. The members run from the worst."""

    ALARM = "alarm"
    NO_VERDICT = "no verdict"  # the data is unsound, or hides a loss
    NO_DATA = "no data"
    REJECTED = "rejected"  # by the evidence since the first day
    QUIET = "quiet"


@attrs.frozen(eq=False, slots=False)
class Watched:
    """A row for each of a desk's VaR columns."""

    rows: list[Row]
    guesses: Guesses


@attrs.frozen(eq=False)
class MonitorTask:
    """What is done to every desk. Alarms count from the day ``since``."""

    layout: Layout
    since: Any
    alarm_days: float

    def run_all(self, desks: Desks, name: str) -> tuple[list[Watched], dict[str, str]]:
        """Each desk's rows, and the cause for each that failed. A lone desk goes by ``name``."""
        if desks.by:
            return for_each_desk(desks, lambda desk: self._watch(desk, desk.name))
        return [self._watch(desk, name) for desk in desks], {}

    def _watch(self, desk: Desk, name: str) -> Watched:
        series, rows = read_desk(desk.frame(), desk.vectors, self.layout), []
        if not series.var:
            raise InputError("The monitor needs a VaR. Name its column with --var.")
        for key, var in series.var.items():
            forecasts: dict[str, Data] = {"var": var}
            if key in series.es:
                forecasts["es"] = series.es[key]
            case = ColumnCase.of(series.sample(name, key, forecasts), 0, 0)
            monitor = Monitor.of(case, self.alarm_days)
            state = self._state(monitor, is_sound=key not in series.bad_es)
            rows.append(case.ids | {"State": str(state)} | monitor.row())
        for key in series.lone_es:
            warn(f"{key!r} has no VaR of its own level, and is not watched.")
        return Watched(rows, series.guesses)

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
        self._warn_of_var(monitor.case, is_asked)
        return State.QUIET if monitor.first_reaching(ALERTS[-1]) is None else State.REJECTED

    def _warn_of_var(self, case: ColumnCase, is_asked: Flags) -> None:
        """A very high ES can cover for a VaR that fails too often."""
        sample = case.sample
        if not (sample.has_es and (sample.returns < -sample.var[:, 0])[is_asked].any()):
            return
        alone = attrs.evolve(sample, es=np.full(sample.es.shape, np.nan))
        with recording(hold=True):
            alarms = Monitor.of(attrs.evolve(case, sample=alone), self.alarm_days).alarms
        if is_asked[alarms].any():
            warn(f"The ES of {case} has no alarm, but its VaR alone has. To see it, give --no-es.")


def _has_dead_feed(case: ColumnCase, used: Ints) -> bool:
    """Whether the last day's P&L could not have failed. Earlier such days get a warning too."""
    sample = case.sample
    time = sample.time if len(used) == len(sample.time) else sample.time[used]
    if not (finding := dead_feed(time, sample.returns[used], sample.var[used, 0])):
        return False
    warn(finding_text(finding))
    return bool(finding.days[-1] == time[-1])


def worst_first(watched: list[Watched]) -> pd.DataFrame:
    """All rows, by state and then by score."""
    ranks = {str(state): rank for rank, state in enumerate(State)}
    rows = [row for own in watched for row in own.rows]
    return table(sorted(rows, key=lambda r: (ranks[r["State"]], -np.nan_to_num(r["Score"]))))
