"""The Basel tables, and the capital charge that follows from them."""

import attrs
import numpy as np

from esbt.utils.arrays import Flags, Floats, Ints

BACKTEST_DAYS, AVERAGE_DAYS = 250, 60
DESK_LIMITS = {0.99: 12, 0.975: 30}
GREEN_UP_TO, AMBER_UP_TO = 0.95, 0.9999  # the traffic light's limits on the cdf of a count


@attrs.frozen
class Regime:
    """The zones' names, and the multiplier for at most 4, then 5, ..., 9, then more exceptions."""

    zones: tuple[str, str, str]
    multipliers: tuple[float, ...]

    def multiplier(self, exceptions: Ints | int) -> Floats:
        """The multiplier of each count."""
        return np.asarray(np.take(self.multipliers, np.clip(exceptions, 4, 10) - 4))

    def zone(self, exceptions: Ints | int) -> Ints:
        """The position in `zones` of each count."""
        return np.asarray(np.searchsorted([5, 10], exceptions, "right"))


REGIMES = {
    "basel2": Regime(("green", "yellow", "red"), (3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)),
    "frtb": Regime(("green", "amber", "red"), (1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0)),
}


def count_exceptions(exceptions: Flags, counted: Flags) -> Ints:
    """The exceptions of the 250 ``counted`` days before each day. Arrays are days by paths."""
    return _trailing_sum(exceptions.astype(float), counted, BACKTEST_DAYS).astype(np.intp)


def charges(risk: Floats, count: Ints, regime: Regime) -> Floats:
    """Each day's charge, from its count of exceptions; NaN until 60 forecasts have passed."""
    known = ~np.isnan(risk)
    average = _trailing_sum(risk, known, AVERAGE_DAYS) / AVERAGE_DAYS
    charge = np.maximum(regime.multiplier(count) * average, _trailing_sum(risk, known, 1))
    return np.where(known.cumsum(axis=0) - known >= AVERAGE_DAYS, charge, np.nan)


def _trailing_sum(values: Floats, present: Flags, window: int) -> Floats:
    """The sum of the last ``window`` present values before each day."""
    seen, totals = present.cumsum(axis=0), np.zeros((len(values) + 1, values.shape[1]))
    np.put_along_axis(totals, seen, np.where(present, values, 0).cumsum(axis=0), axis=0)
    ends = seen - present
    starts = np.maximum(ends - window, 0)
    return np.take_along_axis(totals, ends, axis=0) - np.take_along_axis(totals, starts, axis=0)


def attribution_metrics(first: Floats, second: Floats) -> tuple[float, int]:
    """Spearman's correlation, and the Kolmogorov-Smirnov distance as a number of days."""
    ordered = np.sort(first), np.sort(second)
    pooled = np.concatenate(ordered)
    gaps = ordered[0].searchsorted(pooled, "right") - ordered[1].searchsorted(pooled, "right")
    a, b = (  # twice the centred ranks; ties share theirs
        values.searchsorted(x) + values.searchsorted(x, "right") - float(len(x))
        for values, x in zip(ordered, (first, second), strict=True)
    )
    spread = np.sqrt((a @ a) * (b @ b))
    return float(a @ b / spread) if spread else np.nan, int(np.abs(gaps).max())


def attribution_zone(correlation: float, distance: int, num_days: int) -> str:
    """The zone; empty where it turns on a correlation that does not exist."""
    correlation = round(correlation, 12)
    if correlation < 0.7 or 100 * distance > 12 * num_days:
        return "red"
    if np.isnan(correlation):
        return ""
    return "green" if correlation > 0.8 and 100 * distance < 9 * num_days else "amber"
