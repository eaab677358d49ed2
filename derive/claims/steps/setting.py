"""What chains may name: a model, if there is one, and the tables [variables], [functions] and [define]."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import sympy as sp

from derive.claims.language import ON_LAWS, scope_of, with_abbreviations
from derive.claims.steps.functions import MEMBERS, Kinds, with_functions
from derive.claims.variables import variables_by_name
from derive.errors import InputError, located, unknown
from derive.families import blank_model
from derive.formula.parser import Scope
from derive.formula.symbols import t
from derive.models.decisions import Decision, adopt_extended
from derive.models.definitions import heading
from derive.models.tables import Table, checked_name, named_entries
from derive.theory.derivation import Derivation

MAX_VARIABLES, MAX_FUNCTIONS = 100, 30


@cache
def no_model() -> Derivation:
    return Derivation(blank_model(), ())


@dataclass(frozen=True)
class Setting:
    """`ranges` are conditions that [variables] puts on the model's own symbols."""

    derivation: Derivation
    scope: Scope
    variables: tuple[Decision, ...]
    functions: Kinds
    ranges: tuple[sp.Basic, ...] = ()


def setting_of(derivation: Derivation, variables: Any, functions: Any, abbreviations: Mapping[str, Any]) -> Setting:
    has_model = derivation is not no_model()
    scope = scope_of(derivation) if has_model else Scope(calls=ON_LAWS).including(t)
    declared: list[Decision] = []
    ranges = []
    for key, entry in named_entries("variables", variables, MAX_VARIABLES):
        variable = _variable(key, entry, scope)
        known: Any = scope.names.get(variable.name)
        if any(each.name == variable.name for each in declared):
            raise InputError(f"variables.{key}: it is declared twice")
        if variable.name in derivation.model.defaults or any(d.name == variable.name for d in derivation.decisions):
            ends = ((known, variable.lower), (variable.upper, known))
            ranges += [high >= low for high, low in ends if not (high.is_infinite or low.is_infinite)]
        elif known is None or variable.name in variables_by_name(derivation):
            declared.append(variable)
            scope = scope.naming({variable.name: variable.symbol})
        else:
            raise InputError(f"variables.{key}: the model already has something named {variable.name}")
    kinds = dict(_function(key, kind, scope) for key, kind in named_entries("functions", functions, MAX_FUNCTIONS))
    scope = with_abbreviations(with_functions(scope, kinds), abbreviations)
    return Setting(derivation, replace(scope, exact=True), tuple(declared), kinds, tuple(ranges))


def _variable(key: str, entry: Any, scope: Scope) -> Decision:
    """As for a decision, a real variable that starts at 0 is positive."""
    path = f"variables.{key[:60]}"
    with located(path):
        name = checked_name(key, ("inf",), "variable")
        if not isinstance(entry, Mapping):
            raise InputError(f"must be a range, such as {name} = {{ from = 0 }}")
    table = Table(entry, path, ("from", "to", "integer"))
    written, integer = (table.get("from"), table.get("to", "inf")), table.flag("integer", False)
    with located(path):
        lower, upper = (adopt_extended(end, scope) for end in written)
        if integer and lower.is_number and upper.is_number:
            lower, upper = sp.ceiling(lower), sp.floor(upper)
        if lower == sp.oo or upper == -sp.oo or (upper - lower).is_extended_negative:
            raise InputError("the range is empty")
        if integer and lower == -sp.oo:
            raise InputError("a whole number needs a finite lower end")
    positive = lower.is_positive or (lower == 0 and not integer)
    sign = {"positive": True} if positive else {"nonnegative": True} if lower.is_nonnegative else {}
    return Decision(sp.Symbol(name, real=True, integer=integer or None, **sign), lower, upper, integer)


def _function(key: str, kind: Any, scope: Scope) -> tuple[str, str]:
    with located(f"functions.{key[:60]}"):
        name, arguments = heading(key)
        if len(arguments) != 1:
            raise InputError('an arbitrary function has one argument, and is written in quotes, as "F(t)"')
        if name in scope.names or (name in scope.calls and name not in ON_LAWS):
            raise InputError(f"a variable, or something in the model, is already named {name}")
        if (word := str(kind).strip().lower()) not in MEMBERS:
            raise unknown("kind of function", str(kind), MEMBERS)
    return name, word
