"""From a lead to its minimum: a bracket is cut down by multisection, with the secant rule on the slope to aim it."""

import numpy as np

from derive.kernels.stage.contours import GENTLE_DAMPING
from derive.kernels.stage.curves import Effort
from derive.kernels.stage.cycles import cycles_at, estimated_cycles
from derive.kernels.stage.scan import SEARCH_EFFORT
from derive.kernels.stage.sets import Records, as_records
from derive.kernels.stage.stages import Stages
from derive.kernels.stage.tails import last_true
from derive.kernels.stage.wide import FEW_ROUNDINGS

LIMIT_TOLERANCE = 1e-7
# A slope needs more accurate curves than a value does. Where rounding hides it, gentle damping gives three more digits.
EXACTING = 1e-10, Effort(share=SEARCH_EFFORT.share)
GENTLE = 1e-13, SEARCH_EFFORT._replace(damping=GENTLE_DAMPING)
# Each round tries even sections of the bracket, and a ladder of points on either side of the secant's root.
SECTIONS = np.linspace(0, 1, 17)
RUNGS = LIMIT_TOLERANCE * np.append(0.4, 0.9 * 4.0 ** np.arange(8))
LADDER = 1 + np.concatenate([-RUNGS, [0], RUNGS])
# A cycle shorter than this share of the least limit scanned has no length at all.
NO_LENGTH = 1e-30


def minima_of(stages: Stages, leads: Records) -> Records:
    """Each lead's `limit`, `rate` and `length`, and the `floor` below which the rate near it cannot be.

    The rate is inf if the lead holds no minimum, or none that is known to the tolerance.
    """
    found = _blank_minima(len(leads))
    zero, point = leads.low == 0, leads.low == leads.high
    for chosen, method in ((zero, _at_zero), (point, _at_point), (~zero & ~point, _in_bracket)):
        if chosen.any():
            found[chosen] = method(stages, leads[chosen])
    return found


def _blank_minima(size: int) -> Records:
    return as_records(limit=np.zeros(size), rate=np.inf, length=np.nan, floor=np.inf)


def _at_point(stages: Stages, leads: Records) -> Records:
    found = cycles_at(stages, leads.set, leads.N, leads.low)
    return as_records(limit=leads.low, rate=found.rate, length=found.length, floor=found.rate)


def _at_zero(stages: Stages, leads: Records) -> Records:
    """A cycle of no length has only a limiting rate, which is that at the foot of the grid."""
    near, zero = (cycles_at(stages, leads.set, leads.N, limits) for limits in (leads.high, leads.low))
    lasts = zero.length > NO_LENGTH * leads.high
    rate = np.where(lasts, zero.rate, near.rate)
    return as_records(limit=leads.low, rate=rate, length=np.where(lasts, zero.length, 0), floor=rate)


def _in_bracket(stages: Stages, leads: Records) -> Records:
    """A bracket is done when it is within the tolerance, or when neither kind of contour can halve it."""
    found, low, high = _blank_minima(len(leads)), leads.low.copy(), leads.high.copy()
    aims, unfixed = (low + high) / 2, np.ones(len(leads), dtype=bool)
    for aim, effort in (EXACTING, GENTLE):
        pending = np.flatnonzero(unfixed)
        while len(pending):
            width = high[pending] - low[pending]
            even = low[pending, None] + width[:, None] * SECTIONS
            limits = np.sort(np.hstack([even, np.clip(aims[pending, None] * LADDER, even[:, :1], even[:, -1:])]))
            points = sampled_at(stages, leads.set[pending], leads.N[pending], limits, aim, effort)
            left, right = _bracket(points)
            minima, aims[pending] = _minimum(points, limits, left, right, stages.tolerance)
            # Gentle damping has fewer digits in a left tail, and so may know less than is known already.
            kept = np.isfinite(minima.rate) | np.isinf(found.rate[pending])
            found[pending[kept]] = minima[kept]
            low[pending], high[pending] = (limits[np.arange(len(pending)), end] for end in (left, right))
            reach = np.maximum(minima.limit - low[pending], high[pending] - minima.limit)
            unfixed[pending] = reach > LIMIT_TOLERANCE * minima.limit
            pending = pending[unfixed[pending] & (high[pending] - low[pending] <= width / 2)]
    return found


def sampled_at(
    stages: Stages, sets: np.ndarray, counts: np.ndarray, limits: np.ndarray, aim: float, effort: Effort
) -> Records:
    """Cycles at a row of limits for each set and count, with bounds on the rate and the sign of the slope if known."""
    sets, counts = (np.repeat(each, limits.shape[1]) for each in (sets, counts))
    found = estimated_cycles(stages, sets, counts, limits.ravel(), aim, effort).reshape(limits.shape)
    error = found.miss * found.scale + FEW_ROUNDINGS * found.scale
    return as_records(
        **{name: found[name] for name in ("rate", "length", "miss", "slope")},
        lower=np.where(error < np.inf, found.rate - error, -np.inf),
        upper=np.where(error < np.inf, found.rate + error, np.inf),
        sign=np.where(abs(found.slope) > found.slope_error, np.sign(found.slope), 0),
    )


def _bracket(points: Records) -> tuple[np.ndarray, np.ndarray]:
    """In each row, the places between which the slope turns; or, where it is lost, between which the rate is least."""
    places, last = np.arange(points.shape[1]), points.shape[1] - 1
    rises = (points.sign > 0) & np.logical_or.accumulate(points.sign < 0, axis=1)
    right = np.where(rises.any(axis=1), rises.argmax(axis=1), last)
    falls = (points.sign < 0) & (places <= right[:, None])
    left = np.where(falls.any(axis=1), last_true(falls.T), 0)

    inside = (places >= left[:, None]) & (places <= right[:, None])
    upper = np.where(inside, points.upper, np.inf)
    best = upper.argmin(axis=1)[:, None]
    dearer = inside & (points.lower > upper.min(axis=1)[:, None]) | (inside & (points.sign * (places - best) > 0))
    left = np.maximum(left, np.where(dearer & (places < best), places, 0).max(axis=1))
    right = np.minimum(right, np.where(dearer & (places > best), places, last).min(axis=1))
    return left, right


def _minimum(
    points: Records, limits: np.ndarray, left: np.ndarray, right: np.ndarray, tolerance: float
) -> tuple[Records, np.ndarray]:
    """The best that is known of each row's minimum, and where to aim next."""
    rows, places = np.arange(len(left)), np.arange(points.shape[1])
    inside = (places >= left[:, None]) & (places <= right[:, None])
    first, second, low, high = points[rows, left], points[rows, right], limits[rows, left], limits[rows, right]
    turns = (first.sign < 0) & (second.sign > 0)
    share = first.slope / (first.slope - second.slope)
    root = low + share * (high - low)

    # Of the points that may be the least, that nearest the root is taken: at a flat minimum they all may be.
    upper = np.where(inside, points.upper, np.inf)
    possible = inside & (points.miss <= tolerance) & (points.lower <= upper.min(axis=1)[:, None])
    target = np.where(turns, root, limits[rows, upper.argmin(axis=1)])
    best = np.where(possible, abs(limits - target[:, None]), np.inf).argmin(axis=1)
    chosen, limit = points[rows, best], limits[rows, best]
    runs_off = ((best == 0) & (chosen.sign > 0)) | ((best == places[-1]) & (chosen.sign < 0)) | (left == right)
    rate = np.where(possible.any(axis=1) & ~runs_off, chosen.rate, np.inf)

    # Over so short a bracket the length is a straight line, to rounding.
    fixed = turns & (high - low <= 2 * LIMIT_TOLERANCE * root)
    length = np.where(fixed, first.length + share * (second.length - first.length), chosen.length)
    floor = np.where(inside, points.lower, np.inf).min(axis=1)
    return as_records(limit=np.where(fixed, root, limit), rate=rate, length=length, floor=floor), target
