"""Running the same tasks in this process, in local processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from _thread import interrupt_main
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from derive.errors import AccuracyError, InputError
from derive.turns import standing_aside

# Called with the work done, the total, and a label.
Progress = Callable[[int, int, str], None]

MAX_PENDING = 512
CONNECTION_SECONDS = 10
POLLING_SECONDS = 0.02
# In a worker, the task that is running. Not an Event, whose lock a signal handler could wait on for ever.
_IN_TASK: list[object] = []

Task = TypeVar("Task")
Result = TypeVar("Result")


class WorkersLost(OSError):
    """The executor failed, and not the input."""


def run_all(
    function: Callable[[Task], Result], tasks: Iterable[Task], executor: Executor | None = None
) -> Generator[Result, None, None]:
    """The results in the order of the tasks. Unlike Executor.map, this draws tasks only as it needs them."""
    if executor is None:
        yield from map(function, tasks)
        return
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            with standing_aside():
                pending.append(executor.submit(function, task))
            while pending and (len(pending) >= MAX_PENDING or pending[0].done()):
                yield _awaited(pending.popleft())
        while pending:
            yield _awaited(pending.popleft())
    except (InputError, AccuracyError):
        raise
    except Exception as error:
        raise WorkersLost(f"the workers failed: {type(error).__name__}: {str(error)[:200]}") from error
    finally:
        for future in pending:
            future.cancel()


def _awaited(future: Future[Result]) -> Result:
    with standing_aside():
        return future.result()


@contextmanager
def local_processes(jobs: int) -> Iterator[Executor]:
    """A pool whose workers drop their tasks when it is left, and never outlive this process.

    They are told so by the closing of a pipe. To kill one in the middle of a message would hang the pool.
    """
    listener, speaker = multiprocessing.Pipe(duplex=False)
    with listener, _Pool(jobs, multiprocessing.get_context("spawn"), _start_worker, (listener,)) as pool, speaker:
        # Workers start on demand, and inherit an ignored signal.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            for _ in range(jobs):
                pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, handler)
        yield pool


class _Pool(ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Result], /, *arguments: Any, **keywords: Any) -> Future[Result]:
        return super().submit(_interruptibly, partial(fn, *arguments, **keywords))


def _interruptibly(task: Callable[[], Result]) -> Result:
    try:
        _IN_TASK.append(task)
        return task()
    finally:
        _IN_TASK.clear()


def _start_worker(listener: Connection) -> None:
    def drop_task(*_: object) -> None:
        if _IN_TASK:
            _IN_TASK.clear()
            raise KeyboardInterrupt

    def watch() -> None:
        wait([listener])
        while (parent := multiprocessing.parent_process()) and parent.is_alive():
            interrupt_main()
            parent.join(POLLING_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, drop_task)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
