"""Integrating rates along many cycles at once, and finding where each integral reaches its target.

Each cycle has its own panels of Clenshaw and Curtis's rule. The first starts at 0, and the rest are even in the
logarithm of the time, in which a power is smooth. So neither a singular start nor the unit of time matters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from derive.errors import AccuracyError

# The last two Chebyshev terms may hold this share of an integral. The rule's error is some hundred times less.
TOLERANCE = 1e-5
NODE_COUNT = 13
# The outer nodes lie this far inside a panel: near enough to see a peak at its end, but not on a pole there.
INSET = 1e-9
FOREVER = 1e40
SHORTEST = 1e-290  # leaves the inset node a normal number
BLUR = 1e-13  # the share of an age within which rounding hides where a pole is
ROUNDING = 1e-12  # a negative mass this small is 0
MOST_EXCESS = 30  # a panel that passes its target by more would place it coarsely
FIRST_WIDTH, MOST_WIDTH = 1.5, 8.0  # of the logarithmic panels
FIRST_CUT, LEAST_CUT = 0.25, 1e-30  # a first panel that fails is cut by this, and then by its square, and so on
LEAST_GROWTH, MOST_GROWTH, SAFETY = 0.2, 3.0, 0.7
MAX_PANELS, NEWTON_STEPS = 5_000, 4

_NODES = (1 - INSET) * chebyshev.chebpts2(NODE_COUNT)
_SHARES = (1 + _NODES[:, None]) / 2
# From the values at the nodes: the last Chebyshev terms, the powers, and the integral up to each node and to the end.
_TAIL = np.linalg.inv(chebyshev.chebvander(_NODES, NODE_COUNT - 1))[-2:]
_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, NODE_COUNT - 1))
_INTEGRAL = polynomial.polyint(_POWERS, lbnd=-1)
_EDGES = np.concatenate([[-1], _NODES[1:-1], [1]])
_RUNNING = polynomial.polyvander(_EDGES, NODE_COUNT) @ _INTEGRAL

# From some cycles' positions and times for each, to an array by rate, time and cycle.
Rates = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Invalid(Exception):
    """One of the rates has a value that it may not have, at a time that a cycle reaches."""

    def __init__(self, rate: int, cycle: int, time: float, value: float) -> None:
        self.rate, self.cycle, self.time, self.value = rate, cycle, time, value


class Marched(NamedTuple):
    """How long each cycle went, and its integral. Where that met its target, `rates` are in proportion as then."""

    time: np.ndarray
    integral: np.ndarray
    met: np.ndarray
    rates: np.ndarray


def march(
    rates: Rates, ages: np.ndarray, horizon: np.ndarray, target: np.ndarray, first: np.ndarray, unit: np.ndarray
) -> Marched:
    """Go until the sum of the rates has the target for its integral, or to the horizon, which must be positive.

    `first` is a guess at the first panel, and errors far below `unit` do not count. With no target a rate may be
    negative.
    """
    size = len(horizon)
    time, integral, met, final = np.zeros(size), np.zeros(size), np.zeros(size, bool), None
    going, width, cut = np.arange(size), np.minimum(first, horizon), np.full(size, FIRST_CUT)
    for _ in range(MAX_PANELS):
        start, end, left = time[going], horizon[going], target[going] - integral[going]
        opening = start == 0
        room = np.where(opening, end, np.log(end / start))
        last, width = width >= room, np.minimum(width, room)
        times = _times(start, width, _SHARES)
        values = rates(going, times)
        final = np.zeros((len(values), size)) if final is None else final
        heights = values * (width / 2 * np.where(opening, 1, times))
        narrowest = width <= np.where(opening, SHORTEST, BLUR)
        faulty = _screen(heights, values, times, going, ages[going], end, np.isfinite(left), narrowest)

        total = heights.sum(axis=0)
        mass, error = _RUNNING[-1] @ total, abs(_TAIL @ heights).sum(axis=(0, 1))
        allowed = TOLERANCE * (unit[going] + np.minimum(abs(integral[going]) + abs(mass), target[going]))
        good = ~faulty & (error <= allowed) & (mass <= left + MOST_EXCESS)
        if (narrowest & opening & ~good).any():
            raise AccuracyError("it is too large, or grows too fast towards a start, to be integrated")
        good |= narrowest

        hit, passed = good & (mass >= left), good & (mass < left)
        if hit.any():
            place = _root(total[:, hit], left[hit])
            time[going[hit]] = _times(start[hit], width[hit], (1 + place) / 2)
            final[:, going[hit]] = _rates_at(heights[..., hit], place)
            integral[going[hit]], met[going[hit]] = target[going[hit]], True
        reached = np.where(last, end, _times(start, width, 1.0))
        reached = np.where(reached > FOREVER, end, reached)
        time[going[passed]] = reached[passed]
        integral[going[passed]] += mass[passed]

        growth = np.nan_to_num(SAFETY * (allowed / error) ** (1 / NODE_COUNT), nan=MOST_GROWTH)
        growth = np.clip(growth, LEAST_GROWTH, np.where(good, MOST_GROWTH, 0.5))
        later = np.clip(width * np.where(good, np.maximum(growth, 1), growth), BLUR, MOST_WIDTH)
        width = np.where(opening, np.where(good, FIRST_WIDTH, np.maximum(width * cut, SHORTEST)), later)
        goes_on = ~good | (passed & (reached < end))
        going, width, cut = going[goes_on], width[goes_on], np.maximum(cut**2, LEAST_CUT)[goes_on]
        if not len(going):
            return Marched(time, integral, met, final)
    raise AccuracyError("it varies too fast for the simulator")


def _times(start: np.ndarray, width: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    along = width * shares
    return np.where(start == 0, along, start * np.exp(np.minimum(along, MOST_WIDTH))) if start.any() else along


def _screen(
    heights: np.ndarray,
    values: np.ndarray,
    times: np.ndarray,
    cycles: np.ndarray,
    ages: np.ndarray,
    horizon: np.ndarray,
    unsigned: np.ndarray,
    narrowest: np.ndarray,
) -> np.ndarray:
    """Which panels hold a bad value, whose height becomes 0. It is an error only once a cycle has come up to it."""
    bad = ~np.isfinite(heights) | ((heights < -ROUNDING) & unsigned)
    if not bad.any():
        return np.zeros(len(cycles), bool)
    heights[bad] = 0
    bad &= np.minimum(times, horizon - times) > BLUR * (ages + times)
    begins_badly = (values[:, :1] < 0) & unsigned & bad[:, 1:2]
    for rate, node, cycle in np.argwhere(bad & (narrowest | begins_badly))[:1]:
        raise Invalid(rate, cycles[cycle], times[node, cycle], values[rate, node, cycle])
    return np.asarray(bad.any(axis=(0, 1)))


def _root(heights: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Where in [-1, 1] the interpolant's integral is the target, by Newton's method between two nodes."""
    running, columns = _RUNNING @ heights, np.arange(len(target))
    above = np.clip((running < target).sum(axis=0), 1, NODE_COUNT - 1)
    low, high, before, after = _EDGES[above - 1], _EDGES[above], running[above - 1, columns], running[above, columns]
    place = low + (high - low) * np.clip(np.nan_to_num((target - before) / (after - before)), 0, 1)
    slope, integral = _POWERS @ heights, _INTEGRAL @ heights
    for _ in range(NEWTON_STEPS):
        step = (_horner(integral, place) - target) / _horner(slope, place)
        place = np.clip(place - np.where(np.isfinite(step), step, 0), low, high)
    return place


def _rates_at(heights: np.ndarray, place: np.ndarray) -> np.ndarray:
    """By the interpolants, which have no poles. Where all vanish, the whole panel's masses stand in."""
    if len(heights) == 1:
        return np.ones((1, len(place)))
    found = np.maximum([_horner(_POWERS @ each, place) for each in heights], 0)
    return np.where(found.any(axis=0), found, _RUNNING[-1] @ heights)


def _horner(powers: np.ndarray, x: np.ndarray) -> np.ndarray:
    value = powers[-1].copy()
    for coefficient in powers[-2::-1]:
        value *= x
        value += coefficient
    return np.asarray(value)
