"""The region in which a claim is made: what the model allows, less what `set` and `where` rule out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import sympy as sp

from derive.claims.kinds import Domain
from derive.claims.ranges import Ranges
from derive.claims.search.drawing import NEAR, simple, varied
from derive.claims.search.hunt import interleaved
from derive.claims.search.lines import short
from derive.claims.search.region import Axis, Region, Sample
from derive.claims.search.relations import NO_VALUE, Clause, Point, Relation, branches, clauses, related, resolved
from derive.claims.subject import Subject
from derive.claims.values import optimum
from derive.claims.variables import decisions_of
from derive.formula.symbols import Parameter, t
from derive.theory.derivation import GIVEN

# The factor between a real optimum and its neighbours.
NEIGHBOUR = 1.01
# A condition speaks of a parameter's sign if it tells some of these multiples of that sign from the rest.
ACROSS_ZERO = [sp.Rational(text) for text in ("1e-30", "0", "-1e-30", "-1e-3", "-1", "-1e3", "-1e30")]
_MUST_BE = {
    "positive": [(">", 0)],
    "not negative": [(">=", 0)],
    "between 0 and 1": [(">=", 0), ("<=", 1)],
    "1": [("==", 1)],
}


def _always(*values: sp.Expr) -> Callable[[Point], tuple[sp.Expr, ...]]:
    return lambda _: values


class Sampler:
    """Varies the variables and parameters that bear on the expressions, but for those held or defined by others.

    A `freed` symbol varies even so.
    """

    def __init__(
        self, domain: Domain, *exprs: sp.Basic, values: Subject | None = None, freed: sp.Symbol | None = None
    ) -> None:
        self.domain, self.derivation = domain, domain.derivation
        self.values = values or Subject(self.derivation)
        self.defaults = resolved(domain.base)
        self.base = domain.base | ({freed: self.defaults[freed]} if isinstance(freed, Parameter) else {})
        self.held = {symbol: choices for symbol, choices in domain.held.items() if symbol != freed}
        self.required = [
            related(each.value, sign, bound)
            for each in dict.fromkeys(self.derivation.model.requirements)
            for sign, bound in _MUST_BE.get(each.must_be, ())
            if each.value.free_symbols and each.value.free_symbols <= self.base.keys()
        ]
        self._ranged = (*self.derivation.decisions, *domain.variables)
        self.inputs = self._linked({symbol for expr in (domain.where, *exprs) for symbol in self.values.inputs(expr)})
        decisions = [each.symbol for each in self._ranged]
        varying = self.inputs - self.held.keys()
        others = sorted((s for s in varying if not isinstance(s, Parameter) and s not in decisions), key=str)
        # A decision's range may name those before it.
        self.variables = [*(decision for decision in decisions if decision in varying), *others]

    def _linked(self, symbols: set[sp.Symbol]) -> set[sp.Symbol]:
        """With those that define them, or bound them, and those that must move with them, as probabilities do."""
        formulas = [(s, value) for s in symbols for value in self.held.get(s, (self.base.get(s, sp.S.One),))]
        more = set().union(*(value.free_symbols for _, value in formulas))
        more = more.union(*(rule.gap.free_symbols for rule in self.required if rule.gap.free_symbols & symbols))
        ends = (end for each in self._ranged if each.symbol in symbols for end in (each.lower, each.upper))
        more = more.union(*(end.free_symbols for end in ends))
        return symbols if more <= symbols else self._linked(symbols | more)

    @cached_property
    def whole(self) -> Region:
        """The region before `where` narrows it."""
        ranges, varying = Ranges(self.values, self.defaults, self.domain.variables), self.inputs - self.held.keys()
        free = [p for p, value in self.base.items() if value.is_number and p in varying and p not in self.variables]
        axes = [Axis(s, _always(*choices), listed=True) for s, choices in self.held.items() if len(choices) > 1]
        axes += [Axis(parameter, _always(self.base[parameter])) for parameter in free]
        axes += [Axis(variable, partial(ranges.usual, variable), variable=True) for variable in self.variables]
        fixed = {symbol: value for symbol, value in self.base.items() if symbol not in {a.symbol for a in axes}}
        required = [rule for rule in self.required if rule.sign != "==" and rule.gap.free_symbols <= self.inputs]
        bounds = [
            rule for symbol in sorted(self.inputs, key=str) for rule in ranges.bounds(symbol, symbol in self.held)
        ]
        signs = [related(p, ">" if self.base[p] > 0 else "<" if self.base[p] else ">=", 0) for p in free]
        conventions = [*signs, *(rule for variable in self.variables for rule in ranges.conventions(variable))]
        relations = (*required, *bounds)
        return Region(self.values, tuple(axes), fixed, relations, tuple(c for c in conventions if c not in relations))

    @cached_property
    def _parts(self) -> list[tuple[Region, Region]]:
        parts = []
        totals = tuple(rule for rule in self.required if rule.sign == "==" and rule.gap.free_symbols <= self.inputs)
        for clause in clauses(self.domain.where):
            named = set().union(*(self.values.inputs(rule.gap) for rule in clause))
            kept = tuple(rule for rule in self.whole.conventions if not self._overrides(clause, rule))
            # If no point keeps the conventions, the condition must mean to break them.
            for conventions in dict.fromkeys([kept, tuple(c for c in kept if not c.gap.free_symbols & named)]):
                stated = replace(self.whole, conventions=conventions).where(clause)
                region = stated.where(totals)
                if next(simple(region), None) or next(varied(region, 2), None):
                    parts.append((stated, region))
                    break
        return parts

    @property
    def regions(self) -> list[Region]:
        """One for each alternative of `where` in which a point was found."""
        return [region for _, region in self._parts]

    @property
    def stated(self) -> list[Region]:
        """The same, before probabilities are made to add up. These are what a proof covers."""
        return [stated for stated, _ in self._parts]

    @property
    def is_whole(self) -> bool:
        return len(self._parts) == len(clauses(self.domain.where))

    def varied(self, count: int) -> list[Sample]:
        return list(interleaved(varied(region, count, NEAR) for region in self.regions))[:count]

    def kinks(self) -> Iterator[sp.Expr]:
        """Expressions that are zero where a time meets a change of branch in the model's own formulas."""
        times = [variable for variable in self.variables if variable.is_nonnegative and not variable.is_integer]
        given = (quantity.definition for quantity in self.derivation if quantity.section == GIVEN)
        gaps = (rule.gap for form in given for clause in branches(form) for rule in clause if rule.gap.has(t))
        yield from (gap.xreplace({t: time}) for gap in dict.fromkeys(gaps) for time in times)

    def optima(self, start: Sample) -> Iterator[Sample]:
        """The optimum for the start's parameters, and its neighbours."""
        decisions = decisions_of(self.derivation).values()
        free = [axis.symbol for axis in start.region.free if axis.symbol in decisions]
        held = {symbol: start.point[symbol] for symbol in decisions if symbol in self.held}
        try:
            best = optimum(self.derivation, start.point, held) if free else {}
        except NO_VALUE:
            return
        found = {symbol: float(best[symbol.name]) for symbol in free if math.isfinite(best[symbol.name])}
        centre = {symbol: sp.Integer(x) if symbol.is_integer else short(x, 8) for symbol, x in found.items()}
        steps = [
            {symbol: x + way if symbol.is_integer else short(float(x) * NEIGHBOUR**way, 4)}
            for symbol, x in centre.items()
            for way in (1, -1)
        ]
        samples = (start.moved(centre | step) for step in ({}, *steps) if centre)
        yield from (sample for sample in samples if sample and not sample.unusual)

    def _overrides(self, clause: Clause, convention: Relation) -> bool:
        (symbol,) = convention.gap.free_symbols
        sign = -1 if convention.gap == -symbol else 1
        own = (rule for rule in clause if self.values.inputs(rule.gap) == {symbol})
        points = [self.defaults | {symbol: sign * multiple} for multiple in ACROSS_ZERO]
        gaps = ((rule, [self.values.rough(rule.gap, point) for point in points]) for rule in own)
        return any(len({rule.allows(gap) for gap in each if not math.isnan(gap)}) > 1 for rule, each in gaps)
