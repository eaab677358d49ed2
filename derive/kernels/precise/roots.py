"""Roots of functions that change sign."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

from mpmath import mp, mpf

Switches = Callable[[mpf], Sequence[mpf]]
# Samples of a switch across a range, and the halvings by which more of them crowd towards its ends.
EVEN_SAMPLES, END_SAMPLES = 23, (6, 8, 12, 20)


def hair() -> mpf:
    """A relative distance that is just clear of rounding errors."""
    return mp.ldexp(1, 16 - mp.prec)


def bracketed_root(f: Callable[[mpf], mpf], low: mpf, high: mpf, tolerance: mpf) -> mpf:
    """Where f > 0 starts or stops, to a relative tolerance: secant steps while they halve, and else bisection."""
    (a, fa), (b, fb) = (low, f(low)), (high, f(high))
    starts_positive, steps = fa > 0, [mp.inf, mp.inf]
    while high - low > 2 * tolerance * high:
        guess = b - fb * (b - a) / (fb - fa) if fb != fa else mp.nan
        # A step too short to cross the root is lengthened, so that the bracket closes from both sides.
        if abs(guess - b) < tolerance * b:
            guess = b * (1 + tolerance if b == low else 1 - tolerance)
        if not (low < guess < high and abs(guess - b) < steps[-2] / 2):
            guess = (low + high) / 2
        steps.append(abs(guess - b))
        (a, fa), (b, fb) = (b, fb), (guess, f(guess))
        low, high = (guess, high) if (fb > 0) == starts_positive else (low, guess)
    return (low + high) / 2


def sign_changes(switches: Switches, samples: Iterable[mpf]) -> Iterator[mpf]:
    """The points at which a switch changes sign between rising positive samples."""
    signs = ((x, [value > 0 for value in switches(x)]) for x in samples)
    for (low, before), (high, after) in pairwise(signs):
        for which in (k for k, sign in enumerate(before) if sign != after[k] and low < high):
            yield bracketed_root(lambda x, k=which: switches(x)[k], low, high, hair() / 2**12)  # type: ignore[misc]


def samples_between(start: mpf, end: mpf) -> list[mpf]:
    width = end - start
    near = [end * hair(), *(mp.ldexp(width, -halvings) for halvings in reversed(END_SAMPLES))]
    even = (start + width * k / EVEN_SAMPLES for k in range(1, EVEN_SAMPLES))
    return [*(start + gap for gap in near), *even, *(end - gap for gap in reversed(near))]


def distinct(points: Iterable[mpf]) -> list[mpf]:
    """In order, and without those that differ only by rounding."""
    kept: list[mpf] = []
    for point in sorted(points):
        if not kept or point - kept[-1] > point * hair():
            kept.append(point)
    return kept
