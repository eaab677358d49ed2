"""A model's formulas on arrays, by walking the expression: no printer is shared with the evaluators."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special
from sympy.core.function import AppliedUndef

from derive.errors import AccuracyError
from derive.formula.binding import BINDER, peeled
from derive.formula.landmarks import breaks
from derive.formula.symbols import Entry, GammaTail, t
from derive.formula.workload import is_running, varies
from derive.kernels.extended.split import rounded, varying
from derive.kernels.functions import product_over, quadrature, running_integral, summation
from derive.models.model import Model

# Of symbols, of any parts that are settled already, and under its name, of a function that a formula calls.
Values = Mapping[Any, Any]

# A divisor below this may have lost digits to underflow.
LEAST_DIVISOR = 1e-290


def _entry(entries: tuple[float, ...], position: Any) -> Any:
    within = (position >= 1) & (position <= len(entries)) & (position == np.floor(position))
    return np.array([np.nan, *entries])[np.where(within, position, 0).astype(int)]


_FOLDS = {sp.Add: np.add, sp.Mul: np.multiply, sp.Min: np.minimum, sp.Max: np.maximum}
_FOLDS |= {sp.And: np.logical_and, sp.Or: np.logical_or}
_CALLS: dict[type, Callable[..., Any]] = {
    **{getattr(sp, name): getattr(np, name) for name in "exp log sin cos tan sinh cosh tanh sign floor".split()},  # noqa: SIM905
    **{getattr(sp, name): getattr(special, name) for name in ("erf", "erfc", "gamma")},
    sp.Pow: np.power,
    sp.Abs: np.abs,
    sp.atan: np.arctan,
    sp.ceiling: np.ceil,
    sp.cot: lambda x: 1 / np.tan(x),
    sp.factorial: lambda x: special.gamma(x + 1),
    sp.binomial: special.binom,
    GammaTail: special.gammaincc,
    Entry: _entry,
    sp.KroneckerDelta: lambda a, b: 1.0 * (a == b),
    sp.Not: np.logical_not,
    sp.ITE: np.where,
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
    sp.Eq: np.equal,
    sp.Ne: np.not_equal,
}


def parameter_values(model: Model) -> Values:
    values: dict[sp.Symbol, Any] = {}
    for parameter, default in model.parameters:
        values[parameter] = value_of(default, values)
    return values


def value_of(expr: sp.Basic, values: Values) -> Any:
    with np.errstate(all="ignore"):
        if t in values and _divides_by_a_tail(expr):
            values = {**values, t: varying(np.asarray(values[t], float))}
        return rounded(_walk(expr, values))


def quick_value_of(expr: sp.Basic, values: Values, moving: Collection[sp.Symbol]) -> Any:
    """In plain floating point, unless a divisor that depends on the `moving` symbols may have lost its digits."""
    divisors = _tails_below(expr, frozenset(moving))
    if divisors:
        plain = not needs_care(expr, frozenset(moving))
        sizes = {each: _walk(each, values) for each in divisors if plain}
        if not plain or any(np.any(abs(size) < LEAST_DIVISOR) for size in sizes.values()):
            return rounded(
                _walk(expr, {**values, **{name: varying(values[name]) for name in moving if name in values}})
            )
        values = {**values, **sizes}
    return _walk(expr, values)


@lru_cache(maxsize=2**12)
def needs_care(expr: sp.Basic, moving: frozenset[sp.Symbol]) -> bool:
    """Whether a divisor may lose its digits unseen, by cancelling or within a sum or an integral."""
    return any(each.is_Add or expr.has(*BINDER) for each in _tails_below(expr, moving))


def _divides_by_a_tail(expr: sp.Basic) -> bool:
    """Whether plain floating point may make 0/0 of it."""
    return bool(_tails_below(expr, frozenset([t])))


@lru_cache(maxsize=2**12)
def _tails_below(expr: sp.Basic, moving: frozenset[sp.Symbol]) -> tuple[sp.Expr, ...]:
    below = (power.base for power in expr.atoms(sp.Pow) if power.exp.could_extract_minus_sign())
    return tuple(base for base in below if any(part.has(*moving) for part in base.atoms(sp.Function, *BINDER)))


def _walk(expr: sp.Basic, values: Values) -> Any:
    if expr.is_Atom:
        return values[expr] if expr.is_Symbol else _number(expr)
    if expr in values:
        return values[expr]
    if isinstance(expr, sp.Piecewise):
        result: Any = np.nan
        for value, condition in reversed(expr.args):
            result = np.where(np.asarray(_walk(condition, values), dtype=bool), _walk(value, values), result)
        return result
    if isinstance(expr, BINDER):
        return _bound(expr, values)
    arguments = [_walk(argument, values) for argument in expr.args]
    if expr.is_Mul and any(map(_has_left_the_range, expr.args, arguments)):
        signs = (_sign(factor, value) for factor, value in zip(expr.args, arguments, strict=True))
        return reduce(np.multiply, signs) * np.exp(_log_size(expr, values))
    if isinstance(expr, AppliedUndef) and expr.name in values:
        return values[expr.name](*arguments)
    if expr.func not in _FOLDS and expr.func not in _CALLS:
        raise AccuracyError(f"the simulator cannot evaluate {expr.func.__name__}")
    return reduce(_FOLDS[expr.func], arguments) if expr.func in _FOLDS else _CALLS[expr.func](*arguments)


def _has_left_the_range(factor: sp.Expr, value: Any) -> bool:
    """Whether it is a constant such as 1/Γ(400), which the other factors may bring back within floating point."""
    return isinstance(value, float) and value in (0, np.inf) and (factor.is_Rational or factor.has(sp.gamma))


def _sign(factor: sp.Expr, value: Any) -> Any:
    return int(sp.sign(factor)) if factor.is_Rational else np.copysign(1, rounded(value))


def _log_size(expr: sp.Expr, values: Values) -> Any:
    if expr.is_Rational:
        return math.log(abs(expr.p)) - math.log(expr.q)
    if expr.is_Mul:
        return sum(_log_size(factor, values) for factor in expr.args)
    if expr.is_Pow or isinstance(expr, sp.exp):
        return rounded(_walk(expr.exp, values)) * _log_size(expr.base, values)
    if isinstance(expr, sp.gamma):
        return special.gammaln(rounded(_walk(expr.args[0], values)))
    return rounded(np.log(abs(_walk(expr, values))))


@lru_cache(maxsize=2**12, typed=True)
def _number(atom: sp.Basic) -> np.float64:
    return np.float64(bool(atom) if atom.is_Boolean else atom if atom.is_extended_real else np.nan)


def _bound(expr: sp.Expr, values: Values) -> Any:
    body, variable, *ends = peeled(expr)
    lower, upper = (_walk(end, values) for end in ends)

    def term(x: Any) -> Any:
        return _walk(body, {**values, variable: x})

    if not isinstance(expr, sp.Integral):
        return (summation if isinstance(expr, sp.Sum) else product_over)(term, lower, upper)
    marks = [_walk(mark, values) for mark in breaks(body, variable)]
    if not is_running(expr) or varies(body, variable):
        return quadrature(term, lower, upper, marks)
    others = sorted(body.free_symbols - {variable}, key=str)

    def integrand(*arguments: Any) -> Any:
        return _walk(body, dict(zip((variable, *others), arguments, strict=True)))

    sign, fixed, moving = (-1, upper, lower) if varies(ends[0]) else (1, lower, upper)
    return sign * running_integral(integrand, fixed, moving, [values[each] for each in others], marks, name=expr)
