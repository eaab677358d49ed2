"""The free decisions as a point in a space without bounds, where a step means the same in any unit.

A coordinate is the logarithm of the distance from an end, or the logit between two. At ±inf it is the end itself.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from derive.errors import InputError
from derive.models.decisions import Decision
from derive.solving.held import free_decisions
from derive.solving.simulated.samples import Sampler

# A list has a level, and from it the departures of its first entry, of its trend and of its last entry.
KNOTS = 4
MOST_ENTRIES = 200
# Digits of a decision's distance from its nearer end. A constraint that binds pins it more closely than a flat optimum.
DIGITS, CONSTRAINED_DIGITS = 3, 4


@dataclass(frozen=True)
class Axis:
    decision: Decision
    knot: int = 0


class Space:
    def __init__(self, sampler: Sampler, held: Mapping[str, Any]) -> None:
        self.sampler, self.held = sampler, held
        free = free_decisions(sampler.model)
        self.axes = [Axis(each, knot) for each in free for knot in range(KNOTS if each.is_list else 1)]
        self.whole = np.array([axis.decision.integer for axis in self.axes])
        self.digits = CONSTRAINED_DIGITS if sampler.derived.goal.constraints else DIGITS

    def snapped(self, points: np.ndarray) -> np.ndarray:
        """With each whole decision at a whole number."""
        with np.errstate(over="ignore"):
            return np.where(self.whole, np.log(np.maximum(np.round(np.exp(points)), 1)), points)

    def stepped(self, point: np.ndarray, axis: int, step: float) -> np.ndarray:
        """A whole decision moves by at least one."""
        moved = point.copy()
        moved[axis] += step
        if self.whole[axis] and self.snapped(moved)[axis] == point[axis]:
            moved[axis] = math.log(max(math.exp(point[axis]) + math.copysign(1, step), 1))
        return self.snapped(moved)

    def limits(self, point: np.ndarray) -> dict[str, Any]:
        limits: dict[str, Any] = {}
        for decision in self.sampler.model.decisions:
            name, own = decision.name, point[[axis.decision == decision for axis in self.axes]]
            lower, upper = (float(self.sampler.value(end, limits)) for end in (decision.lower, decision.upper))
            size = self.sampler.value(decision.size, limits) if decision.is_list else 1
            if name in self.held:
                limits[name] = self.held[name]
            elif decision.integer:
                count = min(np.ceil(lower) + np.round(np.exp(own[0])) - 1, np.floor(upper))
                limits[name] = int(count) if math.isfinite(count) else math.inf
            elif not decision.is_list:
                limits[name] = self._real(own[0], lower, upper)
            elif 1 <= size <= MOST_ENTRIES:
                limits[name] = tuple(self._real(each, lower, upper) for each in _entries(own, int(size)))
            else:
                raise InputError(f"{name}: a simulated list has from 1 to {MOST_ENTRIES} entries")
            if np.size(limits[name]) != size or not lower <= np.min(limits[name]) <= np.max(limits[name]) <= upper:
                raise InputError(f"{name}: no value in its range fits the other decisions")
        return limits

    def has_effect(self, axis: int, limits: Mapping[str, Any]) -> bool:
        """A short list has no use for every knot."""
        knot = self.axes[axis].knot
        return not knot or len(limits[self.axes[axis].decision.name]) > knot

    def _real(self, coordinate: float, lower: float, upper: float) -> float:
        if math.isinf(coordinate):
            return upper if coordinate > 0 else lower
        if math.isfinite(upper - lower):
            value = lower + (upper - lower) * special.expit(coordinate)
        elif math.isfinite(lower) or math.isfinite(upper):
            value = lower + np.exp(coordinate) if math.isfinite(lower) else upper - np.exp(-coordinate)
        else:
            value = np.sinh(coordinate)
        distance = min(value - lower, upper - value) if math.isfinite(lower) or math.isfinite(upper) else abs(value)
        if not 0 < distance < math.inf:
            return float(value)
        return round(float(value), self.digits - 1 - math.floor(math.log10(distance)))


def _entries(knots: np.ndarray, size: int) -> np.ndarray:
    level, first, last, trend = knots
    entries = np.full(size, level)
    entries[0] += first * (size > 1)
    entries[-1] += last * (size > 2)
    return entries + trend * (size > 3) * np.linspace(-1, 1, size)
