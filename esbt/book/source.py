"""The tables that a book is read from: its own, and any of returns and of scenario vectors."""

from collections.abc import Collection, Iterable, Sequence
from typing import Protocol

import attrs
import numpy as np

from esbt.book.desks import Desks, LongTable
from esbt.columns import roles
from esbt.columns.flags import flag_columns
from esbt.columns.layout import Layout, find_layout
from esbt.columns.levels import is_named_for_levels
from esbt.columns.pit import is_named_for_pit, refuse_lost_var
from esbt.columns.request import Request
from esbt.errors import InputError
from esbt.files.names import find_column, has_column, listed, words
from esbt.hints import by_door, option
from esbt.notices import note, warn
from esbt.utils.arrays import Floats

_HORIZON_WORDS = {"horizon", "mpor", "holding"}


class Table(Protocol):
    """A file or a DataFrame, with its dates found."""

    @property
    def names(self) -> list[str]:
        """The columns, but for that of the dates."""

    def is_numeric(self, name: str) -> bool:
        """Whether most of a column's values are numbers."""

    def numbers_of(self, name: str) -> Floats:
        """A column's numbers, with NaN for all else."""

    def by_desk(
        self, by: Sequence[str | None], columns: list[str], lenient: Collection[str] = ()
    ) -> LongTable:
        """Some columns, grouped by desk. Text in the ``lenient`` ones is left for a later check."""

    def texts(self, by: Sequence[str], columns: list[str]) -> LongTable:
        """Some columns as they are written, grouped by desk."""


class Source:
    """The columns that can be read. ``outcomes`` are those that may hold returns."""

    def __init__(
        self,
        main: Table,
        by: Sequence[str],
        returns: Table | None = None,
        scenarios: Table | None = None,
    ) -> None:
        self._main, self._returns, self._scenarios = main, returns, scenarios
        self.by = list(dict.fromkeys(find_column(option("by"), name, main.names) for name in by))
        self.forecasts = [name for name in main.names if name not in self.by]
        self._of_returns: dict[str, str] = {}  # each column there, by the name that it has here
        if returns:
            # A name that both files have gets a space, which options need not spell.
            self._of_returns = {
                f"{name} " if name in main.names else name: name
                for name in returns.names
                if name not in self._keys_in(returns)
            }
        self.outcomes = list(self._of_returns) if returns else self.forecasts

    def numeric(self, names: Iterable[str]) -> list[str]:
        """Those of the columns that hold numbers."""
        return [name for name in names if self._table_of(name).is_numeric(self._own_name(name))]

    def numbers_of(self, name: str) -> Floats:
        """A column's numbers, with NaN for all else."""
        return self._table_of(name).numbers_of(self._own_name(name))

    def find_desks(self, request: Request) -> tuple[Layout, Desks]:
        """The VaR and ES columns to test, and each desk's rows of them."""
        given = [request.returns, *request.var, *request.es, *request.parameters.values()]
        # PIT values that are mostly text must be reported, and not passed over.
        pit = request.pit.column
        given += [pit] if pit else [name for name in self.forecasts if is_named_for_pit(name)]

        def usable(names: list[str]) -> list[str]:
            numeric = set(self.numeric(names))
            return [n for n in names if n in numeric or any(has_column(own, [n]) for own in given)]

        names = usable(self.forecasts)
        texts = [name for name in self.forecasts if name not in names]
        if lost := [name for name in texts if roles.is_forecast_at_a_level(name)]:
            fix = by_door(command="Check --missing and --decimal.", python="Make it numeric.")
            warn(f"{listed(lost)} holds mostly text, and is not tested. {fix}")
        names += [name for name in self.numeric(self.by) if is_named_for_levels(name, request)]
        outcomes = usable(self.outcomes) if self._returns else None
        layout = find_layout(names, self.numbers_of, request, outcomes)
        self._warn_of_horizons(request, layout)
        if not layout.is_pit_alone:
            layout = attrs.evolve(layout, flags=self.flags_beside(layout.columns))
        elif not pit:
            refuse_lost_var(layout.columns[0], self.forecasts, request)
        margins, lenient = (int(request.prices), request.lag), [*layout.es_columns, *layout.flags]
        lenient += [layout.pit.name] if layout.pit else []
        return layout, self.desks([*layout.columns, *layout.flags], margins, lenient=lenient)

    @property
    def names(self) -> list[str]:
        """The columns of the main table."""
        return self._main.names

    def texts(self, columns: Sequence[str]) -> LongTable:
        """Some columns of the main table as text, grouped by desk."""
        return self._main.texts(self.by, list(dict.fromkeys(columns)))

    def value_by_desk(
        self, desks: Desks, key: str, given: str, until: np.datetime64 | None
    ) -> dict[str, str | InputError]:
        """Each desk's one value in the column that option ``key`` names, or why it has none."""
        column = find_column(option(key), given, self.names)
        found: dict[str, str | InputError] = {}
        for name, values in self.texts([column]).labels_by_desk(desks.keys, column, until).items():
            has = f"has {listed(values)}" if values else "is empty"
            fault = InputError(f"Column {column!r} {has} for this desk. Give it one {key}.")
            found[name] = values[0] if len(values) == 1 else fault
        return found

    def flags_beside(self, used: Collection[str]) -> tuple[str, ...]:
        """The columns in which the table may mark its own exceptions."""
        return flag_columns([name for name in self.forecasts if name not in used])

    def desks(
        self,
        columns: Iterable[str],
        margins: tuple[int, int] | None = None,
        *,
        lenient: Collection[str] = (),
    ) -> Desks:
        """These columns for each desk. With no ``by`` there is one, whose name is empty.

        ``margins`` cuts a table of returns to so many rows before and after the forecasts.
        """
        columns, outcomes, vectors = list(dict.fromkeys(columns)), None, None
        own = [name for name in columns if name not in self._of_returns]
        main = self._main.by_desk(self.by, own, lenient)
        if self._returns:
            names = {self._of_returns[name]: name for name in columns if name in self._of_returns}
            outcomes = self._returns.by_desk(self._keys_in(self._returns), list(names))
            outcomes.frame.columns = outcomes.frame.columns.map(names)
            if self.by and not any(outcomes.by):
                note(f"--returns-file has no column {listed(self.by)}, so all desks share it.")
        if self._scenarios:
            keys = self._keys_in(self._scenarios)
            if self.by and not any(keys):
                table = by_door(command="--scenario-file", python="scenarios")
                raise InputError(f"{table} has no column {self.by[0]!r}. Give each row its desk.")
            vectors = self._scenarios.by_desk(
                keys, [n for n in self._scenarios.names if n not in keys]
            )
        return Desks.of(main, vectors, outcomes, margins)

    def _warn_of_horizons(self, request: Request, layout: Layout) -> None:
        """Warn of a column that seems to give each desk's horizon, and is not used for that."""
        if request.horizon > 1 or request.horizon_column:
            return
        for name in self.numeric(n for n in self.names if _HORIZON_WORDS & set(words(n))):
            if name not in layout.columns and np.nanmax(self.numbers_of(name), initial=0) > 1:
                warn(
                    f"Column {name!r} seems to give each desk's horizon, but every return is taken "
                    f"for one day's. If they overlap, give {option('horizon', name)}."
                )

    def _keys_in(self, table: Table) -> list[str | None]:
        """For each column of desks, another table's column of that name, if it has one."""
        names = table.names
        return [
            find_column(option("by"), n, names) if has_column(n, names) else None for n in self.by
        ]

    def _table_of(self, name: str) -> Table:
        return self._returns if self._returns and name in self._of_returns else self._main

    def _own_name(self, name: str) -> str:
        return self._of_returns.get(name, name)
