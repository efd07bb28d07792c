"""What a review is told, by a command or by a call."""

import math
import numbers
import os
from collections.abc import Sequence
from pathlib import Path

import attrs
import pandas as pd

from esbt.book.days import DayOptions
from esbt.columns.request import NO_PIT, PITRequest
from esbt.core.statistics.regulation import BACKTEST_DAYS
from esbt.errors import InputError
from esbt.hints import option
from esbt.inputs.options import check_count
from esbt.notices import warn
from esbt.review.rules import RULES, Rule, Terms


@attrs.frozen(kw_only=True)
class ColumnOptions:
    """The columns that the user named, and how they are written."""

    returns: str | None = None
    actual: str | None = None
    hypothetical: str | None = None
    risk_theoretical: str | None = None
    var: str | None = None
    var99: str | None = None
    var975: str | None = None
    var_short: str | None = None
    var_level: float | None = None
    es: str | None = None
    pit: PITRequest = NO_PIT
    level_column: str | None = None
    losses: bool | None = None
    prices: bool = False
    lag: int = 0
    var_sign: Sequence[str] = ()


@attrs.frozen(eq=False, kw_only=True)
class ReviewOptions:
    """``name`` is that of a table's only series, where nothing else names it."""

    rule: Rule
    name: str
    columns: ColumnOptions
    days: DayOptions
    since: object = None
    parent: str | None = None
    firm: str | None = None
    closed: Sequence[str] = ()
    notes: pd.DataFrame | str | os.PathLike[str] | None = None
    date_order: str | None = None  # of a file of notes
    version: str | None = None
    comment: str | None = None
    base_multiplier: float | None = None
    window: int = BACKTEST_DAYS
    horizon: int = 1  # of every desk, unless ``days`` names a column

    @property
    def files(self) -> list[Path]:
        """The files of notes and of holidays, which are inputs too."""
        given = (
            own for own in (self.notes, self.days.calendar) if isinstance(own, str | os.PathLike)
        )
        return [Path(own) for own in given if os.path.isfile(own)]  # noqa: PTH113

    def terms(self) -> Terms:
        """The rule as the user has set it. What the rule itself fixes is refused."""
        rule, base = self.rule, self.base_multiplier
        window = check_count(option("window"), self.window)
        is_set = {
            "window": window != BACKTEST_DAYS,
            "horizon": check_count(option("horizon"), self.horizon) > 1 or self.days.horizon,
            "var_short": self.columns.var_short,
        }
        for key in (key for key, holds in is_set.items() if holds and not rule.is_margin):
            raise InputError(
                f"{option(key)} is only for the rule 'margin': {rule.name!r} counts one-day losses "
                f"over {BACKTEST_DAYS} days. Leave it out."
            )
        if self.columns.prices and is_set["horizon"]:
            raise InputError(
                f"{option('prices', True)} gives one-day returns, which {option('horizon')} says "
                "are longer. Give a column of P&L over the horizon."
            )
        if base is not None:
            _check_base(rule, base)
        return Terms(rule=rule, window=window, base_multiplier=base)


def _check_base(rule: Rule, base: float) -> None:
    name = option("base_multiplier")
    if rule.regime is None:
        having = ", ".join(repr(own.name) for own in RULES.values() if own.regime)
        raise InputError(f"{name} is for {having}: {rule.name!r} has no multiplier. Leave it out.")
    if isinstance(base, bool) or not isinstance(base, numbers.Real) or not 0 < base < math.inf:
        raise InputError(f"{name} is {base!r}. Give a positive number, such as 3.25.")
    if base < (least := rule.regime.multipliers[0]):
        warn(f"{name} is {base:g}, though the rule's least multiplier is {least:g}.")
