"""Deciding whether an expression is zero, with bounded effort."""

from collections.abc import Iterator

import sympy as sp

from derive.verification.proofs.effort import MAX_EFFORT, Exhausted, bounded_effort
from derive.verification.proofs.rational import is_rational_zero

GAVE_UP = (Exhausted, RecursionError, NotImplementedError, sp.PolynomialError)


def is_zero(expr: sp.Expr, effort: int = MAX_EFFORT // 8) -> bool:
    """Whether SymPy proves the expression zero within the effort."""
    try:
        with bounded_effort(effort):
            return vanishes(expr)
    except GAVE_UP:
        return False


def vanishes(expr: sp.Expr, thorough: bool = True, excluded: tuple[sp.Expr, ...] = ()) -> bool:
    """Whether it is zero in each of its cases, where none of the `excluded` is."""
    if expr == 0:
        return True
    tests = (test for cases in expr.atoms(sp.Piecewise) for _, when in cases.args for test in when.atoms(sp.Rel))
    if (test := next(sp.ordered(test for test in tests if not _is_bound(test, expr)), None)) is not None:
        return all(vanishes(case, thorough, known) for case, known in _cases(expr, test, excluded))
    if expr.has(sp.nan, sp.zoo):
        return False
    if is_rational_zero(expr):
        return True
    # Left to itself, `simplify` would try to evaluate them, at length and not always rightly.
    expr = expr.xreplace({part: sp.Dummy(real=True) for part in sp.ordered(expr.atoms(sp.Sum, sp.Integral))})
    return sp.expand(expr) == 0 or (thorough and sp.simplify(sp.gammasimp(expr)) == 0)


def _is_bound(test: sp.Rel, expr: sp.Expr) -> bool:
    """Whether it can be true for one term of a sum, or one point of an integral, and false for another."""
    binders = expr.atoms(sp.Sum, sp.Product, sp.Integral)
    return any(binder.has(test) and test.has(*binder.variables) for binder in binders)


def _cases(expr: sp.Expr, test: sp.Rel, excluded: tuple[sp.Expr, ...]) -> Iterator[tuple[sp.Expr, tuple[sp.Expr, ...]]]:
    if not isinstance(test, sp.Eq | sp.Ne):
        yield from ((expr.xreplace({test: truth, test.negated: ~truth}), excluded) for truth in (sp.true, sp.false))
        return
    gap, equality = test.lhs - test.rhs, sp.Eq(*test.args)
    yield expr.xreplace({equality: sp.false, equality.negated: sp.true}), (*excluded, gap)
    equal = expr.xreplace({equality: sp.true, equality.negated: sp.false})
    for factor in sp.Mul.make_args(sp.factor(sp.together(gap).as_numer_denom()[0])):
        if factor.is_nonzero:
            continue
        unknown, value = sp.solve_linear(factor.as_base_exp()[0])
        root = {unknown: value} if unknown.is_Symbol else {}
        if all(sp.cancel(other.subs(root)) != 0 for other in excluded):
            yield equal.subs(root), tuple(other.subs(root) for other in excluded)
