"""Ages at which a formula may turn sharply, so that the quadrature cannot step over a narrow feature."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import sympy as sp

from derive.formula.symbols import Parameter, t

MAX_LANDMARKS = 200


def landmarks(formulas: Iterable[sp.Expr]) -> list[tuple[sp.Expr, sp.Expr]]:
    """Pairs of a first age and a spacing, which is infinite if the age stands alone."""
    found = {mark for formula in formulas for mark in _marks(formula, smooth=True)}
    usable = (mark for mark in found if all(isinstance(s, Parameter) for s in sp.Tuple(*mark).free_symbols))
    return sorted(usable, key=sp.default_sort_key)[:MAX_LANDMARKS]


def _marks(expr: sp.Basic, smooth: bool) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """A wave is marked at each quarter turn, unless it is only added and multiplied, and so stays smooth."""
    if not expr.has(t):
        return
    if isinstance(expr, sp.sin | sp.cos) and not smooth and not (speed := expr.args[0].diff(t)).has(t):
        yield -expr.args[0].xreplace({t: 0}) / speed, sp.pi / 2 / speed
    differences = [expr] if expr.is_Add else []
    if expr.is_Relational or isinstance(expr, sp.Min | sp.Max):
        differences = [first - second for first, second in combinations(expr.args, 2)]
    if isinstance(expr, sp.log) and not smooth:
        differences = [expr.args[0] - 1]
    for difference in differences:
        if (root := _root(difference)) is not None and not (root.is_number and not root.is_positive):
            yield root, sp.oo
    plain = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp in (1, 2, 3, 4))
    for argument in expr.args:
        yield from _marks(argument, smooth and plain)


def _root(expr: sp.Expr) -> sp.Expr | None:
    """Of a formula that is linear in t or in log t."""
    offset, varying = expr.as_independent(t, as_Add=True)
    factor, rest = sp.factor_terms(varying).as_independent(t, as_Add=False)
    if rest == t:
        return -offset / factor
    return sp.exp(-offset / factor) if rest == sp.log(t) else None
