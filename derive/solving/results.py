"""What evaluating and solving give."""

import math
import sys
from dataclasses import KW_ONLY, dataclass, field
from statistics import NormalDist
from typing import Any

import mpmath

from derive.display import Displayed
from derive.models.decisions import RESULTS
from derive.models.model import Model
from derive.models.policies import ABSENT
from derive.theory.derivation import Goal

STANDARD_ERRORS = NormalDist().inv_cdf(0.975)  # in the margin of a 95% interval
ALIKE_DIGITS = 10  # of a mean over cycles that differ only by rounding


class Estimate(float):
    """A simulated result. It lies within `margin` of the true one with a confidence of 95%."""

    margin = 0.0

    @classmethod
    def of(cls, value: float, standard_error: float) -> "Estimate":
        """Both are rounded where the margin has its first digit, or its second if that is 1 or 2."""
        margin = STANDARD_ERRORS * standard_error
        if not 0 < margin < math.inf or not math.isfinite(value):
            return cls(f"{value:.{ALIKE_DIGITS}g}")
        places = _places(margin)
        shown = round(value, places)
        return cls.within(shown, round(math.ceil((margin + abs(shown - value)) * 10.0**places) / 10.0**places, places))

    @classmethod
    def within(cls, value: float, margin: float) -> "Estimate":
        estimate = cls(value)
        estimate.margin = margin
        return estimate

    @property
    def places(self) -> int:
        """The decimal places that are known."""
        if not self.margin:
            return 0
        first = -math.floor(math.log10(self.margin))
        exact = (k for k in (first, first + 1) if all(round(each, k) == each for each in (float(self), self.margin)))
        return next(exact, first + 2)

    @property
    def interval(self) -> tuple[float, float]:
        places = self.places if self.margin else sys.float_info.max_10_exp
        return round(self - self.margin, places), round(self + self.margin, places)


def _places(margin: float) -> int:
    return -math.floor(math.log10(margin / 3))


@dataclass(frozen=True, repr=False)
class Point(Displayed):
    """The results at given decisions. `limits` holds every decision, and each is an attribute too.

    A result that the model lacks is None. With `digits`, the real numbers are mpmath's, and right to that many digits.
    An event model has `endings`, the chance that each rule ends a cycle, and `counts`, the mean number of each event.
    """

    model: Model
    limits: dict[str, Any]
    cost_rate: Any = None
    cycle_length: Any = None
    digits: int | None = None
    _: KW_ONLY
    availability: Any = None
    objective: Any = None
    goal: Goal = Goal()  # noqa: RUF009  (it is frozen)
    notes: tuple[str, ...] = ()
    endings: dict[str, float] = field(default_factory=dict)
    counts: dict[str, float] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for attributes before there are any.
        limits, model = vars(self).get("limits", {}), vars(self).get("model")
        known = (ABSENT if model and model.policy.limits else {}) | limits
        if name == "interval" and name not in known and model:
            return self.intervals.get(self.goal.target)
        if name.removesuffix("_") not in known:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}; its decisions are {[*limits]}")
        return known[name.removesuffix("_")]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.limits]

    @property
    def policy(self) -> str:
        return self.model.policy.name

    @property
    def results(self) -> dict[str, Any]:
        return {name: value for name in RESULTS if (value := getattr(self, name)) is not None}

    @property
    def value(self) -> Any:
        """The result that the goal is about."""
        return getattr(self, self.goal.target)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each result, if they are simulated. That of the goal's is also `interval`."""
        return {name: value.interval for name, value in self.results.items() if isinstance(value, Estimate)}

    def as_dict(self) -> dict[str, Any]:
        """As strict JSON holds it. A decision keeps its key, even if that is one of ours."""
        figures = {name: _plain(value, self.digits) for name, value in (self.limits | self.results).items()}
        remarks = {
            key: value for key, value in (self._errors() | self._remarks()).items() if value and key not in figures
        }
        return {"policy": self.policy, **figures, **remarks}

    def _errors(self) -> dict[str, Any]:
        intervals = {name: _plain(ends) for name, ends in self.intervals.items()}
        return {"simulated": bool(intervals), "interval": intervals.get(self.goal.target), "intervals": intervals}

    def _remarks(self) -> dict[str, Any]:
        tallies = {"endings": self.endings, "counts": self.counts}
        plain = {key: {name: _plain(value) for name, value in group.items()} for key, group in tallies.items()}
        return {**plain, "notes": list(self.notes)}


@dataclass(frozen=True, repr=False)
class Solution(Point):
    """The optimum, with those of simpler policies. `bounds` are T** and T* of Cha and Finkelstein 2023."""

    alternatives: tuple["Solution", ...] = ()
    bounds: tuple[float, float] | None = None

    def saving(self, other: Point) -> float:
        """How much better this meets the goal, as a fraction of the other's result."""
        sign = -1 if self.goal.maximize else 1
        own, theirs = sign * float(self.value), sign * float(getattr(other, self.goal.target))
        if own == theirs or math.isinf(theirs):
            return float(own < theirs)
        return (theirs - own) / abs(theirs) if theirs else math.copysign(math.inf, -own)

    def _remarks(self) -> dict[str, Any]:
        # The others are in floating point, so they stay out of an answer that promises digits.
        if self.digits:
            return super()._remarks()
        others = [other.as_dict() for other in self.alternatives]
        for other, entry in zip(self.alternatives, others, strict=True):
            entry.setdefault("saving", _plain(self.saving(other)))
        return {"alternatives": others, "bounds": _plain(self.bounds or ()), **super()._remarks()}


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
