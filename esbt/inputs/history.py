"""A series of returns from which forecasts are made."""

from typing import Self

import attrs
import numpy as np

from esbt.errors import InputError
from esbt.inputs.align import align
from esbt.inputs.daily import Daily, Data, read_outcomes
from esbt.inputs.mistakes import warn_of_prices
from esbt.utils.arrays import Floats, Ints


@attrs.frozen(eq=False)
class History:
    """Returns, oldest first. Windows count only the days that have one."""

    returns: Daily
    known: Floats

    @classmethod
    def read(cls, name: str, given: Data) -> Self:
        """Check and sort the returns."""
        (returns,) = align([read_outcomes(name, given)])
        warn_of_prices(returns)
        return cls(returns, returns.values[~np.isnan(returns.values)])

    def after(self, window: int) -> tuple[Daily, Ints]:
        """The days that follow a full window, and where in `known` each one's window starts."""
        present = ~np.isnan(self.returns.values)
        starts = present.cumsum() - present - window
        if starts[-1] < 0:
            raise InputError(
                f"{self.returns.name} has {len(self.known)} days, so a window of {window} leaves "
                "none to forecast. Use a shorter window, or more days."
            )
        days = slice(int(starts.searchsorted(0)), None)
        return self.returns.take(days), starts[days]
