"""The values of held decisions, and the numbers that stand for decisions in results."""

import math
from collections.abc import Mapping
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.errors import InputError, located
from derive.kernels.parameters import MAX_N
from derive.models.decisions import Decision
from derive.models.model import Model
from derive.models.parameters import exact_values
from derive.models.ranges import check_range

GUARD_DIGITS = 10


def held_formulas(model: Model) -> dict[str, Any]:
    """A held list also holds the decision that is its size."""
    held = dict(model.held)
    sizes = {each.size: sp.S(len(held[each.name])) for each in model.decisions if each.is_list and each.name in held}
    implied = {each.name: sizes[each.symbol] for each in model.decisions if each.symbol in sizes}
    return implied | held


def free_decisions(model: Model) -> list[Decision]:
    held = held_formulas(model)
    return [decision for decision in model.decisions if decision.name not in held]


def is_size(decision: Decision, model: Model) -> bool:
    """Whether the size of a list depends on it."""
    return any(each.size is not None and each.size.has(decision.symbol) for each in model.decisions)


def held_values(model: Model) -> dict[str, Any]:
    """Each held decision as an exact number or a tuple of them, once it is seen to lie in its range."""
    known, held = exact_values(model), held_formulas(model)
    values = {}
    for decision in (decision for decision in model.decisions if decision.name in held):
        with located(decision.name):
            value = held[decision.name].xreplace(known)
            check_range(decision, value, known)
            if decision.integer and decision not in model.declared and MAX_N < value < sp.oo:
                raise InputError(f"the limit is {MAX_N:,}; use inf for no limit on the count")
            if not all(math.isfinite(each) or each.is_infinite for each in (value if decision.is_list else [value])):
                raise InputError("is beyond floating point; use inf for no limit")
        values[decision.name] = tuple(value) if decision.is_list else value
        known[decision.symbol] = value
    return values


def held_columns(model: Model, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The held decisions that no column gives, for each row: a formula such as K follows a column of K."""
    held = {name: formula for name, formula in held_formulas(model).items() if name not in columns}
    moving = [name for name in columns if name in model.defaults and any(each.free_symbols for each in held.values())]

    def at(*row: float) -> list[Any]:
        known = exact_values(model, {name: sp.Rational(repr(cell)) for name, cell in zip(moving, row, strict=True)})
        return [_floats(name, formula.xreplace(known)) for name, formula in held.items()]

    if not moving:
        return dict(zip(held, at(), strict=True))
    rows = [at(*row) for row in zip(*(columns[name].tolist() for name in moving), strict=True)]
    return {name: np.array(column) for name, column in zip(held, zip(*rows, strict=True), strict=True)}


def _floats(name: str, value: Any) -> np.ndarray:
    try:
        return np.array([*map(float, value)] if isinstance(value, sp.Tuple) else float(value))
    except TypeError:
        raise InputError(f"{name}: must be a real number, but is {str(value.evalf(6))[:40]}") from None


def as_decided(decision: Decision, value: Any, digits: int | None = None) -> Any:
    """A finite whole decision is an int, and a list a tuple, without the NaN that may pad it."""
    if decision.is_list:
        return tuple(as_real(entry, digits) for entry in value if not math.isnan(entry))
    return int(value) if decision.integer and math.isfinite(value) else as_real(value, not decision.integer and digits)


def as_real(value: Any, digits: int | None = None) -> Any:
    """A float, or with `digits` mpmath's number."""
    if not digits:
        return float(value)
    if isinstance(value, sp.Basic):
        value = float(value) if value.is_infinite else value.evalf(digits + GUARD_DIGITS)
    with mpmath.workdps(digits + GUARD_DIGITS):
        return mpmath.mpf(value)
