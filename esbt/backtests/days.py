"""The days on which a diagnosis judges a column."""

import functools
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.core.laws.tails import failures, tail_probability
from esbt.core.statistics.turbulence import move_ranks, turbulent_fifth
from esbt.inputs.sample import Sample
from esbt.utils.arrays import Flags, Floats, Ints

LEAST_ES_RATIO = 1.01


@attrs.frozen(eq=False, slots=False)
class JudgedDays:
    """Every day with a P&L, from the first forecast on, but for those with no position.

    A day with no forecast has the last one before it, so that blanking one hides no loss.
    """

    tail: float
    rows: Ints  # in the sample
    time: pd.Index
    returns: Floats
    var: Floats
    es: Floats  # NaN until the first ES
    carried: Flags  # the VaR is an earlier day's
    raised: Flags  # the ES was so near the VaR that one hairline failure would have rejected it
    num_idle: int  # days with a P&L and a VaR of 0, which are left out

    @classmethod
    def of(cls, sample: Sample, index: int) -> Self:
        """The days of one column of a sample."""
        returns, var, es = sample.returns, sample.var[:, index], sample.es[:, index]
        is_idle = (returns == 0) & (var == 0)
        last_var = last_flagged(~np.isnan(var) & ~is_idle)
        rows = np.flatnonzero((last_var >= 0) & ~np.isnan(returns) & ~is_idle)
        own_var = var[last_var[rows]]
        own_es = _es_beside(own_var, var, es, last_flagged(~np.isnan(var + es))[rows])
        least = LEAST_ES_RATIO * own_var
        return cls(
            tail_probability(sample.levels[index]),
            rows,
            sample.time if len(rows) == len(returns) else sample.time[rows],
            returns[rows],
            own_var,
            np.maximum(own_es, least),
            last_var[rows] != rows,
            own_es < least,
            int(is_idle.sum()),
        )

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, kept: Flags) -> Self:
        """Some of the days."""
        daily = ("rows", "time", "returns", "var", "es", "carried", "raised")
        return attrs.evolve(self, **{name: getattr(self, name)[kept] for name in daily})

    @functools.cached_property
    def failed(self) -> Flags:
        """The days on which the loss exceeded the VaR."""
        return failures(self.returns, self.var)

    @property
    def num_failures(self) -> int:
        """The number of failures."""
        return int(self.failed.sum())

    @property
    def expected(self) -> float:
        """The number of failures that a right VaR expects."""
        return len(self) * self.tail

    @property
    def expects_a_failure(self) -> bool:
        """Whether there are days enough to expect one."""
        return self.expected >= 1 - 1e-9

    @property
    def has_es(self) -> Flags:
        """The days that have an ES."""
        return ~np.isnan(self.es)

    @functools.cached_property
    def loss_over_var(self) -> Floats:
        """Each day's loss as a multiple of its VaR; NaN where that is not positive."""
        return -self.returns / np.where(self.var > 0, self.var, np.nan)

    @functools.cached_property
    def move_ranks(self) -> Floats:
        """For each day with a positive VaR, the rank of its move's size, from -1/2 to 1/2."""
        return move_ranks(-self.loss_over_var[self.var > 0])

    @functools.cached_property
    def turbulent(self) -> Flags:
        """The fifth of the days with a positive VaR that follow the largest moves."""
        is_turbulent = np.zeros(len(self), bool)
        is_turbulent[self.var > 0] = turbulent_fifth(self.move_ranks)
        return is_turbulent

    def worst(self, count: int = 1) -> Ints:
        """The positions of the largest losses against VaR, largest first."""
        ratios = self.loss_over_var
        order = np.argsort(-ratios, kind="stable")[:count]
        return order[ratios[order] > 0]


def last_flagged(flags: Flags) -> Ints:
    """For each day, the latest flagged day up to it; -1 before the first."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def _es_beside(own_var: Floats, var: Floats, es: Floats, last: Ints) -> Floats:
    """Each day's ES, or the last one, moved as the VaR has moved since."""
    old_var, old_es = var[last], np.where(last >= 0, es[last], np.nan)
    can_scale = (old_var > 0) & (own_var > 0)
    scaled = old_es * (own_var / np.where(can_scale, old_var, 1))
    moved = np.where(can_scale, scaled, old_es + (own_var - old_var))
    return np.where(moved > 0, moved, np.nan)
