"""Threads take turns with the settings that mpmath and Matplotlib keep for the whole process."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from threading import RLock
from typing import ParamSpec, TypeVar

from mpmath import mp

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The lock is kept on the context that it guards, so that all generated files share it.
TURN = vars(mp).setdefault("_renewal_derive_turn", RLock())

if hasattr(os, "register_at_fork"):
    # A child must inherit neither a changed setting, nor a lock whose holder it lacks.
    os.register_at_fork(before=TURN.acquire, after_in_parent=TURN.release, after_in_child=TURN.release)


def in_turn(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For whatever uses SymPy, which may change mpmath's precision at any step. A private context would not help."""

    @wraps(function)
    def waiting(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with TURN:
            return function(*arguments, **keywords)

    return waiting


@contextmanager
def standing_aside() -> Iterator[None]:
    """Give up this thread's turn while it waits for workers, which may be threads that need one."""
    holds = 0
    with suppress(RuntimeError):
        while True:
            TURN.release()
            holds += 1
    try:
        yield
    finally:
        for _ in range(holds):
            TURN.acquire()
