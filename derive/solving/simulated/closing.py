"""The second stage of a search: response surfaces in a trust region, with more cycles as it shrinks."""

import math
from collections.abc import Iterator

import numpy as np

from derive.solving.simulated.samples import excess
from derive.solving.simulated.surface import best_within, design, fitted
from derive.solving.simulated.trials import EFFORT, MOST_CYCLES, POINT_EFFORT, Search, Trial

GROWTH = 4  # of the cycles, each time that the radius is halved
FIRST_RADIUS, LAST_RADIUS, SMOOTH_RADIUS, MOST_SURFACES = 0.6, 0.12, 0.005, 30
# A surface is trusted this many radii out, and a step of less than this share of the radius has arrived.
REACH, ARRIVED = 1.5, 0.7
CORRECTIONS, FEWEST_SURFACES = 3, 10
# A surface aims at this many margins of error inside a constraint, and a point must lie one inside.
AIM = 1.15
LEAST_ROOM = 1e-4  # as a share of its sides, for a constraint that has no error


def closed_in(search: Search, best: Trial) -> Trial:
    radius, grows = FIRST_RADIUS, True
    for _ in range(MOST_SURFACES):
        limits = search.space.limits(best.point)
        axes = [axis for axis in range(len(best.point)) if search.space.has_effect(axis, limits)]
        points = design(search.space, best.point, axes, radius)
        if best.sample and FEWEST_SURFACES * len(points) * best.sample.overhead > EFFORT:
            # The points along the axes come first, and give a surface with no cross terms.
            points = points[: 2 * len(axes)]
        if grows:
            # Enough is kept for the surfaces that are yet to come.
            stages = 2 + 2 * max(math.log2(radius / LAST_RADIUS), 0)
            best = _with_more_cycles(search, best, (EFFORT - search.sampler.spent) / stages / (len(points) + 2))
        assert best.sample
        if search.sampler.spent + len(points) * best.sample.effort > EFFORT:
            break
        trials = [best, *(trial for point in points if (trial := search.tried(point)).sample)]
        proposals = [*_proposals(search, trials, axes)]
        if 0 < len(reals := [axis for axis in axes if not search.space.whole[axis]]) < len(axes):
            # A quadratic may fit the steps of a count badly, so the other decisions get a surface of their own.
            same = [trial for trial in trials if (trial.point == best.point)[search.space.whole].all()]
            proposals += _proposals(search, same, reals)
        centre, best = best, min((*trials, *proposals), key=lambda trial: trial.merit)
        moved = abs(best.point - centre.point).max() > ARRIVED * radius
        if grows := not (moved and centre.is_clearly_worse_than(best)):
            search.settled, radius = True, radius / 2
            if radius < (LAST_RADIUS if best.sample and best.sample.influence.any() else SMOOTH_RADIUS):
                break
    return best


def _with_more_cycles(search: Search, best: Trial, effort: float) -> Trial:
    assert best.sample
    cycles = int(min(best.sample.affordable(effort), search.cycles * GROWTH, MOST_CYCLES))
    if cycles <= search.cycles:
        return best
    search.cycles, search.allowance, search.samples = cycles, max(POINT_EFFORT, GROWTH * effort), {}
    # A fault that the fewer cycles missed is raised here.
    limits = search.space.limits(best.point)
    search.samples[tuple(limits.values())] = search.sampler.sample(limits, cycles)
    return search.tried(best.point)


def _proposals(search: Search, trials: list[Trial], axes: list[int]) -> Iterator[Trial]:
    """The surface's best point. If that breaks a constraint, the surface is shifted to pass through it."""
    centre, tests = trials[0].point, list(search.sampler.sides)
    points = np.array([trial.point for trial in trials])[:, axes]

    def heights(trial: Trial) -> np.ndarray:
        assert trial.sample
        return np.array([trial.value, *trial.sample.gaps(AIM * search.caution).values()])

    def placed(cloud: np.ndarray) -> np.ndarray:
        full = np.tile(centre, (len(cloud), 1))
        full[:, axes] = cloud
        return search.space.snapped(full)

    def merit(cloud: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, *gaps = (surface(cloud) + shift).T
        over = excess(search.condition, dict(zip(tests, gaps, strict=True))) + LEAST_ROOM * exact
        return np.maximum(over, 0) + 0 * value, value

    surface, shift = fitted(points, np.array([heights(trial) for trial in trials])), np.zeros(1 + len(tests))
    first = trials[0].sample
    assert first
    exact = not all(first.errors[test] for test in tests)
    low, high = (points[0] + REACH * (edge - points[0]) for edge in (points.min(axis=0), points.max(axis=0)))
    for _ in range(CORRECTIONS):
        place = best_within(low, high, lambda cloud: placed(cloud)[:, axes], merit)[None]
        yield (trial := search.tried(placed(place)[0]))
        if trial.sample is None or not trial.excess:
            return
        shift = heights(trial) - surface(place)[0]
