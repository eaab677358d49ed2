"""A region, described by relations that all hold in it, and the way into it from any point."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from random import Random
from typing import Any

import sympy as sp

from derive.claims.search.lines import DECADES, shortest, zeros
from derive.claims.search.relations import Clause, Point, Relation, Values, resolved

# An equality that is solved numerically holds in floats to this relative error.
SOLVED = 1e-9
# A root this near to a short decimal is taken to be that decimal.
ROUND_ROOT = 1e-14
# In powers of ten: how far named quantities are followed, along a real axis and along a count, whose sums grow with it.
NAMED_REACH, COUNT_REACH = 15, 2.5
# Moves along one axis that one entry into the region may take, beyond one for each relation.
SPARE_MOVES = 3


@dataclass(frozen=True)
class Axis:
    """A symbol that varies. `usual` gives ordinary values, the plainest first, at the values of the axes before it.

    A `listed` one takes those values alone. A `variable` is moved before a parameter is.
    """

    symbol: sp.Symbol
    usual: Callable[[Point], tuple[sp.Expr, ...]]
    variable: bool = False
    listed: bool = False


@dataclass(frozen=True, eq=False)
class Sample:
    """In `place`, what is defined by a formula still follows the axes. An `unusual` sample breaks a convention."""

    region: "Region"
    place: Point
    point: Point
    unusual: bool = False

    @cached_property
    def key(self) -> frozenset[Any]:
        return frozenset(self.point.items())

    @property
    def largest_count(self) -> sp.Expr:
        return max((value for symbol, value in self.point.items() if symbol.is_integer), default=sp.S.Zero)

    def moved(self, changes: Point) -> "Sample | None":
        return self.region.at(self.place | changes)


@dataclass(frozen=True, eq=False)
class Region:
    """`fixed` symbols are numbers, or formulas in the others. Each of the `pivots` is solved for, by its equality.

    `conventions` are relations that go without saying, such as the sign of a cost.
    """

    values: Values
    axes: tuple[Axis, ...]
    fixed: Point
    relations: Clause = ()
    conventions: Clause = ()
    pivots: dict[sp.Symbol, Relation] = field(default_factory=dict)

    def where(self, clause: Clause) -> "Region":
        """The part in which the clause holds too. Each equality costs an axis, if a real one can be found for it."""
        clause = tuple(rule.mapped(self.values.written_out) for rule in clause)
        region = replace(self, relations=self.relations + clause)
        for relation in clause:
            movers = [axis.symbol for axis in region.movers(relation)] if relation.sign == "==" else []
            real = [symbol for symbol in movers if not symbol.is_integer]
            roots = ((symbol, region._linear_root(relation, symbol)) for symbol in real or movers)
            if solved := next(((symbol, root) for symbol, root in roots if root is not None), None):
                axes = tuple(axis for axis in region.axes if axis.symbol != solved[0])
                region = replace(region, axes=axes, fixed=region.fixed | dict([solved]))
            elif real:
                region = replace(region, pivots=region.pivots | {real[0]: relation})
        return region

    @cached_property
    def free(self) -> list[Axis]:
        return [axis for axis in self.axes if not axis.listed and axis.symbol not in self.pivots]

    def movers(self, relation: Relation) -> list[Axis]:
        """The free axes that bear on the relation, variables first."""
        if relation not in self._movers:
            inputs = self.values.inputs(relation.gap)
            inputs = inputs.union(*(self.formulas[symbol].free_symbols for symbol in inputs & self.formulas.keys()))
            axes = (axis for axis in self.free if axis.symbol in inputs)
            self._movers[relation] = sorted(axes, key=lambda axis: not axis.variable)
        return self._movers[relation]

    @cached_property
    def _movers(self) -> dict[Relation, list[Axis]]:
        return {}

    @cached_property
    def formulas(self) -> Point:
        """The fixed symbols in terms of the axes alone."""
        return resolved(self.fixed)

    def at(self, place: Point) -> Sample | None:
        """The sample at this place, if that is in the region."""
        point = self.point(place := self._pivoted(place))
        if not all(self._holds(relation, point) for relation in self.relations) or not self._is_sound(point):
            return None
        return Sample(self, place, point, not all(self._holds(relation, point) for relation in self.conventions))

    def entered(self, place: Point, generator: Random, spread: float, plainly: bool = False) -> Sample | None:
        """A sample near the place, by the min-conflicts heuristic: mend one broken relation after another.

        It lands inside a boundary by a factor of up to `spread`. Unless `plainly`, it moves along random axes.
        """
        rules = self.relations + self.conventions
        for _ in range(len(self.relations) + SPARE_MOVES):
            point = self.point(place := self._pivoted(place))
            if not (broken := [rule for rule in rules if not self._holds(rule, point)]):
                return Sample(self, place, point) if self._is_sound(point) else None
            axes = self.movers(broken[0])
            for axis in axes if plainly else generator.sample(axes, len(axes)):
                if (value := self._mended(place, axis, broken[0], generator, spread)) is not None:
                    place = place | {axis.symbol: value}
                    break
            else:
                return None
            plainly = plainly and len(broken) > 1
        return None

    def cuts(self, place: Point, axis: Axis) -> list[sp.Expr]:
        """The values on the axis at which a relation starts or ceases to hold."""
        rules = [rule for rule in self.relations + self.conventions if axis in self.movers(rule)]
        rules = [rule for rule in rules if rule not in self.pivots.values()]
        return sorted({root for rule in rules for root in self._roots(rule, place, axis.symbol)})

    def _mended(self, place: Point, axis: Axis, rule: Relation, generator: Random, spread: float) -> sp.Expr | None:
        """The nearest value on the axis that meets the rule, of those that break the fewest others."""
        cuts, now = self.cuts(place, axis), place[axis.symbol]
        others = [other for other in self.relations + self.conventions if axis in self.movers(other)]
        bounds = [other for other in others if len(self.movers(other)) == 1]
        stretches = pairwise([-math.inf, *map(float, cuts), math.inf]) if cuts else ()
        inner = [_inside(*ends, float(now), generator, spread, bool(axis.symbol.is_integer)) for ends in stretches]
        edges = [sp.floor(cut + sp.S.Half) for cut in cuts] if axis.symbol.is_integer else cuts
        ranked = []
        for on_edge, value in (*((False, x) for x in inner), *((True, x) for x in edges)):
            point = self.point(place | {axis.symbol: value})
            # No other axis could mend a bound on this one.
            if self._holds(rule, point) and all(self._holds(bound, point) for bound in bounds):
                ranked.append(
                    (sum(not self._holds(other, point) for other in others), on_edge, abs(value - now), value)
                )
        return min(ranked)[-1] if ranked else None

    def _roots(self, relation: Relation, place: Point, symbol: sp.Symbol) -> Iterator[sp.Expr]:
        root = self._linear_root(relation, symbol)
        if root is not None and (value := root.xreplace(self.point(place))).is_Rational:
            yield value
            return
        slope = relation.gap.coeff(symbol) if not any(x.has(symbol) for x in self.formulas.values()) else sp.S.Zero
        if slope.is_Rational and slope and symbol not in self.values.inputs(rest := relation.gap - slope * symbol):
            zero = -self.values.rough(rest, self.point(place)) / float(slope)
            yield from [sp.Rational(repr(zero))] if math.isfinite(zero) else []
            return
        plain, whole = self.values.is_plain(relation.gap), bool(symbol.is_integer)
        reach = COUNT_REACH if whole and not plain else DECADES[-1] if plain else NAMED_REACH

        form = relation.gap.xreplace(self.formulas) if plain else relation.gap
        floats = {name: float(value) for name, value in self.point(place).items() if name in form.free_symbols}

        def gap(x: float) -> float:
            if plain:
                return self.values.rough(form, floats | {symbol: x})
            return self.values.rough(form, self.point(place | {symbol: sp.Rational(repr(float(x)))}))

        size = abs(float(place[symbol])) or 1.0
        for start in (size,) if symbol.is_nonnegative or self._is_kept_positive(symbol) else (size, -size):
            for zero in zeros(gap, start, whole, reach):
                yield shortest(zero, zero - abs(zero) * ROUND_ROOT, zero + abs(zero) * ROUND_ROOT)

    def _is_kept_positive(self, symbol: sp.Symbol) -> bool:
        rules = self.relations + self.conventions
        return any(rule.sign in ("<", "<=") and rule.gap == symbol for rule in rules)

    def _linear_root(self, relation: Relation, symbol: sp.Symbol) -> sp.Expr | None:
        return _linear_root(relation.gap.xreplace(self.formulas), symbol) if self.is_exact(relation) else None

    def is_exact(self, relation: Relation) -> bool:
        return self.values.is_plain(relation.gap) and _is_rational(relation.gap)

    def _pivoted(self, place: Point) -> Point:
        for symbol, relation in self.pivots.items():
            if not self._holds(relation, self.point(place)):
                now, roots = place[symbol], self._roots(relation, place, symbol)
                others = [rule for rule in self.relations + self.conventions if rule not in self.pivots.values()]
                places = [place | {symbol: root} for root in sorted(roots, key=lambda root: abs(root - now))]
                faults = [sum(not self._holds(rule, self.point(each)) for rule in others) for each in places]
                place = places[faults.index(min(faults))] if places else place
        return place

    def point(self, place: Point) -> Point:
        return resolved(place | self.fixed)

    def _holds(self, relation: Relation, point: Point) -> bool:
        if any(value is sp.zoo or value is sp.nan for value in point.values()):
            return False
        if self.is_exact(relation) and (gap := relation.gap.xreplace(point)).is_Rational:
            return relation.allows(gap.p)
        left, right = (self.values.rough(side, point) for side in relation.sides)
        if relation in self.pivots.values():
            size = sum(abs(self.values.rough(term, point)) for term in sp.Add.make_args(relation.gap))
            return abs(right - left) <= SOLVED * (size if relation.gap.is_Add else 1)
        return relation.allows(0 if left == right else right - left)

    def _is_sound(self, point: Point) -> bool:
        whole = all(value.is_Integer or value == sp.oo for symbol, value in point.items() if symbol.is_integer)
        return whole and all(value.is_extended_real for value in point.values()) and self.values.is_valid(point)


@lru_cache(maxsize=4096)
def _is_rational(expr: sp.Expr) -> bool:
    """Whether its value at rational numbers is one, and cheap."""
    parts = sp.preorder_traversal(expr)
    return all(p.is_Symbol or p.is_Rational or p.is_Add or p.is_Mul or (p.is_Pow and p.exp.is_Integer) for p in parts)


@lru_cache(maxsize=4096)
def _linear_root(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    top = sp.together(expr).as_numer_denom()
    slope = top[0].diff(symbol)
    if slope == 0 or slope.has(symbol) or top[1].has(symbol):
        return None
    return -top[0].xreplace({symbol: sp.S.Zero}) / slope


def _inside(low: float, high: float, near: float, generator: Random, spread: float, whole: bool) -> sp.Expr:
    """A short number between the ends, within a factor `spread` of the one that is nearer to `near`."""
    edge, direction = (low, 1) if abs(low - near) <= abs(high - near) else (high, -1)
    room = min(high - low, (abs(edge) or abs(near) or 1) * (spread - 1))
    value = edge + direction * room * generator.uniform(0.1, 0.9)
    if whole:
        inward = math.floor(edge) + 1 if direction > 0 else math.ceil(edge) - 1
        return sp.Integer(inward + direction * int(abs(value - edge) * generator.random()))
    return shortest(value, min(edge, edge + direction * room), max(edge, edge + direction * room), digits=2)
