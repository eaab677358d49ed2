"""What a user should be told about a result, in plain sentences."""

import math
from collections.abc import Iterator

from derive.solving.results import Point


def notes_on(optimum: Point) -> Iterator[str]:
    limits = {name: value[0] if name == "thresholds" else value for name, value in optimum.limits.items()}
    endless = [name for name, value in limits.items() if value == math.inf]
    if len(endless) == len(limits) and (optimum.thresholds is None or optimum.cycle_length == math.inf):
        yield "No finite optimum: no limit does better than none, and the cost rate shown is that with none."
    elif optimum.thresholds is None:
        yield from (f"A limit {name} does not lower the cost rate, so the best {name} is infinite." for name in endless)
