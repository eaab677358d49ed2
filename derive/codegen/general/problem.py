"""A derivation's decisions and goal, as the formulas that the search needs."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from derive.codegen.general.library import Library
from derive.errors import InputError
from derive.formula.slopes import NoDerivative, slope
from derive.models.decisions import Decision
from derive.theory.derivation import Derivation

_SENSES = {"<=": 1, "<": 1, ">=": -1, ">": -1, "==": 0}


class Constraint(NamedTuple):
    key: str
    text: str
    left: sp.Expr
    right: sp.Expr
    sense: int
    strict: bool


def constraints_of(derivation: Derivation) -> Iterator[Constraint]:
    """Those of the goal, and the ends of ranges that depend on other decisions."""
    symbols = [decision.symbol for decision in derivation.decisions]
    for condition in derivation.goal.constraints:
        yield _constraint("goal.subject_to", condition, derivation)
    for each in derivation.decisions:
        for end, relation in ((each.lower, sp.Ge), (each.upper, sp.Le)):
            if end.has(*symbols) and each.is_list:
                raise InputError(f"decide.{each.name}: the range of a list cannot depend on other decisions")
            if end.has(*symbols):
                yield _constraint(f"decide.{each.name}", relation(each.symbol, end, evaluate=False), derivation)


def _constraint(key: str, condition: sp.Basic, derivation: Derivation) -> Constraint:
    heads = {each.head: sp.Symbol(each.name) for each in derivation if set(each.arguments) <= condition.free_symbols}
    text = str(condition.xreplace(heads)).replace("**", "^")[:200]
    if condition.is_Relational and condition.rel_op in _SENSES:
        return Constraint(key, text, condition.lhs, condition.rhs, _SENSES[condition.rel_op], condition.rel_op in "<>")
    strict = any(test.rel_op in ("<", ">", "!=") for test in condition.atoms(sp.Rel))
    return Constraint(key, text, _gap(condition), sp.S.Zero, 1, strict)


def _gap(condition: sp.Basic) -> sp.Expr:
    """A formula that is negative where the condition has room, and positive where it fails."""
    if isinstance(condition, sp.And | sp.Or):
        return (sp.Max if isinstance(condition, sp.And) else sp.Min)(*map(_gap, condition.args), evaluate=False)
    difference = condition.lhs - condition.rhs
    return _SENSES.get(condition.rel_op, 0) * difference or sp.Abs(difference) * (1 if condition.rel_op == "==" else -1)


def widest(decision: Decision, derivation: Derivation) -> tuple[sp.Expr, sp.Expr]:
    """Ends that hold whatever the other decisions are, for ends that are linear in them."""
    others = {each.symbol: each for each in derivation.decisions}

    def extreme(end: sp.Expr, side: int) -> sp.Expr:
        for symbol in sp.ordered(end.free_symbols & others.keys()):
            pace = end.diff(symbol)
            if not (pace.is_number and pace != 0):
                return side * sp.oo
            end = end.subs(symbol, widest(others[symbol], derivation)[bool(side * pace > 0)])
        return side * sp.oo if end.has(sp.nan) else end

    return extreme(decision.lower, -1), extreme(decision.upper, 1)


def slopes_of(values: list[sp.Expr], library: Library) -> list[sp.Expr] | None:
    """The derivatives of the values in each real decision in turn, or None if the rules would not give them all."""
    derivation = library.derivation
    reals = [decision.symbol for decision in derivation.decisions if not decision.integer]
    try:
        slopes = [library.lowered(slope(value, symbol, derivation.unfold)) for symbol in reals for value in values]
        library.reach(sp.Tuple(*slopes))
    except NoDerivative:
        return None
    return slopes or None
