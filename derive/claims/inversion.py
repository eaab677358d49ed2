"""Identities of the Laplace transform that spare a claim most of its numerical inversions."""

from functools import lru_cache

import sympy as sp

from derive.formula.laplace import InverseLaplace
from derive.theory.derivation import Derivation, name_of, substitute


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
    if (
        (name := name_of(body)) in derivation
        and body.args[-1] == x
        and derivation[str(name)].definition.has(InverseLaplace)
    ):
        return inner(derivation[str(name)].at(*body.args))
    raise _NotLinear


def in_transforms(derivation: Derivation, expr: sp.Expr) -> sp.Expr:
    """An expression with whole numbers for its counts, as inversions of products of the laws' own transforms.

    The inversion is linear, so two such forms are equal if they are equal term by term.
    """
    name = name_of(expr)
    if isinstance(expr, sp.Sum) and len(expr.limits) == 1 and all(end.is_Integer for end in expr.limits[0][1:]):
        index, first, last = expr.limits[0]
        terms = (substitute(expr.function, {index: sp.Integer(value)}) for value in range(first, last + 1))
        return sp.Add(*(in_transforms(derivation, term) for term in terms))
    if name in derivation and not derivation[str(name)].definition.has(sp.Integral):
        return in_transforms(derivation, derivation[str(name)].at(*(in_transforms(derivation, a) for a in expr.args)))
    if name in derivation and not expr.args:  # a law's mean
        return derivation[str(name)].at(closed=True)
    if not expr.args or isinstance(expr, sp.Sum | sp.Integral):
        return expr
    parts = [in_transforms(derivation, part) for part in expr.args]
    return _term_by_term(*parts) if isinstance(expr, InverseLaplace) else expr.func(*parts)


def _term_by_term(transform: sp.Expr, s: sp.Symbol, time: sp.Expr) -> sp.Expr:
    known = {1 / s: sp.S.One, 1 / s**2: time} if time.is_positive else {}
    terms = (term.as_independent(s, as_Add=False) for term in sp.Add.make_args(sp.expand(transform)))
    return sp.Add(*(constant * known.get(rest, InverseLaplace(rest, s, time)) for constant, rest in terms))
