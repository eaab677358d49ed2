"""Values at the ends of a decision's range, as limits. Infinity is never put into a formula, where 1^∞ would be 1."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from derive.kernels.general.batch import TRUSTED, Point, Range, picked, shape_at, with_decision
from derive.kernels.general.extrapolation import LONGEST, extrapolated
from derive.kernels.parameters import Array

# Each ladder is tried where those before it show no limit. None is a round number, at which a formula may have a pole.
_FAR = 0.97 * 4.0 ** np.arange(-20, 51)
REAL_LADDERS = (_FAR[-3:], _FAR[-LONGEST:], _FAR)
# Counts stay below 2^53, where N - 1 differs from N. Sums that are added term by term must make do with the short ones.
_MANY = 2.0 ** np.arange(3, 51)
COUNT_LADDERS = (_MANY[-3:], _MANY[:6], _MANY[:9], _MANY[-LONGEST:], _MANY[:15])
LEAST_EXTRAPOLATED = _MANY[14]
# Where a formula fails on the way, it is followed in smaller steps about the last rung that had a value.
CLOSER, DOUBLING = 4.0 ** (np.arange(-8, 8) / 8), 2.0 ** np.arange(4 - LONGEST, 4)
# Towards a finite end other than 0, in units of that end: the distance still keeps seven digits.
NEARER = 0.97 * 2.0 ** -np.arange(12, 31)
# Relative changes: three values that differ by less have settled; growth that slows by less never ends.
SETTLED, UNSLOWED = 1e-12, 1e-6
# Growth that stops for want of a value is taken for an overflow if it has come this far.
ASTRONOMIC = 1e100

# It takes rows and a point, and `utmost=True` if it is to take the utmost care.
Evaluate = Callable[..., Array]


def with_limits(
    evaluate: Evaluate, ranges: Sequence[Range], rows: Array, point: Point, *, quick: bool = False, **care: Any
) -> Array:
    """`evaluate` where the decisions are finite, and its limit where they are not. A count's limit is taken last.

    With `quick`, a count is not followed far enough for its limit to be extrapolated.
    """
    endless = [i for i, each in enumerate(point) if np.isinf(each).any()]
    if not endless:
        return evaluate(rows, point, **care)
    index = max(endless, key=lambda i: ranges[i].whole)
    inner: Evaluate = partial(with_limits, evaluate, ranges, quick=quick, **care)
    chosen = np.broadcast_to(np.isinf(point[index]).any(axis=-1), shape_at(rows, point))
    lined, (*start,) = picked(rows, point, chosen)
    ladders = REAL_LADDERS if not ranges[index].whole else COUNT_LADDERS[: -2 if quick else None]

    def along(lanes: Array, rungs: Array, **more: bool) -> Array:
        own = start[index][lanes]
        moved = np.where(np.isinf(own), np.sign(own) * rungs[..., None], own)
        # Lanes that share their rungs share one pass.
        moved = moved[:, :1] if (moved == moved[:, :1]).all() else moved
        return np.moveaxis(
            inner(lined[lanes], with_decision([each[lanes] for each in start], index, moved), **more), 0, 1
        )

    limits = _climbed(along, ladders, len(lined), ranges[index].whole)
    if chosen.all():
        return limits.reshape(-1, *chosen.shape)
    values = inner(rows, with_decision(point, index, np.where(np.isinf(point[index]), np.nan, point[index])))
    values[:, chosen] = limits
    return values


def from_within(evaluate: Evaluate, rows: Array, point: Point, index: int, inward: Array) -> Array:
    """The limits at points in a line, at which entries of a real decision lie on a finite end. `inward` is ±1 there."""
    end = point[index]

    def along(lanes: Array, rungs: Array) -> Array:
        distance = np.where(end[lanes] == 0, 1 / rungs[..., None], abs(end[lanes]) * NEARER[-len(rungs) :, None, None])
        moved = with_decision([each[lanes] for each in point], index, end[lanes] + inward[lanes] * distance)
        return np.moveaxis(evaluate(rows[lanes], moved), 0, 1)

    ladders = [_FAR[first : first + len(NEARER)] for first in (-len(NEARER) - 1, 25, 15)]
    return _climbed(along, ladders, len(rows), whole=False, closer=False)


def _climbed(
    along: Callable[..., Array], ladders: Sequence[Array], size: int, whole: bool, closer: bool = True
) -> Array:
    """`along(lanes, rungs)` has the axes (rung, value, lane)."""
    lanes, limits = np.arange(size), np.empty((0, size))
    for rungs in ladders:
        values = along(lanes, rungs[:, None])
        found, last = _limit(values, may_extrapolate=not whole or rungs[-1] >= LEAST_EXTRAPOLATED)
        if closer and rungs is ladders[-1] and (stopped := np.isnan(found) & (last < len(rungs) - 1)).any():
            reached = rungs[np.where(stopped, last, len(rungs) - 1).min(axis=0)]
            for steps, may_extrapolate in ((CLOSER, False), (DOUBLING, not whole)):
                nearby = np.ceil(steps[:, None] * reached) if whole else steps[:, None] * reached
                if np.isnan(found[stopped]).any():
                    closer_in = _limit(along(lanes, nearby, utmost=may_extrapolate), may_extrapolate, whole_way=False)[
                        0
                    ]
                    found = np.where(stopped & np.isnan(found), closer_in, found)
        limits = limits if len(limits) else np.full((len(found), size), np.nan)
        limits[:, lanes] = np.where(np.isnan(limits[:, lanes]), found, limits[:, lanes])
        if not len(lanes := lanes[np.isnan(found).any(axis=0)]):
            break
    return limits


def _limit(values: Array, may_extrapolate: bool, whole_way: bool = True) -> tuple[Array, Array]:
    """The limit along the first axis, or nan; and the last rung that has a value."""
    last = len(values) - 1 - np.argmax(~np.isnan(values[::-1]), axis=0)
    places = last + np.arange(1 - LONGEST, 1).reshape(-1, 1, 1)
    window = np.where(places >= 0, np.take_along_axis(values, np.maximum(places, 0), axis=0), np.nan)
    steps, final = np.diff(window[-5:], axis=0), window[-1]
    ratios = steps[1:] / steps[:-1]
    settled = (abs(steps[-2:]) <= SETTLED * abs(final)).all(axis=0) | (np.isinf(final) & (window[-2] == final))
    unslowed = (ratios >= 1 - UNSLOWED).all(axis=0)
    at_top = whole_way & (last == len(values) - 1)
    grows = unslowed & ((may_extrapolate & at_top) | (abs(final) > ASTRONOMIC))
    limit, error = extrapolated(window)
    converges = may_extrapolate & (abs(ratios) < 1 - UNSLOWED).all(axis=0)
    # Early on, most rates fall as 1/T. That says nothing of the limit, unless it has gone on to the ladder's top.
    vanishes = converges & at_top & (abs(limit) + error <= np.sqrt(SETTLED) * abs(window[-5]))
    cases = [settled, grows, vanishes, converges & (error < TRUSTED * abs(limit))]
    return np.select(cases, [final, np.copysign(np.inf, steps[-1]), 0.0, limit], np.nan), last
