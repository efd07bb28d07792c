"""The one loop that takes every desk of a book through a task."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import TypeAlias

import attrs

from esbt.book.desks import DeskRows, Desks
from esbt.book.results import BookResult, DeskResult, most_worrying
from esbt.columns.desk import Desk, DeskReader, Guesses
from esbt.errors import InputError
from esbt.hints import Door, current_door, entered_by
from esbt.notices import recording
from esbt.utils.parallel import run_all
from esbt.utils.progress import progress

Task: TypeAlias = Callable[[Desk], DeskResult]
"""What is done to each desk. It must pickle, so that a worker can run it."""


def run_desks(
    desks: Desks, read: DeskReader, task: Task, executor: Executor | None = None, name: str = ""
) -> BookResult:
    """Read and run every desk. One that fails is listed with its cause, and the others complete.

    A table with no column of desks is one desk, called ``name``, whose error is raised.
    """
    job = _Job(read, task, current_door())
    if desks.by:
        return BookResult.of(_in_order(job, desks, executor), in_book=True)
    return BookResult.of(job.run(attrs.evolve(rows, name=name), set()) for rows in desks)


@attrs.frozen(eq=False)
class _Job:
    read: DeskReader
    task: Task
    door: Door

    def run(self, rows: DeskRows, guesses: set[Guesses | None]) -> DeskResult:
        """One desk. What its values decided is added to ``guesses``, though the task may fail."""
        frame, lost = rows.days.on_calendar(rows.frame())
        try:
            desk = self.read(rows.name, frame, rows.vectors)
        except InputError:
            guesses.add(None)
            raise
        guesses.add(desk.guesses)
        if lost or rows.days.horizon:
            horizon = rows.days.horizon or desk.horizon
            desk = attrs.evolve(desk, findings=(*desk.findings, *lost), horizon=horizon)
        return attrs.evolve(self.task(desk), guesses=guesses)

    def run_batch(self, batch: Sequence[DeskRows]) -> list[DeskResult]:
        with entered_by(self.door):
            results = [self._guarded(rows) for rows in batch]
        detailed = most_worrying(results)  # no other desk's assessment is worth sending back
        return [own if own in detailed else attrs.evolve(own, assessment=None) for own in results]

    def _guarded(self, rows: DeskRows) -> DeskResult:
        guesses: set[Guesses | None] = set()
        try:
            with recording(hold=True) as issued:
                result = self.run(rows, guesses)
        except Exception as error:  # whatever stops one desk must not stop the rest
            cause = str(error) if isinstance(error, InputError) else repr(error)
            return attrs.evolve(DeskResult.failed(rows.name, cause), guesses=guesses)
        return attrs.evolve(result, notices=(*issued, *result.notices))


def _in_order(job: _Job, desks: Desks, executor: Executor | None) -> Iterator[DeskResult]:
    """The results in the order of the desks, whatever order their batches finish in."""
    early, due = {}, 0
    with progress(len(desks), "desks") as advance:
        for number, batch in run_all(job.run_batch, desks.batches(), executor):
            early[number] = batch
            advance(len(batch))
            while due in early:
                yield from early.pop(due)
                due += 1
