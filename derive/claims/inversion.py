"""Integrals of F(n, t) and its like, each as one inversion in place of one for every node of a quadrature."""

from functools import lru_cache

import sympy as sp

from derive.theory.derivation import Derivation, name_of
from derive.theory.stage.inverse import InverseLaplace


class _NotLinear(Exception):
    pass


@lru_cache(maxsize=1024)
def with_integrals_inverted(derivation: Derivation, expr: sp.Basic) -> sp.Basic:
    """The integral of f from 0 has the transform of f divided by s."""
    if "F" not in derivation or not expr.has(sp.Integral):
        return expr

    def inverted(integral: sp.Integral) -> sp.Expr:
        (x, lower, upper), *outer = integral.limits
        if outer or lower != 0 or upper == sp.oo or not derivation.uses(integral.function):
            return integral
        try:
            return _integrated(derivation, integral.function, x, upper)
        except _NotLinear:
            return integral

    return expr.replace(lambda part: isinstance(part, sp.Integral), inverted)


def _integrated(derivation: Derivation, body: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr:
    def inner(part: sp.Expr) -> sp.Expr:
        return _integrated(derivation, part, x, end)

    if x not in body.free_symbols:
        return body * end
    if body.is_Add:
        return sp.Add(*map(inner, body.args))
    if body.is_Mul and (split := body.as_independent(x, as_Add=False))[0] != 1:
        return split[0] * inner(split[1])
    if isinstance(body, sp.Sum) and not any(limit.has(x) or limit[0] in end.free_symbols for limit in body.limits):
        return sp.Sum(inner(body.function), *body.limits)
    if isinstance(body, sp.Piecewise) and not any(condition.has(x) for _, condition in body.args):
        return sp.Piecewise(*((inner(value), condition) for value, condition in body.args))
    if isinstance(body, InverseLaplace):
        transform, s, time = body.args
        if not transform.has(x):  # `time` is x, less any delay
            return InverseLaplace(transform / s, s, time.xreplace({x: end}))
    if (name := name_of(body)) in derivation and body.args[-1] == x and derivation[str(name)].definition.has(InverseLaplace):
        return inner(derivation[str(name)].at(*body.args))
    raise _NotLinear
