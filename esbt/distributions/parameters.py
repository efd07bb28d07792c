"""A frozen set of daily parameters, which univariate and bivariate distributions share."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from esbt.inputs.align import align_if_needed
from esbt.inputs.daily import Daily
from esbt.notices import remembers
from esbt.utils.arrays import Flags, Floats, Ints


class Parameter:
    """A read-only attribute that gives a copy of the parameter of its name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, holder: "Parameters | None", owner: type) -> Any:
        if holder is None:
            return self
        return next((p.as_given() for p in holder._parameters if p.name == self._name), None)


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Parameters:
    """Named parameters, each a constant or one row a day."""

    _parameters: tuple[Daily, ...]

    @remembers
    def __init__(self, *parameters: Daily) -> None:
        object.__setattr__(self, "_parameters", tuple(align_if_needed(parameters)))

    def _with(self, parameters: Sequence[Daily]) -> Self:
        """The same family with these parameters, which are checked and aligned already."""
        changed = copy.copy(self)
        object.__setattr__(changed, "_parameters", tuple(parameters))
        return changed

    def _take(self, rows: Ints | Flags | slice) -> Self:
        return self._with([parameter.take(rows) for parameter in self._parameters])

    def _arrays(self) -> list[Floats]:
        return [parameter.values for parameter in self._parameters]

    def _leader(self) -> Daily:
        """The parameter to take the days from: one with labels if possible, else any daily one."""
        return max(self._parameters, key=lambda p: (p.labels is not None, not p.constant))

    def _known(self, num_days: int) -> Flags:
        """The days on which no parameter is missing."""
        missing = [np.broadcast_to(parameter.missing, num_days) for parameter in self._parameters]
        return np.asarray(~np.any(missing, axis=0))

    def __repr__(self) -> str:
        listed = ", ".join(f"{p.name}={_outline(p)}" for p in self._parameters)
        return f"{self._title()}({listed})"

    def _title(self) -> str:
        return type(self).__name__


def _outline(parameter: Daily) -> str:
    days, *width = parameter.values.shape
    if parameter.constant:
        return f"<{width[0]} values>" if width else f"{parameter.values[0]:g}"
    return f"<{days} days x {width[0]}>" if width else f"<{days} days>"
