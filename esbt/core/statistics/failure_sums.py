"""What a diagnosis adds up over the failures, for observed and simulated days alike."""

from typing import NamedTuple, Self

import attrs
import numpy as np

from esbt.utils.arrays import Flags, Floats, Ints


class FailureSums(NamedTuple):
    """The statistics of each scenario. A high one speaks against the model.

    All but ``depth`` can only grow when a loss grows, or when VaR and ES are cut together.
    """

    failures: Floats
    turbulent_failures: Floats
    beyond_var: Floats  # the sum of (loss - VaR)+ / ES
    beyond_es: Floats  # the sum of (loss - ES)+ / ES
    depth: Floats  # the mean of loss / ES over the failures, less 1; NaN where there is none


@attrs.frozen(eq=False)
class FailureScales:
    """What the sums need to know of each day. None of it depends on the forecasts' scale."""

    margins: Floats  # (ES - VaR) / ES; 0 on a day with no ES, which enters only the counts
    has_es: Flags
    is_turbulent: Flags

    @classmethod
    def of(cls, var: Floats, es: Floats, is_turbulent: Flags) -> Self:
        """The scales of these forecasts. ``es`` is NaN on the days that have none."""
        has_es = ~np.isnan(es)
        return cls(np.where(has_es, 1 - var / es, 0), has_es, is_turbulent)

    def sums(self, days: Ints, excess: Floats, starts: Ints) -> Floats:
        """A row for each field of `FailureSums`, and a column for each scenario.

        Scenario i fails on ``days[starts[i]:starts[i + 1]]``. A failure's ``excess`` is how far it
        goes beyond VaR, in units of ES - VaR.
        """
        margins, counts = self.margins.take(days), starts[1:] - starts[:-1]
        # The spare last entry lets reduceat start a sum at the very end.
        terms = np.empty((4, len(days) + 1))
        terms[:, -1] = 0
        turbulent, beyond_var, beyond_es, past_es = terms[:, :-1]
        turbulent[:] = self.is_turbulent.take(days)
        np.multiply(margins, excess, out=beyond_var)
        np.subtract(beyond_var, margins, out=past_es)
        np.maximum(past_es, 0, out=beyond_es)
        found = np.empty((len(FailureSums._fields), len(counts)))
        found[0] = counts
        np.add.reduceat(terms, starts[:-1], axis=1, out=found[1:])
        found[1:] *= counts > 0
        if not self.has_es.all():
            counts = np.diff(np.append(0, self.has_es.take(days).cumsum())[starts])
        found[-1] /= np.where(counts > 0, counts, np.nan)
        return found

    def observed(self, losses: Floats, var: Floats, es: Floats) -> FailureSums:
        """The sums of the real days, as one scenario."""
        days = np.flatnonzero(losses > var)
        excess = (losses[days] - var[days]) / (es[days] - var[days])
        starts = np.array([0, len(days)])
        return FailureSums(*self.sums(days, np.where(self.has_es[days], excess, 0), starts))
