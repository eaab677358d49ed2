"""Limits that SymPy takes and numbers bear out. SymPy alone can be wrong, as when it drops a symbolic power."""

from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.symbols import Exact, GammaTail
from derive.verification.proofs.effort import MAX_EFFORT, Exhausted, bounded_effort
from derive.verification.proofs.witness import approaches

LIMIT_EFFORT = MAX_EFFORT // 8
_OPAQUE = (AppliedUndef, sp.Integral, sp.Sum, sp.Product)


def limit_of(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr, effort: int = LIMIT_EFFORT) -> sp.Expr | None:
    """The limit from above, or at infinity. No sum, integral or unknown function may depend on the symbol."""
    constants = {
        part: sp.Dummy(real=True, positive=part.is_positive or None)
        for part in sp.ordered(expr.atoms(*_OPAQUE))
        if symbol not in part.free_symbols
    }
    # Long rationals in exponents take SymPy hours, and it knows no series of Exact.
    plain = expr.xreplace(constants)
    exact = {part: sp.Dummy(positive=True) * sp.sign(part.value) for part in sp.ordered(plain.atoms(Exact))}
    if plain.has(*_OPAQUE):
        return None
    # SymPy gives up with errors of many types.
    with suppress(Exhausted, Exception), bounded_effort(effort):
        found = sp.limit(plain.xreplace(exact).replace(GammaTail, _upper_gamma), symbol, point)
        found = found.xreplace({abs(name): abs(part) for part, name in exact.items()})
        is_value = found in (sp.oo, -sp.oo) or not found.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo, sp.oo, -sp.oo)
        if is_value and approaches(plain, symbol, sp.S(point), found):
            return found.xreplace({name: part for part, name in constants.items()})
    return None


def _upper_gamma(shape: sp.Expr, z: sp.Expr) -> sp.Expr:
    return sp.uppergamma(shape, z) / sp.gamma(shape)
