"""The limit of a function as its argument grows without end."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.settling import unless_undefined

# In bits beyond the scale: far points, the first that may end the search, and the last.
FAR_POINTS = (20, 40, 80, 160, 320, 640, 1280, 2560)
SURELY_FAR = 3
# Doublings of the argument, for a function that has no value so far out.
DOUBLINGS = 14


def limit_at_infinity(f: Callable[[mpf], mpf], scale: mpf, digits: int, start: mpf) -> mpf:
    """From far beyond the scale if f can be computed there, and else by extrapolation from doublings of the start.

    The arguments are whole multiples of the scale or the start, or one more, so f may be a function of a count.
    """
    tolerance, far = mpf(10) ** -digits, []
    for index, bits in enumerate(FAR_POINTS):
        value = unless_undefined(lambda: f(mp.ldexp(scale, bits) + index % 2))  # noqa: B023
        if value is None:
            break
        far.append(value)
        if index >= SURELY_FAR and _has_settled(far, tolerance):
            return value
    if len(far) > 1 and _has_settled(far, tolerance):
        return far[-1]
    if len(far) >= SURELY_FAR and (trend := _trend(far)) is not None:
        return trend
    values = _while_defined(f, (mp.ldexp(start, k) for k in range(DOUBLINGS)))
    if len(far) < SURELY_FAR <= len(values) // 2 and (limit := _extrapolated(values, tolerance)) is not None:
        return limit
    raise AccuracyError("no limit can be found, as the values neither settle nor grow steadily")


def _while_defined(f: Callable[[mpf], mpf], points: Iterable[mpf]) -> list[mpf]:
    values: list[mpf] = []
    for point in points:
        value = unless_undefined(lambda: f(point)) if values else f(point)  # noqa: B023
        if value is None:
            break
        values.append(value)
    return values


def _has_settled(values: Sequence[mpf], tolerance: mpf) -> bool:
    return bool(values[-1] == values[-2] or abs(values[-1] - values[-2]) <= tolerance * abs(values[-2]) < mp.inf)


def _trend(far: Sequence[mpf]) -> mpf | None:
    """0 or infinity, if each squaring of the argument changes the value nearly as much as it does a logarithm."""
    steps = list(pairwise(far[-SURELY_FAR:]))
    if all(abs(after) * 1.5 <= abs(before) for before, after in steps):
        return mpf(0)
    if all(before * after > 0 and abs(after) >= 1.5 * abs(before) for before, after in steps):
        return far[-1] * mp.inf
    return None


def _extrapolated(values: Sequence[mpf], tolerance: mpf) -> mpf | None:
    """Aitken's process, repeated. Each round removes one power of the argument, but never one that grows."""
    if _grows_steadily(values):
        return (values[-1] - values[-2]) * mp.inf
    size = abs(values[-1])
    while len(values) > 1:
        if max(abs(values[-1]), abs(values[-2])) <= tolerance * size:
            return mpf(0)
        if _has_settled(values, tolerance):
            return values[-1]
        better: list[mpf] = []
        for a, b, c in zip(values, values[1:], values[2:], strict=False):
            better = [*better, c - (c - b) ** 2 / (c - 2 * b + a)] if abs(c - b) < abs(b - a) else []
        values = better
    return None


def _grows_steadily(values: Sequence[mpf]) -> bool:
    """The steps grow, by ratios that rise or else level off. Those of a slow saturation fall ever faster."""
    steps = [after - before for before, after in pairwise(values[-5:])]
    if not all(before * after > 0 for before, after in pairwise(steps)):
        return False
    first, second, third = (after / before for before, after in pairwise(steps))
    noise = mp.sqrt(mp.eps)
    return bool(
        min(third, 3 * third - 2 * second) > 1 - noise and second - third <= max(0, first - second) * 0.9 + noise
    )
