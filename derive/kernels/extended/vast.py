"""Floating point with no limit on its range."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# Up to here an exponential is held in powers of two, which costs it 1e-12. Beyond, its argument is kept as it came.
LARGEST_FOLDED = 1e4
# Two roundings of one argument of an exponential differ by less than this.
SAME_ARGUMENT = 4e-15
LARGEST_ARGUMENT = 1e300


def cancelling_sum(first: Any, second: Any, tolerance: float) -> Any:
    """The sum, which is exactly 0 if only rounding is left of it."""
    total = first + second
    return np.where(abs(total) < tolerance * abs(first), 0.0, total)


@dataclass(frozen=True)
class Vast:
    """mantissa × 2^twos × exp(nats). With `nats` kept apart, exp(-t) cancels from a quotient however large t is."""

    mantissa: Any
    twos: Any
    nats: Any

    @staticmethod
    def of(value: Any, twos: Any = 0.0, nats: Any = 0.0) -> "Vast":
        mantissa, shift = np.frexp(value)
        return Vast(mantissa, twos + shift, nats)

    @staticmethod
    def exp(argument: Any) -> "Vast":
        folded = np.where(abs(argument) > LARGEST_FOLDED, 0.0, argument)
        twos = np.rint(folded / np.log(2))
        nats = np.clip(argument - folded, -LARGEST_ARGUMENT, LARGEST_ARGUMENT)
        return Vast.of(np.exp(folded - twos * np.log(2)), twos, nats)

    def plain(self) -> Any:
        return np.where(self.mantissa == 0, 0.0, self.mantissa * np.exp2(self.twos + self.nats / np.log(2)))

    def log(self) -> Any:
        return np.log(self.mantissa) + self.twos * np.log(2) + self.nats

    def where(self, condition: Any, other: "Vast") -> "Vast":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Vast(*(np.where(condition, *pair) for pair in pairs))

    def __add__(self, other: "Vast") -> "Vast":
        lead = self.twos - other.twos + cancelling_sum(self.nats, -other.nats, SAME_ARGUMENT) / np.log(2)
        lead = np.where(other.mantissa == 0, np.inf, np.where(self.mantissa == 0, -np.inf, lead))
        total = self.mantissa * np.exp2(np.minimum(lead, 0)) + other.mantissa * np.exp2(np.minimum(-lead, 0))
        return Vast.of(total, np.where(lead > 0, self.twos, other.twos), np.where(lead > 0, self.nats, other.nats))

    def __mul__(self, other: "Vast") -> "Vast":
        nats = cancelling_sum(self.nats, other.nats, SAME_ARGUMENT)
        return Vast.of(self.mantissa * other.mantissa, self.twos + other.twos, nats)

    def __pow__(self, exponent: Any) -> "Vast":
        ordinary = np.isfinite(self.mantissa) & (self.mantissa != 0)
        twos = exponent * self.twos
        rest = twos - np.rint(twos) + exponent * np.log2(abs(np.where(ordinary, self.mantissa, 1)))
        sign = np.where(ordinary, np.sign(self.mantissa), self.mantissa) ** exponent
        return Vast.of(sign * np.exp2(rest - np.rint(rest)), np.rint(twos) + np.rint(rest), exponent * self.nats)
