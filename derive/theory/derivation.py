"""A derivation: named quantities, each defined in terms of those before it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.display import Displayed
from derive.errors import unknown
from derive.formula.symbols import Parameter
from derive.models.model import Model

GIVEN = "Model"


def name_of(expr: sp.Basic) -> str | None:
    """The name of the quantity that the expression may stand for."""
    named = isinstance(expr, AppliedUndef | sp.Symbol) and not isinstance(expr, Parameter | sp.Dummy)
    return expr.name if named else None


@dataclass(frozen=True)
class Quantity:
    """`head` is a call such as P(n, t), or a symbol for a constant. `closed` is an equal form with no integral."""

    head: sp.Expr
    definition: sp.Expr
    latex: str
    description: str
    section: str
    closed: sp.Expr | None = None

    @property
    def name(self) -> str:
        return str(self.head.name)

    @property
    def arguments(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.head.args)

    def __call__(self, *values: sp.Expr) -> sp.Expr:
        """The quantity by name, still folded."""
        return self.head.func(*values) if self.arguments else self.head

    def at(self, *values: sp.Expr, closed: bool = False) -> sp.Expr:
        """The definition, or the closed form if there is one, at these arguments."""
        body = self.closed if closed and self.closed is not None else self.definition
        return substitute(body, dict(zip(self.arguments, map(sp.S, values), strict=True)))


def substitute(expr: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Put values for free symbols, renaming any variable of a sum or integral that would capture one."""
    values = {symbol: value for symbol, value in values.items() if symbol != value}
    if not values or not expr.has(sp.Sum, sp.Integral, sp.Product):
        return expr.xreplace(values)
    if not isinstance(expr, sp.Sum | sp.Integral | sp.Product):
        return expr.func(*(substitute(argument, values) for argument in expr.args))
    *inner, (variable, *ends) = expr.limits
    fresh = variable
    while any(fresh in value.free_symbols for value in values.values()) or fresh in expr.free_symbols - {variable}:
        fresh = sp.Symbol(fresh.name + ("0" if "__" in fresh.name else "__1"), **variable.assumptions0)
    body = substitute(expr.func(expr.function, *inner) if inner else expr.function, {**values, variable: fresh})
    return expr.func(body, (fresh, *(substitute(end, values) for end in ends)))


@dataclass(frozen=True, repr=False)
class Derivation(Displayed):
    """The quantities in the section "Model" are given; the rest is theory, and holds whatever those are."""

    model: Model
    quantities: tuple[Quantity, ...]

    @cached_property
    def _by_name(self) -> dict[str | None, Quantity]:
        return {quantity.name: quantity for quantity in self.quantities}

    def __iter__(self) -> Iterator[Quantity]:
        return iter(self.quantities)

    def __contains__(self, name: str | None) -> bool:
        return name in self._by_name

    def __getitem__(self, name: str) -> Quantity:
        if name not in self:
            raise unknown("quantity", name, (quantity.name for quantity in self))
        return self._by_name[name]

    def replace(self, name: str, definition: sp.Expr) -> "Derivation":
        """The derivation with another definition of one quantity. Closed forms that rested on it are dropped."""
        changed = self[name]

        def revised(quantity: Quantity) -> Quantity:
            if quantity is changed:
                return replace(quantity, definition=definition, closed=None)
            return replace(quantity, closed=None) if name in self.needs(quantity.definition) else quantity

        return Derivation(self.model, tuple(map(revised, self)))

    def uses(self, expr: sp.Basic) -> list[str]:
        """The quantities that the expression names, in the derivation's order."""
        named = {name_of(part) for part in expr.atoms(AppliedUndef, sp.Symbol)}
        return [quantity.name for quantity in self if quantity.name in named]

    def needs(self, *exprs: sp.Basic) -> list[str]:
        """The quantities that the expressions rest on, directly or not, in the derivation's order."""
        found: set[str] = set()
        pending = list(exprs)
        while pending:
            for name in set(self.uses(pending.pop())) - found:
                found.add(name)
                pending += [form for form in (self[name].definition, self[name].closed) if form is not None]
        return [quantity.name for quantity in self if quantity.name in found]

    def unfold(
        self, expr: sp.Expr, keep: Callable[[Quantity], bool] = lambda _: False, closed: bool = False
    ) -> sp.Expr:
        """Write out every quantity but those to keep. One that is defined by recurrence is written out once."""

        def visit(part: sp.Basic, within: frozenset[str]) -> sp.Basic:
            arguments = [visit(argument, within) for argument in part.args]
            name = name_of(part)
            if name in self and name not in within and not keep(quantity := self[str(name)]):
                return visit(quantity.at(*arguments, closed=closed), within | {quantity.name})
            return part.func(*arguments) if tuple(arguments) != part.args else part

        return visit(sp.S(expr), frozenset())


class Steps:
    """Writes a derivation, one quantity after another."""

    def __init__(self) -> None:
        self.quantities: list[Quantity] = []
        self.section = GIVEN

    def define(
        self, head: sp.Expr, definition: sp.Expr, latex: str, description: str, closed: sp.Expr | None = None
    ) -> Quantity:
        self.quantities.append(Quantity(head, sp.S(definition), latex, description, self.section, closed))
        return self.quantities[-1]

    def derivation(self, model: Model) -> Derivation:
        return Derivation(model, tuple(self.quantities))


def call(name: str, *arguments: sp.Expr) -> sp.Expr:
    """A quantity by name, as a head or before it is defined."""
    return sp.Function(name, real=True)(*arguments)
