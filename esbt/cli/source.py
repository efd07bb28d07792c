"""A command's files as desks: its own, and any of returns and of scenarios."""

import itertools
from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from esbt.book.desks import Desks, LongTable
from esbt.cli.command_run import CommandRun, about_file
from esbt.columns import roles
from esbt.columns.levels import hint_of_column
from esbt.columns.request import NONE, is_none
from esbt.columns.signs import in_order
from esbt.errors import InputError
from esbt.files.names import find_column, has_column, listed, words
from esbt.inputs.options import check_count
from esbt.notices import note, warn
from esbt.utils.arrays import Floats

_DESK_WORDS = {"desk", "book", "portfolio", "portfolioid", "entity"}
_MOST_KEYS, _MOST_CANDIDATES, _FIRST_DESKS = 3, 8, 20
_MANY = 0.25  # with fewer repeated dates, they are a slip and not another desk


class Source:
    """The columns that a command may use. ``outcomes`` are those that may hold returns."""

    def __init__(self, run: CommandRun) -> None:
        self._run, options = run, run.options
        self.lag = check_count("--lag", getattr(options, "lag", 0), 0)
        by = getattr(options, "by", [])
        self._sheet = run.open("file", by)
        self._is_one_desk = len(by) == 1 and is_none(by[0], self._sheet.names)
        by = [] if self._is_one_desk else [find_column("--by", n, self._sheet.names) for n in by]
        self.by = list(dict.fromkeys(by))
        self.forecasts = [name for name in self._sheet.names if name not in self.by]
        self._returns = None
        self._of_returns: dict[str, str] = {}  # each column there, by the name that it has here
        if getattr(options, "returns_file", None):
            self._returns = sheet = run.open("returns_file", self.by)
            # A name that both files have gets a space, which options need not spell.
            self._of_returns = {
                f"{name} " if name in self._sheet.names else name: name
                for name in sheet.names
                if name not in self._keys_in(sheet.names)
            }
        self.may_be_apart = "returns_file" in options and not self._returns
        self.outcomes = list(self._of_returns) if self._returns else self.forecasts

    def numeric(self, names: Iterable[str]) -> list[str]:
        """Those of the columns that hold numbers."""
        return [
            name
            for name in names
            if (
                self._returns.is_numeric(self._of_returns[name])
                if self._returns and name in self._of_returns
                else self._sheet.is_numeric(name)
            )
        ]

    def numbers_of(self, name: str) -> Floats:
        """A column's numbers, with NaN for all else."""
        if self._returns and name in self._of_returns:
            return self._returns.numbers_of(self._of_returns[name])
        return self._sheet.numbers_of(name)

    def returns_column(self) -> str:
        """The column of outcomes, which may be the only one of numbers."""
        numeric, options = self.numeric(self.outcomes), self._run.options
        found = (
            numeric if len(numeric) == 1 else roles.outcome_columns(numeric, prices=options.prices)
        )
        return roles.choose(
            "returns",
            options.returns,
            found,
            self.outcomes,
            "returns or P&L",
            may_be_apart=self.may_be_apart,
        )

    def desks(
        self, columns: Iterable[str], *, lenient: Collection[str] = (), trim: bool = True
    ) -> Desks:
        """These columns for each desk; without --by there is one.

        Text in the ``lenient`` ones is left for a later check. ``trim`` cuts a file of returns to
        the span of the forecasts.
        """
        columns, outcomes, vectors = list(dict.fromkeys(columns)), None, None
        own = [name for name in columns if name not in self._of_returns]
        main = self._long("file", self.by, own, lenient)
        if self._returns:
            names = {self._of_returns[name]: name for name in columns if name in self._of_returns}
            outcomes = self._long("returns_file", self._keys_in(self._returns.names), list(names))
            outcomes.frame.columns = pd.Index(names.values())
            if self.by and not any(outcomes.by):
                note(f"--returns-file has no column {listed(self.by)}, so all desks share it.")
        if getattr(self._run.options, "scenario_file", None):
            sheet = self._run.open("scenario_file", self.by)
            keys = self._keys_in(sheet.names)
            if self.by and not any(keys):
                raise InputError(f"--scenario-file has no column {self.by[0]!r}. Give it one.")
            vectors = self._long("scenario_file", keys, [n for n in sheet.names if n not in keys])
        margins = (int(self._run.options.prices), self.lag) if trim else None
        return Desks.of(main, vectors, outcomes, margins)

    def frame(self, columns: Iterable[str], *, trim: bool = True) -> pd.DataFrame:
        """These columns oldest first, for a command that takes one desk."""
        (desk,) = self.desks(columns, trim=trim)
        return in_order(desk.frame(), takes_books=False)

    def check_desks(self, desks: Desks, level_column: str | None = None) -> None:
        """Where rows of several desks are mixed, name the columns that tell them apart."""
        first = itertools.islice(desks.main.rows.values(), _FIRST_DESKS)
        has_twins = any(desks.main.frame.index[rows].has_duplicates for rows in first)
        if has_twins and (more := self._more_keys(desks, level_column)):
            flags = " ".join(f"--by {name!r}" for name in [*self.by, *more])
            hint = "" if level_column else hint_of_column(self.numeric(more), self.numbers_of)
            text = f"A date comes once for each {listed(more)}. Test each with {flags}.{hint}"
            if not self.by:
                raise InputError(text)
            warn(text)
        elif not (self.by or self._is_one_desk):
            is_dated = bool(self._sheet.index.name)
            if self._run.options.command == "test" or not is_dated:
                self._refuse_named_desks()

    def settle_losses(self, columns: Iterable[str]) -> None:
        """Spell out whether these outcomes are losses, if they are alike in that."""
        options = self._run.options
        if not options.prices:
            found = {roles.holds_losses(name, options.losses) for name in columns}
            self._run.settle(losses=found.pop() if len(found) == 1 else None)

    def _keys_in(self, names: Sequence[str]) -> list[str | None]:
        """For each --by, a second file's column if it has one."""
        return [find_column("--by", n, names) if has_column(n, names) else None for n in self.by]

    def _long(
        self, key: str, by: Sequence[str | None], columns: list[str], lenient: Collection[str] = ()
    ) -> LongTable:
        sheet, keys = self._run.sheets[key], list(filter(None, by))
        with about_file(key):
            if keys:  # what is wrong with a row stops only its desk
                frame = sheet.frame(columns, keys, keep_text=True, keep_bad_dates=True)
                faults = [bad.message for bad in sheet.bad_dates([*columns, *keys])]
                return LongTable.of(frame, by, columns, faults)
            frame = sheet.frame(name for name in columns if name not in lenient)
            for name in (name for name in columns if name in lenient):
                frame[name] = sheet.frame([name], keep_text=True)[name].to_numpy()
        return LongTable.of(frame, by, columns)

    def _more_keys(self, desks: Desks, level_column: str | None) -> list[str]:
        """The fewest further columns with which no date comes twice, if many do now."""
        sheet, known = self._sheet, [*self.by, *filter(None, [level_column])]
        measures = [
            n for kind in ("var", "es") for n in self.forecasts if roles.is_forecast(n, kind)
        ]
        taken = (*desks.main.frame, *known, *self.numeric(measures))  # "VaR model" is a key
        unused = [name for name in self.forecasts if name not in taken]
        unused.sort(key=sheet.is_numeric)
        labels = pd.DataFrame({name: sheet.text(name) for name in [*known, *unused[:_FIRST_DESKS]]})
        unused = [n for n in unused if n in labels and 1 < labels[n].nunique() <= len(labels) / 2]
        labels[""] = sheet.index  # no column has this name
        if labels.duplicated(["", *known], keep=False).mean() < _MANY:
            return []
        for count in range(1, _MOST_KEYS + 1):
            for more in itertools.combinations(unused[:_MOST_CANDIDATES], count):
                if labels.duplicated(["", *known, *more]).mean() < 0.01:
                    return list(more)
        return []

    def _refuse_named_desks(self) -> None:
        sheet = self._sheet
        for name in sheet.names:
            if set(words(name)) - {"id", "name"} <= _DESK_WORDS and words(name):
                distinct = set(sheet.text(name))
                if 1 < len(distinct) <= len(sheet.index) / 2 and (
                    not sheet.is_numeric(name) or "desk" in words(name)
                ):
                    raise InputError(
                        f"Column {name!r} names {len(distinct)} desks. Test each with --by "
                        f"{name!r}, or all rows as one with --by {NONE}."
                    )
