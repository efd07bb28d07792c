"""A checked series of PIT values, turned so that low values are losses."""

import enum
import functools
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.core.simulation.pit import cell_middles
from esbt.hints import option
from esbt.inputs.daily import Daily
from esbt.inputs.options import check_choice, check_count
from esbt.inputs.pit_grid import counts_on_grid, evident_scenarios
from esbt.notices import note, warn
from esbt.utils.arrays import Flags, Floats, read_only

NO_GRID = "none"
"""In place of a number of scenarios: the values come from a continuous law."""

_BELOW_ONE = float(np.nextafter(1, 0))


class LossEnd(enum.StrEnum):
    """The end of [0, 1] at which the losses lie."""

    LOW = "low"
    HIGH = "high"

    @property
    def other(self) -> "LossEnd":
        """The end of the gains."""
        return LossEnd.HIGH if self is LossEnd.LOW else LossEnd.LOW


@attrs.frozen
class PITOptions:
    """How PIT values are written, as far as the user has said."""

    scenarios: int | str | None = None
    loss_end: LossEnd | None = None
    is_of_table: bool = False  # a command and a book have their own names for the options

    @classmethod
    def checked(cls, scenarios: object, loss_end: object, *, is_of_table: bool = False) -> Self:
        """The options that a user gave."""
        own = cls(is_of_table=is_of_table)
        if loss_end is not None:
            choice = check_choice(own.loss_end_name, loss_end, map(str, LossEnd))
            own = attrs.evolve(own, loss_end=LossEnd(choice))
        if isinstance(scenarios, str) and scenarios == NO_GRID:
            return attrs.evolve(own, scenarios=NO_GRID)
        if scenarios is not None:
            own = attrs.evolve(own, scenarios=check_count(own.scenarios_name, scenarios))
        return own

    @property
    def scenarios_name(self) -> str:
        """The keyword that gives the model's number of scenarios."""
        return "pit_scenarios" if self.is_of_table else "num_model_scenarios"

    @property
    def loss_end_name(self) -> str:
        """The keyword that gives the end of the losses."""
        return "pit_loss_end" if self.is_of_table else "loss_end"


@attrs.frozen(eq=False, slots=False)
class PITValues:
    """One PIT a day, oldest first. On a grid, each is the middle of its cell."""

    name: str
    time: pd.Index
    daily: Floats = attrs.field(converter=read_only)  # NaN on a missing day
    num_model_scenarios: int | None
    options: PITOptions

    @property
    def loss_end(self) -> LossEnd:
        """Where the losses were, as the values were given."""
        return self.options.loss_end or LossEnd.LOW

    @functools.cached_property
    def present(self) -> Flags:
        """The days that have a value."""
        return ~np.isnan(self.daily)

    @functools.cached_property
    def u(self) -> Floats:
        """The values that are tested: those of the present days, closed up."""
        return self.daily[self.present]

    def __len__(self) -> int:
        return len(self.u)

    def take(self, rows: slice) -> Self:
        """Some of the days."""
        return attrs.evolve(self, time=self.time[rows], daily=self.daily[rows])

    def turned(self) -> Self:
        """As they would be read if the losses were at the other end."""
        options = attrs.evolve(self.options, loss_end=self.loss_end.other)
        return attrs.evolve(self, daily=_turned(self.daily), options=options)

    def with_worst_on(self, days: Flags) -> Self:
        """With the worst possible loss on some days."""
        m = self.num_model_scenarios
        worst = cell_middles(np.zeros(1), m) if m else 0.0
        return attrs.evolve(self, daily=np.where(days, worst, self.daily))


def read_pit(name: str, given: Daily, options: PITOptions) -> PITValues:
    """Check a series that is in order of time, and note what had to be assumed of it."""
    values = given.values
    is_percent = not (values < 0).any() and 1 < np.nanmax(values, initial=0) <= 100
    given.refuse(
        (values < 0) | (values > 1),
        "A PIT value is a probability, from 0 to 1. "
        + ("If these are percentages, divide them by 100." if is_percent else "Correct it."),
    )
    present = ~np.isnan(values)
    m, daily = _scenarios_of(values[present], options), values.copy()
    if m:
        counts = values.copy()
        counts[present] = counts_on_grid(values[present], m)
        given.refuse(
            present & np.isnan(counts),
            f"That is no rank among {m:,} scenarios, as k/{m} would be. Correct "
            f"{option(options.scenarios_name, m)}, or leave it out.",
        )
        daily = cell_middles(m - counts if options.loss_end is LossEnd.HIGH else counts, m)
    elif options.loss_end is LossEnd.HIGH:
        daily = _turned(values)
    if options.loss_end is None:
        note(
            "Low PIT values are assumed to be losses. If the high ones are, give "
            f"{option(options.loss_end_name, LossEnd.HIGH)}."
        )
    return PITValues(name, given.time, daily, m, options)


def within_open_unit(u: Floats) -> Floats:
    """The ranks under a continuous law, where only rounding can have given a 0 or a 1."""
    return u.clip(1e-300, _BELOW_ONE)


def _turned(u: Floats) -> Floats:
    return np.where(u > 0, np.minimum(1 - u, _BELOW_ONE), 1 - u)


def _scenarios_of(values: Floats, options: PITOptions) -> int | None:
    """The model's number of scenarios: as given, or else as the values show."""
    given = options.scenarios
    if isinstance(given, str):
        return None
    evident = evident_scenarios(values)
    if given is None and evident:
        is_decimal = evident in (100, 1000, 10_000)
        note(
            f"The PIT values lie on a grid, so they are read as ranks among {evident:,} scenarios"
            f"{', though they may only be rounded' if is_decimal else ''}. If the model has "
            f"another number, give {option(options.scenarios_name)}."
        )
    elif given and evident and evident < given:
        warn(
            f"The PIT values lie on the grid of {evident:,} scenarios, which is coarser than "
            f"{option(options.scenarios_name, given)}. Check that number, and that the values "
            "were not rounded."
        )
    return given or evident
