"""Definitions that use themselves, as functions on arrays."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import AccuracyError
from derive.formula.binding import peeled, substitute
from derive.kernels.extended.split import rounded
from derive.models.definitions import Definition
from derive.models.recursion import is_volterra, uses
from derive.verification.simulation.formulas import value_of


def with_recurrences(definitions: Iterable[Definition], shared: Mapping[Any, Any]) -> dict[Any, Any]:
    """The values, and a function under the name of each recursive definition."""
    values = dict(shared)
    values.update({each.name: _Recurrence(each, values) for each in definitions if each.is_recursive})
    return values


class _Recurrence:
    """The arguments that step are put in as numbers, which leaves only the case and the terms that apply."""

    def __init__(self, definition: Definition, shared: Mapping[Any, Any]) -> None:
        self.definition, self.shared = definition, shared
        calls = [use.call.args for use in uses(definition.name, definition.body)]
        self.steps = [own for i, own in enumerate(definition.arguments) if any(call[i] != own for call in calls)]
        self.known: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        if is_volterra(self.definition.head, self.definition.body):
            raise AccuracyError(f"{self.definition.key}: the simulator cannot solve an integral equation")
        given = dict(zip(self.definition.arguments, map(rounded, arguments), strict=True))
        varying = [name for name, value in given.items() if name in self.steps or isinstance(value, np.ndarray)]
        columns = dict(zip(varying, np.broadcast_arrays(*(given[name] for name in varying)), strict=True))
        steps = np.stack([columns.pop(name) for name in self.steps], axis=-1)
        found = np.empty(steps.shape[:-1])
        for row in np.unique(steps.reshape(-1, len(self.steps)), axis=0):
            here = (steps == row).all(axis=-1)
            others = {name: columns[name][here] if name in columns else given[name] for name in given}
            others = {name: value for name, value in others.items() if name not in self.steps}
            key = None if columns else (*row, *others.values())
            found[here] = self.known[key] if key in self.known else self._at(row, others, key)
        return found[()]

    def _at(self, steps: np.ndarray, others: Mapping[Any, Any], key: tuple[Any, ...] | None) -> Any:
        numbers = {name: sp.Rational(step) for name, step in zip(self.steps, steps, strict=True)}
        scalars = {name: sp.Rational(v) for name, v in self.shared.items() if np.isscalar(v) and np.isfinite(v)}
        scalars = {name: value for name, value in scalars.items() if name not in others}
        try:
            body = _written_out(substitute(self.definition.body, numbers), scalars)
            value = value_of(body, {**self.shared, **others})
        except RecursionError:
            raise AccuracyError(f"{self.definition.key}: the recurrence is too deep for the simulator") from None
        if key is not None:
            self.known[key] = value
        return value


def _written_out(formula: sp.Basic, scalars: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """With the cases that the parameters decide chosen, and each sum of known length as its terms."""
    if isinstance(formula, sp.Piecewise):
        formula = sp.Piecewise(*((value, condition.xreplace(scalars)) for value, condition in formula.args))
    if isinstance(formula, sp.Sum | sp.Product):
        body, index, *ends = peeled(formula)
        first, last = (end.xreplace(scalars) for end in ends)
        if not (first.is_Integer and last.is_Integer):
            return formula
        terms = (substitute(body, {index: sp.Integer(k)}) for k in range(first, last + 1))
        formula = (sp.Add if isinstance(formula, sp.Sum) else sp.Mul)(*terms)
    if formula.is_Add or formula.is_Mul:
        return formula.func(*(_written_out(part, scalars) for part in formula.args))
    return formula
