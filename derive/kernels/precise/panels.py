"""The integral of a smooth function over one panel, as a Chebyshev series in the variable or its logarithm."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from operator import mul

from mpmath import mp, mpf

# From so many digits on, it pays to try straight panels first. They are halved only a few times.
MANY_DIGITS, STRAIGHT_HALVINGS = 45, 3
# Ever earlier points at which the first of them is tested.
EARLY_POINTS = 20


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
        self.origin, self.start, self.end, self.half = origin, start, end, self._half(start, end)
        degree, self.bits = digits + 4, 4 * digits + 40
        self.table = chebyshev_table(degree, self.bits)[1]
        values = self._values(f, degree)
        self.peak = max(map(abs, values)) * abs(self.half)
        shift = self.bits - mp.mag(self.peak / self.half) if self.peak else 0
        self.last, *self.samples, self.first = (int(mp.ldexp(value, shift)) for value in values)
        self.unit = mp.ldexp(self.half * 2 / degree, -shift)

    def _half(self, start: mpf, end: mpf) -> mpf:
        """Half the way from one offset to another, in the panel's own variable."""
        return mp.log(end / start) / 2

    def _values(self, f: Callable[[mpf], mpf], degree: int) -> list[mpf]:
        offsets = panel_offsets(self.start, self.end, degree, self.bits, mp.prec)
        return [f(self.origin + offset) * offset for offset in offsets]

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
        return self._clenshaw(self._series, point) * self.unit

    def _clenshaw(self, series: list[int], point: mpf) -> int:
        x = int(mp.ldexp(2 * self._half(self.start, point - self.origin) / self.half - 1, self.bits))
        this, previous, shift = 0, 0, self.bits - 1
        for coefficient in series:
            this, previous = coefficient + (x * this >> shift) - previous, this
        return this - (x * previous >> self.bits)


class StraightPanel(Panel):
    """In the variable itself. It may start at 0, and a few suffice if f is smooth there."""

    def _half(self, start: mpf, end: mpf) -> mpf:
        return (end - start) / 2

    def _values(self, f: Callable[[mpf], mpf], degree: int) -> list[mpf]:
        inside = 1 - mpf(10) ** -degree
        nodes = (inside, *chebyshev_table(degree, self.bits)[0], -inside)
        return [f(self.start + self.half * (node + 1)) for node in nodes]

    def meets(self, f: Callable[[mpf], mpf], points: list[mpf], error: mpf) -> bool:
        """Whether the series is right at points between its nodes."""
        series = [*self._coefficients[:0:-1], self._coefficients[0] // 2]
        misses = (self._clenshaw(series, x) * self.unit - f(x) * self.half for x in points)
        return all(abs(miss) <= len(series) * error for miss in misses)


def straight_panels(f: Callable[[mpf], mpf], end: mpf, scale: mpf, digits: int) -> list[StraightPanel] | None:
    """From 0 to the end, with errors relative to the integral up to each or the scale. None if f is not so smooth."""
    if digits < MANY_DIGITS or end == mp.inf:
        return None
    panels: list[StraightPanel] = []
    pending, size = [(mpf(0), end, 0)], abs(scale * f(scale))
    while pending:
        low, high, halvings = pending.pop()
        panel = StraightPanel(f, mpf(0), low, high, digits)
        if panel.is_within(size / 10**digits):
            panels.append(panel)
            size = max(size, abs(panel.total))
        elif halvings == STRAIGHT_HALVINGS:
            return None
        else:
            pending += [((low + high) / 2, high, halvings + 1), (low, (low + high) / 2, halvings + 1)]
    # The nodes would step over anything that happens on a far smaller scale.
    early = [x for x in (scale, *(mp.ldexp(end, -(k**2)) for k in range(2, EARLY_POINTS))) if x < panels[0].end]
    return panels if panels[0].meets(f, early, size / 10**digits) else None
