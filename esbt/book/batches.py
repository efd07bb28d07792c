"""The rows of a book's desks, as they come in batches and become tables."""

import collections

import attrs
import pandas as pd

from esbt.backtests.tables import Row, table
from esbt.columns.desk import Guesses
from esbt.notices import Notice

_MOST_ROWS = 20_000  # a table is slow to start, but takes a tenth of the memory of its rows


@attrs.define(eq=False)
class Batch:
    """The results of some desks."""

    rows: dict[str, list[Row]] = attrs.Factory(lambda: collections.defaultdict(list))
    guesses: set[Guesses | None] = attrs.Factory(set)  # None for a desk that could not be read
    doubts: list[tuple[str, Notice]] = attrs.Factory(list)  # of guesses, by desk


@attrs.define(eq=False)
class Gathered(Batch):
    """All batches in the order of their numbers, whatever order they finish in."""

    _early: dict[int, Batch] = attrs.Factory(dict)
    _next: int = 0
    _parts: dict[str, list[pd.DataFrame]] = attrs.Factory(lambda: collections.defaultdict(list))

    def add(self, number: int, batch: Batch) -> None:
        """Take one batch in."""
        self._early[number] = batch
        while self._next in self._early:
            batch, self._next = self._early.pop(self._next), self._next + 1
            self.guesses |= batch.guesses
            self.doubts += batch.doubts
            for name, own in batch.rows.items():
                self.rows[name] += own
            if sum(map(len, self.rows.values())) > _MOST_ROWS:
                self._pack()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table that has a row."""
        self._pack()
        return {
            name: pd.concat(self._parts.pop(name), ignore_index=True) for name in list(self._parts)
        }

    def _pack(self) -> None:
        for name, own in self.rows.items():
            if own:
                self._parts[name].append(table(own))
        self.rows.clear()
