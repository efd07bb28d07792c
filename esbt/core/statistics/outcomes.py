"""Values on a few days of many scenarios: how the tails are held."""

import attrs
import numpy as np

from esbt.core.laws.tails import failures
from esbt.utils.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Outcomes:
    """Outcomes on some days of many scenarios: scenario i holds ``starts[i]:starts[i + 1]``."""

    values: Floats
    days: Ints
    starts: Ints

    @classmethod
    def of_series(cls, returns: Floats) -> "Outcomes":
        """One scenario that has every day."""
        return cls(returns, np.arange(len(returns)), np.array([0, len(returns)]))

    @classmethod
    def of_nonzero(cls, rows: Floats) -> "Outcomes":
        """A scenario for each row, without its zeros."""
        scenario, days = np.nonzero(rows)
        return cls(rows[scenario, days], days, scenario.searchsorted(np.arange(len(rows) + 1)))

    def failing(self, var: Floats) -> "Outcomes":
        """Only the outcomes that exceed ``var``. A day whose VaR is NaN has none."""
        kept = np.flatnonzero(failures(self.values, var.take(self.days)))
        return Outcomes(
            self.values.take(kept), self.days.take(kept), kept.searchsorted(self.starts)
        )
