"""One desk's rows, set against its business calendar."""

import attrs
import numpy as np
import pandas as pd

from esbt.conclusions.findings import Finding, LostDays
from esbt.conclusions.phrases import counted
from esbt.inputs.calendars import BusinessCalendar
from esbt.inputs.labels import first_of, local_dates
from esbt.notices import Kind, note, warn


@attrs.frozen
class DeskDays:
    """A desk's own calendar and horizon. With an ``as_of`` day, it should have rows up to that."""

    pnl: tuple[str, ...] = ()  # the columns that show whether it traded
    calendar: BusinessCalendar | None = None
    as_of: np.datetime64 | None = None
    horizon: int | None = None

    def on_calendar(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, tuple[Finding, ...]]:
        """Without its idle holidays, and with a blank row for each business day that it lacks."""
        if self.calendar is None or not isinstance(index := frame.index, pd.DatetimeIndex):
            return frame, ()
        dates, name = local_dates(index), self.calendar.name
        span = np.arange(dates.min(), (self.as_of or dates.max()) + 1)
        is_open = self.calendar.is_open(span)
        places = (dates - span[0]).astype(int)
        is_open_and_lacking = is_open.copy()
        is_open_and_lacking[places] = False
        if (is_holiday := ~is_open[places]).any():
            is_idle = is_holiday & self._has_no_pnl(frame)
            if is_idle.any():
                note(
                    f"Left out {counted(int(is_idle.sum()), 'row')} with no P&L on holidays of "
                    f"{name}."
                )
            if (is_kept := is_holiday & ~is_idle).any():
                where = first_of(index, is_kept)
                warn(f"There is a P&L on a holiday of {name} {where}. It counts.", name, Kind.GUESS)
            frame = frame[~is_idle]
        if not is_open_and_lacking.any():
            return frame, ()
        lost = pd.DatetimeIndex(span[is_open_and_lacking], name=index.name).as_unit(index.unit)
        lost = lost.tz_localize(index.tz, ambiguous=False, nonexistent="shift_forward")
        blank = pd.DataFrame(np.nan, lost, frame.columns)
        whose = f"the calendar ({name}) has {'it' if len(lost) == 1 else 'them'}"
        return pd.concat([frame, blank]), (LostDays(lost, whose),)

    def _has_no_pnl(self, frame: pd.DataFrame) -> np.ndarray:
        cells = frame[list(self.pnl)]
        return np.asarray((cells.isna() | (cells == 0)).all(axis=1))
