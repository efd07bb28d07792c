"""The data checks of PIT values. A broken feed must never improve a verdict."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.results import Settings
from esbt.conclusions.checks import MOST_MISSING, of_rows, standing_still
from esbt.conclusions.findings import Finding, Stale
from esbt.inputs.pit import PITValues
from esbt.notices import recording
from esbt.pit.findings import Disagreement, MissingPIT, OtherEnd, OutOfRange
from esbt.pit.pit_tests import CONDITIONAL, SPECTRAL, PITSeries, at_either_end
from esbt.utils.arrays import Flags, Floats, Ints

_SLACK = 0.1  # of the tail: what rounding and interpolation may put between a PIT and its VaR


def check_alone(series: PITSeries, settings: Settings, *, is_rejected: bool) -> list[Finding]:
    """All that the checks find in values with no VaR beside them."""
    values, size = series.values, 1 - settings.test_level
    if not len(values):
        return []
    is_due = np.logical_or.accumulate(values.present) & ~_is_closed(values)
    found = [
        *_of_the_values(series, is_due, size, is_rejected=is_rejected),
        *of_rows(values.time[values.present.argmax() :], settings.calendar),
    ]
    is_assumed = values.options.loss_end is None
    if is_assumed and not is_rejected and _would_reject(series, values.turned(), size):
        found.append(OtherEnd(values.time[values.present], values))
    return [finding for finding in found if finding]


def check_beside(
    series: PITSeries, columns: Sequence[ColumnCase], size: float, *, is_rejected: bool
) -> list[Finding]:
    """All that they find beside a model, whose own checks cover the days that have no P&L."""
    values = series.values
    is_due = np.zeros(len(values.time), bool)
    for column in columns:
        rows = _rows_of(values, column)
        is_due[rows[rows >= 0]] = True
    is_due = values.present | (is_due & np.logical_or.accumulate(values.present))
    found = _of_the_values(series, is_due, size, is_rejected=is_rejected)
    apart = _disagreements(values, columns)
    if (is_apart := np.any(list(apart.values()), axis=0)).any():
        levels = tuple(level for level, days in apart.items() if days.any())
        is_turned = 2 * num_disagreements(values.turned(), columns) < is_apart.sum()
        found.insert(0, Disagreement(values.time[is_apart], levels, values, bool(is_turned)))
    return [finding for finding in found if finding]


def shares_days(values: PITValues, columns: Sequence[ColumnCase]) -> bool:
    """Whether some VaR among the columns has a day that the PIT values span."""
    with_var = (own for own in columns if not isinstance(own, LoneShortfall))
    return any((_rows_of(values, column) >= 0).any() for column in with_var)


def num_disagreements(values: PITValues, columns: Sequence[ColumnCase]) -> int:
    """The number of days on which the PIT and any of a model's VaRs disagree about a failure."""
    return int(np.any(list(_disagreements(values, columns).values()), axis=0).sum())


def _of_the_values(
    series: PITSeries, is_due: Flags, size: float, *, is_rejected: bool
) -> list[Finding | None]:
    values, found = series.values, list[Finding | None]()
    if (is_blank := is_due & ~values.present).any():
        at_worst = values.with_worst_on(is_blank)
        could_reject = not is_rejected and _would_reject(series, at_worst, size)
        if could_reject or is_blank.sum() > MOST_MISSING * is_due.sum():
            found.append(MissingPIT(values.time[is_blank], int(is_due.sum()), could_reject))
    if (still := standing_still(values.u)).any():
        found.append(Stale(values.time[values.present][still], "PIT value"))
    if (is_outside := at_either_end(values)).any():
        found.append(OutOfRange(values.time[is_outside], values))
    return found


def _would_reject(series: PITSeries, values: PITValues, size: float) -> bool:
    """Whether other values in the series' place would fail either deciding test, by Holm's rule."""
    other, level = attrs.evolve(series, values=values), 1 - size / 2
    with recording(hold=True):
        return any(spec.run(other, level).p_value < size / 2 for spec in (SPECTRAL, CONDITIONAL))


def _is_closed(values: PITValues) -> Flags:
    """The weekend rows of a table that has a blank row for each closed day."""
    if not isinstance(values.time, pd.DatetimeIndex) or values.present.all():
        return np.zeros(len(values.time), bool)
    is_weekend = np.asarray(values.time.day_of_week > 4)
    return is_weekend & ~values.present[is_weekend].any()


def _rows_of(values: PITValues, column: ColumnCase) -> Ints:
    """For each day that a column is judged on, its row among the PIT values, or -1."""
    if values.time is column.sample.time:
        return column.days.rows
    return values.time.get_indexer(column.days.time)


def _disagreements(values: PITValues, columns: Sequence[ColumnCase]) -> dict[float, Flags]:
    """For each level, the days whose PIT is on the wrong side of it by more than one scenario."""
    m, found = values.num_model_scenarios, {}
    shares: Floats = np.floor(values.daily * (m + 1)) / m if m else values.daily
    for column in (own for own in columns if not isinstance(own, LoneShortfall)):
        days, rows = column.days, _rows_of(values, column)
        is_paired = (rows >= 0) & ~days.carried
        excess = shares[rows[is_paired]] - days.tail
        slack = max(1 / m if m else 0, _SLACK * days.tail) + 1e-9
        found[column.level] = flags = np.zeros(len(shares), bool)
        flags[rows[is_paired]] = np.where(days.failed[is_paired], excess, -excess) > slack
    return found
