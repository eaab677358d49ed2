"""The value of a formula at a point: quickly, reliably, or to many digits. Optima come from the evaluators."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.inversion import with_integrals_inverted
from derive.claims.language import Optimum
from derive.claims.search.relations import NO_VALUE, Point, resolved
from derive.claims.search.trial import FULL_EFFORT
from derive.claims.variables import decisions_of, variables_of
from derive.codegen import module_of
from derive.codegen.general.floats import Floats
from derive.codegen.precise import compile_expressions
from derive.codegen.printer import python_name
from derive.errors import AccuracyError
from derive.formula.laplace import s
from derive.formula.symbols import Parameter
from derive.models.decisions import RESULTS, nominal
from derive.theory.derivation import Derivation

# The accuracy that the evaluators promise of an optimal time.
TIME_TOLERANCE = 1e-7
# And of a value: if all transforms have closed forms, and if not.
CLOSED_TOLERANCE, NUMERICAL_TOLERANCE = 1e-9, 1e-7
RELIABLE_DIGITS = 12
GUARD_DIGITS = 10


@lru_cache(maxsize=64)
def tolerance(derivation: Derivation) -> float:
    """The accuracy that the NumPy evaluator promises."""
    return (
        CLOSED_TOLERANCE
        if has_closed_transforms(derivation, derivation[derivation.goal.target].head)
        else NUMERICAL_TOLERANCE
    )


def has_closed_transforms(derivation: Derivation, *exprs: sp.Expr) -> bool:
    """Whether every law that the expressions invert has its transform in closed form."""
    needed = (derivation[name] for name in derivation.needs(*exprs))
    return not any(s in each.arguments and each.definition.has(sp.Integral) and each.closed is None for each in needed)


def quick(floats: Floats, expr: sp.Basic, point: Point, known: Mapping[sp.Symbol, float] | None = None) -> float:
    """A screen only: nan where there is no value."""
    rest, parts = _separated(with_integrals_inverted(floats.derivation, expr), frozenset())
    try:
        values = {name: _part(floats.derivation, part, point) for name, part in parts.items()}
        values |= {name: np.float64(value) for name, value in (known or {}).items()}
        return float(floats(rest, values))
    except NO_VALUE:
        return math.nan


def reliable(derivation: Derivation, expr: sp.Expr, point: Point) -> tuple[float, float]:
    """The value, and a bound on its error."""
    rest, parts = _separated(expr, frozenset(point))
    if derivation.uses(rest) or not parts:
        return _without_evaluator(derivation, expr, point)
    values = {name: float(_part(derivation, part, point)) for name, part in parts.items()}
    at = Floats(derivation, point) if rest not in parts else lambda name, values: values[name]
    value, error = float(at(rest, values)), 0.0
    if math.isnan(value):
        raise AccuracyError("the formula has no value")
    for name, part in parts.items():
        timed = isinstance(part, Optimum) and part.target != derivation.goal.target
        moved = values[name] * (1 + (TIME_TOLERANCE if timed else tolerance(derivation)))
        error += abs(at(rest, values | {name: moved}) - value) if math.isfinite(value) else 0
    return value, error


def _without_evaluator(derivation: Derivation, expr: sp.Expr, point: Point) -> tuple[float, float]:
    try:
        value, share = float(precise(derivation, expr, point, RELIABLE_DIGITS)), 10.0**-RELIABLE_DIGITS
    except AccuracyError:
        value, share = quick(Floats(derivation, point), expr, point), CLOSED_TOLERANCE
        if math.isnan(value):
            raise
    return value, share * abs(value) if math.isfinite(value) else 0


def precise(
    derivation: Derivation, expr: sp.Expr, point: Point, digits: int, checked: bool = True, effort: int = FULL_EFFORT
) -> Any:
    """An mpf with so many right digits. Unless `checked`, no second working precision vouches for them."""
    if expr in (sp.oo, -sp.oo, 0):
        return mpmath.mpf(float(expr))
    rest, parts = _separated(expr, frozenset(point) if sp.oo in point.values() else frozenset())
    if rest in parts:
        return mpmath.mpmathify(_part(derivation, parts[rest], point, digits))
    values = point | {name: _part(derivation, part, point, digits + GUARD_DIGITS) for name, part in parts.items()}
    variables = tuple(variables_of(derivation, rest))
    function = _compiled(derivation, rest, variables, effort)
    return function(
        [values[variable] for variable in variables], digits=digits, checked=checked, **dict(_parameters(point))
    )[0]


@lru_cache(maxsize=64)
def _compiled(
    derivation: Derivation, expr: sp.Expr, variables: tuple[sp.Symbol, ...], effort: int
) -> Callable[..., list[Any]]:
    return compile_expressions(derivation, [with_integrals_inverted(derivation, expr)], variables, effort)


@lru_cache(maxsize=1024)
def _separated(expr: sp.Basic, known: frozenset[sp.Symbol]) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """Symbols in place of what evaluators give: optima, and results whose limits are infinite or already `known`."""
    calls = [
        call for call in expr.atoms(AppliedUndef) if call.name in RESULTS and call.free_symbols <= expr.free_symbols
    ]
    wanted = [call for call in calls if sp.oo in call.args or (known and call.free_symbols <= known)]
    parts = {sp.Symbol(f"part__{i}"): part for i, part in enumerate(sp.ordered([*expr.atoms(Optimum), *wanted]))}
    return expr.xreplace({part: name for name, part in parts.items()}), parts


def from_evaluator(derivation: Derivation, expr: sp.Expr, point: Point) -> bool:
    """Whether the NumPy evaluator gives all the quantities that the expression names."""
    rest, parts = _separated(expr, frozenset(point))
    return bool(parts) and not derivation.uses(rest)


def _parameters(point: Point) -> tuple[tuple[str, sp.Expr], ...]:
    return tuple((symbol.name, value) for symbol, value in point.items() if isinstance(symbol, Parameter))


def _part(derivation: Derivation, part: sp.Expr, point: Point, digits: int | None = None) -> Any:
    def argument(expr: sp.Expr) -> sp.Expr:
        if (value := expr.xreplace(point)).is_comparable:
            return value
        if digits is None:
            return sp.S(reliable(derivation, expr, point)[0])
        number = precise(derivation, expr, point, digits)
        return sp.Float(number, digits) if mpmath.isfinite(number) else sp.oo

    decisions = decisions_of(derivation)
    if not isinstance(part, Optimum):
        # An evaluator takes every decision, whether this result depends on it or not.
        given = {each.name: nominal(each).xreplace(point) for each in derivation.decisions} | dict(_parameters(point))
        given |= {x.name: argument(value) for x, value in zip(derivation[part.name].arguments, part.args, strict=True)}
        return _run(derivation, part.name, tuple(given.items()), digits)
    changes = {name: argument(value) for name, value in part.changes.items()}
    held = {decisions[name]: value for name, value in changes.items() if name in decisions}
    # A default that is a formula follows the changes, unless the point has a value of its own for it.
    following = {p: v for p, v in derivation.model.parameters if v.free_symbols and v.xreplace(point) == point[p]}
    changed = resolved(point | following | {Parameter(name): x for name, x in changes.items() if name not in decisions})
    return optimum(derivation, changed, held, digits)[part.target]


def optimum(
    derivation: Derivation, point: Point, held: Point | None = None, digits: int | None = None
) -> dict[str, Any]:
    """The decisions and the results, by name, at the optimum for the point's parameters."""
    decisions = decisions_of(derivation)
    values = {name: value for name, value in _parameters(point) if name not in decisions}
    values |= {symbol.name: value for symbol, value in (held or {}).items()}
    best = _run(derivation, "optimize", tuple(values.items()), digits)
    return {name: getattr(best, python_name(name)) for name in (*decisions, *derivation.results)}


@lru_cache(maxsize=4096)
def _run(derivation: Derivation, name: str, values: tuple[tuple[str, sp.Expr], ...], digits: int | None) -> Any:
    if digits is None:
        return getattr(module_of(derivation), name)(**{python_name(key): float(value) for key, value in values})
    return getattr(module_of(derivation, "mpmath"), name)(digits=digits, **{python_name(key): x for key, x in values})
