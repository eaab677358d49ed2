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
    """The nodes, between two points that are just inside the ends."""
    half, inside = mp.log(end / start) / 2, 1 - mpf(10) ** -degree
    return [start * mp.exp(half * (node + 1)) for node in (inside, *chebyshev_table(degree, bits)[0], -inside)]


class Panel:
    """The integral of f from origin + start to any point up to origin + end. The two offsets have one sign."""

    def __init__(self, f: Callable[[mpf], mpf], origin: mpf, start: mpf, end: mpf, digits: int) -> None:
        self.origin, self.start, self.half = origin, start, mp.log(end / start) / 2
        degree, self.bits = digits + 4, 4 * digits + 40
        self.table = chebyshev_table(degree, self.bits)[1]
        values = [f(origin + offset) * offset for offset in panel_offsets(start, end, degree, self.bits, mp.prec)]
        self.peak = max(map(abs, values)) * abs(self.half)
        shift = self.bits - mp.mag(self.peak / self.half) if self.peak else 0
        self.last, *self.samples, self.first = (int(mp.ldexp(value, shift)) for value in values)
        self.unit = mp.ldexp(self.half * 2 / degree, -shift)

    def is_within(self, error: mpf) -> bool:
        """The last coefficients are small, and the series meets the ends, beside which a jump or a spike can hide."""
        degree, allowed = len(self.table), error / abs(self.unit)
        if max(abs(self._coefficient(k)) for k in range(degree - 4, degree)) > allowed:
            return False
        even, odd = sum(self._coefficients[::2]) - self._coefficients[0] // 2, sum(self._coefficients[1::2])
        misses = (even - odd - self.first * degree // 2, even + odd - self.last * degree // 2)
        return bool(max(map(abs, misses)) <= degree * allowed)

    def _coefficient(self, k: int) -> int:
        return int(sum(map(mul, self.samples, self.table[k])) >> self.bits)

    @cached_property
    def _coefficients(self) -> list[int]:
        return [self._coefficient(k) for k in range(len(self.table))]

    @cached_property
    def _series(self) -> list[int]:
        """The antiderivative's coefficients, from the highest down to the constant that makes it start at zero."""
        c = [*self._coefficients, 0, 0]
        rising = [(c[k - 1] - c[k + 1]) // (2 * k) for k in range(1, len(c) - 1)]
        return [*reversed(rising), sum(rising[::2]) - sum(rising[1::2])]

    @property
    def total(self) -> mpf:
        return sum(self._series) * self.unit

    def __call__(self, point: mpf) -> mpf:
        """By Clenshaw's recurrence."""
        x = int(mp.ldexp(mp.log((point - self.origin) / self.start) / self.half - 1, self.bits))
        this, previous, shift = 0, 0, self.bits - 1
        for coefficient in self._series:
            this, previous = coefficient + (x * this >> shift) - previous, this
        return (this - (x * previous >> self.bits)) * self.unit
