"""A normal form for derivatives, sums and integrals, by linearity."""

from functools import lru_cache, reduce

import sympy as sp

from derive.formula.binding import Integral, Sum, peeled, safe_kind, substitute

# The most terms that are taken off the ends of a sum.
MAX_EDGE = 20


@lru_cache(maxsize=4096)
def linear_form(expr: sp.Basic) -> sp.Basic:
    """Derivatives taken, and sums and integrals split into terms with their constants outside."""
    if not expr.has(sp.Integral, sp.Sum, sp.Derivative):
        return expr
    if isinstance(expr, sp.Derivative):
        return reduce(_slope, expr.variables, linear_form(expr.expr))
    if not isinstance(expr, sp.Integral | sp.Sum):
        return safe_kind(expr)(*map(linear_form, expr.args))
    *inner, (variable, first, last) = expr.limits
    body = linear_form(safe_kind(expr)(expr.function, *inner) if inner else expr.function)
    if isinstance(expr, sp.Integral):
        return _split(Integral, body, variable, first, last) if first != last else sp.S.Zero
    if (last - first).is_negative:
        return sp.S.Zero
    # A sum up to N + c is one up to N - 1, with terms added or taken off. That is false of a range that runs backwards.
    surplus, end = (last + 1).as_coeff_Add()
    is_forward = (last - first + 1).is_nonnegative and end.is_nonnegative
    if not (is_forward and surplus.is_Integer and first.is_Integer and max(abs(surplus), abs(first)) < MAX_EDGE):
        return _split(Sum, body, variable, first, last)
    if end == 0:
        return sp.Add(*(substitute(body, {variable: sp.S(k)}) for k in range(first, surplus)))
    added, removed = (
        (*(end + k for k in range(surplus)), *range(first, 0)),
        (*(end + k for k in range(surplus, 0)), *range(first)),
    )
    edges = (sign * substitute(body, {variable: sp.S(k)}) for sign, ks in ((1, added), (-1, removed)) for k in ks)
    return sp.Add(*edges) + _split(Sum, body, variable, sp.S.Zero, end - 1)


@lru_cache(maxsize=4096)
def _slope(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The rules of differentiation. SymPy's `diff` looks for the free symbols of every integral anew at each level."""
    if not expr.has(variable):
        return sp.S.Zero
    if not expr.has(sp.Integral):
        return expr.diff(variable)
    parts = expr.args
    if expr.is_Add:
        return sp.Add(*(_slope(part, variable) for part in parts))
    if expr.is_Mul:
        return sp.Add(*(sp.Mul(*parts[:k], _slope(part, variable), *parts[k + 1 :]) for k, part in enumerate(parts)))
    if expr.is_Pow and not expr.exp.has(variable):
        return expr.exp * expr.base ** (expr.exp - 1) * _slope(expr.base, variable)
    if isinstance(expr, sp.exp | sp.log):
        return expr.fdiff() * _slope(parts[0], variable)
    if isinstance(expr, sp.Integral):
        body, inner, first, last = peeled(expr)
        if last == variable and not (body.has(variable) or first.has(variable)):
            return substitute(body, {inner: last})
    return expr.diff(variable)


def _split(kind: type, body: sp.Expr, variable: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    # Inner sums and integrals are in normal form already, so they are hidden from expansion.
    hidden = {
        part: sp.Function(f"_{k}")(*part.free_symbols & {variable})
        for k, part in enumerate(body.atoms(sp.Sum, sp.Integral))
    }
    shown = {mask: part for part, mask in hidden.items()}
    signs = {"integer": True} if kind is Sum else {"positive" if first.is_nonnegative else "real": True}
    is_forward = kind is Integral or (last - first + 1).is_nonnegative
    terms = []
    for term in sp.Add.make_args(sp.expand(body.xreplace(hidden), multinomial=False)):
        outside, inside = (part.xreplace(shown) for part in term.as_independent(variable, as_Add=False))
        fresh = sp.Symbol(f"y__{_height(inside)}", **signs)
        whole = (
            last - first + (kind is Sum).real
            if inside == 1 and is_forward
            else kind(substitute(inside, {variable: fresh}), (fresh, first, last))
        )
        terms.append(outside * whole if inside != 0 else 0)
    return sp.Add(*terms)


def _height(expr: sp.Basic) -> int:
    return max(map(_height, expr.args), default=0) + isinstance(expr, sp.Sum | sp.Integral)
