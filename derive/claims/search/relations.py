"""Relations between formulas, the cases that they fall into, and the source of their values."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice, product
from typing import Any, Protocol

import sympy as sp

from derive.claims.text import formula_text
from derive.errors import InputError
from derive.formula.binding import BINDER, substitute

# Values of parameters and variables. One may be a formula in the others.
Point = dict[sp.Symbol, sp.Expr]
# What a point may fail with, when a search can go on without it.
NO_VALUE = (InputError, ArithmeticError)
MAX_CLAUSES = 32
_TESTS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne}


class Values(Protocol):
    """What gives formulas their values. They may name things that only this knows, such as a model's quantities."""

    def rough(self, expr: sp.Basic, point: Point) -> float:
        """In floats, with no promise; nan where there is none."""

    def precise(self, expr: sp.Expr, point: Point, digits: int, effort: int) -> tuple[Any, Any]:
        """At a working precision meant for so many digits, and a bound on any error that more digits would not cure."""

    def inputs(self, expr: sp.Basic) -> frozenset[sp.Symbol]:
        """The symbols that its value depends on."""

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        """An equal plain formula if there is one, and else the same."""

    def is_plain(self, expr: sp.Basic) -> bool:
        """Whether it names nothing but the symbols of a point."""

    def is_reliable(self, expr: sp.Basic) -> bool:
        """Whether an infinite rough value of it is meant, and is no overflow."""

    def is_valid(self, point: Point) -> bool:
        """Whether the point makes sense at all."""


@dataclass(frozen=True)
class Relation:
    """`sign` is <, <=, == or !=. It is `flipped` if it was written with > or >=. It never evaluates itself."""

    left: sp.Expr
    sign: str
    right: sp.Expr
    flipped: bool = field(default=False, compare=False)

    @cached_property
    def gap(self) -> sp.Expr:
        return self.right - self.left

    @property
    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        return self.left, self.right

    @property
    def text(self) -> str:
        left, right = map(formula_text, self.sides)
        return f"{right} {self.sign.replace('<', '>')} {left}" if self.flipped else f"{left} {self.sign} {right}"

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Relation":
        return Relation(change(self.left), self.sign, change(self.right), self.flipped)

    def allows(self, gap: Any) -> bool:
        """Whether it holds, if the right side exceeds the left by so much."""
        return gap == gap and bool(_TESTS[self.sign](0, gap))


Clause = tuple[Relation, ...]


def related(left: Any, sign: str, right: Any) -> Relation:
    if sign.startswith(">"):
        return Relation(sp.S(right), sign.replace(">", "<"), sp.S(left), flipped=True)
    return Relation(sp.S(left), sign, sp.S(right))


def clauses(condition: sp.Basic) -> list[Clause]:
    """The disjunctive normal form: the condition holds where all relations of some clause do."""
    if condition in (sp.true, sp.false):
        return [()] * bool(condition)
    if isinstance(condition, sp.Eq) and condition.lhs.is_Mul and condition.rhs == 0:
        return [(related(factor, "==", 0),) for factor in condition.lhs.args if factor.free_symbols]
    if condition.is_Relational:
        return [(related(condition.lhs, condition.rel_op, condition.rhs),)]
    if not isinstance(condition, sp.And | sp.Or):
        return clauses(condition.to_nnf())
    parts = [clauses(part) for part in sp.ordered(condition.args)]
    joined = (sum(choice, ()) for choice in product(*parts))
    found = list(islice(joined, MAX_CLAUSES + 1)) if isinstance(condition, sp.And) else [c for p in parts for c in p]
    if len(found) > MAX_CLAUSES:
        raise InputError(f"the condition has more alternatives than the limit of {MAX_CLAUSES}")
    return found


def branches(expr: sp.Basic, within: Clause = ()) -> Iterator[Clause]:
    """The conditions for each of its branches, and for each side of its kinks.

    A bound variable is taken at the ends of its range.
    """
    if isinstance(expr, sp.Piecewise):
        earlier = sp.false
        for value, condition in expr.args:
            for clause in clauses(condition & ~earlier):
                yield within + clause
                yield from branches(value, within + clause)
            earlier |= condition
        return
    if isinstance(expr, BINDER):
        for clause, ends in product(branches(expr.function), _ends(expr)):
            yield within + tuple(rule.mapped(partial(substitute, values=ends)) for rule in clause)
        yield from branches(sp.Tuple(*expr.limits), within)
        return
    if isinstance(expr, sp.Min | sp.Max):
        choices, sign = list(sp.ordered(expr.args)), "<" if isinstance(expr, sp.Min) else ">"
        yield from (within + tuple(related(one, sign, other) for other in choices if other != one) for one in choices)
    elif isinstance(expr, sp.Abs | sp.sign):
        yield from ((*within, related(expr.args[0], sign, 0)) for sign in "<>")
    elif isinstance(expr, sp.floor | sp.ceiling):
        yield from ((*within, related(expr.args[0], sign, 1)) for sign in "<>")
    for part in expr.args:
        yield from branches(part, within)


def switches(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions at whose zeros this one may jump, have a pole or a narrow bump, or cease to have a value."""
    if isinstance(expr, BINDER):
        yield from (substitute(switch, ends) for switch in switches(expr.function) for ends in _ends(expr))
        if isinstance(expr, sp.Integral):
            powers = (part for part in sp.ordered(expr.function.atoms(sp.Pow)) if part.base.has(*expr.variables))
            yield from (power.exp + 1 for power in powers)
        return
    if expr.is_Relational:
        yield expr.lhs - expr.rhs
    elif isinstance(expr, sp.log | sp.Abs):
        yield expr.args[0]
    elif expr.is_Pow and expr.base.is_Add:
        yield expr.base
    for part in expr.args:
        yield from switches(part)


def exponents(expr: sp.Basic) -> Iterator[sp.Expr]:
    """The arguments of its exponentials. A bound variable is taken at the ends of its range."""
    if isinstance(expr, BINDER):
        yield from (substitute(each, ends) for each in set(exponents(expr.function)) for ends in _ends(expr))
        return
    if isinstance(expr, sp.exp):
        yield expr.args[0]
    for part in expr.args:
        yield from exponents(part)


def _ends(binder: sp.Expr) -> list[Point]:
    ends = ({limit[0]: limit[side] for limit in binder.limits} for side in (2, 1))
    return [end for end in ends if not any(value.is_infinite for value in end.values())]


def resolved(point: Point) -> Point:
    """The point with every formula worked out."""
    for _ in point:
        if not (formulas := [symbol for symbol, value in point.items() if not value.is_number]):
            break
        point = point | {symbol: point[symbol].xreplace(point) for symbol in formulas}
    return point
