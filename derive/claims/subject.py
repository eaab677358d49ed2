"""A derivation as the source of values for a search."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.language import Optimum
from derive.claims.search.relations import NO_VALUE, Point, resolved
from derive.claims.search.trial import ROUGH_DIGITS
from derive.claims.values import from_evaluator, precise, quick, reliable, tolerance
from derive.claims.variables import decisions_of, variables_of
from derive.codegen import module_of
from derive.codegen.general.floats import Floats
from derive.codegen.printer import python_name
from derive.errors import AccuracyError, InputError
from derive.formula.binding import BINDER
from derive.formula.laplace import InverseLaplace
from derive.formula.symbols import Convolution, Parameter
from derive.models.parameters import own_parameters
from derive.theory.derivation import Derivation, Quantity

# Nested integrals leave tens of megabytes of values at each point, so floats are kept for few.
KEPT_POINTS = 2
KEPT_VALUES = 20_000
# Enough for sums of thousands of terms. One bound for all spares compiling a formula twice.
ELEMENTARY_EFFORT = 200_000


@dataclass(eq=False)
class Subject:
    """An optimum in mpmath takes seconds. With `rough_optima` the NumPy evaluator's serves, within its error."""

    derivation: Derivation
    rough_optima: bool = False
    _floats: dict[tuple[Any, ...], Floats] = field(default_factory=dict)
    _plain: dict[sp.Basic, bool] = field(default_factory=dict)

    @cached_property
    def _any_floats(self) -> Floats:
        return Floats(self.derivation, resolved(dict(self.derivation.model.parameters)))

    def floats(self, point: Point) -> Floats:
        key = tuple(point.items())
        if key not in self._floats:
            self._floats = dict(list(self._floats.items())[-KEPT_POINTS:]) | {key: Floats(self.derivation, point)}
        return self._floats[key]

    def rough(self, expr: sp.Basic, point: Point) -> float:
        if self.is_plain(form := self.written_out(expr)):
            return float(self._any_floats(form, _as_floats(point, _symbols(form))))
        rest, parts = _costly_parts(self.derivation, expr)
        values = {name: self._kept(part, point, self._quick) for name, part in parts.items()}
        if self.is_plain(rest):
            return self.rough(rest, point | values)
        return quick(self.floats(point), rest, point, values)

    def _quick(self, expr: sp.Expr, point: Point) -> float:
        return quick(self.floats(point), expr, point)

    def _precise(self, expr: sp.Expr, point: Point, digits: int, effort: int) -> Any:
        return precise(self.derivation, expr, point, digits, checked=False, effort=effort)

    def _kept(self, part: sp.Expr, point: Point, compute: Callable[..., Any], *settings: int) -> Any:
        """A part is worked out once for each value of its own inputs, whichever claim asks for it."""
        kept = _kept_values(self.derivation)
        key = (part, settings[:1], frozenset((symbol, point.get(symbol)) for symbol in self.inputs(part)))
        if key not in kept:
            if len(kept) > KEPT_VALUES:
                kept.clear()
            kept[key] = compute(part, point, *settings)
        return kept[key]

    def precise(self, expr: sp.Expr, point: Point, digits: int, effort: int) -> tuple[Any, Any]:
        if self.rough_optima and expr.has(Optimum):
            value, error = reliable(self.derivation, expr, point)
            return mpmath.mpf(value), error
        if digits < ROUGH_DIGITS + 10 and self._is_evaluated(expr, point):
            with suppress(*NO_VALUE):
                value, error = reliable(self.derivation, expr, point)
                return mpmath.mpf(value), error
        if is_elementary(self.derivation, expr):
            return self._precise(expr, point, digits, ELEMENTARY_EFFORT), 0
        rest, parts = _costly_parts(self.derivation, expr)
        values = {name: self._kept(part, point, self._precise, digits, effort) for name, part in parts.items()}
        return values[rest] if rest in values else self._precise(rest, point | values, digits, effort), 0

    def _is_evaluated(self, expr: sp.Expr, point: Point) -> bool:
        """Whether the NumPy evaluator gives it to more digits than a rough comparison needs, and much sooner."""
        derivation = self.derivation
        costly = not (is_elementary(derivation, expr) or expr.has(Optimum))
        return costly and from_evaluator(derivation, expr, point) and tolerance(derivation) < 10**-ROUGH_DIGITS

    def inputs(self, expr: sp.Basic) -> frozenset[sp.Symbol]:
        return _inputs(self.derivation, expr)

    def written_out(self, expr: sp.Basic) -> sp.Expr:
        form = written_out(self.derivation, expr) if is_elementary(self.derivation, expr) else expr
        return form if self.is_plain(form) else expr

    def is_plain(self, expr: sp.Basic) -> bool:
        if expr not in self._plain:
            self._plain[expr] = not (
                self.derivation.uses(expr) or expr.has(Optimum, AppliedUndef, Convolution, *BINDER)
            )
        return self._plain[expr]

    def is_reliable(self, expr: sp.Basic) -> bool:
        return bool(expr.has(Optimum, sp.oo))

    def is_valid(self, point: Point) -> bool:
        return not fault_in(self.derivation, point)


@lru_cache(maxsize=8)
def _kept_values(_: Derivation) -> dict[tuple[Any, ...], Any]:
    return {}


@lru_cache(maxsize=1024)
def _costly_parts(derivation: Derivation, expr: sp.Basic) -> tuple[sp.Basic, dict[sp.Symbol, sp.Expr]]:
    """Symbols in place of its outermost sums, integrals and costly quantities, but for those within a branch."""
    names: dict[sp.Expr, sp.Symbol] = {}

    def named(part: sp.Basic) -> sp.Basic:
        if isinstance(part, BINDER) or (isinstance(part, AppliedUndef) and not is_elementary(derivation, part)):
            return names.setdefault(part, sp.Symbol(f"kept__{len(names)}", real=True))
        return part.func(*map(named, part.args)) if isinstance(part, sp.Add | sp.Mul | sp.Pow | sp.exp) else part

    return named(expr), {name: part for part, name in names.items()}


def fault_in(derivation: Derivation, point: Point) -> str:
    """Why the model makes no sense with the point's parameters, if it does not."""
    if not derivation.quantities:
        return ""
    return _fault(derivation, tuple((name, value) for name, value in point.items() if isinstance(name, Parameter)))


@lru_cache(maxsize=4096)
def _fault(derivation: Derivation, parameters: tuple[tuple[Parameter, sp.Expr], ...]) -> str:
    try:
        decisions = decisions_of(derivation)
        values = {python_name(symbol.name): float(x) for symbol, x in parameters if symbol.name not in decisions}
        module_of(derivation).check_parameters(**values)
    except InputError as error:
        return str(error)
    except AccuracyError:
        pass  # whatever needs that accuracy will say so itself
    return ""


@lru_cache(maxsize=4096)
def _symbols(expr: sp.Basic) -> set[sp.Symbol]:
    return expr.free_symbols


def _as_floats(point: Point, symbols: set[sp.Symbol]) -> dict[sp.Symbol, Any]:
    return {symbol: np.float64(point.get(symbol, math.nan)) for symbol in symbols}


@lru_cache(maxsize=4096)
def _inputs(derivation: Derivation, expr: sp.Basic) -> frozenset[sp.Symbol]:
    parameters = set().union(*(form.atoms(Parameter) for form in forms_of(derivation, expr)))
    if expr.has(Optimum):
        parameters |= {parameter for parameter, _ in own_parameters(derivation.model)}
    return frozenset({*parameters, *variables_of(derivation, expr)})


@lru_cache(maxsize=1024)
def forms_of(derivation: Derivation, expr: sp.Basic) -> tuple[sp.Basic, ...]:
    """The expression, and the formulas by which the quantities that it rests on are worked out."""
    found, pending = {"": expr}, [expr]
    while pending:
        for name in derivation.uses(pending.pop()):
            if name not in found:
                found[name] = derivation[name].at(*derivation[name].arguments, closed=True)
                pending.append(found[name])
    return tuple(found.values())


@lru_cache(maxsize=1024)
def is_elementary(derivation: Derivation, expr: sp.Basic) -> bool:
    """Whether it needs no integral, inversion, optimum or infinite process."""
    forms = forms_of(derivation, expr)
    endless = any(part.has(sp.oo) for form in forms for part in form.atoms(sp.Sum, sp.Product, AppliedUndef))
    return not endless and not any(form.has(sp.Integral, InverseLaplace, Convolution, Optimum) for form in forms)


@lru_cache(maxsize=1024)
def written_out(derivation: Derivation, expr: sp.Expr, closed: bool = True) -> sp.Expr:
    """With every quantity unfolded, but for inversions and recurrences."""

    def keep(quantity: Quantity) -> bool:
        return quantity.definition.has(InverseLaplace) or quantity.name in derivation.needs(quantity.definition)

    return derivation.unfold(expr, keep, closed)
