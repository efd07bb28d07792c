"""Finding and reading a table's column of PIT values."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.columns import roles
from esbt.columns.pnl_kinds import both_pnls
from esbt.columns.request import NONE, PITRequest, Request, is_none
from esbt.columns.signs import numbers
from esbt.errors import InputError
from esbt.files.names import find_column, listed, words
from esbt.hints import option
from esbt.inputs.daily import Daily
from esbt.inputs.pit import LossEnd, PITOptions, PITValues, read_pit
from esbt.notices import note, warn
from esbt.pit.findings import BadPIT
from esbt.utils.arrays import Floats

_NOT_ITS_VALUES = {"var", "es", "date", "flag", "id", "scenarios", "pd", "lgd", "rating"}
_LEAST_DAYS, _CLEAR_CORRELATION = 20, 0.5


@attrs.frozen
class PITColumn:
    """A column of PIT values, with what the user said of how they are written."""

    name: str
    options: PITOptions

    def read(self, frame: pd.DataFrame, horizon: int = 1) -> PITValues:
        """The values in a desk's rows, which are in order. A fault in them is an error."""
        return self._read(numbers(frame, self.name), frame.index, horizon, self.options)

    def read_beside(
        self, frame: pd.DataFrame, gains: Daily, horizon: int = 1
    ) -> PITValues | BadPIT | None:
        """The same beside a P&L and its forecasts, which no fault in this column may stop.

        A PIT is known only with its day's P&L, so ``frame`` must not have been lagged.
        """
        if frame[self.name].isna().all():
            warn(f"Not tested, because there are no values: {self.name!r}.")
            return None
        if horizon > 1:
            warn(f"{self._overlap(horizon)} They are not tested.")
            return None
        try:
            values = numbers(frame, self.name)
            return self._read(values, gains.time, horizon, self._with_end(values, gains.values))
        except InputError as error:
            warn(
                text := f"{error} The PIT values are not tested; {option('pit', NONE)} skips them."
            )
            return BadPIT(gains.time, text)

    def _read(self, values: Floats, days: pd.Index, horizon: int, how: PITOptions) -> PITValues:
        if horizon > 1:
            raise InputError(f"{self._overlap(horizon)} Keep one row in every {horizon}.")
        if np.isnan(values).all():
            raise InputError(f"Column {self.name!r} is empty. Fill in the PIT values.")
        note(f"{self.name!r} holds PIT values.")
        return read_pit(self.name, Daily(f"Column {self.name!r}", values, days), how)

    def _overlap(self, horizon: int) -> str:
        return (
            f"With {option('horizon', horizon)}, the values of {self.name!r} overlap, but the PIT "
            "tests need separate days."
        )

    def _with_end(self, values: Floats, gains: Floats) -> PITOptions:
        """With the end of the losses that the P&L shows, unless the user gave one."""
        is_known = ~np.isnan(values + gains)
        ranks, signs = values[is_known], np.sign(gains[is_known])
        if self.options.loss_end or len(ranks) < _LEAST_DAYS or not ranks.std() * signs.std():
            return self.options
        if abs(correlation := np.corrcoef(ranks, signs)[0, 1]) < _CLEAR_CORRELATION:
            return self.options
        end = LossEnd.LOW if correlation > 0 else LossEnd.HIGH
        note(f"The {end} values of {self.name!r} are losses, as the P&L shows.")
        return attrs.evolve(self.options, loss_end=end)


def find_pit(names: Sequence[str], request: PITRequest) -> PITColumn | None:
    """The column that the user named, or else the only one that is named for PIT values."""
    if is_none(request.column, names):
        return None
    if request.column is not None:
        return PITColumn(find_column(option("pit"), request.column, names), request.options)
    found = [name for name in names if is_named_for_pit(name)]
    if len(found) == 1:
        return PITColumn(found[0], request.options)
    if found:
        text = (
            f"Several columns may hold PIT values: {listed(found)}. Name one with {option('pit')}."
        )
        if not roles.measures(names, "var") and not any(map(roles.is_quantile, names)):
            raise InputError(text)
        warn(f"{text} None of them is tested.")
    elif request.options.scenarios or request.options.loss_end:
        given = "pit_scenarios" if request.options.scenarios else "pit_loss_end"
        raise InputError(
            f"{option(given)} is given, but no column is named for PIT values among "
            f"{listed(names)}. Name it with {option('pit')}."
        )
    return None


def ranks_this_pnl(column: PITColumn, returns: str, names: Sequence[str]) -> bool:
    """Whether the PIT is that of ``returns``. Of several P&Ls, a model ranks the hypothetical."""
    if not (both := both_pnls(names)) or both[1] == returns:
        return True
    note(
        f"{column.name!r} is taken to rank {both[1]!r}, and not {returns!r}, so it is not tested. "
        f"To test it, give {option('pit', column.name)}."
    )
    return False


def refuse_lost_var(pit: str, names: Sequence[str], request: Request) -> None:
    """Where a VaR was meant to be tested, a pass of the PIT values must not stand in for it."""
    if request.returns or request.level or any(roles.is_forecast(n, "var") for n in names):
        raise InputError(
            f"No column holds a VaR that can be tested among {listed(names)}."
            f"{roles.why_passed_over(names)} Name it with {option('var')} or, to test the PIT "
            f"values alone, give {option('pit', pit)}."
        )


def is_named_for_pit(name: str) -> bool:
    """Whether a name is that of PIT values, and not of something "point in time"."""
    found = words(name)
    is_named = bool({"pit", "pits"} & set(found)) or name.strip() == "PITs"
    is_named |= "probability integral transform" in " ".join(found)
    return is_named and not set(found) & _NOT_ITS_VALUES and not roles.outcome_columns([name])
