"""The running account of a block of cycles."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from derive.errors import AccuracyError

MAX_FAILURES = 10_000


class Event(NamedTuple):
    """`time` and `cost` are totals since the cycle began."""

    time: float
    kind: str
    cost: float


class Ledger:
    """Holds each cycle's time and cost so far, and every event of the first `traced` cycles.

    `span` is the time as costs are discounted, and `uptime` the time spent up, in a model that has downtime.
    """

    def __init__(self, cycles: int, traced: int) -> None:
        self.time, self.cost = np.zeros(cycles), np.zeros(cycles)
        self.span = self.time
        self.uptime: np.ndarray | None = None
        self.events: Counter[str] = Counter()
        self.paths: list[list[Event]] = [[] for _ in range(traced)]

    def record(self, cycles: np.ndarray, kind: str, cost: Any = 0.0) -> None:
        self.cost[cycles] += cost
        self.events[kind] += len(cycles)
        for cycle in cycles[cycles < len(self.paths)]:
            self.paths[cycle].append(Event(float(self.time[cycle]), kind, float(self.cost[cycle])))


def failure_numbers() -> Iterator[int]:
    """1, 2, 3 and so on, up to the most failures that a simulated cycle may have."""
    yield from range(1, MAX_FAILURES + 1)
    raise AccuracyError(f"a simulated cycle passed the limit of {MAX_FAILURES:,} failures; lower N or the time limit")
