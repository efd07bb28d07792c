"""The data checks. A broken feed must never improve a verdict."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.results import Calendar, Settings
from esbt.conclusions.findings import (
    Crossed,
    Extreme,
    Finding,
    Gaps,
    Income,
    LostDays,
    Misdated,
    Mismatched,
    MissingFailures,
    Negligible,
    Overlap,
    Stale,
    Stopped,
    Units,
    Zeros,
)
from esbt.core.laws.tails import tail_probability
from esbt.core.simulation.pvalues import simes_of
from esbt.core.statistics.coverage import chance_of_at_least
from esbt.core.statistics.turbulence import foresight
from esbt.inputs.horizon import undeclared_horizon
from esbt.inputs.labels import local_dates
from esbt.utils.arrays import Flags, Floats, Ints

MOST_MISSING = 0.04  # a few missing days could hold all the failures
_MOST_ABSENT, _MOST_ZEROS = 0.10, 0.10
_LONG_RUN, _NEIGHBOURS, _RESTLESS = 10, 20, 0.8
_LEAST_FORESIGHT, _FORESIGHT_DEVIATIONS = 0.25, 4
_INCOME_LIMIT, _FEWEST_FOR_A_MEAN = float(special.ndtr(-4)), 10  # four standard errors
_ROUNDING = 1e-9
_RARE_LOSS, _NEGLIGIBLE = 0.05, 0.02


def check_model(columns: Sequence[ColumnCase], settings: Settings) -> list[Finding]:
    """The first finding of each type, from a model's columns in the order given."""
    found: dict[type[Finding], Finding] = {}
    checked_rows: set[bytes] = set()
    for case in columns:
        findings = _of_forecasts(case, settings)
        if (
            not case.unit_doubts
            and len(case.days)
            and (rows := case.days.rows.tobytes()) not in checked_rows
        ):
            checked_rows.add(rows)  # the levels of a model mostly share their days and their P&L
            findings += _of_days(case, settings.calendar)
        for finding in filter(None, findings):
            found.setdefault(type(finding), finding)
    with_var = sorted(
        (c for c in columns if not isinstance(c, LoneShortfall)), key=lambda c: c.level
    )
    crossings = (_crossed_columns(*pair) for pair in itertools.pairwise(with_var))
    return [*found.values(), *itertools.islice(filter(None, crossings), 1)]


def _of_forecasts(case: ColumnCase, settings: Settings) -> list[Finding | None]:
    days = case.days
    if case.unit_doubts:
        return [Units(case.column.time, case.unit_doubts[0].text)]
    if not len(days):
        return []
    found: list[Finding | None] = [_stale(case)]
    if not isinstance(case, LoneShortfall):
        found.insert(0, _missing(case, 1 - settings.test_level))
        found += [dead_feed(days.time, days.returns, days.var), _misdated(case, settings.lag)]
        found += [_income(case), extreme_loss(days.time, days.returns, days.var, case.level)]
    if case.mismatch:
        found.append(Mismatched(case.column.time[case.mismatch.days], case.mismatch.measure))
    return found


def _of_days(case: ColumnCase, calendar: Calendar | None) -> list[Finding | None]:
    days, first = case.days, case.days.rows[0]
    likely = undeclared_horizon(days.returns, case.horizon)
    rows = case.sample.time[first:] if first else case.sample.time
    return [*of_rows(rows, calendar), Overlap(days.time, likely) if likely else None]


def of_rows(time: pd.Index, calendar: Calendar | None) -> list[Finding]:
    """What the dates of a desk's rows show: that it stops early, or that rows were lost."""
    if calendar is None or calendar.days.empty or calendar.days[-len(time) :].equals(time):
        return list(filter(None, [gaps(time)]))
    later = calendar.days[calendar.days > time[-1]]
    has_stopped = len(later) > MOST_MISSING * (len(time) + len(later))
    lost = calendar.days[calendar.days.slice_indexer(time[0], time[-1])].difference(time)
    missed = gaps(time) or (LostDays(lost, calendar.whose) if len(lost) else None)
    return list(filter(None, [Stopped(later) if has_stopped else None, missed]))


def crossed(time: pd.Index, var: dict[float, Floats]) -> Crossed | None:
    """The days on which the VaR at the higher of two levels is the lower."""
    lower, higher = sorted(var)
    is_crossed = var[higher] < var[lower] - _ROUNDING * np.abs(var[lower])
    return Crossed(time[is_crossed], lower, higher) if is_crossed.any() else None


def absent_days(time: pd.Index) -> Gaps | None:
    """The working days with no row, however few; None unless the dates are daily."""
    if not isinstance(time, pd.DatetimeIndex) or len(time) < 2:
        return None
    return _absent_among(local_dates(time).tobytes())


@functools.lru_cache(maxsize=16)  # the columns of a desk, and the desks of a book, share their days
def _absent_among(packed_dates: bytes) -> Gaps | None:
    dates = np.frombuffer(packed_dates, "datetime64[D]")
    steps = np.sort(np.diff(dates).astype(int))
    if steps[(len(steps) - 1) // 4] != 1:
        return None
    weekday = _weekday(dates)
    # Where weekends are worked, as in a week from Sunday to Thursday, the rows show the week.
    works_weekends = np.mean(weekday > 4) > _MOST_ABSENT
    is_worked = np.bincount(weekday, minlength=7) > 0 if works_weekends else np.arange(7) < 5
    span = np.arange(dates[0], dates[-1] + 1)
    is_working, has_row = is_worked[_weekday(span)], np.zeros(len(span), bool)
    has_row[(dates - dates[0]).astype(int)] = True
    absent = span[is_working & ~has_row].astype("datetime64[s]")
    return Gaps(pd.DatetimeIndex(absent), int(is_working.sum()))


def zeros(time: pd.Index, returns: Floats) -> Zeros | None:
    """A P&L of 0 for many days running, or on many days. A few scattered ones cannot be told."""
    is_zero = returns == 0
    starts, ends = _runs(is_zero)
    longest = int((ends - starts).max(initial=0))
    if longest >= _LONG_RUN or is_zero.sum() > _MOST_ZEROS * len(returns):
        return Zeros(time[is_zero], longest)
    return None


def dead_feed(time: pd.Index, returns: Floats, var: Floats) -> Finding | None:
    """A P&L that cannot fail for a while: it is 0, stands still, or has shrunk to nothing."""
    if not len(returns):
        return None
    if found := zeros(time, returns):
        return found
    if (still := standing_still(returns)).any():
        return Stale(time[still], "P&L")
    sizes = np.abs(returns) / np.where(var > 0, var, np.inf)
    large = np.partition(sizes, place := 9 * (len(sizes) - 1) // 10)[place]
    tiny = _long_runs((sizes < _NEGLIGIBLE * large) & (var > 0), _LONG_RUN)
    return Negligible(time[np.concatenate([np.arange(*run) for run in tiny])]) if tiny else None


def _missing(case: ColumnCase, size: float) -> MissingFailures | None:
    sample, days = case.sample, case.days
    var, no_pnl = sample.var[:, case.index], np.isnan(sample.returns)
    counted = np.logical_or.accumulate(~np.isnan(var)) & ~((sample.returns == 0) & (var == 0))
    counted &= ~sample.is_closed
    # An ES or a distribution that starts after the VaR is missing only from then on.
    is_complete = sample.present[:, case.index]
    incomplete = ~is_complete & np.logical_or.accumulate(is_complete)
    lacking = counted & (no_pnl | np.isnan(var) | incomplete)
    carried, without_pnl = int(days.failed[days.carried].sum()), int(np.sum(counted & no_pnl))
    at_worst = days.num_failures + without_pnl, len(days) + without_pnl, days.tail
    could_reject = without_pnl and chance_of_at_least(*at_worst) < size
    if lacking.sum() > MOST_MISSING * counted.sum() or carried or could_reject:
        counts = days.num_failures - carried, carried, without_pnl, bool(could_reject)
        return MissingFailures(sample.time[lacking], int(counted.sum()), case.level, *counts)
    return None


def gaps(time: pd.Index) -> Gaps | None:
    """More working days with no row than holidays explain."""
    found = absent_days(time)
    return found if found and len(found.days) > _MOST_ABSENT * found.total else None


def _stale(case: ColumnCase) -> Stale | None:
    days, sample = case.days, case.sample
    first = "ES" if isinstance(case, LoneShortfall) else "VaR"
    for measure, table in ((first, sample.var), ("ES", sample.es)):
        given = table[days.rows, case.index]
        known = np.flatnonzero(~np.isnan(given))
        if (still := standing_still(given[known])).any():
            return Stale(days.time[known[still]], measure)
    return None


def standing_still(values: Floats) -> Flags:
    """The long runs of one value, in a series that changes almost daily beside them."""
    changes, still = np.diff(values) != 0, np.zeros(len(values), bool)
    for start, end in _long_runs(~changes, _LONG_RUN - 1):
        beside = changes[max(start - _NEIGHBOURS, 0) : start], changes[end : end + _NEIGHBOURS]
        still[start : end + 1] = max(side.sum() for side in beside) > _RESTLESS * _NEIGHBOURS
    return still


def _misdated(case: ColumnCase, lag: int) -> Misdated | None:
    days = case.days
    if knows_its_day(days.returns, days.var):
        return Misdated(days.time[days.var > 0], case.horizon, lag)
    return None


def knows_its_day(returns: Floats, forecast: Floats) -> bool:
    """Whether a forecast moves with its own day's return, more than with the previous day's."""
    usable = forecast > 0
    if not usable.any():
        return False
    same_day, next_day = foresight(returns[usable], forecast[usable])
    limit = max(_LEAST_FORESIGHT, _FORESIGHT_DEVIATIONS / math.sqrt(usable.sum()))
    return same_day > max(limit, next_day)


def _income(case: ColumnCase) -> Income | None:
    p_values = []
    for own in case.sub_series:
        shares = -own.days.loss_over_var[own.days.var > 0]
        mean = float(shares.sum()) / max(len(shares), 1)
        spread = math.sqrt((shares - mean) @ (shares - mean) / max(len(shares) - 1, 1))
        is_telling = len(shares) >= _FEWEST_FOR_A_MEAN and spread > 0
        p_values.append(
            float(special.ndtr(-mean * len(shares) ** 0.5 / spread)) if is_telling else 1
        )
    if simes_of(p_values, case.horizon) >= _INCOME_LIMIT:
        return None
    days = case.days
    mean = -float(np.nanmean(days.loss_over_var))
    without = int(np.sum(days.failed | (days.loss_over_var + mean > 1)))
    return Income(days.time, case.level, mean, days.num_failures, without)


def _crossed_columns(lower: ColumnCase, higher: ColumnCase) -> Crossed | None:
    """The columns of one model have the same returns, and so the same days."""
    if lower.unit_doubts or higher.unit_doubts:
        return None
    return crossed(lower.sample.time, {c.level: c.sample.var[:, c.index] for c in (lower, higher)})


def extreme_loss(
    time: pd.Index, returns: Floats, var: Floats, level: float, whose: str = ""
) -> Extreme | None:
    """The largest loss against its VaR, if even a heavy tail makes it unlikely in so many days."""
    multiples = -returns / np.where(var > 0, var, np.inf)
    multiple = float(multiples.max(initial=0))
    if multiple <= 1:
        return None
    daily = tail_probability(level) * multiple**-3.0
    chance = -math.expm1(np.sum(var > 0) * math.log1p(-daily))
    if chance >= _RARE_LOSS:
        return None
    return Extreme(time[[int(multiples.argmax())]], level, multiple, chance, whose)


def _runs(flags: Flags) -> tuple[Ints, Ints]:
    """Where each run of flagged days starts, and the first day after it."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _long_runs(flags: Flags, least: int) -> list[tuple[int, int]]:
    if np.count_nonzero(flags) < least:
        return []
    starts, ends = _runs(flags)
    is_long = ends - starts >= least
    return list(zip(starts[is_long].tolist(), ends[is_long].tolist(), strict=True))


def _weekday(dates: np.ndarray) -> Ints:
    """0 for Monday. NumPy counts days from a Thursday."""
    return np.asarray((dates.astype(np.int64) + 3) % 7)
