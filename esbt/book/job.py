"""Testing each desk of a book."""

import collections
import functools
import hashlib
from collections.abc import Sequence
from concurrent.futures import Executor

import attrs
import pandas as pd

from esbt.assessment.assess import Assessment, assess
from esbt.assessment.tables import rows_of
from esbt.backtests.tables import Row
from esbt.book.batches import Batch, Gathered
from esbt.book.desks import Desk, Desks
from esbt.book.ranking import desk_row
from esbt.book.result import Book
from esbt.columns.desk import DeskSeries, Guesses, backtests_of, read_desk
from esbt.columns.layout import Layout
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.phrases import counted
from esbt.errors import InputError
from esbt.notices import Kind, Notice, notes_in, recording, warn, warnings_in
from esbt.utils.parallel import run_all
from esbt.utils.progress import progress
from esbt.wording.statements import conclusion_row, worded_rows


@attrs.frozen(eq=False)
class Job:
    """What is done to every desk."""

    layout: Layout
    seed: int
    num_scenarios: int | None
    test_level: float
    calendar: pd.Index | None = None  # the days that most desks of the book have

    def run_all(self, desks: Desks, executor: Executor | None) -> Book:
        """Test every desk, and put their tables together."""
        job, whole = attrs.evolve(self, calendar=desks.calendar()), Gathered()
        with progress(len(desks), "desks") as advance:
            for number, batch in run_all(job._run_batch, desks.batches(), executor):
                whole.add(number, batch)
                advance(len(batch.rows["ranking"]) + len(batch.rows["errors"]))
        _warn_of_doubts(whole.doubts)
        tables = whole.tables()
        if "errors" in tables:
            name, cause = tables["errors"].iloc[0]
            warn(
                f"{len(tables['errors'])} of {counted(len(desks), 'desk')} could not be tested. "
                f"{name!r}: {cause}"
            )
        assess_again = functools.partial(job._assess_again, desks)
        return Book._of(tables, self.seed, self.test_level, assess_again, frozenset(whole.guesses))

    def assess(
        self, name: str, desk: DeskSeries, seed: int, *, in_book: bool = False
    ) -> Assessment:
        """Test one desk. ``seed`` is that of its classical tests."""
        backtests = backtests_of(
            desk,
            name=name,
            seed=seed,
            num_scenarios=self.num_scenarios,
            test_level=self.test_level,
            in_book=in_book,
        )
        # With the run's own seed, a desk's conclusion is the same in a book as by itself.
        return assess(
            backtests,
            self.test_level,
            seed=self.seed,
            calendar=self.calendar,
            in_book=in_book,
            findings=desk.bad_es,
        )

    def _assess_in_book(self, desk: Desk, guesses: set[Guesses | None]) -> Assessment:
        digest = hashlib.sha256(f"{self.seed}:{desk.name}".encode(errors="replace")).digest()
        with recording(hold=True) as issued:
            frame = desk.frame()
            try:
                series = read_desk(frame, desk.vectors, self.layout)
            except InputError:
                guesses.add(None)
                raise
            guesses.add(series.guesses)
            found = self.assess(desk.name, series, int.from_bytes(digest[:6]), in_book=True)
        return attrs.evolve(found, notices=(*issued, *found.notices))

    def _assess_again(self, desks: Desks, name: str) -> Assessment:
        return self._assess_in_book(desks[name], set())

    def _run_batch(self, desks: Sequence[Desk]) -> Batch:
        batch = Batch()
        for desk in desks:
            for name, own in self._rows(desk, batch).items():
                batch.rows[name] += own
        return batch

    def _rows(self, desk: Desk, batch: Batch) -> dict[str, list[Row]]:
        ids = {"PortfolioID": desk.name}
        try:
            found = self._assess_in_book(desk, batch.guesses)
            batch.doubts += [(desk.name, own) for own in found.notices if own.kind is Kind.GUESS]
            return {
                "ranking": [ids | desk_row(found)],
                **rows_of(found),
                **worded_rows(found),
                "warnings": [ids | {"Warning": text} for text in warnings_in(found.notices)],
                "notes": [ids | {"Note": text} for text in notes_in(found.notices)],
            }
        except Exception as error:  # whatever stops one desk must not stop the rest
            return failed_rows(
                desk.name, str(error) if isinstance(error, InputError) else repr(error)
            )


def failed_rows(desk: str, cause: str) -> dict[str, list[Row]]:
    """The rows of a desk that could not be tested."""
    ids, text = {"PortfolioID": desk}, f"{desk}: {Outcome.UNTESTED}. It could not be run. {cause}"
    return {
        "errors": [ids | {"Error": cause}],
        "conclusions": [conclusion_row(ids | {"Model": ""}, Outcome.UNTESTED, text)],
    }


def _warn_of_doubts(doubts: Sequence[tuple[str, Notice]]) -> None:
    """A wrong guess about a column is wrong for every desk, so it is not left to their tables."""
    by_column = collections.defaultdict(list)
    for desk, notice in doubts:
        by_column[notice.subject].append((desk, notice.text))
    for found in by_column.values():
        (desk, text), others = found[0], len(dict(found)) - 1
        warn(f"In desk {desk!r}{f' and {others} more' if others else ''}: {text}")
