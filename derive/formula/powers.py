"""Powers of t, handled without pulling (t/scale)^shape apart: its parts overflow where the whole does not."""

from functools import lru_cache

import sympy as sp

from derive.formula.symbols import t

MAX_OPERATIONS = 80
MAX_TERMS = 40
MAX_DEPTH = 12  # SymPy takes twice as long to factor a formula with each level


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


def is_small(expr: sp.Expr) -> bool:
    return depth_of(expr) <= MAX_DEPTH and sp.count_ops(expr) <= MAX_OPERATIONS and _terms(expr) <= MAX_TERMS


@lru_cache(maxsize=4_096)
def depth_of(expr: sp.Basic) -> int:
    return 1 + max(map(depth_of, expr.args), default=0)


def _terms(expr: sp.Basic) -> int:
    """A bound on the work of multiplying the expression out."""
    sizes = [_terms(argument) for argument in expr.args]
    if expr.is_Pow and (constant := expr.exp.as_coeff_Add()[0]):
        return MAX_TERMS + 1 if abs(constant) > 12 else max(sizes[0] ** int(abs(constant) + 0.99), sizes[1])
    return sum(sizes) if expr.is_Add else int(sp.prod(sizes)) if expr.is_Mul else max(sizes, default=1)


def multiplied_out(expr: sp.Expr) -> sp.Expr:
    """Sums in t multiplied out; constants and the arguments of functions are left as they are."""
    if expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and expr.exp > 0 and expr.has(t):
        factors = [expr.base] * int(expr.exp)
    elif expr.is_Mul:
        factors = list(expr.args)
    else:
        return sp.Add(*map(multiplied_out, expr.args)) if expr.is_Add else expr
    terms = [sp.S.One]
    for factor in factors:
        parts = sp.Add.make_args(multiplied_out(factor)) if factor.has(t) else [factor]
        terms = [term * part for term in terms for part in parts]
    return sp.Add(*terms)


def exponents(expr: sp.Expr) -> list[sp.Expr]:
    """The exponents of those terms that are powers of t."""
    terms = sp.Add.make_args(multiplied_out(expr) if is_small(expr) else expr)
    return [power for power in map(degree, terms) if power is not None]
