"""Numbers along one axis: short decimals, and the zeros of a function, however far away they are."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import sympy as sp
from scipy.optimize import brentq, minimize_scalar

# In powers of ten from the start: closely at first, and then to the ends of floating point.
DECADES = (0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 11, 15, 22, 30, 50, 100, 200)
FLOAT_DIGITS = 17
# Brent's methods stop within this relative distance, the least that SciPy takes.
ROOT_TOLERANCE = 1e-15
# Halvings that look for a zero between the last value of a function and the place where it has none.
EDGE_STEPS = 6

Function = Callable[[float], float]


def short(value: float, digits: int) -> sp.Rational:
    return sp.Rational(f"{value:.{digits - 1}e}")


def shortest(value: float, low: float, high: float, digits: int = 1) -> sp.Rational:
    """The value rounded to as few digits as leave it strictly between the two ends."""
    rounded = (f"{value:.{places}e}" for places in range(digits - 1, FLOAT_DIGITS))
    return sp.Rational(next((text for text in rounded if low < float(text) < high), repr(value)))


def zeros(f: Function, start: float, whole: bool, reach: float) -> Iterator[float]:
    """Zeros of f that have the sign of `start`, and lie within `reach` powers of ten of it.

    A function of a `whole` number is interpolated linearly.
    """

    def between(x: float) -> float:
        below = math.floor(x)
        return f(below) if below == x else f(below) * (below + 1 - x) + f(below + 1) * (x - below)

    g = between if whole else f
    steps = [decade for decade in DECADES if decade <= reach]
    places = [start * 10.0**decade for decade in (*(-step for step in reversed(steps)), 0, *steps)]
    grid = [(x, g(x)) for x in (sorted({float(round(x)) for x in places}) if whole else places)]
    for index, (x, y) in enumerate(grid):
        with suppress(ValueError, RuntimeError):
            if y == 0 and any(other for _, other in grid[max(0, index - 1) : index + 2]):
                yield x
            elif index and (bracket := _bracket(g, grid[index - 1], (x, y))):
                yield _root(g, *bracket)
            elif 0 < index < len(grid) - 1:
                yield from _dip(g, *grid[index - 1 : index + 2])


def _root(f: Function, one: float, other: float) -> float:
    return float(brentq(f, one, other, xtol=1e-300, rtol=ROOT_TOLERANCE))


def _bracket(f: Function, one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float] | None:
    (x, y), (far, value) = (one, other) if math.isfinite(one[1]) else (other, one)
    for _ in range(EDGE_STEPS if math.isfinite(y) else 0):
        if math.isfinite(value):
            break
        middle = (x + far) / 2
        if (there := f(middle)) * y > 0 and math.isfinite(there):
            x, y = middle, there
        else:
            far, value = middle, there
    return (x, far) if y * value < 0 else None


def _dip(f: Function, *neighbours: tuple[float, float]) -> Iterator[float]:
    """Two zeros that are too close for the grid, where it shows |f| to have a minimum."""
    (before, left), (x, y), (after, right) = neighbours
    if y * left > 0 and y * right > 0 and abs(y) < min(abs(left), abs(right)):
        sign = math.copysign(1, y)
        best = minimize_scalar(lambda z: sign * f(z), (before, x, after), options={"xtol": ROOT_TOLERANCE})
        if best.fun < 0:
            yield from (_root(f, before, best.x), _root(f, best.x, after))
