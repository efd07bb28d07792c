"""What a book needs of a table, wherever it came from."""

from collections.abc import Collection, Sequence
from typing import Protocol

from esbt.book.desks import LongTable
from esbt.utils.arrays import Floats


class Table(Protocol):
    """A file or a DataFrame, with its dates found."""

    @property
    def names(self) -> list[str]:
        """The columns, but for that of the dates."""

    def is_numeric(self, name: str) -> bool:
        """Whether most of a column's values are numbers."""

    def numbers_of(self, name: str) -> Floats:
        """A column's numbers, with NaN for all else."""

    def labels_of(self, name: str) -> list[str]:
        """A column's distinct values, as text."""

    def by_desk(
        self, by: Sequence[str | None], columns: list[str], lenient: Collection[str] = ()
    ) -> LongTable:
        """Some columns, grouped by desk. Text in the ``lenient`` ones is left for a later check."""

    def texts(self, by: Sequence[str], columns: list[str]) -> LongTable:
        """Some columns as they are written, grouped by desk."""
