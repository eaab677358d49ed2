"""Roots of a function that changes sign."""

from collections.abc import Callable

from mpmath import mp, mpf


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
