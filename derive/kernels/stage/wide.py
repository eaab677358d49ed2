"""Numbers beyond the range of floating point, each with a bound on its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

ROUNDOFF = float(np.finfo(float).eps)
SATURATED = 1e300


@dataclass(frozen=True)
class Wide:
    """(value ± error) × exp(log), in arrays of one shape."""

    value: np.ndarray
    error: np.ndarray
    log: np.ndarray

    __array_ufunc__ = None

    def __getitem__(self, index: Any) -> "Wide":
        return Wide(self.value[index], self.error[index], self.log[index])

    def __setitem__(self, index: Any, other: "Wide") -> None:
        self.value[index], self.error[index], self.log[index] = other.value, other.error, other.log

    def __add__(self, other: Any) -> "Wide":
        a, b = self, wide(other)
        logs = [np.where((x.value == 0) & (x.error == 0), -np.inf, x.log) for x in (a, b)]
        log = np.maximum(np.maximum(*logs), -SATURATED)
        x, y = (np.exp(own - log) for own in logs)
        # A huge logarithm is itself rounded, which matters only if both terms count.
        blur = ROUNDOFF * abs(log) * np.minimum(abs(a.value) * x, abs(b.value) * y)
        return Wide(a.value * x + b.value * y, a.error * x + b.error * y + blur, log)

    def __mul__(self, other: Any) -> "Wide":
        a, b = self, wide(other)
        return Wide(a.value * b.value, a.error * (abs(b.value) + b.error) + b.error * abs(a.value), a.log + b.log)

    def __truediv__(self, other: Any) -> "Wide":
        a, b = self, wide(other)
        value = a.value / b.value
        return Wide(value, (a.error + np.where(b.error > 0, abs(value) * b.error, 0)) / abs(b.value), a.log - b.log)

    def __rtruediv__(self, other: Any) -> "Wide":
        return wide(other) / self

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
        half = np.exp(self.log / 2)
        return np.where(self.value == 0, 0, self.value * half * half)

    @property
    def doubt(self) -> "Wide":
        return Wide(self.error, np.zeros_like(self.error), self.log)

    @property
    def size(self) -> np.ndarray:
        """The logarithm of the absolute value."""
        return np.log(abs(self.value)) + self.log

    def accumulated(self) -> "Wide":
        """Running sums along the first axis."""
        if np.all(self.log < 300):
            return wide(np.cumsum(self.plain, axis=0), np.cumsum(self.doubt.plain, axis=0))
        total = wide(self.value, self.error, self.log)
        for power in range((len(self.value) - 1).bit_length()):
            total[2**power :] = total[2**power :] + total[: -(2**power)]
        return total


def wide(value: Any, error: Any = 0.0, log: Any = 0.0) -> Wide:
    if isinstance(value, Wide):
        return value
    return Wide(*(np.array(part, dtype=float) for part in np.broadcast_arrays(value, error, log)))


def wide_exp(log: Any) -> Wide:
    return wide(1.0, 0.0, np.clip(log, -SATURATED, SATURATED))


def wide_where(condition: np.ndarray, a: Wide, b: Wide) -> Wide:
    return Wide(*(np.where(condition, x, y) for x, y in ((a.value, b.value), (a.error, b.error), (a.log, b.log))))


def shifted(rows: Wide, first: Any = 0.0) -> Wide:
    """Each row moved down by one."""
    result = rows[np.arange(-1, len(rows.value) - 1)]
    result[0] = wide(first)
    return result
