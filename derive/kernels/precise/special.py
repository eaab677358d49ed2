"""Functions that mpmath would be slow over: at arguments of astronomical size, or at the same one many times."""

from collections.abc import Callable
from functools import lru_cache
from itertools import count
from typing import Any

from mpmath import mp, mpf

from derive.errors import AccuracyError

# In bits: a number so large that its exponential counts as infinite.
ASTRONOMICAL = 4_000
MOST_TERMS = 50_000


def exp(x: Any) -> Any:
    if mp.mag(x) < ASTRONOMICAL or mp.isnan(x):
        return mp.exp(x)
    return mp.inf if x.real > 0 else mpf(0)


def power(base: Any, exponent: Any) -> Any:
    if mp.mag(exponent) > 64 and base.real > 0 and not base.imag:
        return exp(exponent * mp.log(base)) if base != 1 else mpf(1)
    return mp.power(base, exponent)


def erfc(x: mpf) -> mpf:
    """Far out, where mpmath's own overflows, the tail is Q(1/2, x²)."""
    return mp.erfc(x) if mp.mag(x) < 64 else gamma_tail(mpf(1) / 2, x * x) if x > 0 else mpf(2)


def gamma_tail(shape: mpf, x: mpf) -> mpf:
    if x < shape:
        return 1 - power(x, shape) * exp(-x) * mp.hyp1f1(1, shape + 1, x) / gamma(shape + 1)
    return mp.gammainc(shape, x, regularized=True) if mp.mag(x) < ASTRONOMICAL else mpf(0)


def gamma(x: mpf) -> mpf:
    return remembered_gamma(x, mp.prec)


@lru_cache(maxsize=10_000)
def remembered_gamma(x: mpf, precision: int) -> mpf:
    return mp.gamma(x)


def cancelled(*terms: mpf) -> mpf:
    """The sum, which is exactly zero if only rounding errors remain."""
    total = mp.fsum(terms)
    return mpf(0) if abs(total) < mp.ldexp(max(map(abs, terms)), 16 - mp.prec) else total


def indices(first: mpf, last: mpf) -> list[mpf]:
    if not last - first < MOST_TERMS:
        raise AccuracyError(f"a sum or product has more than the limit of {MOST_TERMS:,} terms")
    return [mpf(first + step) for step in range(int(mp.floor(last - first)) + 1)]


def series(term: Callable[[mpf], mpf], first: mpf, digits: int) -> mpf:
    """An infinite sum. It ends once a geometric bound on the rest has been negligible for several terms."""
    total, previous, quiet = mpf(0), mpf(0), 0
    for step in count():
        total += (latest := term(mpf(first + step)))
        rest = abs(latest * previous) / (abs(previous) - abs(latest)) if abs(latest) < abs(previous) else mp.inf
        quiet = quiet + 1 if not latest or rest < abs(total) / 10**digits else 0
        previous = latest
        if quiet > (5 if total else 500):
            return total
        if step > MOST_TERMS or not mp.mag(total) < 10 * ASTRONOMICAL:
            break
    raise AccuracyError("an infinite sum diverges, or converges too slowly")
