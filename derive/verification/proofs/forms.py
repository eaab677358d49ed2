"""Comparing formulas that come from two derivations, with their quantities written out."""

import sympy as sp

from derive.formula.binding import BINDER, peeled, safe_kind, substitute
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.identities import is_zero
from derive.verification.proofs.linear import linear_form


def same_formula(a: Argument, words: str, left: sp.Expr, right: sp.Expr) -> None:
    """The sides are too long to show. If SymPy cannot match them they may still be equal, so nothing is refuted."""
    a.note(words)
    difference = _renamed(left) - _renamed(right)
    if difference != 0 and not is_zero(difference) and not is_zero(linear_form(difference)):
        a.fail("SymPy cannot reduce the difference of the two sides to zero")


def _renamed(expr: sp.Basic, depth: int = 0) -> sp.Basic:
    """Each bound variable is named by its depth, so that equal sums and integrals look alike."""
    if not expr.has(*BINDER):
        return expr
    if not isinstance(expr, BINDER):
        return expr.func(*(_renamed(part, depth) for part in expr.args))
    body, variable, *ends = peeled(expr)
    fresh = sp.Symbol(f"bound__{depth}", **variable.assumptions0)
    return safe_kind(expr)(_renamed(substitute(body, {variable: fresh}), depth + 1), (fresh, *ends))
