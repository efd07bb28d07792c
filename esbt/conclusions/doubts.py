"""Signs of trouble that a diagnosis's p-value does not weigh. Each is a ground for doubt.

Under a horizon, each is looked for in every sub-series, and Simes's rule joins their p-values.
"""

import math

import attrs
import numpy as np
from scipy import special

from esbt.backtests.case import ColumnCase
from esbt.backtests.days import JudgedDays
from esbt.core.simulation.pvalues import simes_of
from esbt.core.statistics.coverage import chance_of_at_least
from esbt.core.statistics.multipliers import var_multiplier

DEEP_LOSS = 2  # times VaR
_RECENT_WINDOWS = (20, 40, 60, 125, 250)
_MANY_LATELY, _LARGE_LATELY = 0.005, float(special.ndtr(-2.6))  # limits of p-values
_MANY_DEEP, _DEEP_SHARE = 0.01, 1 / 8  # of failures, which reach twice VaR under a t(3) tail
_BODY_TAIL, _GROSSLY = 0.05, 0.5


@attrs.frozen
class RecentTrouble:
    """The last ``days`` days, which had too many failures or else unusually large moves."""

    days: int
    failures: int
    expected: float
    has_too_many: bool


def recent_trouble(case: ColumnCase) -> RecentTrouble | None:
    """The window of last days that stands out most from the rest, if any stands out."""
    days, found = case.days, []
    for window in (window for window in _RECENT_WINDOWS if 2 * window <= len(days)):
        failures = int(np.count_nonzero(days.failed[-window:]))
        if failures <= window * days.tail and case.horizon == 1:
            continue
        parts = [_recent_p_values(own.days, days.rows[-window]) for own in case.sub_series]
        of_count, of_moves = (simes_of(own, case.horizon) for own in zip(*parts, strict=True))
        trouble = RecentTrouble(window, failures, window * days.tail, of_count < _MANY_LATELY)
        if trouble.has_too_many or (of_moves < _LARGE_LATELY and failures > trouble.expected):
            found.append((min(of_count, of_moves), trouble))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _recent_p_values(days: JudgedDays, first_row: int) -> tuple[float, float]:
    """The chances of so many failures, and of moves that rank so high, from a row on."""
    is_recent = days.rows >= first_row
    counts = np.count_nonzero(days.failed[is_recent]), np.count_nonzero(is_recent)
    of_count = chance_of_at_least(int(counts[0]), int(counts[1]), days.tail)
    ranks = days.move_ranks[is_recent[days.var > 0]]
    variance = len(ranks) * (1 - len(ranks) / max(len(days.move_ranks), 1)) / 12
    return of_count, float(special.ndtr(-ranks.sum() / math.sqrt(variance))) if variance else 1.0


def num_deep_losses(days: JudgedDays) -> int:
    """The number of losses beyond twice the VaR."""
    return int(np.count_nonzero(days.loss_over_var > DEEP_LOSS))


def has_many_deep_losses(case: ColumnCase) -> bool:
    """Whether a VaR with no ES has more losses beyond twice itself than a heavy tail explains."""
    if case.days.has_es.any():
        return False
    chance = _DEEP_SHARE * case.days.tail
    parts = [own.days for own in case.sub_series]
    p_values = [chance_of_at_least(num_deep_losses(days), len(days), chance) for days in parts]
    return simes_of(p_values, case.horizon) < _MANY_DEEP


def has_grossly_high_var(case: ColumnCase, test_level: float) -> bool:
    """Whether half the VaR would be enough, even if the tail is as heavy as t(3)'s.

    A year has too few failures at 99% to bound that VaR from above, but enough losses to bound
    their 95% quantile, which is then scaled out to the VaR's own level.
    """
    to_own_level = max(_BODY_TAIL / case.days.tail, 1) ** (1 / 3)
    if np.count_nonzero(case.days.loss_over_var * to_own_level >= _GROSSLY) > _BODY_TAIL * len(
        case.days
    ):
        return False  # the quantile itself is too high, let alone its upper bound
    parts = (own.days.loss_over_var[own.days.var > 0] for own in case.sub_series)
    uppers = [
        var_multiplier(own, _BODY_TAIL, 1 - test_level)[2] if len(own) else math.inf
        for own in parts
    ]
    return bool(is_grossly_high(float(np.median(uppers)) * to_own_level))


def is_grossly_high(upper_bound: float) -> bool:
    """Whether a multiplier's upper bound shows that half the forecast would be enough."""
    return upper_bound < _GROSSLY
