"""A VaR column as a case, with all that is known of it."""

import functools
from typing import Self

import attrs
import numpy as np

from esbt.backtests.days import JudgedDays, last_flagged
from esbt.backtests.results import Case, Evidence, Reportable, Settings, TableOrder, digest
from esbt.core.laws.base import Law
from esbt.distributions import Distribution
from esbt.inputs.column import Column
from esbt.inputs.mismatch import Mismatch, find_mismatch
from esbt.inputs.mistakes import doubts_of_units
from esbt.inputs.sample import ModelKey, Sample
from esbt.notices import Notice
from esbt.utils.arrays import Ints

_TELLING_DAYS = 20


@attrs.frozen(eq=False, slots=False)
class ColumnCase(Case):
    """One column of a sample. Doubts are worked out here, so that it inherits no other's."""

    sample: Sample
    index: int
    seed: int
    distribution: Distribution | None = None
    is_derived: bool = False  # its VaR and ES were not reported, but are the distribution's
    phase: int | None = None  # of the one sub-series that it is cut down to

    @classmethod
    def of(
        cls,
        sample: Sample,
        index: int,
        seed: int,
        distribution: Distribution | None = None,
        *,
        is_derived: bool = False,
    ) -> Self:
        """The case of one column."""
        names = sample.portfolio_id, sample.var_ids[index], sample.levels[index]
        return cls(*names, sample, index, seed, distribution, is_derived)

    def __str__(self) -> str:
        return str(self.column)

    @property
    def stated_model(self) -> ModelKey | None:
        """The model that its desk says it belongs to. A loose backtest's is found by its data."""
        return self.sample.models[self.index] if self.sample.models else None

    @property
    def column(self) -> Column:
        """The days that have every input, which the classical tests use."""
        return self.sample.column(self.index)

    @functools.cached_property
    def days(self) -> JudgedDays:
        """The days that a diagnosis uses."""
        days = JudgedDays.of(self.sample, self.index)
        return (
            days if self.phase is None else days.take(self.sample.phases[days.rows] == self.phase)
        )

    @property
    def horizon(self) -> int:
        """The days that each return spans."""
        return self.sample.horizon

    @functools.cached_property
    def _split(self) -> list[Self]:
        phases = dict.fromkeys(self.sample.phases[self.days.rows].tolist())
        return [attrs.evolve(self, phase=phase) for phase in phases]

    @property
    def sub_series(self) -> list[Self]:
        """Its parts whose returns do not overlap, the earliest first. With no horizon, itself."""
        return [self] if self.horizon == 1 else self._split or [self]

    def distribution_on(self, rows: Ints) -> Distribution | None:
        """The distribution on these rows. One that lacks it has the nearest before it, or after."""
        if self.distribution is None:
            return None
        known = self.distribution._known(len(self.sample.time))
        return self.distribution._take(np.maximum(last_flagged(known), known.argmax())[rows])

    @functools.cached_property
    def law(self) -> Law | None:
        """The distribution on `days`."""
        model = self.distribution_on(self.days.rows) if len(self.days) else None
        return None if model is None else model._law(np.ones(len(self.days), bool))

    @functools.cached_property
    def unit_doubts(self) -> list[Notice]:
        """What suggests that its numbers are not all in the same units."""
        return doubts_of_units(self.column)

    @functools.cached_property
    def mismatch(self) -> Mismatch | None:
        """Where its VaR or ES is not the distribution's."""
        if self.distribution is None or self.is_derived:
            return None
        return find_mismatch(self.column, self.distribution._law(self.column.present))

    @property
    def last_returns(self) -> str:
        """What forecasts of the same returns share, though they start on different days."""
        return digest(self.sample.returns[-_TELLING_DAYS:])

    @functools.cached_property
    def digests(self) -> tuple[str, str, str, str]:
        """What tells its returns, VaR, ES and distribution from others. A lack is ""."""
        sample, model = self.sample, self.distribution
        return (
            digest(sample.returns) + f"{sample.time[0]}{sample.time[-1]}/{sample.horizon}",
            digest(sample.var[:, self.index]),
            digest(sample.es[:, self.index]) if sample.has_es else "",
            "" if model is None else model._title() + digest(*model._arrays()),
        )


@attrs.frozen(eq=False, slots=False)
class LoneShortfall(ColumnCase, Reportable):
    """An ES with no VaR of its own level. The sample holds it in the VaR's place."""

    def _evidence(self, settings: Settings) -> Evidence:
        return Evidence(source=None, order=TableOrder.LONE_ES, cases=(self,))
