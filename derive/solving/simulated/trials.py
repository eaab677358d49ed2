"""Trying decisions on a simulated model: what each trial is worth, and where a search may start."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.solving.results import STANDARD_ERRORS
from derive.solving.simulated.coordinates import Space
from derive.solving.simulated.samples import BLOCK, Sample, Sampler, TooLong, excess

# In the sampler's seconds: for a whole search, and the most for one point of a scan.
EFFORT, POINT_EFFORT = 9.0, 0.35
FIRST_CYCLES, MOST_CYCLES = 400, BLOCK
FIRST_COUNT = 4  # where a whole decision starts, counted from its lower end
STRIDE = math.log(2.5)  # a large step in a coordinate


@dataclass(frozen=True)
class Trial:
    """`excess` is by how much it may break the constraints, and `value` is to be least. With no sample, it failed."""

    point: np.ndarray
    sample: Sample | None = None
    excess: float = math.inf
    value: float = math.inf
    too_long: bool = False

    @property
    def merit(self) -> tuple[float, float]:
        return self.excess, self.value

    def is_clearly_worse_than(self, other: "Trial") -> bool:
        if self.sample is None or other.sample is None or self.excess != other.excess:
            return self.merit > other.merit
        error = np.std(self.sample.influence - other.sample.influence) / math.sqrt(self.sample.cycles)
        return bool(self.value - other.value > STANDARD_ERRORS * error)


class Search:
    """The trials so far, which all have the same `cycles`. `leading` are the axes that stand for entire decisions."""

    def __init__(self, sampler: Sampler, held: Mapping[str, Any]) -> None:
        self.sampler, self.space, self.goal = sampler, Space(sampler, held), sampler.derived.goal
        self.condition = sp.And(*self.goal.constraints)
        self.cycles, self.allowance, self.settled = FIRST_CYCLES, POINT_EFFORT, False
        self.samples: dict[tuple[Any, ...], Sample | Exception] = {}
        self.misfit: Exception = AccuracyError("the simulated goal has no finite value at any decisions tried")
        self.leading = [index for index, axis in enumerate(self.space.axes) if not axis.knot]

    @property
    def caution(self) -> float:
        """Constraints are kept by the margin of error that the most cycles leave, and not that of a rough scan."""
        return math.sqrt(self.cycles / MOST_CYCLES)

    def tried(self, point: np.ndarray) -> Trial:
        """Decisions at which the model makes no sense, or cannot be simulated, are passed over."""
        try:
            limits = self.space.limits(point)
        except InputError as error:
            self.misfit = error
            return Trial(point)
        if (key := tuple(limits.values())) not in self.samples:
            try:
                self.samples[key] = self.sampler.sample(limits, self.cycles, self.allowance)
            except (InputError, AccuracyError) as error:
                self.samples[key] = error
        if not isinstance(sample := self.samples[key], Sample):
            return Trial(point, too_long=isinstance(sample, AccuracyError))
        value = sample.values[self.goal.target] * (-1 if self.goal.maximize else 1)
        over = float(np.maximum(excess(self.condition, sample.gaps(self.caution)), 0))
        return Trial(point, sample, over, value) if math.isfinite(value + over) else Trial(point)

    def guesses(self) -> list[np.ndarray]:
        """In each, all real decisions have one scale: first that of the random events, then 1, then others."""
        pace = 1.0
        with suppress(InputError):
            pace = self.sampler.simulator.pace(self.sampler.model, self.space.limits(np.zeros(len(self.space.axes))))
        scaled = np.array([not axis.knot and axis.decision.upper == sp.oo for axis in self.space.axes])
        scales = [math.log(pace / 2), 0.0, *(math.log(pace) + STRIDE * power for power in (-3, 0, 3, -8, 8))]
        counts = np.log([FIRST_COUNT] * 3 + [1] * 4)
        return [np.where(self.space.whole, count, scale * scaled) for count, scale in zip(counts, scales, strict=True)]

    def start(self) -> Trial:
        best, guesses = Trial(np.zeros(0)), self.guesses()
        for tries, point in enumerate(guesses):
            best = better(best, self.tried(point))
            if best.sample and tries:
                return best
        faults = [each for each in self.samples.values() if isinstance(each, Exception)]
        if faults and isinstance(faults[0], TooLong):
            # Played to their end, the cycles may show that they have none.
            self.sampler.sample(self.space.limits(guesses[0]), 2)
        raise faults[0] if faults else self.misfit


def better(first: Trial, second: Trial) -> Trial:
    return second if second.merit < first.merit else first
