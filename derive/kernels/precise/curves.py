"""Functions of age that are tabulated as they are needed: convolutions, and solutions of Volterra's equations."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.operators import Operator, Piece, Stretch, fitted
from derive.kernels.precise.roots import Switches

MOST_PIECES = 200
MOST_ITERATIONS = 300
# A table grows by this factor at least, so that creeping ages do not each get a piece.
LEAST_GROWTH = 1.3


class Curve:
    """u = free, or if `implicit` the solution of u = free + operator(u), by collocation on one stretch after another.

    All the curves of one operator share its stretches, and so its moments.
    """

    def __init__(
        self, operator: Operator, free: Callable[[mpf], mpf], switches: Switches | None = None, implicit: bool = False
    ) -> None:
        self.operator, self.free, self.switches, self.implicit = operator, free, switches, implicit
        self.pieces: list[Piece] = []
        self.ends: list[mpf] = []
        self.covered = 0

    def __call__(self, t: mpf) -> mpf:
        if t <= self.operator.floor:
            return self.free(t)
        piece = self.up_to(t)[bisect_left(self.ends, t)]
        return piece.dot(piece.stretch.polynomials(t), 0) / t**self.operator.power

    def weighted(self, t: mpf) -> mpf:
        """The operator applied to this curve."""
        return self.operator(self.up_to(t), t)

    def up_to(self, t: mpf) -> list[Piece]:
        operator = self.operator
        while not self.ends or self.ends[-1] < t:
            if self.covered == len(operator.stretches):
                reach = max(t, self.ends[-1] * LEAST_GROWTH if self.ends else operator.scale)
                operator.extend(reach * (1 + operator.tolerance**0.25), self.switches)
            self._cover(operator.stretches[self.covered])
            self.covered += 1
        return self.pieces

    def _cover(self, stretch: Stretch, halvings: int = 0) -> None:
        if not stretch.parts and (piece := self._fit(stretch)):
            self.pieces.append(piece)
            self.ends.append(stretch.high)
            return
        if len(self.pieces) > MOST_PIECES or halvings > 40:
            raise AccuracyError(f"a convolution or an integral equation varies too fast near {mp.nstr(stretch.low, 6)}")
        stretch.parts = stretch.parts or self._parts(stretch, halvings)
        for part in stretch.parts:
            self._cover(part, halvings + 1)

    def _parts(self, stretch: Stretch, halvings: int) -> list[Stretch]:
        """Halves; or, where the function may be singular, stretches that crowd towards the start."""
        operator, origin, end = self.operator, stretch.origin, stretch.end
        if stretch.start or not (origin in operator.kinks or not origin) or halvings < (2 if origin else 0):
            edges = (stretch.start, stretch.offset(mpf(0)), end)
            return [operator.stretch(origin, a, b, stretch.graded) for a, b in pairwise(edges)]
        nearest = end * operator.tolerance if origin else min(operator.floor, end / 100)
        depths = [depth for power in range(12) if end * mp.exp(-1.5 * (depth := 2**power)) > nearest]
        offsets = [nearest, *(end * mp.exp(-depth) for depth in reversed(depths)), end]
        return [operator.stretch(origin, a, b, graded=True) for a, b in pairwise(offsets)]

    def _fit(self, stretch: Stretch) -> Piece | None:
        operator = self.operator
        values = [self.free(t) * t**operator.power for t in stretch.nodes]
        piece = self._accepted(stretch, values)
        if piece and self.implicit:
            solved = self._collocated(stretch, values)
            return self._accepted(stretch, solved) if solved else None
        return piece

    def _accepted(self, stretch: Stretch, values: list[mpf]) -> Piece | None:
        operator, piece = self.operator, fitted(stretch, values)
        size = max(operator.size, *map(abs, values))
        if piece.error > operator.tolerance * size:
            return None
        operator.size = size
        return piece

    def _collocated(self, stretch: Stretch, free: list[mpf]) -> list[mpf] | None:
        """By Picard's iteration, with rules that are refined until the solution leaves them as they are."""
        operator, nodes, values = self.operator, stretch.nodes, free
        weights = [t**operator.power for t in nodes]
        while True:
            levels = [len(operator.layers(t)) for t in nodes]
            known = [
                g + w * operator.estimates(self.pieces, t)[0] for g, w, t in zip(free, weights, nodes, strict=True)
            ]
            for _ in range(MOST_ITERATIONS):
                piece, previous = fitted(stretch, values), values
                values = [
                    g + w * operator.estimates([piece], t)[0] for g, w, t in zip(known, weights, nodes, strict=True)
                ]
                change = max(abs(new - old) for new, old in zip(values, previous, strict=True))
                if change <= operator.tolerance * max(operator.size, *map(abs, values)) / 100:
                    break
            else:
                return None
            # Rules are not refined for a series that is far from holding.
            if piece.error > operator.tolerance**0.3 * max(operator.size, *map(abs, values)) and min(levels) > 2:
                return None
            for t in nodes:
                operator([*self.pieces, piece], t)
            if levels == [len(operator.layers(t)) for t in nodes]:
                return values
