"""The best decisions of a simulated model, by retrospective approximation with common random numbers.

Each decision is first scanned over all scales with few cycles. Response surfaces in a trust region then close in on
the optimum, with more cycles as the region shrinks. Last, each decision is tried at the ends of its range.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.solving.constraints import spelt
from derive.solving.results import STANDARD_ERRORS
from derive.solving.simulated.coordinates import Space
from derive.solving.simulated.samples import BLOCK, Sample, Sampler, TooLong, excess
from derive.solving.simulated.surface import best_within, design, fitted

# In the sampler's seconds: when scanning and closing in must stop, and the most for one point of a scan.
SCANNING_EFFORT, EFFORT, POINT_EFFORT = 3.0, 9.0, 0.35
FIRST_CYCLES, MOST_CYCLES, GROWTH = 400, BLOCK, 4
FIRST_COUNT = 4  # where a whole decision starts, counted from its lower end
# A scan takes steps of this size, and gives up a direction after so many in all, or so many that are clearly worse.
STRIDE, MOST_STRIDES, PATIENCE, MOST_SCANS = math.log(2.5), 30, 2, 3
FINE_HALVINGS = 3  # of the stride, to come near the edge of a constraint
FIRST_RADIUS, LAST_RADIUS, SMOOTH_RADIUS, MOST_SURFACES = 0.6, 0.12, 0.005, 30
# A surface is trusted this many radii out, and a step of less than this share of the radius has arrived.
REACH, ARRIVED = 1.5, 0.7
CORRECTIONS, FEWEST_SURFACES = 3, 10
# A surface aims at this many margins of error inside a constraint, and a point must lie one inside.
AIM = 1.15
LEAST_ROOM = 1e-4  # as a share of its sides, for a constraint that has no error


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


def searched(sampler: Sampler, held: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Every decision, and what should be said of the search."""
    with np.errstate(all="ignore"):
        search = _Search(sampler, held)
        best = search.at_ends(search.closed_in(search.scanned(search.start())))
        if best.sample and excess(search.condition, best.sample.gaps(-1)) > 0:
            failing = " and ".join(spelt(each, sampler.derived) for each in sampler.derived.goal.constraints)
            nearest = ", ".join(f"{name} = {value}" for name, value in search.space.limits(best.point).items())
            raise InputError(f"goal.subject_to: simulation found no decisions with {failing}; the nearest is {nearest}")
        return search.space.limits(best.point), list(search.remarks(best))


def require_a_start(sampler: Sampler, held: Mapping[str, Any], cycles: int) -> None:
    """Refuse a model whose cycles meet a fault at every guess at its decisions."""
    search = _Search(sampler, held)
    search.cycles = cycles
    with np.errstate(all="ignore"):
        for point in search.guesses():
            search.tried(point)
            if not all(isinstance(each, InputError) for each in search.samples.values()):
                return
    for fault in [*search.samples.values()][:1]:
        assert isinstance(fault, InputError)
        raise fault


class _Search:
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
            best = _better(best, self.tried(point))
            if best.sample and tries:
                return best
        faults = [each for each in self.samples.values() if isinstance(each, Exception)]
        if faults and isinstance(faults[0], TooLong):
            # Played to their end, the cycles may show that they have none.
            self.sampler.sample(self.space.limits(guesses[0]), 2)
        raise faults[0] if faults else self.misfit

    def scanned(self, best: Trial) -> Trial:
        for _ in range(MOST_SCANS if len(self.leading) > 1 else 1):
            before, best = best, self._along(best, self.leading)
            if not before.is_clearly_worse_than(best) or self.sampler.spent > SCANNING_EFFORT:
                break
        reals = [axis for axis in self.leading if not self.space.whole[axis]]
        # Another count may pay only with other values of the rest, as when a constraint binds.
        for axis, step in product((axis for axis in self.leading if reals and axis not in reals), (1, -1)):
            while self.sampler.spent < SCANNING_EFFORT:
                other = self._along(self.tried(self.space.stepped(best.point, axis, step * STRIDE / 4)), reals)
                if other.merit >= best.merit:
                    break
                best = other
        for axis in self.leading:
            best = self._off_the_level(best, axis)
        return best

    def _along(self, best: Trial, axes: list[int]) -> Trial:
        for axis in axes:
            best = _better(*(self._scan(best, axis, step) for step in (-STRIDE, STRIDE)))
            for halvings in range(1, 1 + (FINE_HALVINGS if self.goal.constraints else 1)):
                near = (self.space.stepped(best.point, axis, sign * STRIDE / 2**halvings) for sign in (-1, 1))
                best = min((best, *map(self.tried, near)), key=lambda trial: trial.merit)
        return best

    def _off_the_level(self, best: Trial, axis: int) -> Trial:
        """A limit that is hardly ever reached is lowered until it starts to tell, where a surface can judge it."""
        above = self.tried(self.space.stepped(best.point, axis, STRIDE))
        if above.sample is best.sample or above.is_clearly_worse_than(best):
            return best
        edge = best
        for _ in range(MOST_STRIDES):
            lower = self.tried(self.space.stepped(edge.point, axis, -STRIDE / 2))
            if lower.sample is edge.sample or lower.is_clearly_worse_than(best) or self.sampler.spent > EFFORT / 2:
                break
            edge = lower
        return edge

    def _scan(self, best: Trial, axis: int, step: float) -> Trial:
        """Far up a range, a limit is never reached. So nothing more lies above a level stretch, but it may below."""
        last, worse, budget = best, 0, self.sampler.spent + SCANNING_EFFORT / len(self.leading) / 2
        for _ in range(MOST_STRIDES):
            previous, last = last, self.tried(self.space.stepped(last.point, axis, step))
            if last.sample is None or last.sample is previous.sample or self.sampler.spent > budget:
                return _better(best, last)
            best = _better(best, last)
            level = last.merit == previous.merit
            worse = worse + 1 if last.is_clearly_worse_than(best) and last.merit > previous.merit else worse * level
            if worse >= PATIENCE or (level and step > 0 and last.point[axis] > best.point[axis] + 2 * STRIDE):
                break
        return best

    def closed_in(self, best: Trial) -> Trial:
        radius, grows = FIRST_RADIUS, True
        for _ in range(MOST_SURFACES):
            limits = self.space.limits(best.point)
            axes = [axis for axis in range(len(best.point)) if self.space.has_effect(axis, limits)]
            points = design(self.space, best.point, axes, radius)
            if best.sample and FEWEST_SURFACES * len(points) * best.sample.overhead > EFFORT:
                # The points along the axes come first, and give a surface with no cross terms.
                points = points[: 2 * len(axes)]
            if grows:
                # Enough is kept for the surfaces that are yet to come.
                stages = 2 + 2 * max(math.log2(radius / LAST_RADIUS), 0)
                best = self._with_more_cycles(best, (EFFORT - self.sampler.spent) / stages / (len(points) + 2))
            assert best.sample
            if self.sampler.spent + len(points) * best.sample.effort > EFFORT:
                break
            trials = [best, *(trial for point in points if (trial := self.tried(point)).sample)]
            proposals = [*self._proposals(trials, axes)]
            if 0 < len(reals := [axis for axis in axes if not self.space.whole[axis]]) < len(axes):
                # A quadratic may fit the steps of a count badly, so the other decisions get a surface of their own.
                same = [trial for trial in trials if (trial.point == best.point)[self.space.whole].all()]
                proposals += self._proposals(same, reals)
            centre, best = best, min((*trials, *proposals), key=lambda trial: trial.merit)
            moved = abs(best.point - centre.point).max() > ARRIVED * radius
            if grows := not (moved and centre.is_clearly_worse_than(best)):
                self.settled, radius = True, radius / 2
                if radius < (LAST_RADIUS if best.sample and best.sample.influence.any() else SMOOTH_RADIUS):
                    break
        return best

    def _with_more_cycles(self, best: Trial, effort: float) -> Trial:
        assert best.sample
        cycles = int(min(best.sample.affordable(effort), self.cycles * GROWTH, MOST_CYCLES))
        if cycles <= self.cycles:
            return best
        self.cycles, self.allowance, self.samples = cycles, max(POINT_EFFORT, GROWTH * effort), {}
        # A fault that the fewer cycles missed is raised here.
        limits = self.space.limits(best.point)
        self.samples[tuple(limits.values())] = self.sampler.sample(limits, cycles)
        return self.tried(best.point)

    def _proposals(self, trials: list[Trial], axes: list[int]) -> Iterator[Trial]:
        """The surface's best point. If that breaks a constraint, the surface is shifted to pass through it."""
        centre, tests = trials[0].point, list(self.sampler.sides)
        points = np.array([trial.point for trial in trials])[:, axes]

        def heights(trial: Trial) -> np.ndarray:
            assert trial.sample
            return np.array([trial.value, *trial.sample.gaps(AIM * self.caution).values()])

        def placed(cloud: np.ndarray) -> np.ndarray:
            full = np.tile(centre, (len(cloud), 1))
            full[:, axes] = cloud
            return self.space.snapped(full)

        def merit(cloud: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, *gaps = (surface(cloud) + shift).T
            over = excess(self.condition, dict(zip(tests, gaps, strict=True))) + LEAST_ROOM * exact
            return np.maximum(over, 0) + 0 * value, value

        surface, shift = fitted(points, np.array([heights(trial) for trial in trials])), np.zeros(1 + len(tests))
        exact = bool(trials[0].sample) and not all(trials[0].sample.errors[test] for test in tests)  # type: ignore[union-attr]
        low, high = (points[0] + REACH * (edge - points[0]) for edge in (points.min(axis=0), points.max(axis=0)))
        for _ in range(CORRECTIONS):
            place = best_within(low, high, lambda cloud: placed(cloud)[:, axes], merit)[None]
            yield (trial := self.tried(placed(place)[0]))
            if trial.sample is None or not trial.excess:
                return
            shift = heights(trial) - surface(place)[0]

    def at_ends(self, best: Trial) -> Trial:
        """An end is the simpler answer, so it is taken unless it is clearly worse. It is tried if the way there is."""
        for axis in self.leading:
            for sign in (1, -1) if not self.space.whole[axis] else (1,):
                if math.isfinite(best.point[axis]) and self._is_open(best, axis, sign):
                    end = self.tried(self.space.stepped(best.point, axis, sign * math.inf))
                    if not end.is_clearly_worse_than(best):
                        best = end
                        break
        return best

    def _is_open(self, best: Trial, axis: int, sign: int) -> bool:
        """Whether a step this way is not clearly worse."""
        other = self.tried(self.space.stepped(best.point, axis, sign * STRIDE / 2))
        return other.too_long or not other.is_clearly_worse_than(best)

    def remarks(self, best: Trial) -> Iterator[str]:
        for axis in (axis for axis in self.leading if math.isfinite(best.point[axis])):
            for sign, side in ((1, "larger"), (-1, "smaller")):
                if not self._is_open(best, axis, sign):
                    continue
                other = self.tried(self.space.stepped(best.point, axis, sign * STRIDE))
                name = self.space.axes[axis].decision.name
                if other.too_long:
                    yield f"A much {side} {name} cannot be simulated, and may do better."
                elif other.sample is not best.sample and not other.is_clearly_worse_than(best):
                    yield f"A much {side} {name} does no worse, as far as the simulation can tell."
        if not self.settled:
            yield "The search reached its limit of effort before it settled, so other decisions may do better."


def _better(first: Trial, second: Trial) -> Trial:
    return second if second.merit < first.merit else first
