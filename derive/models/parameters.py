"""The [parameters] table, and changes to its values."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

import sympy as sp

from derive.errors import InputError, located, unknown
from derive.foreign import native
from derive.formula.adopt import adopt_number
from derive.formula.grammar import normalise
from derive.formula.parser import Scope, same_letters
from derive.formula.symbols import Parameter
from derive.models.decisions import Decision, adopt_extended
from derive.models.model import Model
from derive.models.policies import LIMITS
from derive.models.ranges import check_range
from derive.models.tables import checked_name, named_entries

MAX_PARAMETERS = 200
Defaults = tuple[tuple[Parameter, sp.Expr], ...]
M = TypeVar("M", bound=Model)


def read_parameters(content: Any, reserved: Iterable[str]) -> Defaults:
    values: dict[Parameter, Any] = {}
    for key, value in named_entries("parameters", content, MAX_PARAMETERS):
        name = normalise(key)
        with located(f"parameters.{key[:60]!r}" if not name.isidentifier() else f"parameters.{name[:60]}"):
            checked_name(key, reserved, "parameter")
            if Parameter(name) in values:
                raise InputError("this parameter is given twice")
        values[Parameter(name)] = value
    scope = Scope().including(*values)
    for parameter, value in values.items():
        with located(f"parameters.{parameter.name}"):
            values[parameter] = adopt_number(value, scope)
    return _ordered(values)


def _ordered(values: dict[Parameter, sp.Expr]) -> Defaults:
    """Plain numbers in the file's order, then formulas, each after those that it uses."""
    formulas = {name: sorted(value.free_symbols, key=str) for name, value in values.items() if value.free_symbols}
    try:
        later = [name for name in TopologicalSorter(formulas).static_order() if name in formulas]
    except CycleError as error:
        raise InputError(f"parameters.{error.args[1][0]}: is defined in terms of itself") from None
    return tuple((name, values[name]) for name in (*(name for name in values if name not in formulas), *later))


def parameter_name(model: Model, written: str) -> str | None:
    """The parameter that a user means by `written`."""
    return same_letters(normalise(written).removesuffix("_"), model.defaults)


def own_parameters(model: Model) -> Defaults:
    """Without the decisions that are parameters to the theory alone."""
    declared = {decision.name for decision in model.declared}
    return tuple(each for each in model.parameters if each[0].name not in declared)


def exact_values(model: Model, given: Mapping[str, sp.Expr] | None = None) -> dict[sp.Symbol, sp.Expr]:
    """Each parameter as a number: the given one, or else its default, which follows those that it is written in."""
    known: dict[sp.Symbol, sp.Expr] = {}
    for parameter, formula in own_parameters(model):
        known[parameter] = (given or {}).get(parameter.name, formula).xreplace(known)
    return known


def value_name(model: Model, written: str) -> str | None:
    """The parameter or decision that a user means by `written`. A policy's limit must have its own letter case."""
    plain = normalise(written).removesuffix("_")
    if model.policy.limits and plain in LIMITS:
        return plain if plain in model.policy.limits else None
    return same_letters(plain, dict.fromkeys((*model.defaults, *(decision.name for decision in model.declared))))


def unknown_value(model: Model, written: str) -> InputError:
    policy = model.policy
    if policy.limits and written in LIMITS:
        limits = " and ".join(policy.limits)
        return InputError(f"{written}: policy {policy.name} takes no such limit; its limits are {limits}")
    names = dict.fromkeys((*model.defaults, *(decision.name for decision in model.decisions)))
    if written in ("policy", "digits"):
        return InputError(f"{written} is not a parameter of this model; the option is --{written}")
    return unknown("parameter or decision" if model.declared else "parameter", written, names)


def with_values(model: M, changes: Mapping[str, Any]) -> M:
    """The model with other defaults. A decision that is given a value is held at it."""
    values, held = dict(model.parameters), dict(model.held)
    scope = Scope().including(*dict(own_parameters(model)))
    decisions = {decision.name: decision for decision in model.decisions}
    for written, value in changes.items():
        if (name := value_name(model, written)) is None:
            raise unknown_value(model, written)
        if name in decisions:
            with located(name):
                held[name] = _held(decisions[name], native(value), scope)
                check_range(decisions[name], held[name])
            if Parameter(name) in values and not held[name].is_infinite:
                values[Parameter(name)] = held[name]
        else:
            with located(f"parameters.{name}"):
                values[Parameter(name)] = adopt_number(value, scope)
    in_order = tuple((name, held[name]) for name in decisions if name in held)
    return replace(model, parameters=_ordered(values), held=in_order)


def _held(decision: Decision, written: Any, scope: Scope) -> Any:
    """A formula in the parameters, or for a list a tuple of them."""
    several = isinstance(written, Iterable) and not isinstance(written, str) and getattr(written, "ndim", 1) > 0
    if not decision.is_list:
        if several:
            raise InputError("must be one number; for arrays, call the functions of derive.evaluator(model)")
        return adopt_extended(written, scope)
    if isinstance(written, str):
        written = re.split(r",(?![^()]*\))", written.strip().removeprefix("[").removesuffix("]"))
    elif not several:
        raise InputError("must be a list, such as [6, 4, 3]")
    return sp.Tuple(*(adopt_extended(entry, scope) for entry in written))
