"""The processes that share a command's work: its own, or those of a Dask cluster."""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from esbt.errors import InputError
from esbt.inputs.options import check_count
from esbt.utils.extras import require

_MOST_JOBS = 61  # the most that a process pool may have on Windows
_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 3, 60


def executor_for(
    jobs: int, scheduler: str | None
) -> contextlib.AbstractContextManager[Executor | None]:
    """The executor that --jobs or --scheduler asks for; None to work in this process."""
    jobs = check_count("--jobs", jobs)
    if scheduler is not None:
        if jobs > 1:
            raise InputError("--scheduler uses the cluster's workers. Leave out --jobs.")
        return _cluster(scheduler)
    if jobs == 1:
        return contextlib.nullcontext()
    return _processes(min(jobs, _MOST_JOBS, 2 * (os.cpu_count() or 1)))


class _Pool(ProcessPoolExecutor):
    """A pool whose tasks cannot be cancelled, since its workers are killed instead.

    In Python 3.11, a pool that breaks while it holds a cancelled task fails to clean up.
    """

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future = super().submit(work, *arguments, **named)
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextlib.contextmanager
def _processes(count: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    with _Pool(count, initializer=_follow_parent) as pool:
        try:
            yield pool
        except BrokenProcessPool:
            raise InputError(
                "A worker process was killed, perhaps for lack of memory. Run the command "
                "again, with fewer --jobs if this recurs."
            ) from None
        except BaseException:
            # The pool would wait for the tasks in hand, which may take minutes.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _follow_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and end with it, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(2)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "dask")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs tracebacks

    async def greet() -> None:
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=security) as scheduler:
            await scheduler.identity()

    try:
        # A client would wait for ever on a port that is open but silent.
        asyncio.run(asyncio.wait_for(greet(), _SECONDS_TO_CONNECT))
    except (OSError, ValueError, TypeError, MemoryError):  # the last, if another service replies
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address!r}. Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
    with distributed.Client(address, set_as_default=False) as client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise InputError(
                f"--scheduler: the cluster at {address!r} has had no worker for a minute. Start "
                f"one with: dask worker {address}"
            ) from None
        yield client.get_executor(pure=False)
