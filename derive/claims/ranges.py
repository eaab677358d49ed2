"""The range of each variable, and its usual values."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derive.claims.search.lines import short
from derive.claims.search.relations import NO_VALUE, Point, Relation, related
from derive.claims.subject import Subject
from derive.claims.values import optimum
from derive.formula.symbols import Parameter
from derive.models.decisions import Decision

# Steps above the least value: of a whole decision, of another count, and of a real variable in its own unit.
LIMITS = (1, 2, 3, 0, 5, 8, 12, 23)
COUNTS = (0, 1, 2, 3, 4, 6, 9, 15)
TIMES = (1, 2, 1.5, 0.5, 0.1, 3, 5, 12)
# Shares of a finite range.
FRACTIONS = (0.5, 0.2, 0.7, 0.4, 0.9, 0.05)


@dataclass
class Ranges:
    values: Subject
    defaults: Point
    declared: tuple[Decision, ...] = ()

    @cached_property
    def _decisions(self) -> dict[sp.Symbol, Decision]:
        return {decision.symbol: decision for decision in (*self.values.derivation.decisions, *self.declared)}

    def bounds(self, symbol: sp.Symbol, held: bool) -> Iterator[Relation]:
        """Formulas seldom have a value at a real decision of 0, so it is there only if it is `held` there."""
        if decision := self._decisions.get(symbol):
            strict = not (held or decision.integer) and (decision.open or decision.lower == 0)
            ends = ((">" if strict else ">=", decision.lower), ("<=", decision.upper))
            yield from (related(symbol, sign, end) for sign, end in ends if not end.is_infinite)
        elif symbol.is_integer and not held:
            yield related(symbol, ">=", self._first(symbol))
        elif symbol.is_positive and not held:
            yield related(symbol, ">", 0)

    def conventions(self, variable: sp.Symbol) -> list[Relation]:
        """A variable with no sign marks a generating function, and is taken between 0 and 1."""
        marking = not (variable in self._decisions or variable.is_integer or variable.is_positive)
        return [related(variable, ">", 0), related(variable, "<", 1)] * marking

    def usual(self, variable: sp.Symbol, point: Point) -> tuple[sp.Expr, ...]:
        known = self.defaults | {symbol: value for symbol, value in point.items() if value.is_comparable}
        decision = self._decisions.get(variable)
        ends = (decision.lower, decision.upper) if decision else (0, 1 if self.conventions(variable) else sp.oo)
        lower, upper = (self.values.rough(sp.S(end), known) for end in ends)
        if variable.is_integer:
            first = math.ceil(lower) if decision and math.isfinite(lower) else self._first(variable)
            return tuple(sp.Integer(min(first + step, upper)) for step in (LIMITS if decision else COUNTS))
        if math.isfinite(upper - lower):
            return tuple(short(lower + (upper - lower) * fraction, 2) for fraction in FRACTIONS)
        start, way = (lower, 1) if math.isfinite(lower) else (upper, -1) if math.isfinite(upper) else (0, 1)
        unit = float(short(self._unit(variable, known), 1))
        multiples = (x * (-1) ** place for place, x in enumerate(TIMES)) if lower == -upper else TIMES
        return tuple(short(start + way * unit * multiple, 3 if start else 2) for multiple in multiples)

    def _first(self, count: sp.Symbol) -> int:
        """Counts of failures start at 0, and periods at 1."""
        return 1 if count.is_positive else self.values.derivation.model.family.first_count

    def _unit(self, variable: sp.Symbol, known: Point) -> float:
        """As the process sets it; or else the optimum, of this decision or of the first real one."""
        derivation = self.values.derivation
        if not derivation.quantities:
            return 1.0
        if not isinstance(variable, Parameter) and (rule := derivation.model.family.part("time_scale")):
            parameters = {symbol: value for symbol, value in known.items() if isinstance(symbol, Parameter)}
            return float(rule(derivation, self.values.floats(parameters), variable.name))
        return self._optimal.get(variable, next(iter(self._optimal.values()), 1.0))

    @cached_property
    def _optimal(self) -> dict[sp.Symbol, float]:
        with suppress(*NO_VALUE):
            best = optimum(self.values.derivation, self.defaults)
            real = [each for each in self.values.derivation.decisions if not (each.integer or each.is_list)]
            return {each.symbol: size for each in real if 0 < (size := abs(float(best[each.name]))) < math.inf}
        return {}
