"""Numbers, text and SymPy expressions from a user, brought to one checked form."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import partial, reduce
from numbers import Integral, Real
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.errors import InputError, unknown
from derive.foreign import native
from derive.formula.binding import BINDER, peeled, safe_kind
from derive.formula.functions import FUNCTIONS, YIELDING, bounded, power
from derive.formula.grammar import normalise
from derive.formula.parser import Scope, bound_variable, exact, parse
from derive.formula.slopes import slope
from derive.formula.symbols import Exact, GammaTail

_STRUCTURE = (sp.Add, sp.Mul, sp.Piecewise, sp.Tuple, sp.And, sp.Or, sp.Not, sp.Rel, GammaTail)


def adopt(value: Any, scope: Scope) -> Any:
    """The meaning of a value. SymPy symbols are matched by name, and floats become the decimals that they print as."""
    value = native(value)
    if isinstance(value, str):
        return parse(value, scope)
    if isinstance(value, sp.Basic):
        return _rebuild(value, scope)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        kind = (
            "true or false" if isinstance(value, bool) else "a table" if isinstance(value, dict) else repr(value)[:40]
        )
        raise InputError(f"must be a number or a formula, not {kind}")
    if isinstance(value, Integral | Fraction):
        return bounded(sp.Rational(int(value.numerator), int(value.denominator)))
    return exact(value if isinstance(value, Decimal) else repr(float(value)))


def adopt_number(value: Any, scope: Scope) -> sp.Expr:
    result = adopt(value, scope)
    if not isinstance(result, sp.Expr):
        hint = (
            ""
            if isinstance(result, sp.Basic)
            else "; write hazard(law) for a law's intensity, or mean(law) for its mean"
        )
        raise InputError(f"a number is needed here, not a comparison or a law{hint}")
    return result


def _rebuild(expr: sp.Basic, scope: Scope) -> sp.Basic:
    if isinstance(expr, sp.Symbol):
        return scope.lookup(normalise(expr.name))
    if isinstance(expr, sp.Float):
        return exact(str(expr))
    if isinstance(expr, Exact) or expr.is_Rational or expr in (sp.E, sp.pi, sp.oo, -sp.oo, sp.true, sp.false):
        return expr
    if isinstance(expr, BINDER) and all(len(limit) == 3 for limit in expr.limits):
        body, variable, *written = peeled(expr)
        letter, (lower, upper) = normalise(variable.name), (_rebuild(end, scope) for end in written)
        fresh = bound_variable(
            letter if re.fullmatch(r"[A-Za-z]\w*", letter, re.A) else "x", expr.func, lower, upper, scope
        )
        return safe_kind(expr)(_rebuild(body, scope.naming({letter: fresh})), (fresh, lower, upper))
    if isinstance(expr, sp.Derivative):
        return reduce(
            partial(slope, unfold=scope.unfold), (_rebuild(part, scope) for part in (expr.expr, *expr.variables))
        )
    if isinstance(expr, sp.Indexed):
        expr = sp.Function(expr.base.name)(*expr.indices)
    arguments = [_rebuild(argument, scope) for argument in expr.args]
    if isinstance(expr, AppliedUndef):
        return _called(normalise(expr.name), arguments, scope)
    name = type(expr).__name__.lower()
    if expr.is_Pow:
        return bounded(power(*arguments))
    if isinstance(expr, _STRUCTURE):
        return expr.func(*arguments)
    if name in FUNCTIONS | YIELDING and type(expr) is getattr(sp, type(expr).__name__, None):
        return bounded((FUNCTIONS | YIELDING)[name][0](*arguments))
    raise InputError(f"{type(expr).__name__} cannot be used in a model; the functions are {', '.join(FUNCTIONS)}")


def _called(name: str, arguments: list[sp.Basic], scope: Scope) -> sp.Basic:
    """A SymPy function with no definition stands for the scope's function of that name."""
    if name in scope.faults:
        raise scope.faults[name]
    if name not in scope.calls:
        raise unknown("function", name, scope.calls)
    return scope.calls[name](*arguments)
