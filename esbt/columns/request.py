"""The user's options that name the columns and say how to read them."""

import enum
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs

from esbt.errors import InputError
from esbt.files.names import find_column, listed, matching
from esbt.hints import option
from esbt.inputs.options import check_choice, check_count
from esbt.inputs.pit import PITOptions
from esbt.utils.arrays import Floats

NONE = "none"
"""In place of a column or a distribution: there is none, whatever the names suggest."""

ColumnNumbers: TypeAlias = Callable[[str], Floats]
"""A column's numbers, with NaN for whatever else it holds."""


class Sign(enum.StrEnum):
    """How a VaR is written: as a positive loss, or as a quantile of the returns."""

    POSITIVE = "positive"
    NEGATIVE = "negative"


@attrs.frozen
class PITRequest:
    """The user's options about a column of PIT values, which by default is found by its name."""

    column: str | None
    options: PITOptions

    @classmethod
    def of(cls, pit: str | None, pit_scenarios: object, pit_loss_end: object) -> "PITRequest":
        """From the three keywords of those names."""
        return cls(pit, PITOptions.checked(pit_scenarios, pit_loss_end, is_of_table=True))


NO_PIT = PITRequest.of(NONE, None, None)


@attrs.frozen
class Request:
    """The user's options about the columns. What is not given is inferred from the table."""

    returns: str | None = None
    var: Sequence[str] = ()
    es: Sequence[str] = ()
    level: Sequence[float] = ()
    losses: bool | None = None
    prices: bool = False
    distribution: str | None = None
    parameters: dict[str, str | float] = attrs.Factory(dict)
    has_scenarios: bool = False
    lag: int = 0
    var_sign: Sequence[str] = ()
    es_level: Sequence[float] = ()
    no_es: bool = False
    level_column: str | None = None
    distribution_for: Sequence[str] = ()
    horizon: int = 1
    horizon_column: str | None = None  # in its place, where it differs by desk
    pit: PITRequest = NO_PIT  # only a task that tests PIT values looks for them

    def __attrs_post_init__(self) -> None:
        if self.no_es and (self.es or self.es_level):
            other = option("es" if self.es else "es_level")
            raise InputError(
                f"{option('no_es', True)} and {other} contradict each other. Give one."
            )
        if self.prices and (self.horizon > 1 or self.horizon_column):
            raise InputError(
                f"{option('prices', True)} gives one-day returns, but {option('horizon')} is "
                f"{self.horizon}. Give a column of {self.horizon}-day returns."
            )

    @property
    def has_distribution(self) -> bool:
        """Whether the user gave a distribution, as a family or as scenarios."""
        return self.has_scenarios or self.distribution not in (None, NONE)


@attrs.define
class Forecasts:
    """Finds the VaR or ES column that an option names. A number stands for a constant forecast."""

    names: Sequence[str]
    constants: dict[str, float] = attrs.Factory(dict)

    def find_all(self, key: str, given: str, free: Sequence[str]) -> list[str]:
        """As `find`, but a pattern stands for all that it matches among the ``free`` columns."""
        found = [name for name in matching(given, self.names) if name in free]
        return found or [self.find(key, given)]

    def find(self, key: str, given: str) -> str:
        """The column named by ``given``, the value of option ``key``."""
        try:
            number = float(given)
        except ValueError:
            number = math.nan
        if given in self.names or not math.isfinite(number):
            return find_column(option(key), given, self.names)
        name = f"Constant {number:.15g}"
        self.constants[name] = number
        return name


def horizon_or_column(name: str, given: int | str) -> dict[str, Any]:
    """A horizon, or the column that has each desk's, as the fields of a `Request`."""
    return (
        {"horizon_column": given}
        if isinstance(given, str)
        else {"horizon": check_count(name, given)}
    )


def is_none(given: str | None, names: Sequence[str]) -> bool:
    """Whether an option says that there is no such column."""
    return given == NONE and given not in names


def signs_for(columns: Sequence[str], given: Sequence[str]) -> dict[str, Sign]:
    """The sign of each VaR column, from one sign for all of them or one for each."""
    signs = [Sign(check_choice("var_sign", sign, map(str, Sign))) for sign in given]
    if len(signs) not in (0, 1, len(columns)):
        raise InputError(
            f"{option('var_sign')} has {len(signs)} values, but the VaR columns are "
            f"{listed(columns)}. Give one sign for all of them, or one for each."
        )
    return dict(zip(columns, signs * len(columns), strict=False))
