"""Numbers, text and SymPy expressions from a user, brought to one checked form."""

from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import sympy as sp

from derive.errors import InputError
from derive.formula.functions import BINDERS, FUNCTIONS, bounded, power
from derive.formula.grammar import normalise
from derive.formula.parser import Scope, exact, parse
from derive.formula.symbols import Exact, GammaTail

_STRUCTURE = (sp.Add, sp.Mul, sp.Piecewise, sp.Tuple, sp.And, sp.Or, sp.Not, sp.Rel, GammaTail)


def adopt(value: Any, scope: Scope) -> Any:
    """The meaning of a value. SymPy symbols are matched by name, and floats become the decimals that they print as."""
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
        raise InputError("a number is needed here, not a comparison or a law")
    return result


def _rebuild(expr: sp.Basic, scope: Scope) -> sp.Basic:
    if isinstance(expr, sp.Symbol):
        return scope.lookup(normalise(expr.name))
    if isinstance(expr, sp.Float):
        return exact(str(expr))
    if isinstance(expr, Exact) or expr.is_Rational or expr in (sp.E, sp.pi, sp.oo, sp.true, sp.false):
        return expr
    if type(expr) in BINDERS.values() and len(expr.limits) == 1 and len(expr.limits[0]) == 3:
        variable, *ends = expr.limits[0]
        fresh = sp.Symbol(f"x__{len(scope.names)}", integer=isinstance(expr, sp.Sum) or None, real=True)
        inner = Scope({**scope.names, normalise(variable.name): fresh})
        return expr.func(_rebuild(expr.function, inner), (fresh, *(_rebuild(end, scope) for end in ends)))
    arguments = [_rebuild(argument, scope) for argument in expr.args]
    name = type(expr).__name__.lower()
    if expr.is_Pow:
        return bounded(power(*arguments))
    if isinstance(expr, _STRUCTURE):
        return expr.func(*arguments)
    if name in FUNCTIONS and type(expr) is getattr(sp, type(expr).__name__, None):
        return bounded(FUNCTIONS[name][0](*arguments))
    raise InputError(f"{type(expr).__name__} cannot be used in a model; the functions are {', '.join(FUNCTIONS)}")
