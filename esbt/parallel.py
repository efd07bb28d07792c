"""Running independent tasks here, or on any concurrent.futures.Executor."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import TypeVar

from esbt.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_IN_FLIGHT = 256  # keeps a cluster busy, without copying all the data at once


def check_executor(executor: Executor | None) -> None:
    """Refuse anything else, such as a number of workers or a Dask client."""
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}, but it must be a concurrent.futures."
            "Executor, such as ProcessPoolExecutor(4) or a Dask client's get_executor()."
        )


def run_all(
    work: Callable[[Task], Result], tasks: Iterable[Task], executor: Executor | None
) -> Iterator[tuple[int, Result]]:
    """Each task's number and result, as they finish."""
    numbered = enumerate(tasks)
    if executor is None:
        yield from ((number, work(task)) for number, task in numbered)
        return
    running: dict[Future[Result], int] = {}
    try:
        while True:
            for number, task in itertools.islice(numbered, _IN_FLIGHT - len(running)):
                running[executor.submit(work, task)] = number
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
