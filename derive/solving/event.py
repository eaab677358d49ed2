"""How often a cycle of an event model ends by each rule, and how many of each event it has."""

import math
from dataclasses import replace
from typing import TypeVar

from derive.errors import AccuracyError
from derive.models.event import EventModel
from derive.solving.constraints import values_at
from derive.solving.results import Point
from derive.theory.derivation import Derivation
from derive.theory.event.outcome import count_name, ending_name

# The chances of the ways to end are each right to 1e-7, so a sum that is further than this from 1 is wrong.
LOST = 1e-6
P = TypeVar("P", bound=Point)


def with_tallies(point: P, model: EventModel, derived: Derivation) -> P:
    """They are in floating point, whatever the digits of the results. One that cannot be trusted is left out."""
    endings = {rule.key: ending_name(position) for position, rule in enumerate(model.rules, 1)}
    counts = {event.name: count_name(event) for event in model.events}
    names = [*endings.values(), *counts.values()]
    values = dict(zip(names, values_at(derived, [derived[name].head for name in names], point.limits), strict=True))

    if abs((total := sum(float(values[name]) for name in endings.values())) - 1) > LOST:
        raise AccuracyError(f"replace: the chances of the ways in which a cycle ends sum to {total:.7g}, and not to 1")

    def found(group: dict[str, str]) -> dict[str, float]:
        return {key: float(values[name]) for key, name in group.items() if not math.isnan(values[name])}

    return replace(point, endings=found(endings), counts=found(counts))
