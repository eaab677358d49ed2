"""Powers of t, handled without pulling (t/scale)^shape apart: its parts overflow where the whole does not."""

import sympy as sp

from derive.formula.symbols import t


def degree(expr: sp.Expr) -> sp.Expr | None:
    """The exponent k, if the expression is a constant times t^k."""
    if not expr.has(t):
        return sp.S.Zero
    if expr == t:
        return sp.S.One
    if expr.is_Pow and not expr.exp.has(t):
        inner = degree(expr.base)
        return None if inner is None else inner * expr.exp
    if not (expr.is_Mul or expr.is_Add):
        return None
    degrees = [degree(part) for part in expr.args]
    if None in degrees or (expr.is_Add and len(set(degrees)) > 1):
        return None
    return sp.Add(*degrees) if expr.is_Mul else degrees[0]


def unit_of(power: sp.Expr) -> sp.Expr:
    """The age at which a power of t is simplest: `scale` for (t/scale)^shape."""
    units = (t / part.base for part in power.atoms(sp.Pow) if part.base.has(t))
    return min((unit for unit in units if not unit.has(t)), key=sp.default_sort_key, default=sp.S.One)


def times_t(expr: sp.Expr) -> sp.Expr:
    """t times the expression, with t taken into any power that may be singular at 0."""
    if not _may_be_singular(expr):
        return t * expr
    if expr.is_Add:
        return sp.Add(*map(times_t, expr.args))
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((times_t(value), condition) for value, condition in expr.args))
    if expr.is_Mul:
        factors = list(expr.args)
        index = max(range(len(factors)), key=lambda i: (factors[i] == 1 / t, _may_be_singular(factors[i])))
        factors[index] = times_t(factors[index])
        return sp.Mul(*factors)
    return expr.base ** (expr.exp + 1) * (t / expr.base)


def _may_be_singular(expr: sp.Expr) -> bool:
    if expr.is_Add or expr.is_Mul:
        return any(map(_may_be_singular, expr.args))
    if isinstance(expr, sp.Piecewise):
        return any(_may_be_singular(value) for value, _ in expr.args)
    if not expr.is_Pow or expr.exp.has(t) or (expr.exp.is_Integer and expr.exp > 0):
        return False
    return expr.base.has(t) and not (expr.base / t).has(t)
