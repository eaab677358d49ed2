"""The least margin of an inequality, by coordinate descent with Brent's method along each line."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import sympy as sp
from scipy.optimize import minimize_scalar

from derive.claims.search.drawing import edges, rays
from derive.claims.search.lines import short
from derive.claims.search.region import Axis, Sample

COUNTS = (0, 1, 2, 3, 4, 6, 9, 13, 20, 30, 45, 70)
SWEEPS = 4
# Brent's method stops within this share of its bracket. A smooth minimum is then right to about its square.
BRACKET_SHARE = 1e-6
BRENT_STEPS = 20
# A dip shallower than this share of its neighbours' height may be rounding.
SHALLOW = 1e-9


class _Spent(Exception):
    pass


@dataclass
class Descent:
    """`height` is nan where there is none. `dips` gathers each minimum inside a line, with its lower neighbour."""

    height: Callable[[Sample], float]
    steps: int
    decades: Sequence[float]
    dips: list[tuple[Sample, Sample]] = field(default_factory=list)

    def run(self, start: Sample) -> None:
        """The first sweep stays at the start, lest a slope that never reaches zero lead away from a dip that does."""
        axes = sorted(start.region.free, key=lambda axis: not axis.variable)
        with suppress(_Spent):
            lows = [self._line(start, axis) for axis in axes]
            height, best = min(lows, key=lambda low: low[0], default=(math.inf, start))
            for _ in range(SWEEPS * (len(axes) > 1)):
                before = height
                for axis in axes:
                    height, best = self._line(best, axis)
                if height >= before:
                    return

    def _at(self, start: Sample, axis: Axis, value: sp.Expr) -> tuple[float, Sample]:
        sample = start.moved({axis.symbol: value})
        if not sample or sample.unusual:
            return math.inf, start
        self.steps -= 1
        if self.steps < 0:
            raise _Spent
        return (math.inf if math.isnan(height := self.height(sample)) else height), sample

    def _line(self, start: Sample, axis: Axis) -> tuple[float, Sample]:
        ladder = (value for ray in rays(start, axis, self.decades, COUNTS) for value in ray)
        grid = sorted({start.place[axis.symbol], *ladder, *(value for value, _ in edges(start, axis))})
        seen = [self._at(start, axis, value) for value in grid]
        return min([*seen, *self._refined(start, axis, grid, seen)], key=lambda low: low[0])

    def _refined(
        self, start: Sample, axis: Axis, grid: list[sp.Expr], seen: list[tuple[float, Sample]]
    ) -> Iterator[tuple[float, Sample]]:
        for index in range(1, len(grid) - 1):
            lower, upper = sorted((seen[index - 1], seen[index + 1]), key=lambda low: low[0])
            if math.isfinite(upper[0]) and seen[index][0] < lower[0] - SHALLOW * abs(lower[0]):
                low = self._brent(start, axis, float(grid[index - 1]), float(grid[index + 1]), upper[0])
                low = min(low, seen[index], key=lambda low: low[0])
                self.dips.append((low[1], lower[1]))
                yield low

    def _brent(self, start: Sample, axis: Axis, low: float, high: float, ceiling: float) -> tuple[float, Sample]:
        whole, tried = axis.symbol.is_integer, []

        def height(x: float) -> float:
            tried.append(self._at(start, axis, sp.Integer(round(x)) if whole else short(x, 9)))
            return min(tried[-1][0], ceiling)

        options = {"xatol": 0.5 if whole else BRACKET_SHARE * (high - low), "maxiter": BRENT_STEPS}
        minimize_scalar(height, bounds=(low, high), method="bounded", options=options)
        return min(tried, key=lambda each: each[0])
