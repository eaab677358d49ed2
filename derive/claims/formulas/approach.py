"""The value of a limit at a point, from values on the way to it. Continuity is never assumed."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import mpmath
import sympy as sp

from derive.claims.points import Sampler
from derive.claims.search.comparison import SHAKE, shaken
from derive.claims.search.region import Region
from derive.claims.search.relations import NO_VALUE, Point, branches
from derive.claims.search.sequences import Trend, swings, trend
from derive.claims.search.trial import FAR_EFFORT
from derive.claims.subject import ELEMENTARY_EFFORT, Subject, is_elementary
from derive.claims.values import from_evaluator, precise, reliable, tolerance
from derive.errors import AccuracyError

# Terms alone give a limit to this relative error at least; to vouch for a value found otherwise, the looser will do.
SETTLED, HEADING = 1e-7, 1e-2
# As the powers double, the steps of a logarithm do too. Slower growth cannot be told from slow convergence.
UNBOUNDED = 2 - 1e-12
# Growth shows a limit to be infinite only if it goes on for so many terms, which is to 1e32.
LONG_GROWTH = 6
# The command of a counterexample prints the limit to about this.
SHOWN = 1e-12
# A share of a step that no ordinary period divides.
OFF_BEAT = sp.Rational(355, 1009)


@dataclass(frozen=True)
class Way:
    """The limit of `expr` as `symbol` tends to `end`, from above if `side` is 1, and else from below."""

    expr: sp.Expr
    symbol: sp.Symbol
    end: sp.Expr
    side: int


@dataclass(frozen=True)
class Gait:
    """Terms are right to `digits`. A real variable comes within `powers` of ten, and a count doubles to `count`."""

    digits: int
    powers: tuple[int, ...]
    count: int


_DOUBLING = (1, 2, 4, 8, 16, 32, 64, 128)
IN_FLOATS = Gait(9, (2, 4, 6, 8, 10), 512)
BY_EVALUATOR = Gait(9, (1, 3, 5, 7, 9, 11), 512)
ROUGHLY_CLOSED, CLOSED = Gait(12, _DOUBLING, 0), Gait(45, _DOUBLING, 1024)
WITH_INTEGRALS = Gait(12, _DOUBLING[:LONG_GROWTH], 256)


@dataclass(eq=False)
class Approach:
    """`proposed` is the limit by SymPy or by the theory, which counts only at points where the terms head for it."""

    way: Way
    sampler: Sampler
    proposed: sp.Expr | None = None
    vouched: set[frozenset[Any]] = field(default_factory=set)
    contradicted: bool = False
    worst_share: float = 0
    _unbounded_in_vain: bool = False
    _trends: dict[Any, Trend | None] = field(default_factory=dict)

    @property
    def values(self) -> Subject:
        return self.sampler.values

    @cached_property
    def closed(self) -> bool:
        return is_elementary(self.values.derivation, self.way.expr)

    @cached_property
    def _may_turn(self) -> bool:
        """Whether a branch may yet change the terms, however settled they seem."""
        rules = (rule for clause in branches(self.values.written_out(self.way.expr)) for rule in clause)
        return any(rule.sign == "<" and rule.gap.has(self.way.symbol) for rule in rules)

    def rough(self, point: Point) -> float:
        with suppress(*NO_VALUE):
            return float(self._judged(point, 0)[0])
        return math.nan

    def precise(self, point: Point, digits: int) -> tuple[Any, Any]:
        value, error = self._judged(point, digits)
        self.worst_share = max(self.worst_share, float(error / abs(value)) if error < abs(value) else 0)
        return value, error

    def points(self, point: Point, precisely: bool = True) -> list[Point]:
        """Those of the way, if it ends within a region."""
        for region in self.sampler.regions:
            places = [self._place(region, point, x) for x in self._steps(region, point, self._gait(point, precisely))]
            last = region.at(places[-1]) if places else None
            if last and not last.unusual:
                return [region.point(place) for place in places]
        return []

    def witness(self, point: Point) -> Point:
        """The first point of the way at which the quantity is as near to its limit as a command can show."""
        heading = self._trend(point, precisely=True)
        if mpmath.isinf(heading.value):
            return self.points(point)[min(3, len(heading.terms) - 1)]
        near = (k for k, x in enumerate(heading.terms) if abs(x - heading.value) <= SHOWN * abs(heading.value or 1))
        return self.points(point)[next(near, len(heading.terms) - 1)]

    def _place(self, region: Region, point: Point, value: sp.Expr) -> Point:
        return {axis.symbol: point.get(axis.symbol, sp.S.One) for axis in region.axes} | {self.way.symbol: value}

    def _gait(self, point: Point, precisely: bool) -> Gait:
        way = self.way
        if self.closed and (precisely or not way.symbol.is_integer):
            return CLOSED if precisely else ROUGHLY_CLOSED
        if from_evaluator(self.values.derivation, way.expr, point | {way.symbol: sp.S.One}):
            return BY_EVALUATOR
        return WITH_INTEGRALS if precisely else IN_FLOATS

    def _steps(self, region: Region, point: Point, gait: Gait) -> list[sp.Expr]:
        way = self.way
        axis = next((axis for axis in region.free if axis.symbol == way.symbol), None)
        if axis is None or way.symbol.is_integer:
            return [sp.Integer(2**k) for k in range(2, gait.count.bit_length()) if axis and way.end == sp.oo]
        size, end = abs(axis.usual(point)[0]) or sp.S.One, way.end.xreplace(point)
        if end.is_infinite:
            return [-way.side * size * 10**power for power in gait.powers]
        # A step far past the digits that are kept would be lost beside an end that is not 0.
        powers = (power for power in gait.powers if not end or power < 3 * gait.digits)
        return [end + way.side * (abs(end) or size) / 10**power for power in powers]

    def _judged(self, point: Point, digits: int) -> tuple[Any, Any]:
        """The value and a bound on its error; roughly, if no `digits` are asked for."""
        heading, offered = self._trend(point, precisely=bool(digits)), False
        alone = self._stands_alone(heading)
        if self.proposed is not None:
            with suppress(*NO_VALUE):
                value, offered = self._value(self.proposed, point, digits), True
                if heading.admits(value[0], value[1]) and heading.share <= HEADING:
                    self.vouched |= {frozenset(point.items())} if digits else set()
                    return value
                self.contradicted |= bool(digits and alone)
        # Terms in a count may rest for long and then move on, so they never overrule a value found otherwise.
        if alone and (not digits or (heading.share < SHOWN**2 and not self.way.symbol.is_integer)):
            return heading.value, heading.error
        growing = mpmath.isinf(heading.value)
        hopeless = heading.share > HEADING or (growing and self._unbounded_in_vain)
        for value in () if hopeless else self._at_the_end(point, digits):
            offered = True
            if heading.admits(*value) and heading.share <= HEADING:
                return min(value, (heading.value, heading.error), key=lambda each: each[1]) if alone else value
        # It takes seconds to find that growing terms have no value at the end, so that is found but once.
        self._unbounded_in_vain |= growing and not offered
        if alone and not (offered and self.way.symbol.is_integer):
            return heading.value, heading.error
        raise AccuracyError("the values on the way to the limit do not settle")

    def _value(self, expr: sp.Expr, point: Point, digits: int) -> tuple[Any, Any]:
        if digits:
            return self.values.precise(expr, point, digits, 10 * FAR_EFFORT)
        if math.isnan(value := self.values.rough(expr, point)):
            raise AccuracyError("floats give no value")
        return mpmath.mpf(value), 0

    def _at_the_end(self, point: Point, digits: int) -> Iterator[tuple[Any, Any]]:
        """The quantity at the end itself, if it has a value there. mpmath is slow to find that a series diverges."""
        region, expr, derivation = self.sampler.regions[0], self.way.expr, self.values.derivation
        end = region.point(self._place(region, point, self.way.end.xreplace(point)))
        with suppress(*NO_VALUE):
            if self.way.end.is_infinite and from_evaluator(derivation, expr, end):
                value, error = reliable(derivation, expr, end)
                yield mpmath.mpf(value), error
            elif all(value.is_extended_real for value in end.values()):
                yield self._value(expr, end, digits)

    def _stands_alone(self, heading: Trend) -> bool:
        if mpmath.isfinite(heading.value):
            return bool(heading.share <= SETTLED)
        followed = self.closed and not self.way.symbol.is_integer and len(heading.terms) >= LONG_GROWTH
        return bool(mpmath.isinf(heading.terms[-1]) or (followed and heading.growth >= UNBOUNDED))

    def _trend(self, point: Point, precisely: bool) -> Trend:
        key = (frozenset(point.items()), precisely)
        if key not in self._trends:
            self._trends[key] = self._followed(point, precisely)
        if (found := self._trends[key]) is None:
            raise AccuracyError("the values on the way to the limit do not show where they are heading")
        return found

    def _followed(self, point: Point, precisely: bool) -> Trend | None:
        gait, found, terms = self._gait(point, precisely), None, []
        noise = tolerance(self.values.derivation) if gait is BY_EVALUATOR else 10.0**-gait.digits
        with suppress(*NO_VALUE):
            for each in (points := self.points(point, precisely)):
                terms.append(self._term(each, gait))
                with mpmath.workdps(2 * gait.digits):
                    found = trend(list(terms), noise)
                if found and mpmath.isfinite(found.value) and found.share <= 10 * noise and not self._may_turn:
                    break
        if found and mpmath.isfinite(terms[-1]):
            with suppress(*NO_VALUE):
                between = self._term(self._between(*points[len(terms) - 2 : len(terms)]), gait)
                with mpmath.workdps(2 * gait.digits):
                    return None if swings(terms, between, noise) else found
        return found

    def _between(self, before: Point, last: Point) -> Point:
        """A point off the way's round numbers, at all of which (-1)^N and cos(2πT) are 1."""
        symbol = self.way.symbol
        value = last[symbol] - 1 if symbol.is_integer else last[symbol] + (before[symbol] - last[symbol]) * OFF_BEAT
        regions = self.sampler.regions
        region = next((each for each in regions if each.point(self._place(each, last, last[symbol])) == last), None)
        return region.point(self._place(region, last, value)) if region else last

    def _term(self, point: Point, gait: Gait) -> Any:
        """One that rounding may have swamped ends the sequence."""
        expr, derivation = self.way.expr, self.values.derivation
        if gait is BY_EVALUATOR:
            return mpmath.mpf(reliable(derivation, expr, point)[0])
        if gait is WITH_INTEGRALS:
            return precise(derivation, expr, point, gait.digits, effort=2 * FAR_EFFORT)
        if gait is IN_FLOATS:
            value = self.values.rough(expr, point)
            if math.isfinite(value) or (math.isinf(value) and expr.has(sp.oo)):
                return mpmath.mpf(value)
        else:
            shake = point | {SHAKE: sp.Rational(1, 10 ** (2 * gait.digits + 20))}
            forms = ((expr, point), (shaken(self.values.written_out(expr)), shake))
            value, moved = (precise(derivation, *form, gait.digits + 3, False, ELEMENTARY_EFFORT) for form in forms)
            if value == moved or abs(value - moved) * 10**gait.digits < abs(value):
                return value
        raise AccuracyError("rounding errors swamp the value")
