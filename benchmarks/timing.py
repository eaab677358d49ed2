"""Fair timing, and the record of one comparison."""

import resource
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

# Once glibc has freed a block so large, it keeps smaller ones. Else a time would depend on what had run before.
SETTLING_BYTES = 24_000_000


class Result(NamedTuple):
    """`ours` and `theirs` are in `unit`. Errors are relative, against mpmath."""

    work: str
    against: str
    ours: float
    theirs: float
    target: str = ""
    our_error: float | None = None
    their_error: float | None = None
    unit: str = "s"


def processor_time() -> float:
    """Of this process and of those that it has waited for. Other work on the machine does not count."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def race(*contenders: Callable[[], Any], seconds: float = 1.5) -> list[tuple[float, Any]]:
    """The best time and the result of each. They take turns, so that a busy machine slows them alike."""
    np.empty(SETTLING_BYTES, np.uint8)
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(contenders)
    spent = [0.0] * len(contenders)
    while min(spent) < seconds:
        for index, contender in enumerate(contenders):
            turn_ends = min(spent[index] + seconds / 10, seconds)
            while spent[index] < turn_ends:
                start = processor_time()
                result = contender()
                elapsed = processor_time() - start
                spent[index] += elapsed
                best[index] = min(elapsed, best[index][0]), result
    return best


def growth(work: str, function: Callable[..., Any], fleet_of: Callable[[int], dict], size: int) -> Result:
    (usual, _), (large, _) = race(*(partial(function, **fleet_of(sets)) for sets in (size, 10 * size)))
    return Result(f"{10 * size:,} {work}", f"10 × the time of {size:,}", large, 10 * usual, "1")


def error(values: Any, truth: Any) -> float:
    return float(np.max(abs(np.asarray(values, float) / np.asarray(truth, float) - 1)))
