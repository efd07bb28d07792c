"""Watching a column every day: its evidence, its score and its alarms."""

import enum
import functools
import math
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.days import last_flagged
from esbt.backtests.tables import Row
from esbt.core.statistics.evidence import Bets, e_values, is_flat
from esbt.errors import InputError
from esbt.inputs.labels import first_of
from esbt.inputs.options import check_choice, check_number
from esbt.notices import warn
from esbt.utils.arrays import Flags, Floats, Ints

ALARM_DAYS = 5000
ALERTS = (2, 5, 10, 20)  # of evidence; only the last is a rejection at 5%


class Measure(enum.StrEnum):
    """What a monitor watches. A high ES can cover for a low VaR, so each needs its own."""

    VAR = "VaR"  # how often it fails
    ES = "ES"  # how far the failures go beyond VaR, against what the ES allows


@attrs.frozen(eq=False, slots=False)
class Monitor:
    """Running evidence against one measure of a column.

    The evidence, M, is what bets against the forecasts have won since the first day. The score,
    R, adds up the winnings of bets begun on every day, and so answers to recent trouble. Under a
    horizon of h days, both are those of the highest sub-series, divided by h.
    """

    case: ColumnCase
    alarm_days: float
    measure: Measure
    bets: tuple[Bets, ...]  # of each sub-series; none where there is no verdict
    hidden: Flags  # the skipped days whose loss exceeds the last VaR

    @classmethod
    def of_each_measure(cls, case: ColumnCase, alarm_days: float = ALARM_DAYS) -> list[Self]:
        """The monitor of the ES, if the case has one, and then that of the VaR."""
        measures = [Measure.ES, Measure.VAR] if case.sample.has_es else [Measure.VAR]
        return [cls.of(case, alarm_days, measure) for measure in measures]

    @classmethod
    def of(
        cls, case: ColumnCase, alarm_days: float = ALARM_DAYS, measure: Measure | None = None
    ) -> Self:
        """The monitor of a measure: by default the ES, if the case has one.

        Warnings name the days that it cannot use.
        """
        measure = measure or (Measure.ES if case.sample.has_es else Measure.VAR)
        if measure is Measure.ES and not case.sample.has_es:
            raise InputError(
                f"measure is 'ES', but {case} has no ES forecasts. "
                "Watch its VaR, or give the ES to an ESBacktest."
            )
        sample, tail = case.sample, case.column.tail
        returns, var = sample.returns, sample.var[:, case.index]
        es = sample.es[:, case.index] if measure is Measure.ES else None
        e = e_values(returns, var, es, tail)
        e[(returns == 0) & (var == 0)] = np.nan  # no position
        skipped = np.isnan(var if es is None else var + es)
        if es is not None and (flat := is_flat(var, es) & ~np.isnan(returns)).any():
            warn(
                f"The ES of {case} equals its VaR {first_of(sample.time, flat)}. "
                "The monitor skips such days.",
                case,
            )
            skipped |= flat
        hidden = _hidden_failures(case, skipped)
        reason = "its numbers seem to be in different units" if case.unit_doubts else ""
        if reason or np.isnan(e).all():
            warn(f"The monitor gives no verdict for {case}: {reason or 'no day is left'}.", case)
            return cls(case, alarm_days, measure, (), hidden)
        own = (np.where(sample.phases == phase, e, np.nan) for phase in range(sample.horizon))
        return cls(case, alarm_days, measure, tuple(Bets.on(part, tail) for part in own), hidden)

    @property
    def time(self) -> pd.Index:
        """The days."""
        return self.case.sample.time

    @functools.cached_property
    def evidence(self) -> Floats:
        """The evidence on each day that the forecasts have been wrong since the first."""
        with np.errstate(over="ignore"):
            return self._highest([np.exp(own.log_evidence()) for own in self.bets])

    @property
    def p_values(self) -> Floats:
        """The p-value on each day: one over the highest evidence so far, and at most 1."""
        return np.asarray(1 / np.maximum(np.maximum.accumulate(self.evidence), 1))

    @functools.cached_property
    def scores(self) -> Floats:
        """The score on each day, which is an alarm when it reaches ``alarm_days``."""
        return self._highest(self._own_scores)

    @functools.cached_property
    def alarms(self) -> Ints:
        """The positions of the days with an alarm."""
        return np.flatnonzero(self.scores >= self.alarm_days)

    def first_reaching(self, evidence: float) -> int | None:
        """The position of the first day with so much evidence."""
        days = np.flatnonzero(self.evidence >= evidence)
        return int(days[0]) if len(days) else None

    def onset(self, alarm: int) -> int:
        """The position of the day on which the losses behind an alarm, or a day's score, began."""
        phase = int(self.case.sample.phases[alarm])
        earlier = np.flatnonzero(self._own_scores[phase][:alarm] >= self._threshold)
        return self.bets[phase].onset(int(earlier.max(initial=-1)) + 1, alarm)

    def frame(self) -> pd.DataFrame:
        """The rows of `monitor`."""
        is_alarm = self.scores >= self.alarm_days
        return pd.DataFrame(
            {"Time": self.time}
            | self.case.ids
            | {"Measure": str(self.measure), "Evidence": self.evidence}
            | {"PValue": self.p_values, "Score": self.scores}
            | {"Alarm": is_alarm if self.bets else pd.array([pd.NA] * len(is_alarm), "boolean")}
        )

    def row(self) -> Row:
        """Its state on the last day, with the days that mattered."""
        last = int(self.alarms[-1]) if len(self.alarms) else None
        days = {f"Evidence{alert}On": self.first_reaching(alert) for alert in ALERTS}
        days |= {"FirstAlarm": None if last is None else int(self.alarms[0]), "LastAlarm": last}
        days["LastOnset"] = None if last is None else self.onset(last)
        return (
            self.case.ids
            | {"Measure": str(self.measure), "LastDay": self.time[-1]}
            | {"Evidence": float(self.evidence[-1]), "PValue": float(self.p_values[-1])}
            | {"Score": float(self.scores[-1]), "Alarms": len(self.alarms)}
            | {key: math.nan if day is None else self.time[day] for key, day in days.items()}
        )

    @property
    def _threshold(self) -> float:
        return self.alarm_days * len(self.bets)

    @functools.cached_property
    def _own_scores(self) -> list[Floats]:
        return [own.scores(self._threshold) for own in self.bets]

    def _highest(self, series: list[Floats]) -> Floats:
        return np.max(series, axis=0) / len(series) if series else np.full(len(self.time), np.nan)


def joint_row(monitors: Sequence[Monitor]) -> Row:
    """The row of a column's first monitor, then which measures alarmed, and its VaR's own state."""
    first, of_var = monitors[0], monitors[-1]
    alarmed = " and ".join(own.measure for own in monitors if len(own.alarms))
    return first.row() | {
        "Alarmed": alarmed,
        "VaRPValue": float(of_var.p_values[-1]),
        "VaRScore": float(of_var.scores[-1]),
        "VaRAlarms": len(of_var.alarms),
        "LastVaRAlarm": of_var.time[of_var.alarms[-1]] if len(of_var.alarms) else math.nan,
    }


def check_alarm_days(name: str, value: object) -> float:
    """The mean number of days between false alarms."""
    days = check_number(name, value)
    if days <= 1:
        raise InputError(
            f"{name} is {days:g}, but it is the mean number of days between false alarms. "
            f"Give a number above 1, such as {ALARM_DAYS}."
        )
    return days


def check_measure(name: str, value: object) -> Measure | None:
    """The measure to watch; None leaves the choice to the monitor."""
    return None if value is None else Measure(check_choice(name, value, map(str, Measure)))


def _hidden_failures(case: ColumnCase, skipped: Flags) -> Flags:
    """The skipped days whose loss exceeds the last VaR, with a warning if there are any."""
    if not skipped.any():
        return skipped
    sample = case.sample
    var = sample.var[:, case.index]
    last = last_flagged(~np.isnan(var))
    hidden = skipped & (last >= 0) & (sample.returns < -var[last])
    if hidden.any():
        warn(
            f"The monitor of {case} misses a loss beyond the last VaR "
            f"{first_of(sample.time, hidden)}, which it has to skip. "
            "Give that day sound forecasts.",
            case,
        )
    return np.asarray(hidden)
