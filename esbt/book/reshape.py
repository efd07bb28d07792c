"""Tables of other shapes, brought to a row for each desk and day, and a column for each measure."""

from collections.abc import Sequence
from typing import Self

import attrs
import pandas as pd

from esbt.book.frame_table import FrameTable
from esbt.book.table import Table
from esbt.columns import roles
from esbt.columns.like_names import namesakes, without_subject
from esbt.columns.lookalikes import keeps_one_sign
from esbt.columns.request import Request
from esbt.errors import InputError, MissingOptionError
from esbt.files.names import has_column, listed
from esbt.hints import option
from esbt.inputs.labels import is_calendar, show
from esbt.notices import note, warn

DESK = "Desk"
_MOST_MEASURES = 200
_ROWS_A_DAY = 1.2  # with fewer, the text is a remark on each day, and names no measures


@attrs.frozen
class MeasureRows:
    """A table that has a row for each measure, such as (2025-12-31, "VaR99", 2.5)."""

    table: Table
    by: Sequence[str]
    measure: str  # the column that names the measures
    values: list[str]  # the columns of numbers

    @classmethod
    def among(cls, table: Table, by: Sequence[str]) -> Self | None:
        """None unless a column of text names a VaR, and no column of numbers is named for one."""
        names = [name for name in table.names if name not in by]
        if any(roles.is_forecast(name, "var") and table.is_numeric(name) for name in names):
            return None
        values = [name for name in names if table.is_numeric(name)]
        for name in (name for name in names if name not in values):
            distinct = table.labels_of(name)
            if 1 < len(distinct) <= _MOST_MEASURES and roles.measures(distinct, "var"):
                is_whole = len(values) == 1 or roles.outcome_columns(distinct)
                return cls(table, by, name, values) if is_whole else None
        return None

    def pivoted(self) -> Table | None:
        """The table with a column for each measure; None if its shape leaves that unclear."""
        if len(self.values) != 1:
            return None
        others = [n for n in self.table.names if n not in (*self.by, self.measure, *self.values)]
        long = self.table.by_desk([*self.by, self.measure], self.values)
        days = long.frame.index
        per_desk = {(key[:-1], day) for key, rows in long.rows.items() for day in days[rows]}
        if not (is_calendar(days) or days.name) or len(days) < _ROWS_A_DAY * len(per_desk):
            return None
        for fault in long.faults.values():
            raise InputError(fault)
        desks: dict[tuple[str, ...], dict[str, pd.Series]] = {}
        for key in long.rows:
            cells = long.take(key).iloc[:, 0]
            if cells.index.has_duplicates:
                raise self._repeated(key[-1], cells.index[cells.index.duplicated()][0], others)
            desks.setdefault(key[:-1], {})[key[-1]] = cells
        note(f"Each measure in {self.measure!r} was made a column, from {self.values[0]!r}.")
        parts = [
            pd.DataFrame(own).assign(**dict(zip(self.by, key, strict=True)))
            for key, own in desks.items()
        ]
        return FrameTable("The table", pd.concat(parts), self.by)

    def advice(self) -> str:
        """How the user can reshape it."""
        return (
            f"Column {self.measure!r} names a measure in each row. Such a table is read if it has "
            f"dates and one column of numbers, but it has {listed(self.values)}. Pivot it to a row "
            "for each desk and day, and a column for each measure."
        )

    def _repeated(self, measure: str, day: object, others: Sequence[str]) -> InputError:
        text = f"{measure!r} comes more than once at {show(day)}."
        for name in others:
            if len(self.table.labels_of(name)) > 1:
                fix = f"If {name!r} tells those rows apart, give {option('by', name)}."
                return MissingOptionError(f"{text} {fix}", by=[*self.by, name])
        return InputError(f"{text} Keep one row for each measure and day.")


@attrs.frozen
class WideTables:
    """Forecasts and returns that had columns for each desk, as two long tables."""

    forecasts: Table
    outcomes: Table
    var: list[str]  # the columns that the user named, by their names in the long table
    es: list[str]

    @classmethod
    def of(cls, main: Table, returns: Table, request: Request) -> Self | None:
        """None unless several columns may hold the returns, and forecasts are named like them."""
        names = [name for name in main.names if main.is_numeric(name)]
        outcomes = [
            name
            for name in filter(returns.is_numeric, returns.names)
            # A desk may have any name, such as "Delta One", so the values count too.
            if roles.may_be_outcome(name) or not keeps_one_sign(returns.numbers_of(name))
        ]
        has_var = request.var or roles.measures(names, "var") or any(map(roles.is_quantile, names))
        has_pnl = len(roles.outcome_columns(outcomes, prices=request.prices)) == 1
        if len(outcomes) < 2 or (has_var and has_pnl):
            return None
        found = {n: own[0] for n, own in namesakes(names, outcomes).items() if len(own) == 1}
        long_names = {name: _long_name(main, name, outcome) for name, outcome in found.items()}

        def named(given: Sequence[str]) -> list[str]:
            return [n for own in given for n in found if has_column(own, [n, long_names[n]])]

        if not all(named([own]) for own in request.var):
            return None
        var, es = named(request.var), named(request.es)
        columns: dict[str, dict[str, str]] = {}  # of each outcome, by their long names
        wanted = {found[name] for name in var or found}
        for name, outcome in found.items():
            if long_names[name] and outcome in wanted:
                columns.setdefault(outcome, {}).setdefault(long_names[name], name)
        if not columns:
            return None
        paired = {name for own in columns.values() for name in own.values()}
        if unpaired := [name for name in names if name not in paired]:
            warn(f"Not tested, and paired with no column of returns: {listed(unpaired)}.")
        if unpaired := [name for name in outcomes if name not in columns]:
            warn(f"Not tested, and paired with no column of forecasts: {listed(unpaired)}.")
        note(f"Columns of like names were paired, as the desks {listed(list(columns))}.")
        own = {name: {without_subject(name, name) or "Outcome": name} for name in columns}
        if len(kinds := {kind for one in own.values() for kind in one}) > 1:
            raise InputError(
                f"The columns of returns are of several kinds, {listed(sorted(kinds))}. Name them "
                f"alike, or test one with {option('returns')}."
            )
        chosen = (list(dict.fromkeys(long_names[n] for n in part)) for part in (var, es))
        return cls(_stacked(main, columns), _stacked(returns, own), *chosen)


def _long_name(main: Table, name: str, outcome: str) -> str:
    """A forecast's name without its desk; empty if it is only a copy of the returns."""
    rest = without_subject(name, outcome)
    if rest and rest != without_subject(outcome, outcome):
        return rest
    return "VaR" if keeps_one_sign(main.numbers_of(name)) else ""


def _stacked(table: Table, columns: dict[str, dict[str, str]]) -> Table:
    used = [name for own in columns.values() for name in own.values()]
    wide = table.by_desk([], used, lenient=used).frame  # text stops only its own desk
    parts = [
        wide[list(own.values())].set_axis(list(own), axis=1).assign(**{DESK: desk})
        for desk, own in columns.items()
    ]
    return FrameTable("The table", pd.concat(parts), [DESK])
