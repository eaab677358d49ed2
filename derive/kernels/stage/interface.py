"""What the functions of a stage evaluator do: broadcast their arguments, and work through the sets in chunks."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from derive.kernels.parameters import Parameters, as_rows, shape_of, take_rows
from derive.kernels.stage.brackets import EXACTING, GENTLE, LIMIT_TOLERANCE, sampled_at
from derive.kernels.stage.cycles import cycles_at
from derive.kernels.stage.histories import MOST_FOR_A_RATE, MOST_FOR_AN_OPTIMUM
from derive.kernels.stage.optimum import best_at_limits, best_policies
from derive.kernels.stage.stages import Stages

# Enough sets to hide the cost of a call, and few enough that their distant terms take a few megabytes.
SETS_AT_ONCE = 1024
# The relative distances from an optimal limit at which the cost rate is tried: from twice the tolerance to fourfold.
DISTANCES = np.exp(2 * LIMIT_TOLERANCE * 2.0 ** np.arange(0, 23, 0.5))

Builder = Callable[[Parameters], Stages]


def stages_in_chunks(build: Builder, p: Parameters, shape: tuple) -> Iterator[tuple[Stages, np.ndarray, np.ndarray]]:
    """The model at a chunk of its parameter sets, the entries of the flattened shape that take them, and which does."""
    own = shape_of(p)
    size = int(np.prod(own))
    rows, sets = as_rows(p, own), np.broadcast_to(np.arange(size).reshape(own), shape).ravel()
    order = np.argsort(sets, kind="stable").reshape(size, -1) if sets.size else sets
    for start in range(0, len(order), SETS_AT_ONCE):
        chunk, entries = take_rows(rows, slice(start, start + SETS_AT_ONCE)), order[start : start + SETS_AT_ONCE]
        chunk._sets = np.arange(len(entries))
        stages = build(chunk)
        stages.check()
        yield stages, entries.ravel(), sets[entries.ravel()] - start


def _broadcast_over(
    work: Callable[..., Any], outputs: int, most: float, build: Builder, p: Parameters, *arguments: Any
) -> list:
    """`most` is the limit on work for each entry."""
    shape = shape_of(p, *arguments)
    flat = [np.broadcast_to(argument, shape).ravel() for argument in arguments]
    found = np.empty((outputs, int(np.prod(shape))))
    for stages, entries, sets in stages_in_chunks(build, p, shape):
        if stages.clock:
            stages.clock.work_left[()] = most * len(entries)
        found[:, entries] = work(stages, sets, *(argument[entries] for argument in flat))
    return [column.reshape(shape)[()] for column in found]


def cycles_over(build: Builder, p: Parameters, counts: Any, limits: Any) -> list:
    """Rates and lengths."""

    def work(*entries: Any) -> tuple:
        found = cycles_at(*entries)
        return found.rate, found.length

    return _broadcast_over(work, 2, MOST_FOR_A_RATE, build, p, counts, limits)


def optima_over(build: Builder, p: Parameters, counts: Any, limits: Any) -> list:
    """The best counts and limits, and their rates and lengths. A count or a limit that is not None is held."""
    if counts is not None and limits is not None:
        found = cycles_over(build, p, counts, limits)
        return [*(np.full(found[0].shape, held)[()] for held in (counts, limits)), *found]

    def work(stages: Stages, sets: np.ndarray, *held: np.ndarray) -> tuple:
        best = (best_policies if limits is None else best_at_limits)(stages.take(sets), *held)
        return best.N, best.limit, best.rate, best.length

    return _broadcast_over(
        work, 4, MOST_FOR_AN_OPTIMUM, build, p, *(held for held in (counts, limits) if held is not None)
    )


def ranges_over(build: Builder, p: Parameters, counts: Any, limits: Any) -> list:
    """The nearest limits, below and above, at which the rate surely slopes away from the given one or is higher."""

    def work(stages: Stages, sets: np.ndarray, counts: np.ndarray, limits: np.ndarray) -> np.ndarray:
        ends, interior = np.array([limits, limits]), (limits > 0) & (limits < np.inf)
        ends[:, interior] = [[0], [np.inf]]
        # Most optima are sharp, and are seen to be so at the first distance.
        for distances, method in ((DISTANCES[:1], EXACTING), (DISTANCES, EXACTING), (DISTANCES, GENTLE)):
            if len(wide_open := np.flatnonzero(interior & ~(ends[1] <= ends[0] * DISTANCES[1] ** 2))):
                tried = limits[wide_open, None] * np.concatenate([1 / distances[::-1], [1], distances])
                points = sampled_at(stages, sets[wide_open], counts[wide_open], tried, *method)
                side = np.sign(np.arange(tried.shape[1]) - len(distances))
                worse = (points.sign * side > 0) | (points.lower > points.upper[:, side == 0])
                ends[0, wide_open] = np.where(worse & (side < 0), tried, ends[0, wide_open, None]).max(axis=1)
                ends[1, wide_open] = np.where(worse & (side > 0), tried, ends[1, wide_open, None]).min(axis=1)
        return ends

    return _broadcast_over(work, 2, MOST_FOR_AN_OPTIMUM, build, p, counts, limits)
