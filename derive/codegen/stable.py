"""Rewrites that leave a formula's value alone and spare it cancellation and overflow."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from derive.formula.binding import safe_kind
from derive.formula.powers import degree
from derive.formula.symbols import GammaTail, t

log_t = sp.Symbol("log_t", real=True)
STEEP = 4


class GammaHead(sp.Function):
    """1 - Q(k, z)."""


class GammaRate(sp.Function):
    """z^k exp(-z)/Γ(k, z), of k and log z."""


class Erfcx(sp.Function):
    """exp(z²) erfc(z)."""


class LogPower(sp.Function):
    """A power, of the logarithm of its base and its exponent."""


_MEANINGS: dict[type, Callable[..., sp.Expr]] = {
    expm1: lambda y: sp.exp(y) - 1,
    log1p: lambda y: sp.log(1 + y),
    GammaHead: lambda k, z: 1 - GammaTail(k, z),
    GammaRate: lambda k, y: sp.exp(k * y - sp.exp(y)) / (sp.gamma(k) * GammaTail(k, sp.exp(y))),
    Erfcx: lambda z: sp.exp(z**2) * sp.erfc(z),
    LogPower: lambda y, k: sp.exp(k * y),
}

# function: (sign s, the stable form of 1 + function/s)
_COMPLEMENTS: list[tuple[Any, int, Callable[..., sp.Expr]]] = [
    (sp.exp, -1, lambda y: -expm1(y)),
    (sp.erf, -1, sp.erfc),
    (sp.erf, 1, lambda y: sp.erfc(-y, evaluate=False)),
    (sp.erfc, -1, sp.erf),
    (sp.erfc, -2, lambda y: sp.erfc(-y, evaluate=False) / 2),
    (sp.cos, -1, lambda y: 2 * sp.sin(y / 2) ** 2),
    (GammaTail, -1, GammaHead),
]


def written_out(expr: sp.Expr) -> sp.Expr:
    """A rewritten formula in ordinary functions again, for a proof that nothing changed."""
    expr = expr.replace(lambda part: type(part) in _MEANINGS, lambda part: _MEANINGS[type(part)](*part.args))
    return expr.xreplace({log_t: sp.log(t)})


def stable(expr: sp.Basic) -> sp.Basic:
    arguments = tuple(map(stable, expr.args))
    if arguments != expr.args:
        expr = rebuilt(expr, arguments)
    if expr.is_Add:
        return _complement(expr)
    if expr.is_Mul:
        return _divided_through(_tail_ratio(expr))
    if isinstance(expr, sp.log) and expr.args[0].is_Add and expr.args[0].as_coeff_Add()[0] == 1:
        return log1p(expr.args[0] - 1)
    return expr


def rebuilt(expr: sp.Basic, arguments: tuple[sp.Basic, ...]) -> sp.Basic:
    """Left to itself SymPy would turn erfc(-y) into 2 - erfc(y), and ponder min and max at length."""
    if isinstance(expr, sp.erfc | sp.Min | sp.Max | sp.Abs):
        return expr.func(*arguments, evaluate=False)
    return safe_kind(expr)(*arguments)


def _complement(expr: sp.Expr) -> sp.Expr:
    """c (1 ± f) by a function that computes the difference directly."""
    for term in expr.args:
        for factor in sp.Mul.make_args(term):
            for function, sign, direct in _COMPLEMENTS:
                if isinstance(factor, function) and (constant := sign * term / factor) in expr.args:
                    rest = sp.Add(*(other for other in expr.args if other not in (term, constant)))
                    return (_complement(rest) if rest.is_Add else rest) + constant * direct(*factor.args)
    return expr


def _tail_ratio(expr: sp.Expr) -> sp.Expr:
    """A density over its tail, both of which underflow."""
    factors = sp.Mul.make_args(expr)
    for tail in (factor.base for factor in factors if factor.is_Pow and factor.exp == -1):
        for density in (factor for factor in factors if isinstance(factor, sp.exp)):
            if isinstance(tail, GammaTail) and density.exp == -tail.args[1]:
                k, z = tail.args
                return expr * tail / density * sp.gamma(k) * z**-k * GammaRate(k, sp.log(z))
            if isinstance(tail, sp.erfc) and sp.expand(density.exp + tail.args[0] ** 2) == 0:
                return expr * tail / density / Erfcx(tail.args[0])
    return expr


def _divided_through(expr: sp.Expr) -> sp.Expr:
    """f/(a + b f) as 1/(a/f + b), which stays finite when f overflows."""
    factors = sp.Mul.make_args(expr)
    for below in (factor.base for factor in factors if factor.is_Pow and factor.exp == -1 and factor.base.is_Add):
        for above in (factor for factor in factors if isinstance(factor, sp.exp | sp.Pow) and factor.has(t)):
            if sum(above in sp.Mul.make_args(term) for term in below.args) == 1 and not below.subs(above, 1).has(t):
                return expr * below / above / sp.Add(*(term / above for term in below.args))
    return expr


def in_log_time(expr: sp.Basic) -> sp.Basic:
    """Powers and logarithms of t through log t, which does not underflow: t^0.01 is still 0.001 at t = 1e-300."""
    if isinstance(expr, sp.log) and degree(expr.args[0]):
        return _logarithm(expr.args[0])
    if expr.is_Pow and not expr.exp.is_Integer and degree(expr.base):
        return LogPower(_logarithm(expr.base), in_log_time(expr.exp))
    steep = [factor for factor in sp.Mul.make_args(expr) if _is_steep(factor)] if expr.is_Mul else []
    if powers := [factor for factor in steep if factor.base == t]:
        # SymPy has spread (t/scale)^50 over its factors, each of which may overflow.
        scales = [factor for factor in expr.args if factor.is_number or (factor in steep and not factor.has(t))]
        scale, k = sp.Mul(*scales), powers[0].exp
        sign = -1 if scale.could_extract_minus_sign() else 1
        rest = in_log_time(sp.Mul(*(factor for factor in expr.args if factor not in (*scales, powers[0]))))
        return sign * rest * LogPower(log_t + _logarithm(sign * scale) / k, k)
    arguments = tuple(map(in_log_time, expr.args))
    return rebuilt(expr, arguments) if arguments != expr.args else expr


def _is_steep(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_number and abs(factor.exp.evalf()) > STEEP)


def _logarithm(power: sp.Expr) -> sp.Expr:
    if not any(_is_steep(factor) for factor in sp.Mul.make_args(power)):
        return degree(power) * log_t + sp.log(power.xreplace({t: 1}))
    return sp.Add(*(f.exp * _logarithm(f.base) if f.is_Pow else _logarithm(f) for f in sp.Mul.make_args(power)))
