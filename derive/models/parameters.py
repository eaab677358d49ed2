"""The [parameters] table, and changes to its values."""

import re
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

import sympy as sp

from derive.errors import InputError, located, unknown
from derive.formula.adopt import adopt_number
from derive.formula.grammar import normalise
from derive.formula.parser import Scope, same_letters
from derive.formula.symbols import RESERVED, Parameter
from derive.models.model import Model

MAX_PARAMETERS = 200
Defaults = tuple[tuple[Parameter, sp.Expr], ...]
M = TypeVar("M", bound=Model)


def read_parameters(content: Any) -> Defaults:
    if not isinstance(content, Mapping):
        raise InputError("parameters: must be a table, written [parameters]")
    if len(content) > MAX_PARAMETERS:
        raise InputError(f"parameters: there are more than the limit of {MAX_PARAMETERS}")
    values: dict[Parameter, Any] = {}
    for key, value in content.items():
        name = normalise(str(key))
        with located(f"parameters.{str(key)[:60]!r}" if not name.isidentifier() else f"parameters.{name[:60]}"):
            if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,59}", name):
                raise InputError("a name is a letter followed by up to 59 letters, digits and single underscores")
            if name in RESERVED or name in ("thresholds", "digits", "policy", "history", "and", "or"):
                raise InputError(f"{name} is reserved; give the parameter another name")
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


def with_values(model: M, changes: Mapping[str, Any]) -> M:
    """The model with other defaults."""
    values = dict(model.parameters)
    scope = Scope().including(*values)
    for written, value in changes.items():
        name = parameter_name(model, written)
        if name is None:
            raise unknown("parameter", written, model.defaults)
        with located(f"parameters.{name}"):
            values[Parameter(name)] = adopt_number(value, scope)
    return replace(model, parameters=_ordered(values))
