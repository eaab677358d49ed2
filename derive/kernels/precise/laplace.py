"""Laplace transforms at complex points, and their inversion."""

from collections.abc import Callable
from functools import cache, lru_cache
from math import comb
from operator import mul

from mpmath import mp, mpc, mpf

from derive.kernels.precise.panels import chebyshev_table


def inverse_laplace(transform: Callable[[mpc], mpc], t: mpf, digits: int) -> mpf:
    """The trapezoidal rule on a Bromwich line, with Euler's summation of the alternating series.

    The error is about 10^-digits f(3t), and the transform must be right to 1.5 times as many digits.
    """
    if t <= 0:
        # The initial value theorem.
        far = mpc(mp.ldexp(1, 10**6))
        return (far * transform(far)).real if t == 0 else mpf(0)
    shift, order, sums = digits * mp.ln10 / 2, 3 * digits // 2, [mpf(0)]
    while True:
        for k in range(len(sums) - 1, max(3 * digits, 3 * len(sums) // 2)):
            sums.append(sums[-1] + (-1) ** k * transform(mpc(shift, k * mp.pi) / t).real / (1 if k else 2))
        weights = [comb(order, k) for k in range(order + 1)]
        best, before = (mp.fdot(weights, sums[-order - 1 - lag :]) / 2**order for lag in (0, 3))
        # If it has not settled by the last round, it will not agree at the next precision either.
        if abs(best - before) <= abs(best) / 10 ** (digits - 2) or len(sums) > 12 * digits:
            return best * mp.exp(shift) / t


def fixed_dot(left: list[int], right: list[int], bits: int) -> int:
    return int(sum(map(mul, left, right)) >> bits)


@lru_cache(maxsize=4)
def product_rule(degree: int, bits: int) -> tuple[list[int], list[list[int]]]:
    """Fejér's weights for a mean over the Chebyshev nodes, and each node's Lagrange polynomial on the two halves."""
    nodes, table = chebyshev_table(degree, bits)
    columns = [[column[0] // 2, *column[1:]] for column in zip(*table, strict=True)]
    means = [0 if k % 2 else (1 << bits) // (1 - k * k) for k in range(degree)]
    halves = []
    for x in (int(mp.ldexp(node + side, bits - 1)) for side in (-1, 1) for node in nodes):
        halves.append(values := [1 << bits, x])
        while len(values) < degree:
            values.append((x * values[-1] >> bits - 1) - values[-2])
    lagrange = [[fixed_dot(column, values, bits) // degree for values in halves] for column in columns]
    return [2 * fixed_dot(column, means, bits) // degree for column in columns], lagrange


class Transform:
    """s ↦ ∫₀^∞ f(x) exp(-sx) dx, for bounded f and Re s > 0.

    Over a short enough panel exp(-sx) is a polynomial, so f enters only through weights that serve every s. A panel
    in which f has a kink or a singularity takes its weights from those of its two halves.
    """

    def __init__(self, f: Callable[[mpf], mpf], digits: int) -> None:
        self.f, self.digits, self.degree, self.bits = f, digits, 2 * digits + 8, 4 * digits + 40
        self.nodes, self.table = chebyshev_table(self.degree, self.bits)
        heights = {level: abs(f(mp.ldexp(1, level))) for level in range(-1000, 1000, 2)}
        self.size = max(heights.values())
        areas = {level: mp.ldexp(height, level) for level, height in heights.items()}
        least = max(areas.values()) / 10**digits
        self.top = max(level for level, area in areas.items() if area >= least) + 2
        self.weights = cache(self._weights)

    def __call__(self, s: mpc) -> mpc:
        level = min(self.top, int(mp.floor(mp.log(self.degree / abs(s) / 2, 2))))
        width = mp.ldexp(1, level)
        waves = [mp.exp(-s * width * (node + 1) / 2) for node in self.nodes]
        parts = [[int(mp.ldexp(getattr(wave, part), self.bits)) for wave in waves] for part in ("real", "imag")]
        end = min(mp.ldexp(1, self.top), self.digits * mp.ln10 / s.real)
        total, damping = mpc(0), mp.exp(-s * width)
        for index in reversed(range(int(mp.ceil(end / width)))):
            total = total * damping + mpc(*(fixed_dot(self.weights(level, index), part, self.bits) for part in parts))
        return total * mp.ldexp(self.size, level - self.bits)

    def _weights(self, level: int, index: int) -> list[int]:
        """For the panel of width 2^level that has `index` others before it."""
        means, lagrange = product_rule(self.degree, self.bits)
        hair = mp.ldexp(1, -self.bits)
        points = (mp.ldexp(index + (node + 1) / 2, level) for node in (*self.nodes, hair - 1, 1 - hair))
        *samples, first, last = (int(mp.ldexp(self.f(x) / self.size, self.bits)) for x in points)
        # A third of the degree is left for the exponential. The ends show any jump that lies outside the nodes.
        c = [2 * fixed_dot(samples, row, self.bits) // self.degree for row in self.table[: 2 * self.degree // 3]]
        even, odd = sum(c[::2]) - c[0] // 2, sum(c[1::2])
        error = max(abs(even - odd - first), abs(even + odd - last), abs(c[-1]), abs(c[-2]))
        if error * 10**self.digits <= (index + 1) << self.bits:
            return [sample * mean >> self.bits for sample, mean in zip(samples, means, strict=True)]
        halves = self.weights(level - 1, 2 * index) + self.weights(level - 1, 2 * index + 1)
        return [fixed_dot(halves, row, self.bits) for row in lagrange]
