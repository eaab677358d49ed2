"""Running the same tasks in this process, in local processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from derive.errors import AccuracyError, InputError

MAX_PENDING = 512
CONNECTION_SECONDS = 10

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
            pending.append(executor.submit(function, task))
            while pending and (len(pending) >= MAX_PENDING or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except (InputError, AccuracyError):
        raise
    except Exception as error:
        raise WorkersLost(f"the workers failed: {type(error).__name__}: {str(error)[:200]}") from error
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def local_processes(jobs: int) -> Iterator[Executor]:
    """A pool that leaves Ctrl-C to this process, and whose workers never outlive it."""
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _end_with_parent) as pool:
        # Workers start on demand, and inherit an ignored signal.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            for _ in range(jobs):
                pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, handler)
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "renewal-derive[dask]"') from None
    try:
        client = Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
