"""Numbers held as a constant and a departure from it, so that 1 - (1 - exp(-t))^2 keeps its digits at every age.

NumPy's and SciPy's functions take them, so one printed formula serves for both these and plain arrays.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from derive.kernels.extended.vast import Vast, cancelling_sum

# Constants that agree so closely are one number rounded twice, as 0.3 + 0.7 and 1 are, or 1 and a density's integral.
SAME_CONSTANT = 2e-13
# Within this share of the distance over which a slope changes, Gauss's rule of four points averages it to rounding.
SHORT_STEP = 0.03
_STEP_NODES, _STEP_WEIGHTS = np.polynomial.legendre.leggauss(4)
SMALLEST_CONSTANT = 1e-290  # above the numbers that have lost digits to underflow
FRACTION_TERMS = 40  # enough for 1e-16 wherever `in_gamma_tail` holds


class Split(NDArrayOperatorsMixin):
    """head + tail. Plain numbers join the head, and what varies with age stays in the tail while it is the smaller."""

    def __init__(self, head: Any, tail: Vast) -> None:
        if np.any(head) and np.any(merged := (head != 0) & ~(abs(tail.plain()) < abs(head) / 2)):
            head, tail = np.where(merged, 0.0, head), tail + Vast.of(np.where(merged, head, 0.0))
        self.head, self.tail = head, tail

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast(self.head, *vars(self.tail).values()).shape

    def whole(self) -> Vast:
        return self.tail + Vast.of(self.head) if np.any(self.head) else self.tail

    def mapped(self, change: Callable[[Any], Any]) -> "Split":
        """With the same change of shape made to each of its arrays."""
        head, *tail = map(change, np.broadcast_arrays(self.head, *vars(self.tail).values()))
        return Split(head, Vast(*tail))

    def sum(self, axis: int) -> "Split":
        return reduce(
            operator.add, (self.mapped(operator.methodcaller("take", i, axis)) for i in range(self.shape[axis]))
        )

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if function in (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal):
            difference = as_split(inputs[0]) - inputs[1]
            return function(np.where(difference.head != 0, difference.head, difference.tail.mantissa), 0)
        if function in _SPLIT_RULES:
            return _SPLIT_RULES[function](*inputs)
        return varying(function(*map(rounded, inputs)))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return split_where(*arguments) if function is np.where else NotImplemented


def as_split(value: Any) -> Split:
    return value if isinstance(value, Split) else Split(np.asarray(value, float), Vast.of(0.0))


def varying(value: Any) -> Split:
    return Split(0.0, value if isinstance(value, Vast) else Vast.of(value))


def rounded(value: Any) -> Any:
    return value.head + value.tail.plain() if isinstance(value, Split) else value


def in_gamma_tail(shape: Any, z: Any) -> Any:
    return z > shape + 30 + 8 * np.sqrt(shape)


def legendre_fraction(shape: Any, z: Any) -> Any:
    """z^shape exp(-z)/Γ(shape, z), by Legendre's continued fraction."""
    value = z + 2 * FRACTION_TERMS + 1 - shape
    for k in range(FRACTION_TERMS, 0, -1):
        value = z + 2 * k - 1 - shape - k * (k - shape) / value
    return value


def split_where(condition: Any, first: Any, second: Any) -> Split:
    first, second = as_split(first), as_split(second)
    return Split(np.where(condition, first.head, second.head), first.tail.where(condition, second.tail))


def _split_add(first: Any, second: Any) -> Split:
    if not isinstance(first, Split):
        first, second = second, first
    if not isinstance(second, Split):
        return Split(cancelling_sum(first.head, second, SAME_CONSTANT), first.tail)
    return Split(cancelling_sum(first.head, second.head, SAME_CONSTANT), first.tail + second.tail)


def _split_multiply(first: Any, second: Any) -> Split:
    if not isinstance(first, Split):
        first, second = second, first
    if not isinstance(second, Split):
        return Split(np.where(first.head == 0, 0.0, first.head * second), first.tail * Vast.of(np.float64(second)))
    tail = first.tail * second.whole()
    return Split(first.head * second.head, tail + second.tail * Vast.of(first.head) if np.any(first.head) else tail)


def _stepped(x: Split, f: Callable[..., Any], slope: Callable[..., Any], span: Any, otherwise: Split) -> Split:
    """f(head) + tail × the mean slope, where the tail is short beside the `span` over which the slope changes."""
    step = x.tail.plain()
    if not np.any(short := abs(step) < SHORT_STEP * span):
        return otherwise
    start = f(x.head)
    mean = sum(w / 2 * slope(x.head + step * (1 + z) / 2) for z, w in zip(_STEP_NODES, _STEP_WEIGHTS, strict=True))
    short = short & np.isfinite(start + mean) & (abs(start) + abs(mean) > SMALLEST_CONSTANT)
    start = np.where(abs(start) < SAME_CONSTANT * abs(x.head * mean), 0.0, start)
    return split_where(short, Split(start, x.tail * Vast.of(mean)), otherwise)


def _split_power(x: Any, y: Any) -> Split:
    if isinstance(y, Split):
        return np.exp(y * np.log(x))
    y = np.float64(y)
    span = abs(x.head) / (1 + abs(y))
    return _stepped(x, lambda v: v**y, lambda v: y * v ** (y - 1), span, varying(x.whole() ** y))


def _split_erfc(x: Split) -> Split:
    v = rounded(x)
    beyond = varying(Vast.of(special.erfcx(abs(v))) * Vast.exp(-(v**2)))
    far = split_where(v > 0, beyond, 2 - beyond)
    return _stepped(x, special.erfc, lambda v: -2 / np.sqrt(np.pi) * np.exp(-(v**2)), 1 / (1 + abs(x.head)), far)


def _split_atan(x: Split) -> Split:
    v = rounded(x)
    far = split_where(abs(v) > 1, np.sign(v) * np.pi / 2 - varying(np.arctan(1 / v)), varying(np.arctan(v)))
    return _stepped(x, np.arctan, lambda v: 1 / (1 + v**2), 1, far)


def _split_gamma_tail(shape: Any, x: Any) -> Split:
    k, x = rounded(shape), as_split(x)
    z = rounded(x)
    value = split_where(z < k, 1 - varying(special.gammainc(k, z)), varying(special.gammaincc(k, z)))
    if np.any(far := in_gamma_tail(k, z)):
        factor = Vast.exp(-special.gammaln(k)) * Vast.of(1 / legendre_fraction(k, z))
        value = split_where(far, varying(x.whole() ** k * factor * Vast.exp(-z)), value)
    if isinstance(shape, Split):
        return value

    def slope(v: Any) -> Any:
        return -np.exp((k - 1) * np.log(v) - v - special.gammaln(k))

    return _stepped(x, lambda v: special.gammaincc(k, v), slope, x.head / (1 + k + x.head), value)


_SPLIT_RULES: dict[Any, Callable[..., Any]] = {
    np.add: _split_add,
    np.subtract: lambda x, y: x + -1.0 * y,
    np.negative: lambda x: -1.0 * x,
    np.multiply: _split_multiply,
    np.divide: lambda x, y: x * (y**-1.0 if isinstance(y, Split) else 1 / np.float64(y)),
    np.power: _split_power,
    np.sqrt: lambda x: x**0.5,
    np.absolute: lambda x: split_where(x < 0, -x, x),
    np.minimum: lambda x, y: split_where(x > y, y, x),
    np.maximum: lambda x, y: split_where(x < y, y, x),
    np.exp: lambda x: _stepped(x, np.exp, np.exp, 1, varying(Vast.exp(rounded(x)))),
    np.log: lambda x: _stepped(x, np.log, np.reciprocal, x.head, varying(x.whole().log())),
    np.expm1: lambda x: np.exp(x) - 1,
    np.log1p: lambda x: np.log(1 + x),
    np.sin: lambda x: _stepped(x, np.sin, np.cos, 1, varying(np.sin(rounded(x)))),
    np.cos: lambda x: _stepped(x, np.cos, lambda v: -np.sin(v), 1, varying(np.cos(rounded(x)))),
    np.tan: lambda x: np.sin(x) / np.cos(x),
    np.arctan: _split_atan,
    np.sinh: lambda x: (np.exp(x) - np.exp(-x)) / 2,
    np.cosh: lambda x: (np.exp(x) + np.exp(-x)) / 2,
    np.tanh: lambda x: 1 - 2 / (np.exp(2 * x) + 1),
    special.erfc: _split_erfc,
    special.erf: lambda x: 1 - _split_erfc(x),
    special.gammaincc: _split_gamma_tail,
    special.gammainc: lambda k, x: 1 - _split_gamma_tail(k, x),
}
