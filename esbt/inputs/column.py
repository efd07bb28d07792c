"""One VaR column of a checked sample."""

import functools

import attrs
import pandas as pd

from esbt.core.laws.tails import failures, tail_probability
from esbt.utils.arrays import Flags, Floats, read_only


@attrs.frozen(eq=False, slots=False)
class Column:
    """One VaR column, with its missing days taken out."""

    name: str
    level: float
    present: Flags
    time: pd.Index
    returns: Floats
    var: Floats
    es: Floats  # all NaN in a sample that has no ES
    rescaled: Flags | None = None  # as in Sample

    @functools.cached_property
    def tail(self) -> float:
        """The probability of a failure on any one day, under a right model."""
        return tail_probability(self.level)

    @functools.cached_property
    def failed(self) -> Flags:
        """The days on which the loss exceeded the VaR."""
        return read_only(failures(self.returns, self.var))

    @functools.cached_property
    def num_failures(self) -> int:
        """The number of failures."""
        return int(self.failed.sum())

    @functools.cached_property
    def first_failure(self) -> int:
        """The position of the first failure, counted from 1; 0 if there is none."""
        failed = self.failed
        return int(failed.argmax()) + 1 if failed.any() else 0

    def __len__(self) -> int:
        return len(self.returns)

    def __str__(self) -> str:
        return f"{self.name!r} (level {self.level:g})"
