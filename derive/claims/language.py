"""What a claim's formulas may name: parameters, the derivation's quantities, optima, and the file's abbreviations."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from derive.claims.text import exact_text
from derive.errors import InputError, located, unknown
from derive.formula.adopt import adopt_number
from derive.formula.grammar import normalise
from derive.formula.parser import Scope, same_letters
from derive.formula.symbols import RESERVED, N, Parameter
from derive.theory.derivation import Derivation, Quantity, substitute

MAX_NODES = 10_000
RESULTS = ("cost_rate", "cycle_length")
_NAME = r"[A-Za-z][A-Za-z0-9_]*"


class Optimum(sp.Expr):
    """A limit or a result at the optimum, with some parameters changed or one limit held at infinity."""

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


def variables_of(derivation: Derivation, *exprs: sp.Basic) -> list[sp.Symbol]:
    """The free symbols that are neither parameters nor named constants."""
    constants = {quantity.head for quantity in derivation}
    free = set().union(*(expr.free_symbols for expr in exprs)) - constants
    return sorted((symbol for symbol in free if not isinstance(symbol, Parameter)), key=str)


def scope_of(derivation: Derivation, abbreviations: Mapping[str, Any] | None = None) -> Scope:
    limits = {RESERVED.get(name) for name in derivation.model.policy.limits}
    names = {symbol.name: symbol for quantity in derivation for symbol in quantity.arguments} | RESERVED
    names |= {quantity.name: quantity.head for quantity in derivation if set(quantity.arguments) <= limits}
    parameters = {parameter.name: parameter for parameter, _ in derivation.model.parameters}
    calls: dict[str, Any] = {q.name: partial(_call, q) for q in derivation if q.arguments}
    # lambda_(t) is the quantity where lambda is a parameter too.
    calls |= {f"{name}_": call for name, call in calls.items() if name in parameters}
    scope = Scope(names | parameters, calls | {"optimal": partial(_optimum, derivation)})
    for head, body in (abbreviations or {}).items():
        with located(f"define.{head[:60]}"):
            scope = _abbreviated(scope, head, body)
    return scope


def quantity_or_formula(written: Any, derivation: Derivation, scope: Scope) -> sp.Expr:
    """A bare name stands for the quantity at its own arguments."""
    name = normalise(written) if isinstance(written, str) and len(written) < 200 else ""
    if name in derivation:
        return derivation[name].head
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
    _numbers(str(quantity.head), len(quantity.arguments), arguments, named)
    for variable, value in zip(quantity.arguments, arguments, strict=True):
        with located(str(quantity.head)):
            check_variable(variable, value)
    return quantity(*arguments)


def check_variable(variable: sp.Symbol, value: sp.Expr) -> None:
    least = 1 if variable == N else 0 if variable.is_nonnegative else -sp.oo
    whole = value.is_integer or value == sp.oo or not variable.is_integer
    if value.is_comparable and (not whole or value < least):
        kind = "a whole number" if variable.is_integer else "a number"
        bound = f", at least {least}" if least >= 0 else ""
        raise InputError(f"{variable} must be {kind}{bound}, but is {exact_text(value)[:40]}")


def _optimum(derivation: Derivation, /, *arguments: Any, **named: sp.Expr) -> Optimum:
    model = derivation.model
    targets = (*model.policy.limits, *RESULTS)
    if len(arguments) != 1 or getattr(arguments[0], "name", None) not in targets:
        raise InputError(f"optimal takes one of {', '.join(targets)}, then any changes, as in optimal(T, alpha=0.5)")
    changes = {}
    for written, value in named.items():
        name = same_letters(written, model.defaults) or same_letters(written, model.policy.limits)
        if name is None:
            raise unknown("parameter", written, model.defaults)
        if name in RESERVED and (value != sp.oo or len(model.policy.limits) < 2):
            raise InputError("in optimal(...), one of two limits may be held, and only at inf")
        changes[name] = value
    return Optimum(Str(arguments[0].name), *(sp.Tuple(Str(name), value) for name, value in sorted(changes.items())))


def _abbreviated(scope: Scope, head: str, body: Any) -> Scope:
    match = re.fullmatch(rf"({_NAME})(?:\(({_NAME}(?:,{_NAME})*)\))?", normalise(head).replace(" ", ""))
    if not match:
        raise InputError('an abbreviation is a name, or a call in quotes such as "Fbar(n, t)"')
    name = match[1]
    if name in scope.names or name in scope.calls:
        raise InputError(f"the model already has something named {name}")
    # Each argument has a symbol of its own, which nothing in the body can capture.
    arguments = {letter: sp.Dummy(letter, real=True) for letter in (match[2].split(",") if match[2] else ())}
    try:
        with located(f"define.{head[:60]}"):
            value = usable(adopt_number(body, Scope({**scope.names, **arguments}, scope.calls)))
    except InputError as error:
        value = _Unreadable(str(error))
    if not arguments:
        return Scope({**scope.names, name: value}, scope.calls)

    def call(*values: Any, **named: Any) -> sp.Expr:
        _numbers(head, len(arguments), values, named)
        return usable(substitute(value, dict(zip(arguments.values(), values, strict=True))))

    return Scope(scope.names, {**scope.calls, name: call})
