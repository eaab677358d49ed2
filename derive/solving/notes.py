"""What a user should be told about a result, in plain sentences."""

import math
from collections.abc import Iterator

from derive.models.model import StageModel
from derive.solving.results import Point


def notes_on(optimum: Point) -> Iterator[str]:
    limits = {name: value[0] if name == "thresholds" else value for name, value in optimum.limits.items()}
    endless = [name for name, value in limits.items() if value == math.inf]
    if len(endless) == len(limits) and (optimum.thresholds is None or optimum.cycle_length == math.inf):
        yield "No finite optimum: no limit does better than none, and the cost rate shown is that with none."
    elif optimum.thresholds is None:
        yield from (f"A limit {name} does not lower the cost rate, so the best {name} is infinite." for name in endless)
    if optimum.cycle_length == math.inf and not endless and isinstance(optimum.model, StageModel):
        yield "The expected cycle length is infinite or beyond floating point, and the cost rate is its limit."


def note_on_bounds(age: float, lower: float, upper: float) -> str:
    inside = lower * (1 - 1e-7) <= age <= upper * (1 + 1e-7)
    return (
        f"The optimum lies {'within' if inside else 'outside'} the bounds of Cha and Finkelstein 2023: "
        f"T** = {lower:.7g} if every repair had the highest cost, and T* = {upper:.7g} if the lowest."
    ) + " They need not hold when the share of Polya repairs varies with age." * (not inside)


def note_on_thresholds(never_falls: bool) -> str:
    if never_falls:
        return "The marginal cost rate never falls at the ages sampled, so no replacement rule does better."
    return (
        "The marginal cost rate falls at some ages, so the condition for the optimality of thresholds does not hold: "
        "these are the best found, and another rule may do better."
    )
