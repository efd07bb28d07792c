"""Splitting long tables into desks."""

import collections
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Self, TypeAlias

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.results import Calendar
from esbt.book.desk_days import DeskDays
from esbt.columns.languages import plain
from esbt.conclusions.phrases import counted
from esbt.errors import InputError
from esbt.files.names import listed
from esbt.inputs.labels import is_calendar, kind_of, local_dates, show
from esbt.notices import warn
from esbt.utils.arrays import Ints

Key: TypeAlias = tuple[str, ...]

_NO_NAME = "(no name)"
_MOST_DESKS_A_TASK = 25
_NO_ROWS = np.empty(0, np.int64)


@attrs.frozen(eq=False)
class LongTable:
    """A long table, and where each desk's rows are in it."""

    frame: pd.DataFrame
    by: tuple[
        str | None, ...
    ]  # for each part of a desk's key, its column here; None if it has none
    rows: dict[Key, Ints]
    faults: dict[Key, str]

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        by: Sequence[str | None],
        columns: Sequence[str],
        bad_dates: Sequence[str] = (),
    ) -> Self:
        """Group the rows. ``bad_dates`` says what is wrong with each row that has no date."""
        codes = np.zeros(len(frame), np.int64)
        keys: list[Key] = [()]
        for column in filter(None, by):
            try:
                own, distinct = pd.factorize(frame[column])
            except (TypeError, NotImplementedError):
                raise InputError(
                    f"Column {column!r} holds lists or the like. Give each row one name."
                ) from None
            own, names = pd.factorize(np.array([*map(desk_name, distinct), _NO_NAME], object)[own])
            codes, pairs = pd.factorize(codes * len(names) + own)
            keys = [(*keys[pair // len(names)], names[pair % len(names)]) for pair in pairs]
        order = np.argsort(codes, kind="stable")
        rows = np.split(order, np.cumsum(np.bincount(codes))[:-1])
        faults: dict[Key, str] = {}
        for code, cause in zip(codes[frame.index.isna()], bad_dates, strict=True):
            faults.setdefault(keys[code], cause)
        return cls(frame[list(columns)], tuple(by), dict(zip(keys, rows, strict=True)), faults)

    @property
    def is_dated(self) -> bool:
        """Whether its rows have dates."""
        return isinstance(self.frame.index, pd.DatetimeIndex)

    def own_key(self, key: Key) -> Key:
        """The part of a desk's key that this table has."""
        return tuple(name for name, column in zip(key, self.by, strict=True) if column)

    def labels_by_desk(
        self, keys: dict[str, Key], column: str, until: np.datetime64 | None
    ) -> dict[str, list[str]]:
        """Each desk's distinct texts in a column up to a day, with the latest of them last."""
        codes, distinct = pd.factorize(self.frame[column])
        labels, index = [as_label(cell) for cell in distinct], self.frame.index
        dates = local_dates(index) if isinstance(index, pd.DatetimeIndex) else np.arange(len(index))
        is_known = (codes >= 0) if until is None else (codes >= 0) & (dates <= until)
        found = {}
        for name, key in keys.items():
            rows = (own := self.rows.get(key, _NO_ROWS))[is_known[own]]
            latest_first = pd.unique(codes[rows[dates[rows].argsort(kind="stable")]][::-1])
            found[name] = list(dict.fromkeys(filter(None, (labels[c] for c in latest_first))))[::-1]
        return found

    def take(self, key: Key) -> pd.DataFrame:
        """One desk's rows."""
        return self.frame.take(self.rows.get(self.own_key(key), _NO_ROWS))


@attrs.frozen(eq=False)
class DeskRows:
    """One desk's rows of each table."""

    name: str
    forecasts: pd.DataFrame  # with the returns, unless those have a table of their own
    vectors: pd.DataFrame | None
    outcomes: pd.DataFrame | None
    margins: tuple[int, int] | None
    fault: str | None
    days: DeskDays

    def frame(self) -> pd.DataFrame:
        """The returns and forecasts, or an error if the desk cannot be tested."""
        if self.fault:
            raise InputError(self.fault)
        if self.vectors is not None and self.vectors.empty:
            raise InputError("It has no scenario vectors. Give it rows in their table.")
        if self.outcomes is not None:
            return self.forecasts.join(self._paired(self.outcomes), how="outer")
        if is_calendar(self.forecasts.index) or self.forecasts.index.name:
            return self.forecasts
        return self.forecasts.set_axis(pd.RangeIndex(1, len(self.forecasts) + 1))

    def _paired(self, outcomes: pd.DataFrame) -> pd.DataFrame:
        """The returns within ``margins`` of the forecasts. A day between them is never dropped."""
        days = self.forecasts.index
        if outcomes.empty:
            raise InputError("It has no rows in --returns-file. Check the spelling of its name.")
        if not days.name or not outcomes.index.name or kind_of(days) != kind_of(outcomes.index):
            raise InputError("--returns-file is paired by date. Give both files a column of dates.")
        if outcomes.index.has_duplicates:
            raise InputError(
                f"--returns-file has {show(outcomes.index[outcomes.index.duplicated()][0])} more "
                "than once. Keep one row for each day, or name its column of desks with --by."
            )
        outcomes = outcomes.sort_index().rename_axis(str(days.name))
        if not days.isin(outcomes.index).any():
            raise InputError(
                f"The forecasts run from {show(days.min())} to {show(days.max())}, and "
                f"--returns-file from {show(outcomes.index[0])} to {show(outcomes.index[-1])}, "
                "with no day in common. Check the dates of both."
            )
        if self.margins is None:
            return outcomes
        first = int(np.sum(outcomes.index < days.min())) - self.margins[0]
        end = int(np.sum(outcomes.index <= days.max())) + self.margins[1]
        return outcomes.iloc[max(first, 0) : end]


@attrs.frozen(eq=False)
class Desks:
    """The tables of a book, and its desks in the order of their names."""

    main: LongTable
    keys: dict[str, Key]
    vectors: LongTable | None = None
    outcomes: LongTable | None = None
    # How many rows of ``outcomes`` are kept before and after the forecasts; None keeps them all.
    margins: tuple[int, int] | None = None
    days: dict[str, DeskDays] = attrs.Factory(dict)  # of the desks that have a calendar or horizon
    faults: dict[str, str] = attrs.Factory(dict)  # that stop a desk, beside those of its rows

    @classmethod
    def of(
        cls,
        main: LongTable,
        vectors: LongTable | None = None,
        outcomes: LongTable | None = None,
        margins: tuple[int, int] | None = None,
    ) -> Self:
        """Name the desks, and warn of those that may be mistaken."""
        keys = {" / ".join(key): key for key in main.rows}
        if len(keys) < len(main.rows):  # a name holds the joining mark itself
            keys = {repr(key): key for key in main.rows}
        _warn_of_spellings(list(keys))
        if outcomes and (unused := outcomes.rows.keys() - set(map(outcomes.own_key, main.rows))):
            names = sorted(" / ".join(key) for key in unused)
            warn(f"{listed(names)} of --returns-file has no forecasts, and is not tested.")
        return cls(main, dict(sorted(keys.items())), vectors, outcomes, margins)

    @property
    def by(self) -> list[str]:
        """The columns that name the desks. With none, there is one desk, whose name is empty."""
        return list(filter(None, self.main.by))

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, name: str) -> DeskRows:
        key, tables = self.keys[name], (self.main, self.vectors, self.outcomes)
        frame = self.main.take(key)
        faults = [long.faults.get(long.own_key(key)) for long in tables if long]
        faults.append(self.faults.get(name))
        if _NO_NAME in key:
            faults.insert(0, f"{counted(len(frame), 'row')} with no desk name: fill it in.")
        vectors, outcomes = (long.take(key) if long else None for long in tables[1:])
        fault, days = next(filter(None, faults), None), self.days.get(name, DeskDays())
        return DeskRows(name, frame, vectors, outcomes, self.margins, fault, days)

    def __iter__(self) -> Iterator[DeskRows]:
        return (self[name] for name in self.keys)

    def is_named(self, name: str) -> bool:
        """Whether a desk is a real one, and not the rows whose name is blank."""
        return _NO_NAME not in self.keys[name]

    def without(self, names: Iterable[str]) -> Self:
        """The other desks."""
        dropped = set(names)
        return attrs.evolve(self, keys={n: key for n, key in self.keys.items() if n not in dropped})

    def calendar(self) -> Calendar | None:
        """The dates that at least half the desks have; None for one desk, or if not needed."""
        days = self.main.frame.index
        if not self.by or not is_calendar(days) or any(own.calendar for own in self.days.values()):
            return None
        codes, distinct = pd.factorize(days)
        counts = np.zeros(len(distinct) + 1, int)  # code -1, a null, takes the last
        for rows in map(self.main.rows.__getitem__, self.keys.values()):
            counts[codes[rows]] += 1  # once for each desk, though it has a row for each level
        common: pd.Index = pd.Index(distinct)[2 * counts[:-1] >= len(self)]
        return Calendar(common.sort_values().rename(None))

    def batches(self) -> Iterator[list[DeskRows]]:
        """Groups that are small enough to share out, and large enough to be worth sending."""
        names, size = list(self.keys), min(len(self) // 32 + 1, _MOST_DESKS_A_TASK)
        for start in range(0, len(names), size):
            yield [self[name] for name in names[start : start + size]]


def as_label(cell: object) -> str:
    """A cell that names something, spelled as a desk's name is. "7.0" is 7 beside a blank."""
    name = desk_name(cell)
    return "" if name == _NO_NAME else re.sub(r"^(\d+)\.0$", r"\1", name)


def desk_name(label: object) -> str:
    """One spelling, so that stray or no-break spaces and decomposed accents split no desk."""
    name = unicodedata.normalize("NFC", str(label)).strip()
    return "".join(" " if unicodedata.category(c) == "Zs" else c for c in name) or _NO_NAME


def _warn_of_spellings(names: Sequence[str]) -> None:
    """Warn of names that differ only in letter case, accents, or the marks between words."""
    alike = collections.defaultdict(list)
    for name in sorted(names):
        bare = re.sub(r"[\s_]+|(?<=[^\W\d])[-.]+(?=\s*\w)", "", plain(name).casefold())
        alike[bare].append(name)
    split = [" and ".join(map(repr, own)) for own in alike.values() if len(own) > 1]
    if split:
        more = f" (and {len(split) - 5} more)" if len(split) > 5 else ""
        warn(
            f"{'; '.join(split[:5])}{more} are tested as different desks, each on its own days. "
            "If they are one, spell its name in one way."
        )
