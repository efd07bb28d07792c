"""The tables that a book is read from: its own, and any of returns and of scenario vectors."""

from collections.abc import Collection, Iterable, Sequence

import attrs
import numpy as np

from esbt.book.desks import Desks, LongTable
from esbt.book.reshape import DESK, MeasureRows, WideTables
from esbt.book.table import Table
from esbt.columns import other_positions, roles
from esbt.columns.failure_counts import what_levels_mean
from esbt.columns.flags import flag_columns
from esbt.columns.layout import Layout, find_layout
from esbt.columns.levels import NoLevelError, is_named_for_levels
from esbt.columns.pit import is_named_for_pit, refuse_lost_var
from esbt.columns.regulatory_desk import RegulatoryLayout
from esbt.columns.regulatory_forecasts import RegulatoryForecasts
from esbt.columns.request import NONE, Request
from esbt.errors import InputError, MissingOptionError
from esbt.files.names import find_column, has_column, listed, matching, words
from esbt.hints import by_door, option
from esbt.notices import Kind, note, warn
from esbt.utils.arrays import Floats

_HORIZON_WORDS = {"horizon", "mpor", "holding"}


class Source:
    """The columns that can be read. ``outcomes`` are those that may hold returns."""

    def __init__(
        self,
        main: Table,
        by: Sequence[str],
        returns: Table | None = None,
        scenarios: Table | None = None,
    ) -> None:
        by = list(dict.fromkeys(find_column(option("by"), name, main.names) for name in by))
        self._scenarios, self._measure_rows = scenarios, MeasureRows.among(main, by)
        pivoted = self._measure_rows.pivoted() if self._measure_rows else None
        self.is_pivoted = pivoted is not None  # from a row for each measure
        self.is_stacked = False  # from columns for each desk
        self._use(pivoted or main, by, returns)

    def _use(self, main: Table, by: list[str], returns: Table | None) -> None:
        self._main, self.by, self._returns = main, by, returns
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
        request = self._stack_if_wide(request)
        given = [request.returns, *request.var, *request.es, *request.parameters.values()]
        # PIT values that are mostly text must be reported, and not passed over.
        pit = request.pit.column
        given += [pit] if pit else [name for name in self.forecasts if is_named_for_pit(name)]

        def usable(names: list[str]) -> list[str]:
            numeric = set(self.numeric(names))
            typed = [own for own in given if not matching(own, names)]  # patterns take no text
            return [n for n in names if n in numeric or any(has_column(own, [n]) for own in typed)]

        names = usable(self.forecasts)
        texts = [name for name in self.forecasts if name not in names]
        if lost := [name for name in texts if roles.is_forecast_at_a_level(name)]:
            fix = by_door(command="Check --missing and --decimal.", python="Make it numeric.")
            warn(f"{listed(lost)} holds mostly text, and is not tested. {fix}")
        names += [name for name in self.numeric(self.by) if is_named_for_levels(name, request)]
        outcomes = usable(self.outcomes) if self._returns else None
        try:
            layout = find_layout(names, self.numbers_of, request, outcomes)
        except NoLevelError as error:
            raise self._with_failures(error, request) from None
        except MissingOptionError:
            if self._measure_rows and not self.is_pivoted and not (request.var or request.returns):
                raise InputError(self._measure_rows.advice()) from None
            raise
        self._warn_of_horizons(request, layout)
        if not layout.is_pit_alone:
            forecasts = [*(pair.var for pair in layout.pairs), *layout.es_columns]
            self.check_pairing([layout.returns], forecasts)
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

    def check_desks(self, desks: Desks, level_column: str | None = None) -> None:
        """Look for desks whose rows are mixed. Only a command has advice on that."""

    def regulatory_forecasts(self, level_column: str | None) -> RegulatoryForecasts:
        """The forecasts that a rule can use. A column of desks may give their levels too."""
        names = [*self.forecasts, *self.numeric(self.by)]
        return RegulatoryForecasts.among(names, self.numbers_of, level_column)

    def desks_for_rule(self, layout: RegulatoryLayout) -> tuple[RegulatoryLayout, Desks]:
        """The layout with the table's own flags, and each desk's rows of its columns."""
        if layout.level_column in self.by:
            by = by_door(
                command=f"--by {layout.level_column!r}", python=option("by", layout.level_column)
            )
            raise InputError(
                f"{by} would split the rows of each level into separate desks, but the rule needs "
                "the levels together. Leave it out."
            )
        # Under FRTB a day with no VaR is an exception, so no P&L is cut away.
        layout = attrs.evolve(layout, flags=self.flags_beside(layout.columns))
        desks = self.desks([*layout.columns, *layout.flags], lenient=layout.flags)
        self.check_pairing([*layout.pnl.values()], [m.column for m in layout.measures.values()])
        self.check_desks(desks, layout.level_column)
        return layout, desks

    def flags_beside(self, used: Collection[str]) -> tuple[str, ...]:
        """The columns in which the table may mark its own exceptions."""
        return flag_columns([name for name in self.forecasts if name not in used])

    def check_pairing(self, returns: Sequence[str], forecasts: Sequence[str]) -> None:
        """Warn of forecasts that are tested on ``returns``, but are named for another P&L."""
        own = [name for name in forecasts if name in self.forecasts]
        others = self.numeric(name for name in self.outcomes if name not in own)
        strays = other_positions.of_other_outcomes(own, returns, others, self.numbers_of)
        for name, other in strays.items():
            warn(
                f"{name!r} is tested on {listed([n.strip() for n in returns])}, but is named for "
                f"{other.strip()!r}. Check that the forecast and the P&L belong to one desk.",
                kind=Kind.GUESS,
            )

    def _stack_if_wide(self, request: Request) -> Request:
        """Make a book of two files that have columns for each desk, and give the request for it."""
        is_open = not (self.by or request.returns or request.has_distribution)
        if not (self._returns and is_open):
            return request
        if not (wide := WideTables.of(self._main, self._returns, request)):
            return request
        self.is_stacked = True
        self._use(wide.forecasts, [DESK], wide.outcomes)
        return attrs.evolve(request, var=wide.var, es=wide.es or [NONE] * bool(request.es))

    def _with_failures(self, error: NoLevelError, request: Request) -> MissingOptionError:
        """The question for a level, with what each usual one would mean."""
        columns = [name for name in error.columns if name in self.forecasts]
        desks = self.desks([error.returns, *columns], (int(request.prices), request.lag))
        frames = (rows.frame() for rows in desks if not rows.fault)
        more = what_levels_mean(frames, error.returns, columns, request) if columns else ""
        return MissingOptionError(f"{error}{more}", **error.trial)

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
