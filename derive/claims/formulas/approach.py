"""The value of a limit at a point, from values on the way to it. Continuity is never assumed."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import mpmath
import sympy as sp

from derive.claims.points import Sampler
from derive.claims.search.comparison import SHAKE, shaken
from derive.claims.search.region import Region
from derive.claims.search.relations import NO_VALUE, Point
from derive.claims.search.sequences import Trend, trend
from derive.claims.search.trial import FAR_EFFORT
from derive.claims.subject import Subject
from derive.claims.values import from_evaluator, precise, reliable, tolerance
from derive.errors import AccuracyError

# A real variable comes within these powers of ten of its end, by what gives the values.
CLOSED_POWERS, PRECISE_POWERS, FLOAT_POWERS = (1, 2, 4, 8, 16, 32, 64, 128), (1, 2, 4, 8, 16, 32), (2, 4, 6, 8, 10)
# A count doubles up to this, by what gives the values.
EVALUATOR_COUNT, FLOAT_COUNT, PRECISE_COUNT = 4096, 512, 512
CLOSED_DIGITS, PRECISE_DIGITS = 100, 12
CLOSED_NOISE, FLOAT_NOISE = 1e-48, 1e-9
# Terms alone give a limit to this relative error at least; to vouch for a value found otherwise, the looser will do.
SETTLED, HEADING = 1e-7, 1e-2
# As the powers double, the steps of a logarithm do too. Slower growth cannot be told from slow convergence.
UNBOUNDED = 2 - 1e-12


@dataclass(frozen=True)
class Way:
    """The limit of `expr` as `symbol` tends to `end`, from above if `side` is 1, and else from below."""

    expr: sp.Expr
    symbol: sp.Symbol
    end: sp.Expr
    side: int


@dataclass(eq=False)
class Approach:
    """`proposed` is the limit by SymPy or by the theory, which counts only at points where the terms head for it.

    A `closed` quantity is cheap enough to follow a long way.
    """

    way: Way
    sampler: Sampler
    closed: bool
    proposed: sp.Expr | None = None
    vouched: set[frozenset[Any]] = field(default_factory=set)
    contradicted: bool = False
    _trends: dict[Any, Trend | None] = field(default_factory=dict)

    @property
    def values(self) -> Subject:
        return self.sampler.values

    def rough(self, point: Point) -> float:
        with suppress(*NO_VALUE):
            if self.closed:
                return float(self.precise(point, PRECISE_DIGITS, FAR_EFFORT)[0])
            return float(self._judged(point, False, lambda expr, at: mpmath.mpf(self.values.rough(expr, at)))[0])
        return math.nan

    def precise(self, point: Point, digits: int, effort: int) -> tuple[Any, Any]:
        return self._judged(point, True, lambda expr, at: self.values.precise(expr, at, digits, effort)[0])

    def points(self, point: Point, precisely: bool = True) -> list[Point]:
        """Those of the way that lie in a region, if it ends there."""
        for region in self.sampler.regions:
            place = {axis.symbol: point.get(axis.symbol, sp.S.One) for axis in region.axes}
            places = [place | {self.way.symbol: x} for x in self._steps(region, point, precisely)]
            last = region.at(places[-1]) if places else None
            if last and not last.unusual:
                return [region.point(each) for each in places]
        return []

    def witness(self, point: Point) -> Point:
        """The first point of the way at which the quantity is as near to its limit as the terms show."""
        heading = self._trends[frozenset(point.items()), True]
        assert heading
        if mpmath.isinf(heading.value):
            return self.points(point)[min(3, len(heading.terms) - 1)]
        near = (
            k
            for k, x in enumerate(heading.terms)
            if abs(x - heading.value) <= FLOAT_NOISE / 1000 * abs(heading.value or 1)
        )
        return self.points(point)[next(near, len(heading.terms) - 1)]

    def _steps(self, region: Region, point: Point, precisely: bool) -> list[sp.Expr]:
        way, derivation = self.way, self.values.derivation
        if way.symbol.is_integer:
            fast = from_evaluator(derivation, way.expr, point | {way.symbol: sp.S.One})
            most = EVALUATOR_COUNT if fast else PRECISE_COUNT if precisely else FLOAT_COUNT
            return [sp.Integer(2**power) for power in range(2, most.bit_length())] if way.end == sp.oo else []
        axis = next((axis for axis in region.free if axis.symbol == way.symbol), None)
        size = abs(axis.usual(point)[0]) or sp.S.One if axis else None
        powers = CLOSED_POWERS if self.closed else PRECISE_POWERS if precisely else FLOAT_POWERS
        end = way.end.xreplace(point)
        if size is None or end.is_infinite:
            return [-way.side * size * 10**power for power in powers] if size else []
        # Past half the working precision, a step is lost beside an end that is not 0.
        powers = powers[: None if self.closed or not end else -1]
        return [end + way.side * (abs(end) or size) / 10**power for power in powers]

    def _judged(self, point: Point, precisely: bool, value: Callable[[sp.Expr, Point], Any]) -> tuple[Any, Any]:
        key = frozenset(point.items())
        if (key, precisely) not in self._trends:
            self._trends[key, precisely] = self._trend(self.points(point, precisely), precisely)
        if (heading := self._trends[key, precisely]) is None:
            raise AccuracyError("the values on the way to the limit do not show where they are heading")
        offered = False
        # The value at the end may be costly, and adds nothing to terms that are as exact.
        enough = self._stands_alone(heading) and (not precisely or heading.share < CLOSED_NOISE * 10)
        for expr, at in self._candidates(point, enough and not self.way.symbol.is_integer):
            with suppress(*NO_VALUE):
                if mpmath.isnan(candidate := value(expr, at)):
                    continue
                offered = True
                if heading.admits(candidate) and heading.share <= HEADING:
                    self.vouched |= {key} if precisely and at is point else set()
                    return candidate, 0
                self.contradicted |= precisely and at is point and self._stands_alone(heading)
        # Terms in a count may rest for long and then move on, so they never overrule a value found otherwise.
        if self._stands_alone(heading) and not (offered and self.way.symbol.is_integer):
            return heading.value, heading.error
        raise AccuracyError("the values on the way to the limit do not settle")

    def _candidates(self, point: Point, proposed_only: bool) -> Iterator[tuple[sp.Expr, Point]]:
        if self.proposed is not None:
            yield self.proposed, point
        for region in () if proposed_only else self.sampler.regions[:1]:
            place = {axis.symbol: point.get(axis.symbol, sp.S.One) for axis in region.axes}
            end = region.point(place | {self.way.symbol: self.way.end.xreplace(point)})
            if all(value.is_extended_real for value in end.values()):
                yield self.way.expr, end

    def _stands_alone(self, heading: Trend) -> bool:
        if mpmath.isfinite(heading.value):
            return heading.share <= SETTLED
        followed = self.closed and len(heading.terms) >= len(PRECISE_POWERS)
        return bool(mpmath.isinf(heading.terms[-1]) or (followed and heading.growth >= UNBOUNDED))

    def _trend(self, points: Sequence[Point], precisely: bool) -> Trend | None:
        terms, found = [], None
        for point in points:
            try:
                term, noise = self._term(point, precisely)
            except NO_VALUE:
                break
            terms.append(term)
            with mpmath.workdps(CLOSED_DIGITS):
                found = trend(terms, noise)
            if found and not self.closed and mpmath.isfinite(found.value) and found.error <= 10 * noise * abs(term):
                break
        return found

    def _term(self, point: Point, precisely: bool) -> tuple[Any, float]:
        """A value and its relative error. One that rounding may have swamped ends the sequence."""
        expr, derivation = self.way.expr, self.values.derivation
        if self.way.symbol.is_integer and from_evaluator(derivation, expr, point):
            return mpmath.mpf(reliable(derivation, expr, point)[0]), tolerance(derivation)
        if self.closed:
            shake = point | {SHAKE: sp.Rational(1, 10 ** (2 * CLOSED_DIGITS))}
            forms = ((expr, point), (shaken(self.values.written_out(expr)), shake))
            value, moved = (self.values.precise(*form, CLOSED_DIGITS, FAR_EFFORT)[0] for form in forms)
            if value == moved or abs(value - moved) < CLOSED_NOISE * abs(value):
                return value, CLOSED_NOISE
        elif precisely:
            return precise(derivation, expr, point, PRECISE_DIGITS, effort=10 * FAR_EFFORT), 10.0**-PRECISE_DIGITS
        elif math.isfinite(value := self.values.rough(expr, point)) or (math.isinf(value) and expr.has(sp.oo)):
            return mpmath.mpf(value), FLOAT_NOISE
        raise AccuracyError("rounding errors swamp the value")
