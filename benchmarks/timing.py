"""Fair timing, and the record of one comparison."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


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


def race(*contenders: Callable[[], Any], seconds: float = 1.5) -> list[tuple[float, Any]]:
    """The best time and the result of each. They take turns, so that a busy machine slows them alike."""
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(contenders)
    spent = [0.0] * len(contenders)
    while min(spent) < seconds:
        for index, contender in enumerate(contenders):
            turn_ends = min(spent[index] + seconds / 10, seconds)
            while spent[index] < turn_ends:
                start = time.perf_counter()
                result = contender()
                elapsed = time.perf_counter() - start
                spent[index] += elapsed
                best[index] = min(elapsed, best[index][0]), result
    return best


def error(values: Any, truth: Any) -> float:
    return float(np.max(abs(np.asarray(values, float) / np.asarray(truth, float) - 1)))
