"""Whether a formula is continuous. Equal derivatives make equal functions only if it is."""

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.symbols import GammaTail

_KINKED = (sp.Min, sp.Max, sp.Abs)
_SMOOTH = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc, GammaTail)
# What the theory builds from abstract quantities. It shows for itself that their denominators do not vanish.
_THEORY = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.Sum, sp.Derivative, AppliedUndef)


def is_continuous(expr: sp.Basic, variable: sp.Symbol) -> bool:
    """Whether its form shows each of its branches to be so, wherever the variable's sign allows."""
    if not expr.has(variable) or expr == variable:
        return True
    if isinstance(expr, sp.Piecewise):
        return all(is_continuous(value, variable) for value, _ in expr.args)
    if isinstance(expr, sp.Integral) or (isinstance(expr, _THEORY) and expr.has(AppliedUndef)):
        is_defined = True
    elif expr.is_Pow:
        base, exponent = expr.args
        is_defined = base.is_positive or (exponent.is_positive and (exponent.is_integer or base.is_nonnegative))
    elif isinstance(expr, sp.log | sp.gamma):
        is_defined = expr.args[0].is_positive
    else:
        is_defined = isinstance(expr, (*_KINKED, *_SMOOTH, sp.Tuple))
    return bool(is_defined) and all(is_continuous(part, variable) for part in expr.args)


def joints(expr: sp.Expr, variable: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Each place where the formula changes branch, with its value there and then that from below or from above."""
    for gap in sp.ordered(_gaps(expr, variable).values()):
        if gap.diff(variable).has(variable):
            raise NotImplementedError("SymPy cannot tell where a formula changes branch")
        if (place := -gap.subs(variable, 0) / gap.diff(variable)).is_positive is not False:
            for side in (-1, 1):
                yield place, expr.subs(variable, place), beside(expr, variable, place, side).subs(variable, place)


def beside(expr: sp.Expr, variable: sp.Symbol, place: sp.Expr, side: int) -> sp.Expr:
    """The branches that are taken just below a place, or just above it."""
    signs = {
        test: gap.subs(variable, place) or side * gap.diff(variable) for test, gap in _gaps(expr, variable).items()
    }
    return expr.xreplace({test: test.func(sign, 0) for test, sign in signs.items()})


def _gaps(expr: sp.Expr, variable: sp.Symbol) -> dict[sp.Rel, sp.Expr]:
    return {test: test.lhs - test.rhs for test in expr.atoms(sp.Rel) if test.has(variable)}
