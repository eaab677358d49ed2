"""What evaluating and solving give."""

import math
from dataclasses import dataclass
from typing import Any

import mpmath

from derive.display import Displayed
from derive.models.model import Model


@dataclass(frozen=True, repr=False)
class Point(Displayed):
    """A policy at given limits. With `digits`, the real numbers are mpmath's, and right to that many digits."""

    model: Model
    limits: dict[str, Any]
    cost_rate: Any
    cycle_length: Any
    digits: int | None = None

    @property
    def policy(self) -> str:
        return self.model.policy.name

    @property
    def N(self) -> Any:
        return self.limits.get("N", math.inf)

    @property
    def T(self) -> Any:
        return self.limits.get("T", math.inf)

    @property
    def U(self) -> Any:
        return self.limits.get("U", math.inf)

    @property
    def thresholds(self) -> Any:
        return self.limits.get("thresholds")

    def as_dict(self) -> dict[str, Any]:
        """As strict JSON holds it."""
        figures = {**self.limits, "cost_rate": self.cost_rate, "cycle_length": self.cycle_length}
        return {"policy": self.policy, **{name: _plain(value, self.digits) for name, value in figures.items()}}


@dataclass(frozen=True, repr=False)
class Solution(Point):
    """The optimum, with those of simpler policies. `bounds` are T** and T* of Cha and Finkelstein 2023."""

    alternatives: tuple["Solution", ...] = ()
    notes: tuple[str, ...] = ()
    bounds: tuple[float, float] | None = None

    def saving(self, other: Point) -> float:
        """The fraction of the other's cost rate that this saves."""
        own, theirs = float(self.cost_rate), float(other.cost_rate)
        if own == theirs or math.isinf(theirs):
            return float(own < theirs)
        return (theirs - own) / abs(theirs) if theirs else math.copysign(math.inf, -own)

    def as_dict(self) -> dict[str, Any]:
        result = super().as_dict()
        # These are in floating point, so they stay out of an answer that promises digits.
        if self.alternatives and not self.digits:
            others = self.alternatives
            result["alternatives"] = [{**other.as_dict(), "saving": _plain(self.saving(other))} for other in others]
        if self.bounds and not self.digits:
            result["bounds"] = _plain(self.bounds)
        return result | ({"notes": list(self.notes)} if self.notes else {})


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """The optimum under each policy of the model's family."""

    solutions: tuple[Solution, ...]

    def as_dict(self) -> dict[str, Any]:
        return {"solutions": [solution.as_dict() for solution in self.solutions]}


def _plain(value: Any, digits: int | None = None) -> Any:
    if isinstance(value, tuple):
        return [_plain(each, digits) for each in value]
    if isinstance(value, int):
        return value
    if mpmath.isinf(value):
        return "inf" if value > 0 else "-inf"
    return mpmath.nstr(value, digits, strip_zeros=False).replace(".e", "e").rstrip(".") if digits else float(value)
