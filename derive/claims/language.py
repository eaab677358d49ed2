"""What a claim's formulas may name: parameters, the derivation's quantities, optima, and the file's abbreviations."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from derive.claims.text import formula_text
from derive.claims.variables import check_variable, decisions_of, head_of, variables_by_name
from derive.errors import InputError, located, unknown
from derive.formula.adopt import adopt, adopt_number
from derive.formula.grammar import normalise
from derive.formula.parser import Scope, same_letters
from derive.formula.symbols import Parameter
from derive.latex.symbols import key_of
from derive.models.definitions import Glossary
from derive.models.distributions import Law
from derive.models.reading import calls_on_laws
from derive.theory.derivation import DEFINED, Derivation, Quantity, substitute

MAX_NODES = 10_000
# A law with impossible arguments has no value, so nothing need be required of them here.
ON_LAWS = calls_on_laws(lambda *_: None)
_NAME = r"[A-Za-z][A-Za-z0-9_]*"


class Optimum(sp.Expr):
    """A decision or a result at the optimum, with some parameters changed or some decisions held."""

    is_commutative = is_extended_real = True

    @property
    def target(self) -> str:
        return str(self.args[0].name)

    @property
    def changes(self) -> dict[str, sp.Expr]:
        return {name.name: value for name, value in self.args[1:]}

    def _sympystr(self, printer: Any) -> str:
        changes = (f"{name}={printer._print(value)}" for name, value in self.changes.items())
        return f"optimal({', '.join([self.target, *changes])})"


class _Unreadable(sp.Symbol):
    """An abbreviation, named by its fault. That counts only if a claim uses it, since it may be for another model."""


def scope_of(derivation: Derivation, abbreviations: Mapping[str, Any] | None = None) -> Scope:
    """A bare name stands for a quantity whose arguments are all decisions."""
    decisions = set(decisions_of(derivation).values())
    parameters = {parameter.name: parameter for parameter, _ in derivation.model.parameters}
    bare = {quantity.name: quantity.head for quantity in derivation if set(quantity.arguments) <= decisions}
    calls: dict[str, Any] = {q.name: partial(_call, q) for q in derivation if q.arguments}
    # lambda_(t) is the quantity where lambda is a parameter too.
    calls |= {f"{name}_": call for name, call in calls.items() if name in parameters}
    names = variables_by_name(derivation) | bare | parameters
    own = frozenset(quantity.name for quantity in derivation if quantity.section == DEFINED)
    # As quantities, these are not the laws of the same names, whose formulas bind t afresh.
    own |= {"survival", "density"} & calls.keys()
    scope = Scope(names, calls | {"optimal": partial(_optimum, derivation)}, own=own, unfold=derivation.unfold)
    laws = Glossary(scope.beneath(ON_LAWS))
    for definition in derivation.model.definitions:
        if not definition.is_quantity:
            laws.add(definition)
    return with_abbreviations(replace(laws.scope, letters=_letters(derivation)), abbreviations or {})


def with_abbreviations(scope: Scope, abbreviations: Mapping[str, Any]) -> Scope:
    for head, body in abbreviations.items():
        with located(f"define.{head[:60]}"):
            scope = _abbreviated(scope, head, body)
    return scope


def _letters(derivation: Derivation) -> dict[str, tuple[str, ...]]:
    """The symbols that `show` prints for quantities. A parameter that has a constant's letter takes a prime there."""
    found: dict[str, tuple[str, ...]] = {}
    for quantity in derivation:
        if key := quantity.latex and key_of(quantity.latex):
            found[key] = (*found.get(key, ()), quantity.name)
            twins = [name for name in derivation.model.defaults if name in (key, key.replace("_", ""))]
            if twins and not quantity.arguments and quantity.definition != Parameter(twins[0]):
                found |= {key: (*found[key], twins[0]), f"{key}'": (twins[0],)}
    return found


def quantity_or_formula(written: Any, derivation: Derivation, scope: Scope) -> sp.Expr:
    """A bare name stands for the quantity at its own arguments."""
    name = normalise(written) if isinstance(written, str) and len(written) < 200 else ""
    if name in derivation:
        return usable(head_of(derivation, derivation[name]))
    if re.fullmatch(_NAME, name) and not same_letters(name, scope.names):
        raise unknown("quantity", name, (quantity.name for quantity in derivation))
    return usable(adopt_number(written, scope))


def usable(expr: Any) -> Any:
    """The formula, unless it is too large or names something that has no value."""
    for fault in sp.ordered(expr.atoms(_Unreadable)):
        raise InputError(fault.name)
    if next(islice(sp.preorder_traversal(expr), MAX_NODES, None), None) is not None:
        raise InputError(f"written out, the formula has more parts than the limit of {MAX_NODES:,}")
    if any(optimum.free_symbols - expr.free_symbols for optimum in expr.atoms(Optimum)):
        raise InputError("optimal(...) cannot depend on the variable of a sum or an integral")
    return expr


def _numbers(head: str, count: int, arguments: tuple[Any, ...], named: dict[str, Any]) -> None:
    if named or len(arguments) != count or not all(isinstance(argument, sp.Expr) for argument in arguments):
        raise InputError(f"the function is written {head}")


def _call(quantity: Quantity, /, *arguments: Any, **named: Any) -> sp.Expr:
    """Decisions that its author left unwritten may be left so here too."""
    if len(arguments) == len(quantity.arguments) - quantity.implicit:
        arguments += quantity.arguments[len(arguments) :]
    _numbers(formula_text(quantity.head), len(quantity.arguments), arguments, named)
    for variable, value in zip(quantity.arguments, arguments, strict=True):
        with located(str(quantity.head)):
            check_variable(variable, value)
    return quantity(*arguments)


def _optimum(derivation: Derivation, /, *arguments: Any, **named: sp.Expr) -> Optimum:
    decisions = {each.name: each.symbol for each in derivation.decisions if not each.is_list}
    targets, known = (*decisions, *derivation.results), (*derivation.model.defaults, *decisions)
    if len(arguments) != 1 or getattr(arguments[0], "name", None) not in targets:
        raise InputError(f"optimal takes one of {', '.join(targets)}, then any changes, as in optimal(T, alpha=0.5)")
    changes = {}
    for written, value in named.items():
        # The parser gives keywords in lower case.
        matches = [name for name in dict.fromkeys(known) if name.lower() == written.lower()]
        if not matches:
            raise unknown("parameter", written, known)
        name = same_letters(written, matches) or matches[0]
        if name in decisions:
            check_variable(decisions[name], value)
        changes[name] = value
    return Optimum(Str(arguments[0].name), *(sp.Tuple(Str(name), value) for name, value in sorted(changes.items())))


def _abbreviated(scope: Scope, head: str, body: Any) -> Scope:
    match = re.fullmatch(rf"({_NAME})(?:\(({_NAME}(?:,{_NAME})*)\))?", normalise(head).replace(" ", ""))
    if not match:
        raise InputError('an abbreviation is a name, or a call in quotes such as "Fbar(n, t)"')
    name = match[1]
    if name in scope.names or (name in scope.calls and name not in ON_LAWS):
        raise InputError(f"the model already has something named {name}")
    # Each argument has a symbol of its own, which nothing in the body can capture.
    arguments = {letter: sp.Dummy(letter, real=True) for letter in (match[2].split(",") if match[2] else ())}
    try:
        with located(f"define.{head[:60]}"):
            inner = replace(scope, names={**scope.names, **arguments})
            is_law = not arguments and isinstance(value := adopt(body, inner), Law)
            value = value if is_law else usable(adopt_number(body, inner))
    except InputError as error:
        value = _Unreadable(str(error))
    if not arguments:
        letters = {key: names for key, names in scope.letters.items() if key != name}
        return replace(scope, names={**scope.names, name: value}, letters=letters)

    def call(*values: Any, **named: Any) -> sp.Expr:
        _numbers(head, len(arguments), values, named)
        return usable(substitute(value, dict(zip(arguments.values(), values, strict=True))))

    return scope.calling({name: call})
