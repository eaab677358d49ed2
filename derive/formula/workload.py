"""Sums and integrals in formulas, and the work that they take."""

import sympy as sp

from derive.errors import InputError
from derive.formula.binding import BINDER, peeled
from derive.formula.symbols import Parameter

MAX_EVALUATIONS = 10_000
# What a sum of unknown length, and an integral that must be taken afresh at each age, count for.
USUAL_TERMS = 100
USUAL_NODES = 200


def varies(expr: sp.Expr, *apart_from: sp.Symbol) -> bool:
    """Whether it holds a continuous variable."""
    return any(not (isinstance(s, Parameter) or s.is_integer) for s in expr.free_symbols - {*apart_from})


def is_running(integral: sp.Integral) -> bool:
    """Whether one table of the integral serves for every value of its one moving or infinite end."""
    integrand, variable, start, end = peeled(integral)
    if varies(integrand.as_independent(variable, as_Add=False)[1], variable):
        return False
    return varies(start) != varies(end) or (end is sp.oo and not varies(start))


def check_work(formula: sp.Expr) -> None:
    """Refuse a formula in t whose innermost term would be worked out too often at each age."""
    if _evaluations(formula) > MAX_EVALUATIONS:
        raise InputError(
            f"its sums and integrals need more than the limit of {MAX_EVALUATIONS:,} terms at each age, where nested "
            f"ones multiply, and an integral with the age in its integrand or at both ends counts as {USUAL_NODES}"
        )


def _evaluations(expr: sp.Basic) -> int:
    if not isinstance(expr, BINDER):
        return max(map(_evaluations, expr.args), default=1)
    body, _, start, end = peeled(expr)
    if isinstance(expr, sp.Integral):
        count = 1 if is_running(expr) else USUAL_NODES
    else:
        count = max(int(end - start) + 1, 2) if (end - start).is_Rational else USUAL_TERMS
    return max(count * _evaluations(body), _evaluations(start), _evaluations(end))
