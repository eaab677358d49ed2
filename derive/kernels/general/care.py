"""How hard to try, and how to learn what an error does to a result.

A value is computed twice. The second time every rounding is exaggerated, and every sum and integral is moved by its
own error estimate. Whatever cancels or magnifies those errors then shows as a difference between the two. This is
Monte Carlo arithmetic, with one fixed sample.
"""

import math
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.kernels.parameters import Array

EPSILON = float(np.finfo(float).eps)
# Beyond this, floats skip whole numbers.
LARGEST_WHOLE = 2.0**53
# What underflow may take from a result: a few of the smallest floats.
UNDERFLOW = 2e-323
# A numerator above this may be comparable with a denominator that has overflowed.
NEAR_OVERFLOW = 1e280


@dataclass(frozen=True)
class Care:
    """`tolerance` is relative, for each sum or integral, and `panels` bounds the refinement of each integral.

    Integrals that differ only in a count are judged by the largest of them, unless `strict`. `budget` bounds the
    values of terms and integrands in one evaluation, and as much again for each hundred points. About 20 million take
    a second.
    """

    tolerance: float
    panels: int
    budget: float
    strict: bool = False
    noisy: bool = False


GLANCE = Care(1e-6, 40, 1e6)  # to scan for minima, where that is cheap
ROUGH = Care(1e-6, 40, 1.5e7)
USUAL = Care(1e-11, 200, 6e7)
UTMOST = Care(1e-13, 6_000, 6e7, strict=True)  # for values that the usual care leaves in doubt

_DRAWS: ContextVar[int] = ContextVar("draws", default=0)
_EXACT = (np.negative, np.positive, np.absolute, np.sign, np.floor, np.ceil, np.minimum, np.maximum)
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "power", "square", "sqrt", "reciprocal", "gamma", "binom")
_VANISHING = ("exp", "power", "gammainc", "gammaincc", "erfc")


def restart_noise() -> None:
    _DRAWS.set(0)


def noise() -> float:
    """The next of a fixed sequence of numbers, of either sign and of size 1 to 2."""
    _DRAWS.set(count := _DRAWS.get() + 1)
    share = (count * count * math.sqrt(2) + count * math.sqrt(3)) % 1  # Weyl's quadratic sequence
    return 1 + 2 * share if share < 0.5 else -2 * share


def is_whole(values: Any) -> bool:
    """Whether every value is a whole number, infinite or missing."""
    values = np.asarray(values)
    if values.dtype.kind != "f" or not values.size:
        return values.dtype.kind != "c"
    if values.item(-1) % 1 > 0:
        return False
    return values.size == 1 or not (values > np.floor(values)).any()


def _is_exact(values: Any) -> bool:
    if isinstance(values, int | float):
        return not (values % 1 > 0 or abs(values) > LARGEST_WHOLE)
    return is_whole(values) and not (abs(values) > LARGEST_WHOLE).any()


class Noisy(np.ndarray):
    """An array whose operations are each wrong by a few roundings. Arithmetic on whole numbers stays exact."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(each) if isinstance(each, Noisy) else each for each in inputs]
        result = getattr(ufunc, method)(*plain, **options)
        if result.dtype.kind not in "fc":
            return result
        whole = ufunc.__name__ in _ARITHMETIC and _is_exact(result) and all(map(_is_exact, plain))
        if not (whole or ufunc in _EXACT):
            result = result * (1 + 2 * EPSILON * noise())
            if ufunc.__name__ in _VANISHING:
                result = result + UNDERFLOW * (plain[-1 if ufunc is not np.power else 0] != 0)
            elif ufunc is np.divide and np.isinf(plain[1]).any():
                result = np.where(np.isinf(plain[1]) & (np.abs(plain[0]) > NEAR_OVERFLOW), np.nan, result)
        return roughened(result)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        return roughened(result) if function is np.where else result


def roughened(values: Any) -> Array:
    return np.asarray(values).view(Noisy)
