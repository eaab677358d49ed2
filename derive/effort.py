"""A limit on work, counted in function calls: unlike a timer, that is the same on any machine and thread."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


class Exhausted(BaseException):
    """Not an Exception, which SymPy might swallow."""


@contextmanager
def bounded_effort(most: int) -> Iterator[None]:
    """Raise Exhausted after `most` calls. An inner limit suspends an outer one.

    Python has a hook for tracers and one for profilers, and both see the same calls. We take one that is free, so that
    coverage, a debugger or cProfile goes on working. Failing that we borrow the tracer's, which can be given back.
    """

    def count(frame: FrameType, event: str, _: Any) -> None:
        nonlocal most
        if event == "call":
            most -= 1
            # An exception is lost if it is raised in a generator that is being closed.
            if most < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:
                raise Exhausted

    def is_free(hook: Any) -> bool:
        return hook is None or getattr(hook, "__code__", None) is count.__code__

    install: Any
    tracer, profiler = sys.gettrace(), sys.getprofile()
    install, previous = (
        (sys.setprofile, profiler) if is_free(profiler) and not is_free(tracer) else (sys.settrace, tracer)
    )
    install(count)
    try:
        yield
    finally:
        install(previous)
