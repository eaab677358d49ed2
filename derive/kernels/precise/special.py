"""Functions that mpmath would be slow over: at arguments of astronomical size, or at the same one many times."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from mpmath import mp, mpf

# In bits: a number so large that its exponential counts as infinite.
ASTRONOMICAL = 4_000
# The last bits of a number, which rounding errors may have reached.
ROUNDED_BITS = 10
LEADING_TERMS = 30


def exp(x: Any) -> Any:
    if mp.mag(x) < ASTRONOMICAL or mp.isnan(x):
        return mp.exp(x)
    return mp.inf if x.real > 0 else mpf(0)


def exp_less_one(x: Any) -> Any:
    """With half the working digits at least, however small x is."""
    return x + x * x / 2 if mp.mag(x) < -mp.prec // 2 else exp(x) - 1


def sinh(x: Any) -> Any:
    return mp.sinh(x) if mp.mag(x) < ASTRONOMICAL else (exp(x) - exp(-x)) / 2


def cosh(x: Any) -> Any:
    return mp.cosh(x) if mp.mag(x) < ASTRONOMICAL else (exp(x) + exp(-x)) / 2


def tanh(x: Any) -> Any:
    return mp.tanh(x) if mp.mag(x) < ASTRONOMICAL else mp.sign(x)


def power(base: Any, exponent: Any) -> Any:
    if mp.mag(exponent) > 64 and base.real > 0 and not base.imag:
        return exp(exponent * mp.log(base)) if base != 1 else mpf(1)
    return base**exponent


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


def excess(left: Any, right: Any) -> Any:
    """The difference, for a comparison. Inputs are exact, so 3 × 0.1 must tie with 0.3."""
    if left == right:
        return 0
    gap = left - right
    return gap if mp.mag(gap) > mp.mag(left) + ROUNDED_BITS - mp.prec or mp.isinf(gap) else 0


def floor(x: Any) -> mpf:
    return mp.floor(x) if excess(x, nearest := mp.nint(x)) else nearest


def ceiling(x: Any) -> mpf:
    return -floor(-x)


def whole_steps(first: Any, last: Any) -> mpf:
    """The number of terms from first to last."""
    return max(mpf(0), floor(last - first) + 1)


def leading(first: Any, last: Any) -> list[mpf]:
    """The first indices of a sum, whose terms are searched for kinks."""
    return [mpf(first + step) for step in range(int(min(whole_steps(first, last), LEADING_TERMS)))]


def horner(coefficients: Sequence[tuple[int, int]], x: mpf) -> mpf:
    """Each coefficient is a mantissa and an exponent, the highest first. Integers are far faster than mpf."""
    factor, growth = split(x)
    total, exponent, bits = 0, 0, mp.prec
    for mantissa, place in coefficients:
        total, exponent = total * factor, exponent + growth
        if not total:
            total, exponent = mantissa, place
            continue
        # The larger of the two sets the last bit that is kept.
        last = exponent + total.bit_length() - bits
        last = place if mantissa and place > last else last
        total = total >> last - exponent if last >= exponent else total << exponent - last
        total, exponent = total + (mantissa and mantissa >> last - place), last
    return mpf((total, exponent))


def split(x: mpf) -> tuple[int, int]:
    """A mantissa as long as the precision, and its exponent."""
    exponent = mp.mag(x) - mp.prec if x else 0
    return int(mp.ldexp(x, -exponent)), exponent
