"""The goal as a search sees it: one score, over coordinates that have no ends and no unit.

A real decision's coordinate is the logarithm of its distance from its end, or its logit between two. A count's is the
count. The score is the objective where every condition holds, and elsewhere far above it, by how much they fail.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from derive.kernels.general.batch import TRUSTED, Batch, Formula, Point, Range, shape_at
from derive.kernels.general.care import EPSILON, GLANCE, ROUGH, USUAL, UTMOST, Care
from derive.kernels.general.columns import Columns
from derive.kernels.general.ends import with_limits
from derive.kernels.general.workspace import Workspace
from derive.kernels.parameters import MAX_N, Array

# Scores within this relative distance are equal: it is above rounding, and far below what is promised.
TIE = 1e-12
# A condition holds if it fails by no more than a rounding of its sides. One that has been solved for may fail by this.
SLACK = 1e-11
INFEASIBLE = 1e150
# A rough value is believed, for a scan, if errors move it by less than this.
ROUGHLY = 1e-4
# A real coordinate stays within this many e-folds, which is 1e30.
FARTHEST_COORDINATE = 69.0


class Condition(NamedTuple):
    """`sense` is 1 if the left side must be at most the right, -1 if at least, and 0 if equal."""

    key: str
    text: str
    sense: int
    strict: bool = False


class Problem(NamedTuple):
    """`goal` gives what to minimize, then each condition's two sides.

    `slopes` takes (p, *decisions, entry), and gives the derivatives of those in each real decision in turn; in a list,
    at that entry. `ragged` warns of jumps or waves, among which minima may be many, and `kinked` of
    cases that real decisions choose between.
    """

    quantities: type[Workspace]
    ranges: Sequence[Range]
    goal: Formula
    conditions: Sequence[Condition] = ()
    slopes: Formula | None = None
    ragged: bool = False
    kinked: bool = False


@dataclass(frozen=True)
class Candidates(Columns):
    """Points of the search, each in some row. `settled` says that the reals are at a smooth local minimum.

    A real may drift onto a plateau, from which no search finds its way back. `lively` is where each last mattered.
    """

    row: Array
    place: Array
    score: Array
    settled: Array
    lively: Array


def first_of_each(keys: Array, scores: Array) -> Array:
    """The index of the lowest score under each key, in the order of the keys."""
    order = np.lexsort((scores, keys))
    return order[np.diff(keys[order], prepend=-1) != 0]


class Landscape:
    """`held` gives some decisions a value in each row. A list that is not held has room for `room` entries."""

    def __init__(self, problem: Problem, batch: Batch, size: int, held: dict[int, Array], room: int) -> None:
        self.problem, self.batch, self.ranges, self.held = problem, batch, problem.ranges, held
        self.rows = np.arange(size)
        self.free = [i for i in range(len(self.ranges)) if i not in held]
        self.counts, self.reals = ([i for i in self.free if self.ranges[i].whole == kind] for kind in (True, False))
        widths = [room if each.size and i not in held else 1 for i, each in enumerate(self.ranges)]
        self.columns = [slice(end - width, end) for width, end in zip(widths, np.cumsum(widths), strict=True)]
        self.width = sum(widths)
        blank = [held.get(i, np.full((1, 1), np.nan)) for i in range(len(self.ranges))]
        self.ends = [batch.raw(each.widest or each.ends, self.rows, blank, ROUGH) for each in self.ranges]
        for i in self.counts:
            self.ends[i] = np.stack([np.ceil(self.ends[i][0]), np.floor(self.ends[i][1])])
        self.senses = np.array([each.sense for each in problem.conditions])
        # Where the best objective of a row is about 0, its errors count against this: its size nearby.
        self.floor = np.zeros(size)
        self.costly = False

    def split(self, place: Array) -> Point:
        return [place[..., columns] for columns in self.columns]

    def bounds(self, index: int, rows: Array) -> tuple[Array, Array]:
        """With a last axis. Ends that all rows share do not vary along the rows, so that work can be shared."""
        lower, upper = (each[rows][..., None] if np.ptp(each) > 0 else each[:1] for each in self.ends[index])
        return lower, upper

    def top_count(self, index: int, rows: Array) -> Array:
        lower, upper = self.bounds(index, rows)
        return np.minimum(upper, np.maximum(lower, 0) + MAX_N)

    def real(self, index: int, rows: Array, u: Array) -> tuple[Array, Array]:
        """The decision at a coordinate, and its derivative."""
        lower, upper = self.bounds(index, rows)
        grown, share = np.exp(u), 1 / (1 + np.exp(abs(u)))
        if np.isfinite(lower).all() and np.isinf(upper).all():
            return lower + grown, grown
        cases = [np.isfinite(lower) & np.isfinite(upper), np.isfinite(lower), np.isfinite(upper)]
        between = np.where(u < 0, lower + (upper - lower) * share, upper - (upper - lower) * share)
        value = np.select(cases, [between, lower + grown, upper - 1 / grown], np.sinh(u))
        return value, np.select(cases, [(upper - lower) * share * (1 - share), grown, 1 / grown], np.cosh(u))

    def coordinate(self, index: int, rows: Array, x: Array) -> Array:
        lower, upper = self.bounds(index, rows)
        above, below = (np.where(np.isfinite(gap), np.log(gap), 0) for gap in (x - lower, upper - x))
        return np.where(
            np.isinf(lower) & np.isinf(upper), np.arcsinh(x), np.where(np.isfinite(x), above - below, np.nan)
        )

    def point(self, rows: Array, coordinates: Point) -> Point:
        """The decisions. Entries past a list's size are nan, as is a list that has no room."""
        point = list(coordinates)
        for i, values in self.held.items():
            point[i] = values[rows] if len(values) > 1 else values[0]
        for i in self.reals:
            point[i] = self.real(i, rows, coordinates[i])[0]
        for i in (i for i in self.reals if self.ranges[i].size):
            size, room = self.size(i, rows, point), self.columns[i].stop - self.columns[i].start
            point[i] = np.where((np.arange(room) < size) & (size <= room), point[i], np.nan)
        return point

    def size(self, index: int, rows: Array, point: Point) -> Array:
        counts = [each if self.ranges[i].whole else np.ones(1) for i, each in enumerate(point)]
        return self.batch.raw(self.ranges[index].size, rows, counts, ROUGH)[0][..., None]  # type: ignore[arg-type]

    def values(self, rows: Array, point: Point, care: Care, guarded: bool = False) -> Array:
        """Of the goal. If `guarded`, and always on the way to a limit, those that errors would spoil are nan."""

        exhausted = self.batch.exhausted

        def believed(rows: Array, point: Point, utmost: bool = False) -> Array:
            if care is GLANCE and self.batch.exhausted > exhausted:
                return np.full((1 + 2 * len(self.senses), *shape_at(rows, point)), np.nan)
            values, doubt = self.batch.doubted(
                self.problem.goal, rows, point, UTMOST if utmost and care is USUAL else care
            )
            sides = abs(values[1::2]) + abs(values[2::2])
            sizes = np.concatenate([[np.maximum(abs(values[0]), self.floor[rows])], sides.repeat(2, axis=0)])
            return np.where(doubt <= (TRUSTED if care is USUAL else ROUGHLY) * sizes, values, np.nan)

        if guarded or any(np.isinf(each).any() for each in point):
            return with_limits(believed, self.ranges, rows, point, quick=care is not USUAL)
        return self.batch.raw(self.problem.goal, rows, point, care)

    def gaps(self, values: Array) -> Array:
        """How far each condition is from holding, along the first axis; negative if it has room."""
        return (values[1::2] - values[2::2]) * np.where(self.senses, self.senses, 1).reshape(
            -1, *(1,) * (values.ndim - 1)
        )

    def failures(self, values: Array, allowance: Any = 0.0) -> Array:
        gaps, shape = self.gaps(values), (-1, *(1,) * (values.ndim - 1))
        gaps = np.where(self.senses.reshape(shape) == 0, abs(gaps), gaps)
        slack = EPSILON * np.nan_to_num(abs(values[1::2]) + abs(values[2::2]), posinf=0) + allowance
        strict = np.array([each.strict for each in self.problem.conditions], bool).reshape(shape)
        return np.where(np.where(strict, gaps < 0, gaps <= slack), 0, np.maximum(gaps, 1 / np.sqrt(INFEASIBLE)))

    def scored(self, values: Array, allowance: Any = 0.0) -> Array:
        """A score that is unknown is nan."""
        if not len(self.senses):
            return values[0]
        failure = self.failures(values, allowance).sum(axis=0)
        return np.where(failure == 0, np.minimum(values[0], INFEASIBLE), INFEASIBLE**1.5 * failure)

    def score(self, rows: Array, coordinates: Point, care: Care, guarded: bool = False) -> Array:
        return self.scored(self.values(rows, self.point(rows, coordinates), care, guarded))

    def beside(self, best: Candidates, decisions: Sequence[int], distance: float) -> tuple[Point, Array]:
        """Coordinates (candidate, column, side) a step below and above, and those columns. A count steps by one."""
        columns = np.concatenate([np.arange(self.width)[self.columns[i]] for i in decisions])
        trials = best.place[:, None, None].repeat(len(columns), axis=1).repeat(2, axis=2)
        steps = np.where(np.isin(columns, [self.columns[i].start for i in self.counts]), 1, distance)
        trials[:, np.arange(len(columns)), :, columns] += steps[:, None, None] * np.array([-1, 1])
        coordinates = [each if i in decisions else each[:, :1, :1] for i, each in enumerate(self.split(trials))]
        for i in set(decisions) & set(self.counts):
            coordinates[i] = np.clip(coordinates[i], *self.bounds(i, best.row[:, None, None]))
        return coordinates, columns

    def margin(self, rows: Array, score: Array, share: float = TIE) -> Array:
        return share * np.maximum(np.where(np.isfinite(score), abs(score), 0), self.floor[rows])


def known(scores: Array) -> Array:
    """For ranking: an unknown score is the worst."""
    return np.where(np.isnan(scores), np.inf, scores)
