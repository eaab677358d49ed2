"""The constraints of a goal at given decisions: which hold, and which bind."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from derive.formula.symbols import Parameter
from derive.solving.arguments import numbers_of
from derive.solving.held import free_decisions
from derive.solving.results import Point
from derive.theory.derivation import Derivation

# An optimum's decisions are right to about this, so two sides that are as near are equal there.
BINDS = 1e-6
# Results are right to about this, so a test that fails by less may hold.
SLACK = 1e-9


def spelt(constraint: sp.Basic, derived: Derivation) -> str:
    """As its author would write it, with no decisions for arguments."""
    decisions = {decision.symbol for decision in derived.decisions}
    names = {each.head: sp.Symbol(each.name) for each in derived if set(each.arguments) <= decisions}
    decimals = {each: sp.Float(each, 12) for each in constraint.atoms(sp.Rational) if not each.is_Integer}
    with sp.evaluate(False):
        text = sp.sstr(constraint.xreplace(names | decimals), full_prec=False)
    return str(text).replace("**", "^")


def broken(point: Point, derived: Derivation) -> list[sp.Basic]:
    gaps = _gaps(derived, point.limits)
    return [each for each in derived.goal.constraints if not _holds(each, gaps)]


def binding(optimum: Point, derived: Derivation) -> list[sp.Basic]:
    """Those that hold with nothing to spare, or that bar a better neighbour of a whole decision."""
    if not (constraints := derived.goal.constraints):
        return []
    gaps = _gaps(derived, optimum.limits)
    tight = [each for each in constraints if not _holds(each, gaps, -BINDS)]
    for neighbour in _neighbours(optimum):
        (value,) = values_at(derived, [derived[derived.goal.target].head], neighbour)
        if value > optimum.value if derived.goal.maximize else value < optimum.value:
            gaps = _gaps(derived, neighbour)
            tight += [each for each in constraints if not _holds(each, gaps)]
    return [each for each in constraints if each in tight]


def feasible(derived: Derivation, decisions: Mapping[str, Any]) -> Any:
    """Where every constraint holds. The decisions broadcast."""
    gaps = _gaps(derived, decisions)
    return _holds(sp.And(*derived.goal.constraints), gaps)


def values_at(derived: Derivation, formulas: Sequence[sp.Expr], decisions: Mapping[str, Any]) -> list[np.ndarray]:
    """NaN where a formula has no value that can be trusted."""
    # Imported here, since a model with a fast path never needs the compiler.
    from derive.codegen.general import compile_formulas

    values = {each.symbol: np.asarray(decisions[each.name], float) for each in derived.decisions}
    # A decision of a process is a parameter to its theory.
    named = {symbol.name: values.pop(symbol) for symbol in list(values) if isinstance(symbol, Parameter)}
    function = compile_formulas(derived, tuple(formulas), tuple(values))
    return list(function(*values.values(), **numbers_of(derived.model), **named))


def _neighbours(optimum: Point) -> list[dict[str, Any]]:
    if any(decision.is_list for decision in optimum.model.decisions):
        return []
    known = {sp.Symbol(name): value for name, value in (numbers_of(optimum.model) | optimum.limits).items()}

    def number(end: sp.Expr) -> float:
        return float(end.xreplace({each: known[sp.Symbol(each.name)] for each in end.free_symbols}))

    return [
        optimum.limits | {each.name: value}
        for each in free_decisions(optimum.model)
        if each.integer
        for value in (optimum.limits[each.name] - 1, optimum.limits[each.name] + 1)
        if math.isfinite(value) and number(each.lower) <= value <= number(each.upper)
    ]


def _gaps(derived: Derivation, decisions: Mapping[str, Any]) -> dict[sp.Basic, np.ndarray]:
    """For each comparison, its left side less its right, as a share of their size."""
    tests = list(sp.ordered(sp.Tuple(*derived.goal.constraints).atoms(sp.Rel)))
    sides = values_at(derived, [side for test in tests for side in test.args], decisions) if tests else []
    gaps = {}
    with np.errstate(all="ignore"):
        for test, left, right in zip(tests, sides[::2], sides[1::2], strict=True):
            size = np.maximum(abs(left), abs(right))
            gaps[test] = np.where(
                left == right, 0, np.where(np.isinf(size), np.sign(left - right), (left - right) / size)
            )
    return gaps


def _holds(condition: sp.Basic, gaps: Mapping[sp.Basic, np.ndarray], slack: float = SLACK) -> Any:
    """A gap that is not known counts as no fault."""
    if isinstance(condition, sp.And | sp.Or):
        parts = np.broadcast_arrays(*(_holds(part, gaps, slack) for part in condition.args))
        return np.all(parts, axis=0) if isinstance(condition, sp.And) else np.any(parts, axis=0)
    if condition not in gaps:
        return np.True_
    gap = gaps[condition]
    excess = {"<": gap, "<=": gap, ">": -gap, ">=": -gap, "==": abs(gap), "!=": 2 * (gap == 0) - 1}[condition.rel_op]
    return ~(excess > slack)
