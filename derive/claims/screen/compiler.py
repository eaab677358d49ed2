"""A SymPy expression as a NumPy closure. Counts stay scalars, so that cases and recurrences are lazy."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, Protocol

import numpy as np
import sympy as sp
from scipy import special
from sympy.core.function import AppliedUndef

from derive.claims.screen.rules import integral, inverse_laplace, running_integral
from derive.formula.laplace import InverseLaplace
from derive.formula.symbols import GammaTail

MAX_TERMS = 2_000
Variables = Mapping[sp.Symbol, Any]


class Context(Protocol):
    """What a closure needs besides its variables."""

    kinks: np.ndarray
    scale: float

    def call(self, name: str, arguments: tuple[Any, ...]) -> Any: ...
    def spend(self, size: int) -> None: ...


Closure = Callable[[Context, Variables], Any]

_FOLDED: dict[type, Callable[[Any, Any], Any]] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.And: np.logical_and,
    sp.Or: np.logical_or,
}
_APPLIED: dict[type, Callable[..., Any]] = {
    sp.Pow: operator.pow,
    sp.atan: np.arctan,
    sp.Abs: np.abs,
    sp.floor: np.floor,
    sp.ceiling: np.ceil,
    sp.factorial: lambda x: special.gamma(x + 1),
    sp.binomial: special.binom,
    GammaTail: special.gammaincc,
    sp.Not: np.logical_not,
    **{getattr(sp, name): getattr(np, name) for name in "exp log sin cos tan sinh cosh tanh sign".split()},  # noqa: SIM905
    **{getattr(sp, name): getattr(special, name) for name in ("erf", "erfc", "gamma")},
    **{getattr(sp, name.title()): getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
}


@lru_cache(maxsize=50_000)
def compiled(expr: sp.Basic) -> Closure:
    """The closure raises ArithmeticError where floats cannot give a value."""
    if isinstance(expr, sp.Symbol):
        return lambda context, variables: variables[expr] if expr in variables else context.call(expr.name, ())
    if not expr.args:
        value = bool(expr) if expr in (sp.true, sp.false) else np.float64(expr if expr.is_extended_real else "nan")
        return lambda *_: value
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        *inner, (variable, lower, upper) = expr.limits
        body = expr.func(expr.function, *inner) if inner else expr.function
        return (_integral if isinstance(expr, sp.Integral) else _series)(expr, body, variable, lower, upper)
    if isinstance(expr, InverseLaplace):
        return _inverse(expr)
    if isinstance(expr, sp.Piecewise):
        return _cases([(compiled(value), compiled(condition)) for value, condition in expr.args])
    if expr.is_Mul and sum(map(_is_gamma, expr.args)) > 1:
        return _gamma_product(expr)
    parts = [compiled(argument) for argument in expr.args]
    if isinstance(expr, AppliedUndef):
        name = expr.name
        return lambda context, variables: context.call(name, tuple(part(context, variables) for part in parts))
    if fold := _FOLDED.get(type(expr)):
        return lambda context, variables: reduce(fold, [part(context, variables) for part in parts])
    function = _APPLIED.get(type(expr), lambda *_: np.float64("nan"))
    return lambda context, variables: function(*[part(context, variables) for part in parts])


def _is_gamma(factor: sp.Expr) -> bool:
    base, exponent = factor.as_base_exp()
    return isinstance(base, sp.gamma | sp.factorial) and bool(exponent.is_Integer)


def _gamma_product(expr: sp.Mul) -> Closure:
    """Through logarithms, since each gamma function overflows long before their ratio does."""
    rest = compiled(sp.Mul(*(factor for factor in expr.args if not _is_gamma(factor))))
    powers = [factor.as_base_exp() for factor in expr.args if _is_gamma(factor)]
    gammas = [(compiled(base.args[0] + int(isinstance(base, sp.factorial))), int(power)) for base, power in powers]

    def product(context: Context, variables: Variables) -> Any:
        values = [(argument(context, variables), power) for argument, power in gammas]
        sign = math.prod(np.where(x > 0, 1.0, np.nan_to_num(special.gammasgn(x), nan=1)) ** k for x, k in values)
        return sign * np.exp(sum(power * special.gammaln(x) for x, power in values)) * rest(context, variables)

    return product


def _cases(branches: list[tuple[Closure, Closure]]) -> Closure:
    def choose(context: Context, variables: Variables, start: int = 0) -> Any:
        for index, (value, condition) in enumerate(branches[start:], start):
            holds = condition(context, variables)
            if np.ndim(holds):
                return np.where(holds, value(context, variables), choose(context, variables, index + 1))
            if holds:
                return value(context, variables)
        return np.float64("nan")

    return choose


def _series(expr: sp.Expr, body: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Closure:
    term, ends = compiled(body), (compiled(lower), compiled(upper))
    combine, empty = (operator.add, 0) if isinstance(expr, sp.Sum) else (operator.mul, 1)

    def series(context: Context, variables: Variables) -> Any:
        first, last = (float(end(context, variables)) for end in ends)
        if not first.is_integer() or not (last.is_integer() or last == math.inf):
            raise ArithmeticError
        total, settled = np.float64(empty), 0
        for index in np.arange(first, min(last + 1, first + MAX_TERMS)):
            context.spend(1)
            before, total = total, combine(total, term(context, {**variables, variable: index}))
            if last == math.inf:
                settled = 0 if np.any(abs(total - before) > 1e-14 * abs(total)) else settled + 1
                if settled > (3 if np.any(total) else 50):
                    return total
        if last >= first + MAX_TERMS:
            raise ArithmeticError
        return total

    return series


def _depth(symbols: set[sp.Symbol], variables: Variables) -> int:
    return max((np.ndim(variables.get(symbol, 0)) for symbol in symbols), default=0)


def _binding(
    body: Closure, variable: sp.Symbol, symbols: set[sp.Symbol], context: Context, variables: Variables
) -> Callable[[np.ndarray], Any]:
    def function(values: np.ndarray) -> Any:
        shapes = (np.shape(variables.get(symbol, 0)) for symbol in symbols)
        context.spend(math.prod(np.broadcast_shapes(values.shape, *shapes)))
        return body(context, {**variables, variable: values})

    return function


def _integral(expr: sp.Expr, body: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Closure:
    integrand, ends = compiled(body), (compiled(lower), compiled(upper))
    inner, outer = body.free_symbols - {variable}, expr.free_symbols

    def integrate(context: Context, variables: Variables) -> Any:
        a, b = (end(context, variables) for end in ends)
        f = _binding(integrand, variable, inner, context, variables)
        if lower == 0 and np.size(b) > 20 and not _depth(inner, variables):
            return running_integral(f, b, context.kinks, context.scale)
        return integral(f, a, b, _depth(outer, variables), context.kinks, context.scale)

    return integrate


def _inverse(expr: InverseLaplace) -> Closure:
    body, variable, time = expr.args
    transform, when = compiled(body), compiled(time)
    inner, outer = body.free_symbols - {variable}, expr.free_symbols

    def invert(context: Context, variables: Variables) -> Any:
        f = _binding(transform, variable, inner, context, variables)
        return inverse_laplace(f, when(context, variables), _depth(outer, variables), context.scale)

    return invert
