"""Running independent tasks here, or on any concurrent.futures.Executor."""

import itertools
import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import TypeVar

from esbt.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_IN_FLIGHT = 256  # keeps a cluster busy, without copying all the data at once


def check_executor(executor: Executor | None) -> None:
    """Refuse what is not an Executor or None, such as a number of workers or a Dask client."""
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
    # concurrent.futures.wait never hears of a task that a shutdown cancels, but a callback does.
    ended: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
    try:
        while True:
            for number, task in itertools.islice(numbered, _IN_FLIGHT - len(running)):
                future = executor.submit(work, task)
                running[future] = number
                future.add_done_callback(ended.put)
            if not running:
                return
            future = ended.get()
            if future.cancelled():
                raise BrokenExecutor(
                    "The executor cancelled work that was not done. Keep it running until the "
                    "call returns."
                )
            yield running.pop(future), future.result()
    except BrokenExecutor:
        running.clear()  # a broken executor ends its own tasks, and cancelling would race with it
        raise
    finally:
        for future in running:
            future.cancel()
