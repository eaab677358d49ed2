"""Closed forms of integrals from 0 to t.

`sympy.integrate` can hang, and can be wrong. Here a short list of rules is tried on formulas of bounded size, so every
machine gets the same answer, and each answer is differentiated back before it is kept.
"""

from collections.abc import Iterator

import sympy as sp

from derive.formula.powers import degree, is_small, multiplied_out, times_t, unit_of
from derive.formula.symbols import GammaTail, t, x


def integral_to(integrand: sp.Expr, end: sp.Expr = t) -> sp.Expr:
    """The integral of a formula in t from 0, left unsolved."""
    return sp.Integral(integrand.xreplace({t: x}), (x, 0, t)) if end == t else sp.Integral(integrand, (t, 0, end))


def growth(rate: sp.Expr, amount: sp.Expr) -> sp.Expr:
    """(exp(rate amount) - 1)/rate, with its limit at rate 0."""
    if rate.is_zero:
        return amount
    general = (sp.exp(rate * amount) - 1) / rate
    return general if rate.is_number else sp.Piecewise((amount, sp.Eq(rate, 0)), (general, True))


def general_case(expr: sp.Expr) -> sp.Expr:
    return expr.replace(sp.Piecewise, lambda *cases: cases[-1][0])


def antiderivative(integrand: sp.Expr, cumulative_exponent: bool = False) -> sp.Expr | None:
    """The integral from 0 to t, or None. `cumulative_exponent` vouches that any exponent is a cumulative intensity."""
    if integrand.has(sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.Sum, sp.Integral) or not is_small(integrand):
        return None
    for terms in ([integrand], sp.Add.make_args(integrand), sp.Add.make_args(multiplied_out(integrand))):
        parts = [next(_checked(term, cumulative_exponent), None) for term in terms]
        if None not in parts:
            return sp.Add(*parts)
    return None


def _ratio(top: sp.Expr, bottom: sp.Expr) -> sp.Expr | None:
    """The ratio, if it is free of t."""
    if bottom == 0:
        return None
    ratio = times_t(top) / times_t(bottom)
    if ratio.has(t):
        # As plain unknowns, functions and powers cannot be rearranged at length.
        atoms = [part for part in ratio.atoms(sp.Function, sp.Pow) if not (part.is_Pow and part.exp.is_Integer)]
        unknowns = {atom: sp.Symbol(f"_{i}") for i, atom in enumerate(sorted(atoms, key=sp.default_sort_key))}
        ratio = sp.factor(ratio.xreplace(unknowns)).xreplace({value: key for key, value in unknowns.items()})
    return None if ratio.has(t) else ratio


def _checked(term: sp.Expr, cumulative_exponent: bool) -> Iterator[sp.Expr]:
    for candidate, holds in _candidates(term, cumulative_exponent):
        slope = general_case(candidate).diff(t)
        if term != 0 and _ratio(slope, term) != 1 and not _same_power_product(slope, term):
            continue
        yield candidate if holds is sp.true else sp.Piecewise((candidate, holds), (integral_to(term), True))


def _same_power_product(first: sp.Expr, second: sp.Expr) -> bool:
    """The bases of fractional powers are positive in any valid model, so the powers may be taken apart."""
    ratio = sp.factor_terms(first / second)
    ratio = ratio.xreplace({symbol: sp.Dummy(positive=True) for symbol in ratio.free_symbols})
    return bool(sp.gammasimp(sp.expand(ratio, multinomial=False)) == 1)


def _candidates(term: sp.Expr, cumulative_exponent: bool) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    """Antiderivatives that vanish at 0, each with the condition under which it holds."""
    if (power := degree(term)) is not None:
        # Where power + 1 is not positive there is no integral, and the model is refused.
        if not (power + 1).is_nonpositive:
            yield times_t(term) / (power + 1), sp.true
        return
    for factor in (factor for factor in sp.Mul.make_args(term) if factor.has(t)):
        rest, inner = term / factor, factor.args[0] if factor.args else factor
        if isinstance(factor, sp.exp):
            yield from _exponential(rest, inner, cumulative_exponent)
        elif isinstance(factor, sp.sin | sp.cos):
            yield from _substitution(rest, inner, sp.sin if isinstance(factor, sp.cos) else lambda y: -sp.cos(y))
        elif (
            factor.is_Pow and inner.is_Add and factor.exp.is_Rational and not (factor.exp.is_Integer and factor.exp > 0)
        ):
            rise = factor.exp + 1
            yield from _substitution(rest, inner, sp.log if rise == 0 else lambda y, rise=rise: y**rise / rise)


def _exponential(rest: sp.Expr, exponent: sp.Expr, cumulative: bool) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    rate, amount = sp.factor_terms(exponent).as_independent(t, as_Add=False)
    start, holds = (sp.S.Zero, sp.true) if cumulative else _at_zero(amount)
    if start is not None and (scale := _ratio(rest, amount.diff(t))) is not None:
        yield scale * sp.exp(rate * start) * growth(rate, amount - start), holds & _defined(scale, rest)
    elif cumulative and not rest.has(t) and exponent.could_extract_minus_sign() and (power := degree(exponent)):
        unit = unit_of(exponent)
        height = -exponent.xreplace({t: unit})
        area = unit * height ** (-1 / power) * sp.gamma(1 + 1 / power) * (1 - GammaTail(1 / power, -exponent))
        yield rest * sp.Piecewise((t, sp.Eq(height, 0)), (area, True)), sp.true


def _substitution(rest: sp.Expr, inner: sp.Expr, outer: sp.Lambda) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    start, holds = _at_zero(inner)
    if start is None or (scale := _ratio(rest, inner.diff(t))) is None:
        return
    change = sp.log(inner / start) if outer is sp.log else outer(inner) - outer(start)
    if not change.has(sp.zoo, sp.nan, sp.I):
        yield scale * change, holds & _defined(scale * change, rest * inner)


def _at_zero(expr: sp.Expr) -> tuple[sp.Expr | None, sp.Basic]:
    """The value at 0 of a sum of powers of t, and the condition for that."""
    constant, varying = expr.as_independent(t, as_Add=True)
    powers = [degree(term) for term in sp.Add.make_args(varying)]
    holds = sp.And(*(sp.false if power is None else power > 0 for power in powers))
    return None if holds is sp.false else constant, holds


def _defined(expr: sp.Expr, given: sp.Expr) -> sp.Basic:
    """The condition that no denominator is 0, apart from those that the integrand has already."""

    def denominators(whole: sp.Expr) -> set[sp.Expr]:
        powers = whole.atoms(sp.Pow)
        return {
            part.base for part in powers if part.exp.is_negative and part.base.free_symbols and not part.base.has(t)
        }

    return sp.And(*(sp.Ne(base, 0) for base in denominators(expr) - denominators(given)))
