"""The operator u ↦ ∫₀ᵗ K(x, t) u(x) dx, on functions that are held as Chebyshev series.

Its rule at each t is kept as moments of the Chebyshev polynomials, so that applying it again needs no new value of K.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from operator import mul
from typing import NamedTuple

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.panels import chebyshev_table
from derive.kernels.precise.quadrature import MOST_LEVELS, SQUARING, half_rule, real_value, steps_per_unit
from derive.kernels.precise.roots import Switches, distinct, hair, samples_between, sign_changes

Kernel = Callable[[mpf, mpf], mpf]
KernelSwitches = Callable[[mpf, mpf], Sequence[mpf]]
MOST_KINKS = 60
# In powers of e below the scale: where a function is sampled for its size, and for where it starts to matter.
DEPTHS = (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024, 2048)


class Stretch:
    """From origin + start to origin + end, in the logarithm of the offset if `graded`."""

    def __init__(self, origin: mpf, start: mpf, end: mpf, graded: bool, degree: int, bits: int) -> None:
        self.origin, self.start, self.end, self.graded = origin, start, end, graded
        self.degree, self.bits, self.low, self.high = degree, bits, origin + start, origin + end
        self.half = (mp.log(end / start) if graded else end - start) / 2
        self.parts: list[Stretch] = []

    def offset(self, position: mpf) -> mpf:
        along = self.half * (position + 1)
        return self.start * mp.exp(along) if self.graded else self.start + along

    @cached_property
    def nodes(self) -> list[mpf]:
        return [self.origin + self.offset(node) for node in chebyshev_table(self.degree, self.bits)[0]]

    def polynomials(self, x: mpf) -> list[int]:
        along = mp.log((x - self.origin) / self.start) if self.graded else x - self.low
        position, shift = int(mp.ldexp(max(along / self.half, 0) - 1, self.bits)), self.bits - 1
        values = [1 << self.bits, position]
        for _ in range(self.degree - 2):
            values.append((position * values[-1] >> shift) - values[-2])
        return values


class Piece(NamedTuple):
    """A Chebyshev series on a stretch. Its coefficients are whole multiples of 2^exponent."""

    stretch: Stretch
    coefficients: list[int]
    exponent: int

    def dot(self, moments: list[int], exponent: int) -> mpf:
        return mpf((sum(map(mul, self.coefficients, moments)), self.exponent + exponent - self.stretch.bits))

    @property
    def height(self) -> mpf:
        return mp.ldexp(sum(map(abs, self.coefficients)), self.exponent)

    @property
    def error(self) -> mpf:
        return mp.ldexp(max(map(abs, self.coefficients[-3:])), self.exponent)


def whole_multiples(values: Sequence[mpf], bits: int) -> tuple[list[int], int]:
    exponent = max((mp.mag(value) for value in values if value), default=0) - bits
    return [int(mp.ldexp(value, -exponent)) for value in values], exponent


def fitted(stretch: Stretch, values: Sequence[mpf]) -> Piece:
    samples, exponent = whole_multiples([real_value(value) for value in values], stretch.bits)
    rows = chebyshev_table(stretch.degree, stretch.bits)[1]
    first, *rest = ((sum(map(mul, samples, row)) >> stretch.bits - 1) // stretch.degree for row in rows)
    return Piece(stretch, [first // 2, *rest], exponent)


class Layer:
    """The nodes that one level of the tanh-sinh rule adds, each with its weight times K."""

    def __init__(self, weighted: list[tuple[mpf, mpf]], bits: int) -> None:
        weighted.sort()
        self.nodes = [x for x, _ in weighted]
        self.weights, self.exponent = whole_multiples([weight for _, weight in weighted], bits)
        self.moments: dict[Stretch, list[int]] = {}

    def __call__(self, piece: Piece) -> mpf | int:
        if (stretch := piece.stretch) not in self.moments:
            inside = slice(bisect_left(self.nodes, stretch.low), bisect_left(self.nodes, stretch.high))
            columns, weights = zip(*map(stretch.polynomials, self.nodes[inside]), strict=True), self.weights[inside]
            self.moments[stretch] = [sum(map(mul, weights, column)) for column in columns]
        return piece.dot(self.moments[stretch], self.exponent) if self.moments[stretch] else 0


class Operator:
    """Errors are relative to the size of `first`, the function that it is first applied to, up to the scale.

    If that function is unbounded near 0, it is t u(t) that is held. Below `floor` no function matters.
    """

    def __init__(
        self, kernel: Kernel, switches: KernelSwitches | None, first: Callable[[mpf], mpf], scale: mpf, digits: int
    ) -> None:
        self.kernel, self.switches, self.scale, self.digits = kernel, switches, scale, digits
        self.tolerance, self.degree, self.bits = mpf(10) ** -digits, digits + 8, 4 * digits + 40
        self.steps = steps_per_unit(digits)
        ages = [scale * mp.exp(-depth) * (1 - mp.pi / 1000) for depth in DEPTHS]
        heights = [abs(first(age)) for age in ages]
        self.power = int(heights[-1] > 2 * heights[-2])
        self.size = max(height * age**self.power for age, height in zip(ages, heights, strict=True))
        self.floor = self._floor(ages, heights)
        self.kinks: list[mpf] = []
        self.stretches: list[Stretch] = []
        self.rows: dict[mpf, tuple[list[tuple[mpf, mpf]], list[Layer]]] = {}

    def _floor(self, ages: Sequence[mpf], heights: Sequence[mpf]) -> mpf:
        def effect(age: mpf, height: mpf) -> mpf:
            near, far = (abs(self.kernel(age / 2, t)) * t**self.power for t in (age, ages[0]))
            return height * age * max(near, far, self.scale ** (self.power - 1))

        effects = [effect(*each) for each in zip(ages, heights, strict=True)]
        matter = [k for k, each in enumerate(effects) if each > self.tolerance * self.size / 10]
        if matter and matter[-1] == len(ages) - 1:
            raise AccuracyError("an integral equation is too singular at 0")
        return ages[max(matter[-1] + 1 if matter else 0, DEPTHS.index(8))]

    def stretch(self, origin: mpf, start: mpf, end: mpf, graded: bool = False) -> Stretch:
        return Stretch(origin, start, end, graded, self.degree, self.bits)

    def extend(self, reach: mpf, own: Switches | None) -> None:
        """Lay stretches up to a later age. A kink of the function, or its start, begets others through K's."""
        start = self.stretches[-1].high if self.stretches else mpf(0)
        samples = samples_between(start, reach)
        found = list(sign_changes(own, samples)) if own else []
        parents = [self.floor * hair(), *self.kinks, *found]
        while (switches := self.switches) and parents:
            parent = parents.pop()
            later = samples_between(max(start, parent), reach)
            for kink in sign_changes(lambda t: switches(parent, t), later):  # noqa: B023
                if len(distinct([*found, kink])) > len(distinct(found)):
                    found.append(kink)
                    parents.append(kink)
            if len(self.kinks) + len(found) > MOST_KINKS:
                raise AccuracyError(f"a convolution or an integral equation has more than {MOST_KINKS} kinks")
        self.kinks += distinct(found)
        for low, high in pairwise([start, *distinct(found), reach]):
            self.stretches.append(self.stretch(low, mpf(0), high - low))

    def layers(self, t: mpf, level: int = 1) -> list[Layer]:
        """The rule at t, refined to this level at least."""
        if level >= MOST_LEVELS + 1:
            raise AccuracyError(f"the integral of a convolution or an equation does not converge at {mp.nstr(t, 6)}")
        if t not in self.rows:
            switches = self.switches
            cuts = sign_changes(lambda x: switches(x, t), samples_between(mpf(0), t)) if switches else ()
            spans = list(pairwise([mpf(0), *distinct([*cuts, *(kink for kink in self.kinks if kink < t)]), t]))
            live = [
                (a, b) for a, b in spans if len(spans) == 1 or any(self.kernel(a + (b - a) * k / 4, t) for k in (1, 3))
            ]
            self.rows[t] = live, []
        spans, layers = self.rows[t]
        while len(layers) <= level:
            layers.append(self._layer(t, spans, len(layers)))
        return layers

    def _layer(self, t: mpf, spans: list[tuple[mpf, mpf]], level: int) -> Layer:
        weighted, largest = [], mpf(0)
        for end, width in (half for a, b in spans for half in ((a, b - a), (b, a - b))):
            for x, weight, distance in half_rule(end, width, self.steps, level):
                if x < self.floor and width > 0:
                    break
                term = weight * real_value(self.kernel(x, t))
                weighted.append((x, term / x if self.power else term))
                largest = max(largest, abs(term))
                if end and distance < self.tolerance**0.5 and abs(term) <= self.tolerance * largest:
                    break
        return Layer(weighted, self.bits)

    def estimates(self, pieces: Sequence[Piece], t: mpf) -> tuple[mpf, mpf]:
        """The integral up to t over some pieces, by the rule as it stands and by the one before."""
        reached = [piece for piece in pieces if piece.stretch.low < t]
        *earlier, latest = (mp.fsum(map(layer, reached)) for layer in self.layers(t))
        coarse = mp.fsum(earlier) / (self.steps << len(earlier) - 1)
        return coarse / 2 + latest / (self.steps << len(earlier)), coarse

    def __call__(self, pieces: Sequence[Piece], t: mpf) -> mpf:
        """The integral, by a rule that is refined until it holds."""
        allowed = self.tolerance * self.size / t**self.power
        while True:
            fine, coarse = self.estimates(pieces, t)
            size = max(abs(fine), abs(coarse), allowed)
            if not size or abs(fine - coarse) <= size * max(self.tolerance, allowed / size) ** SQUARING:
                return fine
            self.layers(t, len(self.layers(t)))
