"""A command's files as the tables of a book."""

import itertools
from collections.abc import Collection, Iterable, Sequence

import attrs
import pandas as pd

from esbt.book.days import DayOptions, on_days
from esbt.book.desks import Desks, LongTable, desk_name
from esbt.book.source import Source
from esbt.cli.command_run import CommandRun, about_file
from esbt.columns import roles
from esbt.columns.levels import hint_of_column
from esbt.columns.request import NONE, is_none
from esbt.columns.signs import in_order
from esbt.errors import InputError, MissingOptionError
from esbt.files.names import find_column, listed, words
from esbt.files.sheet import Sheet
from esbt.hints import flag
from esbt.inputs.options import check_count
from esbt.notices import warn
from esbt.utils.arrays import Floats

_DESK_WORDS = {"desk", "book", "portfolio", "portfolioid", "entity"}
_MOST_KEYS, _MOST_CANDIDATES, _FIRST_DESKS = 3, 8, 20
_MANY = 0.25  # with fewer repeated dates, they are a slip and not another desk


@attrs.frozen(eq=False)
class FileTable:
    """The file that option ``key`` names, as the table of a book."""

    key: str
    sheet: Sheet

    @property
    def names(self) -> list[str]:
        return self.sheet.names

    def is_numeric(self, name: str) -> bool:
        return self.sheet.is_numeric(name)

    def numbers_of(self, name: str) -> Floats:
        return self.sheet.numbers_of(name)

    def labels_of(self, name: str) -> list[str]:
        try:
            return list(self.sheet.text(name).dropna().unique())
        except InputError:  # several columns have this name, which matters only if it is used
            return []

    def by_desk(
        self, by: Sequence[str | None], columns: list[str], lenient: Collection[str] = ()
    ) -> LongTable:
        sheet, keys = self.sheet, list(filter(None, by))
        with about_file(self.key):
            if keys:  # what is wrong with a row stops only its desk
                frame = sheet.frame(columns, keys, keep_text=True, keep_bad_dates=True)
                faults = [bad.message for bad in sheet.bad_dates([*columns, *keys])]
                return LongTable.of(frame, by, columns, faults)
            frame = sheet.frame(name for name in columns if name not in lenient)
            for name in (name for name in columns if name in lenient):
                frame[name] = sheet.frame([name], keep_text=True)[name].to_numpy()
        return LongTable.of(frame, by, columns)

    def texts(self, by: Sequence[str], columns: list[str]) -> LongTable:
        names = list(dict.fromkeys([*by, *columns]))
        frame = self.sheet.frame([], names, keep_bad_dates=True)
        return LongTable.of(
            frame, by, columns, [bad.message for bad in self.sheet.bad_dates(names)]
        )


class FileSource(Source):
    """The files of a command, with the advice that only a command can give."""

    def __init__(self, run: CommandRun) -> None:
        self._run, options = run, run.options
        self.lag = check_count("--lag", getattr(options, "lag", 0), 0)
        by = getattr(options, "by", [])
        texts = (getattr(options, key, None) for key in ("parent", "version", "comment"))
        self._sheet = run.open("file", [*by, *filter(None, texts)])
        self._is_one_desk = len(by) == 1 and is_none(by[0], self._sheet.names)
        by = [] if self._is_one_desk else [find_column("--by", n, self._sheet.names) for n in by]
        returns, scenarios = (
            FileTable(key, run.open(key, by)) if getattr(options, key, None) else None
            for key in ("returns_file", "scenario_file")
        )
        if returns:
            self._check_time_zones("returns_file")
        if scenarios:
            self._check_time_zones("scenario_file")
        super().__init__(FileTable("file", self._sheet), by, returns, scenarios)
        self.may_be_apart = "returns_file" in options and not returns

    def on_days(self, desks: Desks, pnl: Sequence[str], window: int = 0) -> Desks:
        """The desks on the days that --as-of, --from and --calendar choose."""
        return on_days(self, desks, pnl, self.day_options, window)

    @property
    def day_options(self) -> DayOptions:
        """What the command was told of the days."""
        options = self._run.options
        horizon = own if isinstance(own := getattr(options, "horizon", 1), str) else None
        return DayOptions(options.as_of, options.start, options.calendar, horizon)

    def title(self, what: str) -> str:
        """A report's title: "FRTB backtest of book.csv, by Desk"."""
        by = f", by {' and '.join(self.by)}" if self.by else ""
        return f"{what} of {self._run.options.file.name}{by}"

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

    def frame(self, columns: Iterable[str], *, trim: bool = True) -> pd.DataFrame:
        """These columns oldest first, for a command that takes one desk."""
        (desk,) = self.desks(columns, (int(self._run.options.prices), self.lag) if trim else None)
        return in_order(desk.frame(), takes_books=False)

    def check_desks(self, desks: Desks, level_column: str | None = None) -> None:
        """Where rows of several desks are mixed, name the columns that tell them apart."""
        if self.is_pivoted or self.is_stacked:
            return
        first = itertools.islice(desks.main.rows.values(), _FIRST_DESKS)
        has_twins = any(desks.main.frame.index[rows].has_duplicates for rows in first)
        if has_twins and (more := self._more_keys(desks, level_column)):
            flags = " ".join(f"--by {name!r}" for name in [*self.by, *more])
            hint = "" if level_column else hint_of_column(self.numeric(more), self.numbers_of)
            text = f"A date comes once for each {listed(more)}. Test each with {flags}.{hint}"
            if not self.by:
                raise MissingOptionError(text, by=more)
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

    def _check_time_zones(self, second: str) -> None:
        """Ask for a zone where one file's times would meet the other's days better a day later."""
        sheets = self._run.sheets
        for key, other in (("file", sheets[second]), (second, sheets["file"])):
            midnights, days = sheets[key].midnights, other.index
            if not midnights or not isinstance(days, pd.DatetimeIndex):
                continue
            if other.midnights and other.midnights.ahead == midnights.ahead:
                continue  # they are paired alike in any zone
            text = midnights.question(sheets[key].name)
            if key != "file" and getattr(self._run.options, f"{key}_options"):
                text += f" For this file, the option goes inside {flag(key)}-options."
            if (gain := midnights.further_matches(days.unique())) > 0:
                raise MissingOptionError(text, time_zone=midnights.zone)
            if gain == 0:
                warn(text)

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
                distinct = sorted(set(map(desk_name, sheet.text(name).fillna("").unique())))
                if 1 < len(distinct) <= len(sheet.index) / 2 and (
                    not sheet.is_numeric(name) or "desk" in words(name)
                ):
                    raise MissingOptionError(
                        f"Column {name!r} names {len(distinct)} desks: {listed(distinct)}. Test "
                        f"each with --by {name!r}, or all rows as one with --by {NONE}.",
                        by=[name],
                    )
