"""A column's own forecasts, corrected each day from the errors of the days before it."""

import enum
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from esbt.backtests.case import ColumnCase
from esbt.backtests.days import LEAST_ES_RATIO
from esbt.core.statistics.recalibration import WARM_UP, can_reach, earlier_tails, recent_error_size
from esbt.errors import InputError
from esbt.inputs.labels import first_of
from esbt.inputs.options import check_choice
from esbt.inputs.sample import Sample
from esbt.notices import warn
from esbt.utils.arrays import Floats, Ints

FEWEST_DAYS = 2 * WARM_UP


class Remedy(enum.StrEnum):
    """A way to correct forecasts."""

    NONE = "none"  # leave them as they are
    SCALE = "scale"  # multiply them by the factor that earlier days needed
    FOLLOW = "follow"  # and also by the size of their recent errors


class Obstacle(enum.Enum):
    """Why a column's forecasts cannot be corrected."""

    UNITS = enum.auto()
    HORIZON = enum.auto()
    TOO_FEW_DAYS = enum.auto()
    LEVEL_TOO_HIGH = enum.auto()
    TOO_FEW_LOSSES = enum.auto()

    def reason(self, case: ColumnCase) -> str:
        """The obstacle as a clause, for a warning or an error."""
        return {
            Obstacle.UNITS: "its numbers seem to be in different units",
            Obstacle.HORIZON: (
                f"with a horizon of {case.horizon} days, a correction would read returns that are "
                "not yet known"
            ),
            Obstacle.TOO_FEW_DAYS: (
                f"that needs {FEWEST_DAYS} days with a P&L and a positive VaR, and there are "
                f"{np.count_nonzero(case.days.var > 0)}"
            ),
            Obstacle.LEVEL_TOO_HIGH: (
                f"the first {WARM_UP} days are too few to show a level above "
                f"{WARM_UP / (WARM_UP + 1):.1%}"
            ),
            Obstacle.TOO_FEW_LOSSES: "so few days have a loss that the VaR would not be positive",
        }[self]


@attrs.frozen(eq=False)
class Corrected:
    """One column's forecasts under a remedy, on its days with a positive VaR after the warm-up."""

    case: ColumnCase
    rows: Ints  # in the case's sample
    var: Floats
    es: Floats  # NaN where there is none

    @classmethod
    def of(cls, case: ColumnCase, remedy: Remedy) -> Self | Obstacle:
        """The corrected forecasts, or why there can be none."""
        if obstacle := _obstacle_of(case):
            return obstacle
        days = case.days
        usable = np.flatnonzero(days.var > 0)
        later = usable[WARM_UP:]
        if remedy is Remedy.NONE:
            return cls(case, days.rows[later], days.var[later], days.es[later])
        losses = days.loss_over_var[usable]
        sizes = recent_error_size(losses) if remedy is Remedy.FOLLOW else np.ones(len(losses))
        of_var, of_es = earlier_tails(losses / sizes, days.tail)
        if (of_var <= 0).any():
            return Obstacle.TOO_FEW_LOSSES
        base = days.var[later] * sizes[WARM_UP:]
        var = base * of_var
        es = np.maximum(base * of_es, LEAST_ES_RATIO * var)
        return cls(case, days.rows[later], var, es if case.sample.has_es else es * np.nan)


def sample_of(columns: Sequence[Corrected], rows: Ints) -> Sample:
    """The forecasts of columns that share their returns, as a sample of these rows."""
    source = columns[0].case.sample
    var, es = np.full((2, len(source.time), len(columns)), np.nan)
    for place, own in enumerate(columns):
        var[own.rows, place], es[own.rows, place] = own.var, own.es
    return Sample(
        source.portfolio_id,
        tuple(own.case.name for own in columns),
        tuple(own.case.level for own in columns),
        source.time[rows],
        source.returns[rows],
        var[rows],
        es[rows],
        ~np.isnan(es[rows] if source.has_es else var[rows]),
        headers=(None, None) if source.has_es else (None,),
    )


def recalibrated(cases: Sequence[ColumnCase], remedy: Remedy) -> Sample:
    """The sample of `recalibrate`: every column of a backtest, corrected, after the warm-up."""
    columns = []
    for case in cases:
        if isinstance(found := Corrected.of(case, remedy), Obstacle):
            others = " To correct the other columns, choose them with select()." * (len(cases) > 1)
            raise InputError(f"{case} cannot be recalibrated: {found.reason(case)}.{others}")
        warn_of_lost_failures(case)
        columns.append(found)
    used = np.concatenate([own.rows for own in columns])
    # The days with no P&L stay, so that a report on the new backtest still sees them.
    blank = np.flatnonzero(np.isnan(cases[0].sample.returns))
    return sample_of(columns, np.union1d(used, blank[blank > used.min()]))


def warn_of_lost_failures(case: ColumnCase) -> None:
    """Warn of failures that a remedy leaves out, since no factor can mend their VaR."""
    days = case.days
    if (lost := days.failed & (days.var <= 0)).any():
        warn(
            f"The VaR of {case} fails {first_of(days.time, lost)} where it is not positive. "
            "A remedy cannot scale such a VaR, and leaves those days out.",
            case,
        )


def check_correction(name: str, value: object) -> Remedy:
    """A remedy that changes the forecasts."""
    return Remedy(check_choice(name, value, [Remedy.FOLLOW.value, Remedy.SCALE.value]))


def _obstacle_of(case: ColumnCase) -> Obstacle | None:
    losses = case.days.loss_over_var[case.days.var > 0]
    obstacles = {
        Obstacle.UNITS: bool(case.unit_doubts),
        Obstacle.HORIZON: case.horizon > 1,
        Obstacle.TOO_FEW_DAYS: len(losses) < FEWEST_DAYS,
        Obstacle.LEVEL_TOO_HIGH: not can_reach(case.days.tail),
        Obstacle.TOO_FEW_LOSSES: not (losses[:WARM_UP] > 0).any(),
    }
    return next((obstacle for obstacle, holds in obstacles.items() if holds), None)
