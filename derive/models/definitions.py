"""The [define] table: quantities and laws that a user names, each in terms of those above it or of itself."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.errors import InputError, located
from derive.formula.adopt import adopt
from derive.formula.binding import call, name_of, safe_kind, substitute
from derive.formula.grammar import normalise
from derive.formula.parser import Scope
from derive.formula.symbols import Parameter
from derive.models.distributions import Law
from derive.models.frozen import from_scipy, is_frozen
from derive.models.law_functions import law_with
from derive.models.recursion import check_recursion
from derive.models.tables import checked_name

MAX_DEFINITIONS = 200
MAX_PARTS = 20_000


@dataclass(frozen=True)
class Definition:
    """The decisions that the body rests on follow the user's own arguments; `implicit` counts them.

    The body is a number, a condition or a law.
    """

    key: str
    name: str
    arguments: tuple[sp.Symbol, ...]
    body: Any
    implicit: int = 0

    @property
    def head(self) -> sp.Expr:
        return self.named(*self.arguments)

    @property
    def is_quantity(self) -> bool:
        return isinstance(self.body, sp.Expr)

    @property
    def is_recursive(self) -> bool:
        return self.is_quantity and any(part.name == self.name for part in self.body.atoms(AppliedUndef))

    def named(self, *values: sp.Expr) -> sp.Expr:
        return call(self.name, *values) if values else sp.Symbol(self.name, real=True)

    def at(self, *values: sp.Expr) -> Any:
        put = law_with if isinstance(self.body, Law) else substitute
        return put(self.body, dict(zip(self.arguments, values, strict=True)))


def heading(key: str) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments in a key such as "H(t)"."""
    match = re.fullmatch(r"([^(),]+)(?:\(([^()]+)\))?", normalise(key[:1000]).replace(" ", ""))
    if not match:
        raise InputError('a definition has a name, or a call in quotes such as "H(t)"')
    letters = tuple(checked_name(letter, (), "argument") for letter in match[2].split(",")) if match[2] else ()
    if len(set(letters)) < len(letters):
        raise InputError("an argument is named twice")
    return checked_name(match[1], ("t",), "definition"), letters


def within_size(expr: Any) -> Any:
    if isinstance(expr, sp.Basic) and next(islice(sp.preorder_traversal(expr), MAX_PARTS, None), None) is not None:
        raise InputError(f"written out, the formula has more parts than the limit of {MAX_PARTS:,}")
    return expr


class Glossary:
    """A scope that grows by definitions. With `inline`, using one writes it out, unless it is recursive."""

    def __init__(self, scope: Scope, decisions: Iterable[sp.Symbol] = (), inline: bool = False) -> None:
        self.scope = replace(scope, unfold=self.unfold)
        self.decisions, self.inline = tuple(decisions), inline
        self.definitions: dict[str, Definition] = {}
        self._outer_unfold = scope.unfold

    def announce(self, keys: Iterable[str]) -> None:
        """Make it a clear error to use a name before its definition."""
        for key in keys:
            with located(f"define.{key[:60]}"):
                name, _ = heading(key)
                if name in self.scope.faults or self._is_taken(name):
                    raise InputError(f"{name} already names a parameter, a decision or a definition")
            cause = f"{name} is defined further down; a definition may use only itself and those above it"
            self.withhold(name, InputError(f"{cause}, so none can be circular"))

    def _is_taken(self, name: str) -> bool:
        known = self.scope.names.get(name)
        return isinstance(known, Parameter) or any(name == decision.name for decision in self.decisions)

    def withhold(self, name: str, fault: InputError) -> None:
        self.scope = replace(self.scope, faults={**self.scope.faults, name: fault})

    def define(self, key: str, written: Any, calls: Mapping[str, Callable[..., Any]]) -> Definition:
        """Read one definition. `calls` are the laws and their functions, which report to this key."""
        name, letters = heading(key)
        decisions = {decision.name: decision for decision in self.decisions}
        # An argument must not be mistaken for a quantity of the same name.
        taken = {*self.definitions, *self.scope.faults}
        own = tuple(decisions.get(each, sp.Symbol(each + "__0" * (each in taken), real=True)) for each in letters)
        scope = self.scope.beneath(calls).naming(dict(zip(letters, own, strict=True)))
        if letters:
            scope = scope.calling({name: partial(_use, Definition(key, name, own, sp.S.Zero), False)})
        else:
            scope = replace(scope, faults={**scope.faults, name: InputError(f"{name} is defined in terms of itself")})
        body = within_size(from_scipy(written) if is_frozen(written) else adopt(written, scope))
        free = body.free_symbols if isinstance(body, sp.Expr) else set()
        implicit = tuple(each for each in self.decisions if each in free and each not in own)
        if implicit:
            body = body.replace(call(name, *own).func, lambda *values: call(name, *values, *implicit))
        definition = Definition(f"define.{key[:60]}", name, (*own, *implicit), body, len(implicit))
        if definition.is_recursive:
            check_recursion(definition.head, body)
        self.add(definition)
        return definition

    def add(self, definition: Definition, spelling: str | None = None) -> None:
        """Let formulas use it, by its name or by another spelling."""
        self.definitions[definition.name] = definition
        inline = not definition.is_quantity or (self.inline and not definition.is_recursive)
        use, name = partial(_use, definition, inline), spelling or definition.name
        if len(definition.arguments) == definition.implicit:
            self.scope = self.scope.naming({name: use()})
        else:
            self.scope = self.scope.calling({name: use})

    def unfold(self, expr: sp.Basic) -> sp.Basic:
        """Every definition written out; a recursive one once."""

        def visit(part: sp.Basic, within: frozenset[str]) -> sp.Basic:
            arguments = tuple(visit(argument, within) for argument in part.args)
            if (known := self.definitions.get(name_of(part) or "")) and known.name not in within:
                return visit(within_size(known.at(*arguments)), within | {known.name})
            return within_size(safe_kind(part)(*arguments)) if arguments != part.args else part

        return self._outer_unfold(visit(expr, frozenset()))


def _use(definition: Definition, inline: bool, /, *values: Any, **named: Any) -> Any:
    own = definition.arguments[: len(definition.arguments) - definition.implicit]
    if named or len(values) != len(own) or not all(isinstance(value, sp.Expr) for value in values):
        letters = ", ".join(argument.name.partition("__")[0] for argument in own)
        raise InputError(f"the function is written {definition.name}({letters})")
    every = (*values, *definition.arguments[len(own) :])
    return within_size(definition.at(*every)) if inline else definition.named(*every)
