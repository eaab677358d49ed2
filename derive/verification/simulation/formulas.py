"""A model's formulas on arrays, by walking the expression: no printer is shared with the evaluators."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from derive.errors import AccuracyError
from derive.formula.binding import BINDER, peeled
from derive.formula.landmarks import breaks
from derive.formula.symbols import GammaTail, t
from derive.formula.workload import is_running, varies
from derive.kernels.extended.split import rounded, varying
from derive.kernels.functions import product_over, quadrature, running_integral, summation
from derive.models.model import Model

Values = Mapping[sp.Symbol, Any]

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


def _divides_by_a_tail(expr: sp.Basic) -> bool:
    """Whether plain floating point may make 0/0 of it."""
    below = (power.base for power in expr.atoms(sp.Pow) if power.exp.could_extract_minus_sign())
    return any(part.has(t) for base in below for part in base.atoms(sp.Function, *BINDER))


def _walk(expr: sp.Basic, values: Values) -> Any:
    if expr.is_Atom:
        return values[expr] if expr.is_Symbol else np.float64(bool(expr) if expr.is_Boolean else _real(expr))
    if isinstance(expr, sp.Piecewise):
        result: Any = np.nan
        for value, condition in reversed(expr.args):
            result = np.where(np.asarray(_walk(condition, values), dtype=bool), _walk(value, values), result)
        return result
    if isinstance(expr, BINDER):
        return _bound(expr, values)
    arguments = [_walk(argument, values) for argument in expr.args]
    if expr.func not in _FOLDS and expr.func not in _CALLS:
        raise AccuracyError(f"the simulator cannot evaluate {expr.func.__name__}")
    return reduce(_FOLDS[expr.func], arguments) if expr.func in _FOLDS else _CALLS[expr.func](*arguments)


def _real(number: sp.Expr) -> Any:
    return number if number.is_extended_real else np.nan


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
