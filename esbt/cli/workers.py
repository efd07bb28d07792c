"""The processes that share a command's work: its own, or those of a Dask cluster."""

import asyncio
import contextlib
import functools
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from esbt.errors import InputError
from esbt.inputs.options import check_count
from esbt.utils.extras import require

_MOST_JOBS = 61  # the most that a process pool may have on Windows
_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 3, 60
_SECONDS_BETWEEN_LOOKS = 2


def executor_for(
    jobs: int, scheduler: str | None
) -> contextlib.AbstractContextManager[Executor | None]:
    """The executor that --jobs or --scheduler asks for; None to work in this process."""
    jobs = check_count("--jobs", jobs)
    if scheduler is not None:
        if jobs > 1:
            raise InputError("--scheduler uses the cluster's workers. Leave out --jobs.")
        return _quiet_cluster(scheduler)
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
def _quiet_cluster(address: str) -> Iterator[Executor]:
    """Dask, Tornado and asyncio each log tracebacks of a fault that gets one line here."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        with _cluster(address) as executor:
            yield executor
    finally:
        logging.disable(before)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "dask")
    if _count_workers(address) is None:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address!r}. Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786."
        )
    client = distributed.Client(address, set_as_default=False)
    watched = _Watched(client.get_executor(pure=False), address, distributed.KilledWorker)
    try:
        yield watched
    finally:
        watched.shutdown()
        with contextlib.suppress(OSError):  # a scheduler that is lost says no goodbye
            client.close(timeout=_SECONDS_TO_CONNECT)


def _count_workers(address: str) -> int | None:
    """How many workers the scheduler has; None if it does not answer."""
    distributed = require("distributed", "dask")

    async def ask() -> int:
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=security) as scheduler:
            return len((await scheduler.identity())["workers"])

    try:
        # A client would wait for ever on a port that is open but silent.
        return asyncio.run(asyncio.wait_for(ask(), _SECONDS_TO_CONNECT))
    except (OSError, ValueError, TypeError, MemoryError):  # the last, if another service replies
        return None


class _Watched(Executor):
    """A cluster's executor whose tasks fail, and do not wait for ever, once the cluster is gone."""

    def __init__(self, executor: Executor, address: str, killed: type[Exception]) -> None:
        self._executor, self._address, self._killed = executor, address, killed
        self._waiting: set[Future[Any]] = set()
        self._loss: InputError | None = None
        self._ended = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        self._waiting.add(future := Future[Any]())
        if self._loss:
            raise self._loss
        try:
            sent = self._executor.submit(work, *arguments, **named)
        except Exception:  # which one depends on how far the client has got in closing
            if _count_workers(self._address) is None:
                raise self._scheduler_lost() from None
            raise
        sent.add_done_callback(functools.partial(self._pass_on, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._ended.set()

    def _pass_on(self, future: Future[Any], sent: Future[Any]) -> None:
        error = self._scheduler_lost() if sent.cancelled() else sent.exception()
        if isinstance(error, self._killed):
            error = InputError(
                "--scheduler: one task ended every worker that tried it, perhaps for lack of "
                "memory. Give the workers more, and run the command again."
            )
        self._waiting.discard(future)
        with contextlib.suppress(InvalidStateError):  # the watch has failed it already
            future.set_exception(error) if error else future.set_result(sent.result())

    def _watch(self) -> None:
        last_well = time.monotonic()
        while not self._ended.wait(_SECONDS_BETWEEN_LOOKS):
            if workers := _count_workers(self._address):
                last_well = time.monotonic()
            elif time.monotonic() - last_well > _SECONDS_FOR_A_WORKER:
                self._loss = self._scheduler_lost() if workers is None else self._no_worker()
                for future in self._waiting.copy():
                    with contextlib.suppress(InvalidStateError):
                        future.set_exception(self._loss)
                return

    def _scheduler_lost(self) -> InputError:
        return InputError(
            f"--scheduler: the scheduler at {self._address!r} was lost, or dropped the work. Run "
            "the command again once it is back."
        )

    def _no_worker(self) -> InputError:
        return InputError(
            f"--scheduler: the cluster at {self._address!r} has had no worker for "
            f"{_SECONDS_FOR_A_WORKER:g} seconds. Start one with: dask worker {self._address}"
        )
