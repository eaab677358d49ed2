"""Numbers beyond the range of floating point, each with a bound on its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

ROUNDOFF = float(np.finfo(float).eps)
# What a handful of operations may lose to rounding.
FEW_ROUNDINGS = 4 * ROUNDOFF
# Logarithms are held within this, so that their differences are numbers.
SATURATED = 1e300
# Below this logarithm a number is kept as a plain float: a product of six of them is still in range.
MODERATE_LOG = 115.0
# Below this logarithm, a long sum of terms cannot overflow.
SUMMABLE_LOG = 300.0


@dataclass(frozen=True)
class Wide:
    """(value ± error) × exp(log). The error and the logarithm broadcast to the value, and cost nothing while 0."""

    value: np.ndarray
    error: Any = 0.0
    log: Any = 0.0

    __array_ufunc__ = None

    def each_part(self, change: Any) -> "Wide":
        """The same rearrangement of the value, the error and the logarithm."""
        shape = self.value.shape
        others = (part if _absent(part) else change(_spread(part, shape)) for part in (self.error, self.log))
        return Wide(change(self.value), *others)

    def __getitem__(self, index: Any) -> "Wide":
        return self.each_part(lambda part: part[index])

    def __setitem__(self, index: Any, other: "Wide") -> None:
        """For a number that `wide` has made from arrays."""
        self.value[index], self.error[index], self.log[index] = other.value, other.error, other.log

    def __add__(self, other: Any) -> "Wide":
        a, b = self, _lifted(other)
        if _absent(a.log) and _absent(b.log):
            return Wide(a.value + b.value, a.error + b.error)
        logs = [np.where((x.value == 0) & (x.error == 0), -np.inf, x.log) for x in (a, b)]
        log = np.maximum(np.maximum(*logs), -SATURATED)
        x, y = (np.exp(own - log) for own in logs)
        first, second = a.value * x, b.value * y
        # A huge logarithm is itself rounded, which matters only if both terms count.
        blur = ROUNDOFF * abs(log) * np.minimum(abs(first), abs(second))
        return Wide(first + second, a.error * x + b.error * y + blur, log)

    def __mul__(self, other: Any) -> "Wide":
        a, b = self, _lifted(other)
        error = 0.0 if _absent(a.error) else a.error * (abs(b.value) + b.error)
        error = error if _absent(b.error) else error + b.error * abs(a.value)
        return Wide(a.value * b.value, error, a.log + b.log)

    def __truediv__(self, other: Any) -> "Wide":
        a, b = self, _lifted(other)
        value = a.value / b.value
        error = a.error if _absent(b.error) else a.error + np.where(b.error > 0, abs(value) * b.error, 0)
        return Wide(value, error if _absent(error) else error / abs(b.value), a.log - b.log)

    def __rtruediv__(self, other: Any) -> "Wide":
        return _lifted(other) / self

    def __neg__(self) -> "Wide":
        return Wide(-self.value, self.error, self.log)

    def __sub__(self, other: Any) -> "Wide":
        return self + -other

    def __rsub__(self, other: Any) -> "Wide":
        return -self + other

    def __abs__(self) -> "Wide":
        return Wide(abs(self.value), self.error, self.log)

    __radd__, __rmul__ = __add__, __mul__

    @property
    def plain(self) -> np.ndarray:
        """The nearest floats, which may be 0 or inf."""
        if _absent(self.log):
            return self.value
        half = np.exp(self.log / 2)
        return np.where(self.value == 0, 0, self.value * half * half)

    @property
    def doubt(self) -> "Wide":
        return Wide(_spread(self.error, self.value.shape), 0.0, self.log)

    @property
    def exact(self) -> bool:
        return _absent(self.error)

    @property
    def size(self) -> np.ndarray:
        """The logarithm of the absolute value."""
        return np.log(abs(self.value)) + self.log

    def spread(self, shape: tuple[int, ...]) -> "Wide":
        return Wide(_spread(self.value, shape), self.error, self.log)

    def accumulated(self) -> "Wide":
        """Running sums along the first axis; of vast terms, by Hillis and Steele's doubling."""
        if np.all(self.log < SUMMABLE_LOG):
            return Wide(np.cumsum(self.plain, axis=0), 0.0 if self.exact else np.cumsum(self.doubt.plain, axis=0))
        total = wide(self.value, self.error, self.log)
        for power in range((len(self.value) - 1).bit_length()):
            total[2**power :] = total[2**power :] + total[: -(2**power)]
        return total


def _absent(part: Any) -> bool:
    return isinstance(part, float) and part == 0


def _spread(part: Any, shape: tuple[int, ...]) -> np.ndarray:
    return part if getattr(part, "shape", None) == shape else np.broadcast_to(part, shape)


def _lifted(number: Any) -> Wide:
    return number if isinstance(number, Wide) else Wide(np.asarray(number, dtype=float))


def wide(value: Any, error: Any = 0.0, log: Any = 0.0) -> Wide:
    """A number whose three parts are arrays of its own, and can be assigned to."""
    return Wide(*(np.array(part, dtype=float) for part in np.broadcast_arrays(value, error, log)))


def as_wide(number: Any, shape: tuple[int, ...]) -> Wide:
    return _lifted(number).spread(shape)


def wide_exp(log: Any) -> Wide:
    if np.abs(log).max(initial=0) < MODERATE_LOG:
        return Wide(np.exp(log))
    return Wide(np.ones(np.shape(log)), 0.0, np.clip(log, -SATURATED, SATURATED))


def wide_where(condition: np.ndarray, a: Wide, b: Wide) -> Wide:
    pairs = (a.error, b.error), (a.log, b.log)
    others = (0.0 if _absent(x) and _absent(y) else np.where(condition, x, y) for x, y in pairs)
    return Wide(np.where(condition, a.value, b.value), *others)


def narrowed(number: Wide) -> Wide:
    """The same number with no logarithm, if it can do without."""
    return Wide(number.plain, number.doubt.plain) if np.all(abs(number.log) < MODERATE_LOG) else number


def shifted(rows: Wide, first: float = 0.0) -> Wide:
    """Each row moved down by one, under a new first row."""
    moved = rows.each_part(lambda part: np.concatenate([np.zeros_like(part[:1]), part[:-1]]))
    moved.value[0] = first
    return moved
