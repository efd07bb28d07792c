"""Times that belong to the days of another time zone, as Berlin's midnight is 23:00 in UTC."""

from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.hints import option

_DAY = pd.Timedelta(days=1)
_FURTHEST_EAST = pd.Timedelta(hours=14)
_SUMMER_TIME = pd.Timedelta(hours=1)
_ZONE_STEP = pd.Timedelta(minutes=15)  # every zone is a multiple of it from UTC


def check_time_zone(zone: object) -> None:
    """Refuse what names no time zone."""
    try:
        is_known = isinstance(zone, str) and pd.Timestamp(0, tz=zone).tz is not None
    except (KeyError, ValueError, TypeError, OSError):
        is_known = False
    if not is_known:
        raise InputError(
            f"{option('time_zone')} is {zone!r}, but it must be a time zone such as "
            "Europe/Berlin, UTC or UTC+09:00."
        )


def has_times(stamps: pd.DatetimeIndex) -> bool:
    """Whether any has a time of day. Plain dates are the same in every zone."""
    known = stamps.dropna()
    return not known.equals(known.normalize())


def on_clock_of(zone: str, in_utc: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Times in UTC, as the clocks of ``zone`` show them."""
    return in_utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)


@attrs.frozen(eq=False)
class EasternMidnights:
    """Times that, if they are in UTC, are all midnights further east, and so a day later there."""

    stamps: pd.DatetimeIndex
    ahead: pd.Timedelta  # how far that zone is ahead of UTC, in summer

    @classmethod
    def among(cls, stamps: pd.DatetimeIndex) -> Self | None:
        """None unless the distinct times ``stamps`` may be such midnights."""
        if not has_times(stamps := stamps.dropna()):
            return None
        waits = pd.TimedeltaIndex((stamps.ceil("D") - stamps).unique())
        is_round = all(wait % _ZONE_STEP == pd.Timedelta(0) for wait in waits[:3])
        is_steady = len(waits) <= 2 and waits.max() - waits.min() <= _SUMMER_TIME
        fits = is_round and is_steady and waits.max() <= _FURTHEST_EAST
        return cls(stamps, waits.max()) if fits else None

    @property
    def zone(self) -> str:
        """A zone that puts each time on its later day, such as "UTC+09:00"."""
        hours, minutes = divmod(self.ahead // pd.Timedelta(minutes=1), 60)
        return f"UTC+{hours:02}:{minutes:02}"

    @property
    def avoid_weekends(self) -> bool:
        """Whether the later days fall on far fewer weekends than the days as they are written."""
        written, later = (np.sum(days.day_of_week > 4) for days in self._readings())
        return bool(2 * later < written)

    def further_matches(self, other: pd.DatetimeIndex) -> int:
        """How many more of the days of ``other`` they meet, if they are taken as the later days."""
        written, later = (np.sum(days.isin(other.normalize())) for days in self._readings())
        return int(later) - int(written)

    def question(self, name: str) -> str:
        """The doubt about file ``name``, with the options that settle it either way."""
        first = self.stamps[self.stamps != self.stamps.normalize()][0]
        return (
            f"{name} has times such as {first}, which may be midnights that were stored in UTC. "
            f"That row would then be for {first + _DAY:%Y-%m-%d}. If so, give "
            f"{option('time_zone', self.zone)}, or your zone's name. If the days are right as "
            f"written, give {option('time_zone', 'UTC')}."
        )

    def _readings(self) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        return self.stamps.normalize(), self.stamps.ceil("D")
