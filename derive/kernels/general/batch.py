"""Formulas at points, for a batch of parameter sets: as they come, or only where they can be trusted."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.general.care import USUAL, UTMOST, Care, restart_noise
from derive.kernels.general.workspace import Exhausted, Run, Workspace
from derive.kernels.parameters import Array, Parameters

# Results are promised to 1e-9. The doubt is an estimate, from errors that are exaggerated about as much again.
TRUSTED = 3e-10
# Values so small are as good as 0.
VANISHING = 1e-290
# Points in one evaluation, so that memory stays flat.
CHUNK = 2**17
TOO_MUCH = "the sums and integrals need more than the limit on effort"

# A formula takes (p, *decisions) and gives a list of values. A point has an array for each decision, whose last axis
# holds a list's entries, or the one value.
Formula = Callable[..., Sequence[Any]]
Point = list[Array]


class Range(NamedTuple):
    """A decision. `ends` and `size` are formulas, and `widest` gives ends that hold whatever the other decisions are.

    `marks` gives values of it at which the formulas change. It is a `parameter` if they read it as one.
    """

    name: str
    ends: Formula
    widest: Formula | None = None
    whole: bool = False
    open: bool = False
    size: Formula | None = None
    marks: Formula | None = None
    parameter: bool = False


class Batch:
    """Each of the parameters is a scalar, or has a value for each row."""

    def __init__(self, quantities: type[Workspace], ranges: Sequence[Range], parameters: Parameters) -> None:
        self.quantities, self.ranges, self.parameters = quantities, ranges, vars(parameters)
        self.cause, self.exhausted = "", 0  # why a value is missing; how many evaluations ran out of budget
        self.spent, self.allowance = 0.0, math.inf
        self._varies = any(value.ndim for value in self.parameters.values())
        self._runs: dict[Care, Run] = {}

    def raw(self, formula: Formula, rows: Array, point: Point, care: Care, own: tuple[int, ...] = ()) -> Array:
        """The values, along a new first axis. `own` is the shape of any array that the formula brings in itself."""
        whole = np.broadcast_shapes(shape := shape_at(rows, point), own)
        if math.prod(whole) <= CHUNK or math.prod(shape) == 1:
            values = self._computed(formula, rows, point, care)
            return np.stack([np.broadcast_to(np.asarray(each, float), whole) for each in values])
        axis = int(np.argmax(shape))

        def half(array: Array, which: int, trailing: int) -> Array:
            at = axis - len(shape) - trailing
            return np.array_split(array, 2, at)[which] if array.ndim >= -at and array.shape[at] > 1 else array

        halves = (self.raw(formula, half(rows, i, 0), [half(each, i, 1) for each in point], care, own) for i in (0, 1))
        return np.concatenate(list(halves), axis=axis + 1)

    def _computed(self, formula: Formula, rows: Array, point: Point, care: Care) -> Sequence[Any]:
        read = {each.name: values[..., 0] for each, values in zip(self.ranges, point, strict=True) if each.parameter}
        if read:
            # Each value of such a decision makes a row of its own.
            rows, *values = np.broadcast_arrays(rows, *read.values())
            taken = {name: value[rows.ravel()] if value.ndim else value for name, value in self.parameters.items()}
            run = Run(taken | dict(zip(read, map(np.ravel, values), strict=True)), care)
            rows = np.arange(rows.size).reshape(rows.shape)
        else:
            run = self._runs.get(care) or self._runs.setdefault(care, Run(self.parameters, care))
            rows = rows if self._varies else np.zeros((), int)
        run.restart(math.prod(shape_at(rows, point)))
        restart_noise()
        given = [
            run.handles(values) if each.size else values[..., 0]
            for each, values in zip(self.ranges, point, strict=True)
        ]
        try:
            results = formula(self.quantities(run, rows), *map(run.given, given))
        except Exhausted:
            results = [np.nan] * self._length(formula, care)
        self.exhausted += run.left <= 0
        self.spent += run.budget - run.left
        if self.spent > self.allowance:
            raise AccuracyError("the search needs more than the limit on effort; hold a decision, or narrow its range")
        self.cause = TOO_MUCH if run.left <= 0 else run.cause
        return results

    def _length(self, formula: Formula, care: Care) -> int:
        """How many values the formula gives. With nothing known, next to nothing is worked out."""
        unknown = np.float64("nan")
        blank = Run(dict.fromkeys([*self.parameters, *(each.name for each in self.ranges)], unknown), care)
        blank.idle = True
        try:
            return len(formula(self.quantities(blank, np.zeros((), int)), *(unknown for _ in self.ranges)))
        except Exhausted:
            raise AccuracyError(TOO_MUCH) from None

    def doubted(self, formula: Formula, rows: Array, point: Point, care: Care) -> tuple[Array, Array]:
        """The values, and how far errors can move them."""
        moved = self.raw(formula, rows, point, replace(care, noisy=True))
        values = self.raw(formula, rows, point, care)
        return values, abs(moved - values)

    def trusted(
        self, formula: Formula, rows: Array, point: Point, floor: Any = 0.0, insist: bool = True, utmost: bool = False
    ) -> Array:
        """The values, with nan for any that may miss the tolerance. Errors count against at least `floor`, by row.

        If asked to `insist`, it tries again with the utmost care where the usual leaves doubt.
        """

        def attempt(rows: Array, point: Point, care: Care) -> tuple[Array, Array]:
            values, doubt = self.doubted(formula, rows, point, care)
            least = floor[:, np.broadcast_to(rows, values.shape[1:])] if np.ndim(floor) else floor
            sure = doubt <= TRUSTED * np.maximum(abs(values), least) + VANISHING
            return np.where(sure, values, np.nan), (np.isfinite(values) & ~sure).any(axis=0)

        values, doubtful = attempt(rows, point, UTMOST if utmost else USUAL)
        if insist and doubtful.any():
            values[:, doubtful], doubtful = attempt(*picked(rows, point, doubtful), UTMOST)
            if doubtful.any():
                self.cause = "the formulas cancel, or a sum or an integral cannot be brought within tolerance"
        return values


def shape_at(rows: Array, point: Point) -> tuple[int, ...]:
    return np.broadcast_shapes(rows.shape, *(each.shape[:-1] for each in point))


def picked(rows: Array, point: Point, chosen: Array) -> tuple[Array, Point]:
    """The chosen points, in a line."""
    lined = [np.broadcast_to(each, (*chosen.shape, each.shape[-1]))[chosen] for each in point]
    return np.broadcast_to(rows, chosen.shape)[chosen], lined


def with_decision(point: Point, index: int, values: Array) -> Point:
    return [values if i == index else each for i, each in enumerate(point)]
