"""The value of a formula at one point, in floating point, read straight from a derivation's definitions.

This shares nothing with the symbolic steps that it tests. It has no error control of its own: callers compare
resolutions. Each integral adds a leading axis of nodes, so nested integrals cost one pass.
"""

import operator
import random
from collections.abc import Callable, Hashable
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special
from sympy.core.function import AppliedUndef

from derive.formula.laplace import InverseLaplace
from derive.formula.symbols import Exact
from derive.theory.derivation import Derivation, name_of

Scope = dict[sp.Basic, Any]

# Nodes of a rule at resolution 0, by the depth to which integrals nest. Deeper ones would not fit in memory.
NODES = (192, 64, 32, 16)
MAX_TERMS = 400
# Where an infinite sum is cut, at resolution 0.
SERIES_TERMS = 12
# The relative noise put in every sum, a thousand times rounding, so that resolutions disagree where terms cancel.
NOISE = 1e-13
# Terms above this may not cancel to less than one part in as many.
LARGE = 1e7
# A factor below exp(FAINT) outside nested integrals would hide any error in them.
FAINT = -30
# An integral has no value if more than this share of it lies at the last usable node.
NEGLIGIBLE = 1e-7
# How far the double exponential rules run: to within 1e-37 of a finite end, and 18 decades each way on a half line.
REACH = 4.0
DISTANCES = np.logspace(-12, 12, 49)

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor")
    },
    **{name: getattr(special, name) for name in ("erf", "erfc", "gamma")},
    "atan": np.arctan,
    "ceiling": np.ceil,
    "Abs": np.abs,
    "Heaviside": np.heaviside,
    "Pow": np.float_power,
    "factorial": lambda k: special.gamma(k + 1),
    "binomial": special.binom,
    "GammaTail": special.gammaincc,
    "Mul": lambda *parts: reduce(operator.mul, parts),
    "Min": lambda *parts: reduce(np.minimum, parts),
    "Max": lambda *parts: reduce(np.maximum, parts),
    "And": lambda *parts: reduce(np.logical_and, parts),
    "Or": lambda *parts: reduce(np.logical_or, parts),
    "KroneckerDelta": lambda first, second: 1.0 * (first == second),
    "Not": np.logical_not,
    "ITE": np.where,
    "Equality": np.equal,
    "Unequality": np.not_equal,
    "StrictLessThan": np.less,
    "LessThan": np.less_equal,
    "StrictGreaterThan": np.greater,
    "GreaterThan": np.greater_equal,
    "Tuple": lambda *parts: parts,
    "TupleArg": lambda *parts: parts,
    "hyper": lambda top, bottom, z: _hypergeometric(top, bottom, z),
}


class NoValue(Exception):
    """The formula is beyond this evaluator."""


class Sample:
    """`draw` gives the value of a free symbol. A function that nothing defines is given a gentle, positive form."""

    def __init__(self, derivation: Derivation | None, draw: Callable[[sp.Symbol], float], resolution: int) -> None:
        self.derivation, self.draw, self.resolution = derivation, draw, resolution
        self.noise = random.Random(resolution)
        self.known: dict[Hashable, Any] = {}
        self.depth = self.nodes = 0

    def __call__(self, expr: sp.Basic) -> float:
        """The value, or NaN."""
        try:
            self.depth = self._depth(expr, frozenset())
            self.nodes = round(NODES[max(self.depth, 1) - 1] * 1.4**self.resolution)
            with np.errstate(all="ignore"):
                return float(self._value(expr, {}))
        except (NoValue, RecursionError, IndexError, TypeError, ValueError, OverflowError):
            return np.nan

    def _depth(self, expr: sp.Basic, within: frozenset[str]) -> int:
        inner = [self._depth(part, within) for part in expr.args]
        if self.derivation and (name := name_of(expr)) in self.derivation and name not in within:
            if name not in self.known:
                self.known[name] = self._depth(self.derivation[str(name)].definition, within | {str(name)})
            inner.append(self.known[name])
        return max(inner, default=0) + (len(expr.limits) if isinstance(expr, sp.Integral) else 0)

    def _value(self, expr: sp.Basic, scope: Scope) -> Any:
        if expr in scope:
            return scope[expr]
        if self.derivation and (name := name_of(expr)) in self.derivation:
            return self._quantity(str(name), [self._value(part, scope) for part in expr.args])
        if expr.is_Symbol:
            return np.float64(self.draw(expr))
        if expr.is_Atom:
            return bool(expr) if expr.is_Boolean else np.float64(expr.value if isinstance(expr, Exact) else expr)
        if expr.is_Add:
            return self._sum([self._value(part, scope) for part in expr.args])
        if isinstance(expr, sp.exp) and self.depth > 1:
            power = self._value(expr.exp, scope)
            return np.nan if np.ndim(power) == 0 and power < FAINT else np.exp(power)
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr.args, scope)
        if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
            return self._bound(expr, len(expr.limits), scope)
        if isinstance(expr, InverseLaplace):
            return self._inverse(expr, scope)
        if isinstance(expr, sp.Subs):
            values = [self._value(value, scope) for value in expr.point]
            return self._value(expr.expr, scope | dict(zip(expr.variables, values, strict=True)))
        if type(expr).__name__ in _FUNCTIONS and not isinstance(expr, AppliedUndef):
            return _FUNCTIONS[type(expr).__name__](*(self._value(part, scope) for part in expr.args))
        return self._value(self._rewritten(expr), scope)

    def _rewritten(self, expr: sp.Basic) -> sp.Basic:
        if isinstance(expr, AppliedUndef):
            return _gentle(expr)
        if isinstance(expr, sp.Derivative):
            return _differentiated(self.derivation, expr)
        raise NoValue

    def _sum(self, terms: list[Any]) -> Any:
        """Where large terms cancel there is no value, since an exponential could turn the noise into a steady 0."""
        if all(np.ndim(term) == 0 and term % 1 == 0 and abs(term) <= MAX_TERMS for term in terms):
            # Counts must stay whole.
            return sum(terms)
        total = sum(term * (1 + NOISE * self.noise.uniform(-1, 1)) for term in terms)
        largest = reduce(np.maximum, map(np.abs, terms))
        return np.where((largest > LARGE) & (np.abs(total) < largest / LARGE), np.nan, total)[()]

    def _quantity(self, name: str, values: list[Any]) -> Any:
        assert self.derivation
        key = (name, self.depth, *((np.shape(value), np.asarray(value).tobytes()) for value in values))
        if key not in self.known:
            quantity = self.derivation[name]
            self.known[key] = self._value(quantity.definition, dict(zip(quantity.arguments, values, strict=True)))
        return self.known[key]

    def _cases(self, cases: tuple[Any, ...], scope: Scope) -> Any:
        """A case that no point takes is not evaluated, so recurrences end."""
        if not cases:
            return np.nan
        taken = self._value(cases[0].cond, scope)
        if np.all(taken):
            return self._value(cases[0].expr, scope)
        others = self._cases(cases[1:], scope)
        return np.where(taken, self._value(cases[0].expr, scope), others) if np.any(taken) else others

    def _inverse(self, expr: Any, scope: Scope) -> Any:
        """Of a transform, which is 0 before time 0."""
        transform, variable, time = expr.args[0], expr.args[1], self._value(expr.args[2], scope)
        axes = max(map(np.ndim, (time, *scope.values())))
        nodes, weights = np.reshape(np.transpose(expr.inversion_rule(self.resolution)), (2, -1, *[1] * axes))
        total = (weights * self._value(transform, scope | {variable: nodes / time})).sum(axis=0)
        return np.where(time < 0, 0, total / time)

    def _bound(self, expr: Any, levels: int, scope: Scope) -> Any:
        if not levels:
            return self._value(expr.function, scope)
        variable, *ends = expr.limits[levels - 1]
        first, last = (self._value(end, scope) for end in ends)

        def body(value: Any) -> Any:
            return self._bound(expr, levels - 1, scope | {variable: value})

        if isinstance(expr, sp.Integral):
            axes = max(map(np.ndim, (first, last, *scope.values())))
            return _integral(body, first, last, self.nodes, axes)
        last = first + SERIES_TERMS * 2**self.resolution if last == np.inf else last
        if not (last - first < MAX_TERMS and first % 1 == last % 1 == 0):
            raise NoValue
        terms = []
        for index in range(int(first), int(last) + 1):
            terms.append(body(np.float64(index)))
            if np.isnan(terms[-1]).all():
                break
        return self._sum(terms) if isinstance(expr, sp.Sum) else reduce(operator.mul, terms, 1.0)


def _integral(body: Callable[[Any], Any], first: Any, last: Any, nodes: int, axes: int) -> Any:
    """By the tanh-sinh rule, or the exp-sinh rule on a half line. Neither minds a singular end."""
    steps, width = np.linspace(-REACH, REACH, nodes, retstep=True)
    steps = steps.reshape(-1, *[1] * axes)
    inner, slope = np.pi / 2 * np.sinh(steps), np.pi / 2 * np.cosh(steps) * width
    if np.all(last == np.inf):
        offsets = _bulk(body, first, axes) * np.exp(inner)
        weights = offsets * slope
    else:
        offsets, weights = (last - first) * special.expit(2 * inner), (last - first) * slope / (2 * np.cosh(inner) ** 2)
    terms = np.where(weights == 0, 0, body(first + offsets) * weights)
    # Far nodes may overflow. They can be left out only if the integrand has died away before them.
    usable = np.isfinite(terms)
    terms, padded = np.where(usable, terms, 0), np.pad(usable, [(1, 1)] + [(0, 0)] * (terms.ndim - 1))
    at_edges = np.abs(terms * ~(padded[:-2] & padded[2:])).sum(axis=0)
    settled = (at_edges < NEGLIGIBLE * np.abs(terms).sum(axis=0)) | (usable & (terms == 0)).all(axis=0)
    return np.where(settled, terms.sum(axis=0), np.nan)


def _bulk(body: Callable[[Any], Any], first: Any, axes: int) -> Any:
    """About how far along a half line most of an integral lies."""
    masses = np.abs(body(first + (offsets := DISTANCES.reshape(-1, *[1] * axes))) * offsets)
    return DISTANCES[np.where(np.isfinite(masses), masses, 0).argmax(axis=0)]


def _hypergeometric(top: tuple[Any, ...], bottom: tuple[Any, ...], z: Any) -> Any:
    counts = np.arange(MAX_TERMS)
    ratios = z * np.prod([a + counts for a in top], axis=0) / np.prod([b + counts for b in (*bottom, 1)], axis=0)
    terms = np.cumprod(ratios)
    return 1 + terms.sum() if abs(terms[-1]) < NOISE else np.nan


def _gentle(call: AppliedUndef) -> sp.Expr:
    generator = random.Random(call.name)
    height, *slopes = (sp.Rational(generator.randint(11, 89), 97) for _ in range(len(call.args) + 1))
    return height + sum(slope * argument / 8 for slope, argument in zip(slopes, call.args, strict=True))


@lru_cache(maxsize=16)
def _differentiated(derivation: Derivation | None, expr: sp.Derivative) -> sp.Expr:
    body = derivation.unfold(expr.expr, keep=lambda quantity: not quantity.arguments) if derivation else expr.expr
    body = body.replace(
        lambda part: isinstance(part, AppliedUndef) and not (derivation and part.name in derivation), _gentle
    )
    body = body.replace(sp.Derivative, lambda inner, *variables: inner.diff(*variables))
    if (slope := body.diff(*expr.variable_count)).has(sp.Derivative):
        raise NoValue
    return slope
