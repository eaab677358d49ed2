"""A model's formulas on arrays, by walking the expression: no printer is shared with the evaluators."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from derive.errors import AccuracyError
from derive.formula.symbols import GammaTail
from derive.models.model import Model

Values = Mapping[sp.Symbol, Any]
MAX_TERMS = 10_000

_FOLDS = {sp.Add: np.add, sp.Mul: np.multiply, sp.Min: np.minimum, sp.Max: np.maximum}
_FOLDS |= {sp.And: np.logical_and, sp.Or: np.logical_or}
_CALLS: dict[type, Callable[..., Any]] = {
    **{getattr(sp, name): getattr(np, name) for name in "exp log sin cos tan atan sinh cosh tanh sign".split()},  # noqa: SIM905
    **{getattr(sp, name): getattr(special, name) for name in ("erf", "erfc", "gamma")},
    sp.Pow: np.power,
    sp.Abs: np.abs,
    sp.cot: lambda x: 1 / np.tan(x),
    sp.factorial: lambda x: special.gamma(x + 1),
    sp.binomial: special.binom,
    GammaTail: special.gammaincc,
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
        return _walk(expr, values)


def _walk(expr: sp.Basic, values: Values) -> Any:
    if expr.is_Atom:
        return values[expr] if expr.is_Symbol else np.float64(bool(expr) if expr.is_Boolean else expr)
    if isinstance(expr, sp.Piecewise):
        conditions = [np.asarray(_walk(condition, values), dtype=bool) for _, condition in expr.args]
        return np.select(conditions, [_walk(value, values) for value, _ in expr.args], np.nan)
    if isinstance(expr, sp.Sum | sp.Integral):
        *inner, (variable, *ends) = expr.limits
        body = expr.func(expr.function, *inner) if inner else expr.function
        bind = _sum if isinstance(expr, sp.Sum) else _integral
        return bind(lambda x: _walk(body, {**values, variable: x}), *(_walk(end, values) for end in ends))
    arguments = [_walk(argument, values) for argument in expr.args]
    if expr.func not in _FOLDS and expr.func not in _CALLS:
        raise AccuracyError(f"the simulator cannot evaluate {expr.func.__name__}")
    return reduce(_FOLDS[expr.func], arguments) if expr.func in _FOLDS else _CALLS[expr.func](*arguments)


def _sum(term: Callable[[Any], Any], first: Any, last: Any) -> Any:
    if not np.max(last) - np.min(first) < MAX_TERMS:
        raise AccuracyError(f"the simulator takes sums of at most {MAX_TERMS:,} terms")
    indices = np.arange(np.min(first), np.floor(np.max(last)) + 1)
    return sum((np.where((first <= j) & (j <= last), term(j), 0.0) for j in indices), np.float64(0))


def _integral(integrand: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    """By the tanh-sinh rule, for every element at once. It is coarse, as befits a simulation."""
    steps = np.linspace(-5, 5, 641)
    fractions = special.expit(np.pi * np.sinh(steps))
    rests = fractions[::-1]
    total: Any = np.float64(0)
    for fraction, rest, weight in zip(fractions, rests, np.pi * np.cosh(steps) * (steps[1] - steps[0]), strict=True):
        offset = np.where(np.isinf(upper), fraction / rest, (upper - lower) * fraction)
        term = integrand(lower + offset) * offset * np.where(np.isinf(upper), 1, rest) * weight
        total = total + np.where(np.isfinite(term), term, 0)
    return total
