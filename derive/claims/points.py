"""The region in which a claim is made: what the model allows, less what `set` and `where` rule out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import sympy as sp

from derive.claims.kinds import Domain
from derive.claims.screen.floats import switches_in_time
from derive.claims.search.drawing import NEAR, simple, varied
from derive.claims.search.hunt import interleaved
from derive.claims.search.lines import short
from derive.claims.search.region import Axis, Region, Sample
from derive.claims.search.relations import NO_VALUE, Clause, Point, Relation, clauses, related, resolved
from derive.claims.subject import Subject
from derive.claims.values import optimum
from derive.formula.symbols import N, Parameter, U, t
from derive.models.model import IntensityModel

# The usual values of a limit on a count, of a count from its first value, of a time in its unit, and of a fraction.
LIMITS = (2, 3, 4, 1, 6, 9, 13, 24)
COUNTS = (0, 1, 2, 3, 4, 6, 9, 15)
TIMES = (1, 2, 1.5, 0.5, 0.1, 3, 5, 12)
FRACTIONS = (0.5, 0.2, 0.7, 0.4)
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
        self.inputs = self._linked({symbol for expr in (domain.where, *exprs) for symbol in self.values.inputs(expr)})
        self.variables = sorted((s for s in self.inputs - self.held.keys() if not isinstance(s, Parameter)), key=str)

    def _linked(self, symbols: set[sp.Symbol]) -> set[sp.Symbol]:
        """With those that define them, and those that must move with them, as probabilities do."""
        formulas = [(s, value) for s in symbols for value in self.held.get(s, (self.base.get(s, sp.S.One),))]
        more = set().union(*(value.free_symbols for _, value in formulas))
        more = more.union(*(rule.gap.free_symbols for rule in self.required if rule.gap.free_symbols & symbols))
        return symbols if more <= symbols else self._linked(symbols | more)

    @cached_property
    def whole(self) -> Region:
        """The region before `where` narrows it."""
        listed = [Axis(s, _always(*choices), listed=True) for s, choices in self.held.items() if len(choices) > 1]
        free = [p for p, value in self.base.items() if value.is_number and p in self.inputs - self.held.keys()]
        free = [parameter for parameter in free if isinstance(parameter, Parameter)]
        axes = [*listed, *(Axis(p, _always(self.base[p])) for p in free)]
        axes += [Axis(v, partial(self._usual, v), variable=True) for v in self.variables]
        fixed = {symbol: value for symbol, value in self.base.items() if symbol not in {a.symbol for a in axes}}
        required = [rule for rule in self.required if rule.sign != "==" and rule.gap.free_symbols <= self.inputs]
        relations = (*required, *(rule for variable in self.variables for rule in self._range(variable)))
        signs = (related(p, ">" if self.base[p] > 0 else "<" if self.base[p] else ">=", 0) for p in free)
        fractions = (v for v in self.variables if not (v.is_integer or v.is_positive))
        conventions = (*signs, *(related(v, *bound) for v in fractions for bound in ((">", 0), ("<", 1))))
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
        times = [variable for variable in self.variables if variable.is_positive and not variable.is_integer]
        yield from (switch.xreplace({t: time}) for switch in switches_in_time(self.derivation) for time in times)

    def optima(self, start: Sample) -> Iterator[Sample]:
        """The optimum for the start's parameters, and its neighbours."""
        limits = [axis.symbol for axis in start.region.free if axis.symbol.name in self.derivation.model.policy.limits]
        try:
            best = optimum(self.derivation, start.point) if limits else None
        except NO_VALUE:
            return
        found = {s: float(getattr(best, s.name)) for s in limits if 0 < getattr(best, s.name) < math.inf}
        centre = {s: sp.Integer(x) if s.is_integer else short(x, 8) for s, x in found.items()}
        steps = [
            {s: x + way if s.is_integer else short(float(x) * 1.01**way, 4)}
            for s, x in centre.items()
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

    def _first(self, count: sp.Symbol) -> int:
        """Counts of failures start at 0, and periods at 1."""
        return int(count == N or not isinstance(self.derivation.model, IntensityModel))

    def _range(self, variable: sp.Symbol) -> Iterator[Relation]:
        if variable.is_integer:
            yield related(variable, ">=", self._first(variable))
        elif variable.is_positive:
            yield related(variable, ">", 0)

    def _usual(self, variable: sp.Symbol, point: Point) -> tuple[sp.Expr, ...]:
        if variable.is_integer:
            return tuple(map(sp.Integer, LIMITS if variable == N else (k + self._first(variable) for k in COUNTS)))
        if not variable.is_positive:  # a marking variable of a generating function
            return tuple(short(fraction, 2) for fraction in FRACTIONS)
        known = {p: value for p, value in point.items() if isinstance(p, Parameter) and value.is_comparable}
        floats = self.values.floats(self.defaults | known)
        unit = floats.scale
        if variable == U and 0 < (repair := floats(self.derivation["repair_mean"](1))) < math.inf:
            unit = repair
        return tuple(short(float(short(unit, 1)) * multiple, 2) for multiple in TIMES)
