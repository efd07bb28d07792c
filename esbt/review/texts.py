"""The input's columns of text: comments on exceptions, and the versions of a model."""

from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.book.days import dates_of
from esbt.book.desks import LongTable, as_label
from esbt.columns.request import is_none
from esbt.files.names import find_column, has_column, words
from esbt.hints import option
from esbt.notices import note
from esbt.review.notes import COMMENT_NAMES
from esbt.review.plan import Plan


@attrs.frozen
class Version:
    """A model that took the place of another, and its first day."""

    name: str
    start: np.datetime64


@attrs.frozen(eq=False)
class Texts:
    """``carried`` are the columns that the register carries along. ``dates`` are of the rows."""

    table: LongTable
    dates: np.ndarray
    carried: list[str]
    comments: list[str]
    version: str | None

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """Read them."""
        source, options = plan.source, plan.options
        comments, version = _named_columns(plan)
        used = [*source.by, *plan.layout.columns]
        used += [n for n in (options.parent, options.days.calendar) if isinstance(n, str)]
        numeric = set(source.numeric(source.forecasts)) - {*comments, version}
        carried = [
            name
            for name in source.names
            if name not in numeric and not any(has_column(own, [name]) for own in used)
        ]
        wanted, main = [*carried, *comments, *filter(None, [version])], plan.desks.main
        table = source.texts(wanted) if wanted else attrs.evolve(main, frame=main.frame[[]])
        return cls(table, dates_of(table), carried, comments, version)

    def on_days(self, key: tuple[str, ...], days: np.ndarray) -> dict[str, list[str]]:
        """A desk's text on some days, by column. Of several rows on one day, the first with any."""
        rows = (own := self.table.rows[key])[np.isin(self.dates[own], days)]
        found = {str(name): [""] * len(days) for name in self.table.frame}
        places = days.searchsorted(self.dates[rows]).tolist()
        for name, cells in found.items() if len(rows) else ():
            for place, cell in zip(places, self.table.frame[name].array[rows], strict=True):
                cells[place] = cells[place] or ("" if pd.isna(cell) else str(cell).strip())
        return found

    def last_change(self, key: tuple[str, ...], as_of: np.datetime64) -> Version | None:
        """The model in use, if another came before it. A blank is the version before it."""
        if self.version is None:
            return None
        rows = (own := self.table.rows[key])[self.dates[own] <= as_of]
        rows = rows[self.dates[rows].argsort(kind="stable")]
        codes, distinct = pd.factorize(self.table.frame[self.version].iloc[rows])
        labels = np.array([*map(as_label, distinct), ""], object)[codes]
        rows, labels = rows[labels != ""], labels[labels != ""]
        changes = np.flatnonzero(labels[1:] != labels[:-1])
        return Version(labels[-1], self.dates[rows[changes[-1] + 1]]) if len(changes) else None


def _named_columns(plan: Plan) -> tuple[list[str], str | None]:
    """The columns of comments and of versions, as the user or their names say."""
    names, options = plan.source.names, plan.options

    def named(key: str, given: str | None, guesses: list[str]) -> list[str]:
        if given is not None:
            return [] if is_none(given, names) else [find_column(option(key), given, names)]
        for name in guesses:
            note(f"{name!r} holds each day's {key}.")
        return guesses

    comments = [find_column("", own, names) for own in COMMENT_NAMES if has_column(own, names)]
    versions = [name for name in names if words(name) in (["version"], ["model", "version"])]
    version = next(iter(named("version", options.version, versions[:1])), None)
    return named("comment", options.comment, comments), version
