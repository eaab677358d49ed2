"""Which intensities plain floating point may get wrong. Those are computed in split numbers, on a clock of their own.

The choice bears on speed, and on whether a model is solved or refused. So a parameter is guessed to be positive.
"""

from functools import lru_cache

import sympy as sp

from derive.codegen.stable import Erfcx, GammaRate, stable
from derive.formula.binding import BINDER
from derive.formula.landmarks import landmarks, root
from derive.formula.symbols import GammaTail, Parameter, t
from derive.theory.derivation import GIVEN, Derivation, Quantity

_POSITIVE = sp.exp, sp.cosh, sp.erfc, GammaTail, Erfcx, GammaRate
_UNDERFLOWING = sp.exp, sp.cosh, sp.sinh, sp.erfc, GammaTail, *BINDER


def intensities(derivation: Derivation) -> list[Quantity]:
    return [each for each in derivation if each.section == GIVEN and each.name.startswith("lambda_")]


@lru_cache(maxsize=64)
def is_delicate(derivation: Derivation) -> bool:
    forms = (stable(each.definition) for each in intensities(derivation))
    return any(_vanishing(form) or any(map(_loses_range, form.atoms(sp.Mul, sp.Pow))) for form in forms)


def suspects(derivation: Derivation) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Ages at which an intensity may be infinite, and formulas whose first zero may be such an age."""
    forms = [each.definition for each in intensities(derivation)]
    ages = [first for first, spacing in landmarks(forms) if spacing is sp.oo]
    guards = {guard for form in forms for guard in _vanishing(form) if root(guard) is None}
    usable = (guard for guard in guards if all(s == t or isinstance(s, Parameter) for s in guard.free_symbols))
    return ages, list(sp.ordered(usable))


def _vanishing(form: sp.Expr) -> set[sp.Expr]:
    """The parts that make the formula infinite where they reach 0, if they may."""
    bases = [part.base for part in form.atoms(sp.Pow) if not part.exp.is_nonnegative]
    bases += [part.args[0] for part in form.atoms(sp.log)] + [sp.cos(part.args[0]) for part in form.atoms(sp.tan)]
    factors = (factor.as_base_exp()[0] for base in bases for factor in sp.Mul.make_args(base))
    return {factor for factor in factors if factor.has(t) and not _looks_positive(factor)}


def _looks_positive(expr: sp.Expr) -> bool:
    if expr.is_number:
        return bool(expr.is_nonnegative)
    if expr.is_Add and not all(term.has(t) for term in expr.args):
        return all(_looks_positive(term) or (term.has(sp.sin, sp.cos) and term.has(t)) for term in expr.args)
    if expr.is_Add or expr.is_Mul or isinstance(expr, sp.Min | sp.Max):
        return all(map(_looks_positive, expr.args))
    if isinstance(expr, sp.log):
        return not expr.has(t) or _looks_positive(expr.args[0] - 1)
    return _looks_positive(expr.base) if expr.is_Pow else expr.is_Symbol or isinstance(expr, (*_POSITIVE, sp.gamma))


def _loses_range(product: sp.Expr) -> bool:
    """Whether it may be 0/0 or 0 × ∞ at ages that still matter."""
    factors = [factor for factor in sp.Mul.make_args(product) if _underflows(factor)]
    below = [factor.base for factor in factors if factor.is_Pow and factor.exp.could_extract_minus_sign()]
    if any(all(term.has(t) for term in sp.Add.make_args(base)) for base in below):
        return True
    return len(factors) > 1 and (bool(below) or any(factor.is_Add for factor in factors))


def _underflows(expr: sp.Expr) -> bool:
    parts = expr.atoms(*_UNDERFLOWING) | {part for part in expr.atoms(sp.Pow) if part.exp.has(t)}
    return any(part.has(t) for part in parts)
