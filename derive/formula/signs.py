"""Conditions on the parameters under which a formula keeps or changes its sign, over all t > 0.

Each is sufficient and not necessary: False means that nothing was shown.
"""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from derive.formula.powers import is_small, multiplied_out
from derive.formula.symbols import GammaTail, t

MOST_DIVISORS = 5  # Rolle's theorem is tried with each term of a sum, so its work grows as their square


class Either(NamedTuple):
    """A condition, and the same for the formula's negative."""

    up: sp.Basic = sp.false
    down: sp.Basic = sp.false


@lru_cache(maxsize=1_024)
def smooth(expr: sp.Expr) -> sp.Basic:
    """The formula is real and has no pole, kink or jump."""
    if expr == t or not expr.has(t):
        return sp.true
    if isinstance(expr, sp.log) or (expr.is_Pow and not _is_natural(expr.exp)):
        return sp.And(positive(expr.args[0]), *map(smooth, expr.args[1:]))
    if isinstance(expr, GammaTail) and not expr.args[0].has(t):
        return sp.And(*map(positive, expr.args))
    if isinstance(expr, sp.Integral) and len(expr.limits) == 1 and expr.limits[0][1:] == (0, t):
        return sp.false if expr.function.has(t) else smooth(expr.function.xreplace({expr.variables[0]: t}))
    if isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.erfc):
        return sp.And(*map(smooth, expr.args))
    return sp.false


@lru_cache(maxsize=1_024)
def positive(expr: sp.Expr) -> sp.Basic:
    """The formula is smooth and above 0."""
    if expr == t:
        return sp.true
    if not expr.has(t):
        return _compared(expr, sp.Gt)
    if expr.is_Add or expr.is_Mul:
        terms = _collected(expr)
        factors = (factor for term in terms for factor in sp.Mul.make_args(term))
        sizes = terms.values()
        return sp.And(*map(positive, factors), *map(not_negative, sizes), sp.Or(*map(positive, sizes)))
    if isinstance(expr, sp.log):
        return positive(expr.args[0] - 1)
    if expr.is_Pow:
        return sp.And(positive(expr.base), smooth(expr.exp))
    return smooth(expr) if isinstance(expr, sp.exp | sp.erfc | GammaTail) else sp.false


def not_negative(constant: sp.Expr) -> sp.Basic:
    return _compared(constant, sp.Ge)


def _compared(constant: sp.Expr, relation: type[sp.Rel], side: int = 1) -> sp.Basic:
    """With 0. Numbers and whole powers are cut down to their signs, which keeps the condition from underflow."""
    sign = sp.Integer(side)
    for factor in _factors(constant):
        base, power = factor.as_base_exp()
        if factor.is_number:
            sign *= sp.sign(factor)
        elif not power.is_Integer:
            sign *= factor
        elif power.is_odd or relation is sp.Gt:
            sign *= base if power.is_odd else base**2
    return sp.false if sign.has(sp.I, sp.nan, sp.zoo) or sign.is_extended_real is False else relation(sign, 0)


@lru_cache(maxsize=1_024)
def _factors(constant: sp.Expr) -> tuple[sp.Expr, ...]:
    return sp.Mul.make_args(sp.factor(constant) if is_small(constant) else constant)


def keeps_sign(expr: sp.Expr) -> Either:
    """A smooth formula is never negative; it is never positive."""
    if (terms := _numerator(expr)) is None:
        return Either()
    shown = sp.And(*map(positive, terms))
    return Either(*(sp.And(shown, *(_compared(size, sp.Ge, side) for size in terms.values())) for side in (1, -1)))


def crosses_once(expr: sp.Expr) -> Either:
    """A smooth formula is never negative after it has been positive; it is never positive after it has been negative.

    By Rolle's theorem, that is so if its ratio to a positive term is monotone. For powers this is Descartes' rule.
    """
    if (terms := _numerator(expr)) is None:
        return Either()
    ways = [keeps_sign(expr)]
    for divisor in terms if 1 < len(terms) <= MOST_DIVISORS and ways[0].up is not sp.true else ():
        ratio = sp.Add(*(size * (term / divisor) for term, size in terms.items()))
        ways.append(Either(*(sp.And(positive(divisor), each) for each in keeps_sign(ratio.diff(t)))))
    return Either(*(sp.Or(*side) for side in zip(*ways, strict=True)))


def slope_sign(expr: sp.Expr) -> sp.Expr:
    """A formula with the sign of the derivative of a smooth one: its positive powers and exponentials are taken out."""
    factors = [each for each in sp.Mul.make_args(expr) if each.has(t) and _is_positive_if_smooth(each)]
    rest = sp.Mul(*(each for each in sp.Mul.make_args(expr) if each not in factors))
    return rest.diff(t) + rest * relative_slope(sp.Mul(*factors))


def relative_slope(product: sp.Expr) -> sp.Expr:
    """The derivative of the logarithm, factor by factor."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(product) if factor.has(t))
    return sp.Add(*(power * base.diff(t) / base + power.diff(t) * sp.log(base) for base, power in powers))


def _is_positive_if_smooth(expr: sp.Expr) -> bool:
    return isinstance(expr, sp.exp) or (expr.is_Pow and not _is_natural(expr.exp))


def _is_natural(number: sp.Expr) -> bool:
    return bool(number.is_Integer and number > 0)


def _numerator(expr: sp.Expr) -> dict[sp.Expr, sp.Expr] | None:
    """The terms of a smooth formula, once it is multiplied by its denominators, which are positive."""
    if not is_small(expr):
        return None
    terms = _collected(multiplied_out(expr))
    depths: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for base, power in (factor.as_base_exp() for term in terms for factor in sp.Mul.make_args(term)):
        if base.is_Add and power.is_Rational and power < 0:
            depths[base] = max(depths[base], -power)
    common = sp.Mul(*(base**depth for base, depth in depths.items()))
    cleared = sp.Add(*(size * (term * common) for term, size in terms.items()))
    return _collected(multiplied_out(cleared)) if is_small(cleared) else None


def _collected(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The parts in t of a sum's terms, each with its coefficient."""
    terms: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(expr):
        size, part = term.as_independent(t, as_Add=False)
        terms[part] += size
    return {part: size for part, size in terms.items() if size != 0}
