"""The integral of a smooth function over one panel, as a Chebyshev series in the logarithm of the variable."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from operator import mul

from mpmath import mp, mpf


@lru_cache(maxsize=16)
def chebyshev_table(degree: int, bits: int) -> tuple[list[mpf], list[list[int]]]:
    """The nodes in (-1, 1), from the right, and T_k at each, scaled by 2^bits. Integers are far faster than mpf."""
    with mp.workprec(bits + 10):
        cosines = [mp.cospi(mpf(j) / (2 * degree)) for j in range(4 * degree)]
    whole = [int(mp.ldexp(cosine, bits)) for cosine in cosines]
    odd = range(1, 2 * degree, 2)
    return [cosines[j] for j in odd], [[whole[j * k % (4 * degree)] for j in odd] for k in range(degree)]


@lru_cache(maxsize=256)
def panel_offsets(start: mpf, end: mpf, degree: int, bits: int, precision: int) -> list[mpf]:
    half = mp.log(end / start) / 2
    return [start * mp.exp(half * (node + 1)) for node in chebyshev_table(degree, bits)[0]]


class Panel:
    """The integral of f from origin + start to any point up to origin + end. The two offsets have one sign."""

    def __init__(self, f: Callable[[mpf], mpf], origin: mpf, start: mpf, end: mpf, digits: int) -> None:
        self.origin, self.start, self.half = origin, start, mp.log(end / start) / 2
        degree, self.bits = digits + 4, 4 * digits + 40
        self.table = chebyshev_table(degree, self.bits)[1]
        values = [f(origin + offset) * offset for offset in panel_offsets(start, end, degree, self.bits, mp.prec)]
        self.peak = max(map(abs, values)) * abs(self.half)
        shift = self.bits - mp.mag(self.peak / self.half) if self.peak else 0
        self.samples = [int(mp.ldexp(value, shift)) for value in values]
        self.unit = mp.ldexp(self.half * 2 / degree, -shift)
        self.error = max(abs(self._coefficient(k)) for k in range(degree - 4, degree)) * abs(self.unit)

    def _coefficient(self, k: int) -> int:
        return int(sum(map(mul, self.samples, self.table[k])) >> self.bits)

    @cached_property
    def total(self) -> mpf:
        even = sum(2 * self._coefficient(k) // (1 - k * k) for k in range(2, len(self.table), 2))
        return (self._coefficient(0) + even) * self.unit

    @cached_property
    def _series(self) -> list[int]:
        """The antiderivative's coefficients, from the highest down to the constant that makes it start at zero."""
        c = [*map(self._coefficient, range(len(self.table))), 0, 0]
        rising = [(c[k - 1] - c[k + 1]) // (2 * k) for k in range(1, len(c) - 1)]
        return [*reversed(rising), sum(rising[::2]) - sum(rising[1::2])]

    def __call__(self, point: mpf) -> mpf:
        """By Clenshaw's recurrence."""
        x = int(mp.ldexp(mp.log((point - self.origin) / self.start) / self.half - 1, self.bits))
        this, previous, shift = 0, 0, self.bits - 1
        for coefficient in self._series:
            this, previous = coefficient + (x * this >> shift) - previous, this
        return (this - (x * previous >> self.bits)) * self.unit
