"""A derivation: named quantities, each defined in terms of those before it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.display import Displayed
from derive.errors import unknown
from derive.formula.binding import call, name_of, safe_kind, substitute
from derive.formula.slopes import POSITION, origin, slope
from derive.formula.symbols import ListSymbol, Simulated
from derive.models.decisions import RESULTS, Decision
from derive.models.definitions import within_size
from derive.models.model import Model

__all__ = ["DEFINED", "GIVEN", "Derivation", "Goal", "Quantity", "Steps", "call", "name_of", "substitute"]

GIVEN = "Model"
DEFINED = "Definitions"


@dataclass(frozen=True)
class Quantity:
    """`head` is a call such as P(n, t), or a symbol for a constant. `closed` is an equal form with no integral.

    The last `implicit` arguments are decisions that its author did not write. `key` is its place in the model's file.
    With no `latex`, it is shown by its name.
    """

    head: sp.Expr
    definition: sp.Expr
    latex: str
    description: str
    section: str
    closed: sp.Expr | None = None
    implicit: int = 0
    key: str = ""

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


@dataclass(frozen=True)
class Goal:
    """The quantity to make least or greatest, and conditions on the decisions, all of which must hold."""

    target: str = "cost_rate"
    maximize: bool = False
    constraints: tuple[sp.Basic, ...] = ()


@dataclass(frozen=True, repr=False)
class Derivation(Displayed):
    """Quantities, the decisions that they depend on, and a goal: all that solving, checking and showing need.

    The quantities in the section "Model" are given; the rest is theory, and holds whatever those are. The derivative
    of any quantity is defined when it is asked for: see `formula.slopes`. Where a family has several methods,
    `method` names the one that was taken, and `reason` is a clause that says why. `legend` explains its letters.
    """

    model: Model
    quantities: tuple[Quantity, ...]
    goal: Goal = Goal()
    method: str = ""
    reason: str = ""
    legend: tuple[str, ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.model, self.quantities, self.goal))

    def __eq__(self, other: object) -> bool:
        """Caches compare their keys at every call, so two that are found equal remember it."""
        if not isinstance(other, Derivation):
            return NotImplemented
        if self._token is other._token:
            return True
        compared = [each.name for each in fields(self) if each.compare]
        if equal := all(getattr(self, name) == getattr(other, name) for name in compared):
            vars(self)["_token"] = vars(other)["_token"] = min(self._token, other._token, key=id)
        return equal

    @cached_property
    def _token(self) -> object:
        return object()

    def __getstate__(self) -> dict[str, object]:
        """A hash does not hold in another process."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def decisions(self) -> tuple[Decision, ...]:
        return self.model.decisions

    @property
    def results(self) -> tuple[str, ...]:
        """The quantities that an evaluator gives."""
        return tuple(name for name in RESULTS if name in self)

    @cached_property
    def is_simulated(self) -> bool:
        """Whether no exact method fits the model, so that its means are left to simulation."""
        return any(quantity.definition.has(Simulated) for quantity in self)

    @cached_property
    def _by_name(self) -> dict[str | None, Quantity]:
        return {quantity.name: quantity for quantity in self.quantities}

    def __iter__(self) -> Iterator[Quantity]:
        return iter(self.quantities)

    def __contains__(self, name: str | None) -> bool:
        return name in self._by_name or bool(name and (source := origin(name)) and source[0] in self)

    def __getitem__(self, name: str) -> Quantity:
        if name not in self:
            raise unknown("quantity", name, (quantity.name for quantity in self))
        if name not in self._by_name:
            self._by_name[name] = self._derivative(name)
        return self._by_name[name]

    def _derivative(self, name: str) -> Quantity:
        source, by = origin(name) or ("", 0)
        quantity = self[source]
        variable = quantity.arguments[by] if isinstance(by, int) else by
        definition = slope(quantity.at(*quantity.arguments, closed=True), variable, self.unfold)
        arguments = (*quantity.arguments, *[POSITION] * isinstance(variable, ListSymbol))
        head = call(name, *arguments) if arguments else sp.Symbol(name, real=True)
        description = f"Derivative of {source} in {variable.name.partition('__')[0]}"
        return replace(quantity, head=head, definition=definition, latex="", description=description, closed=None)

    def replace(self, name: str, definition: sp.Expr) -> "Derivation":
        """The derivation with another definition of one quantity. Closed forms that rested on it are dropped."""
        changed = self[name]

        def revised(quantity: Quantity) -> Quantity:
            if quantity is changed:
                return replace(quantity, definition=sp.sympify(definition, strict=True), closed=None)
            return replace(quantity, closed=None) if name in self.needs(quantity.definition) else quantity

        return replace(self, quantities=tuple(map(revised, self)))

    def uses(self, expr: sp.Basic) -> list[str]:
        """The quantities that the expression names, in the derivation's order."""
        return self._in_order({name_of(part) or "" for part in expr.atoms(AppliedUndef, sp.Symbol)})

    def _in_order(self, names: set[str]) -> list[str]:
        derivatives = sorted(name for name in names if origin(name) and name in self)
        return [*(quantity.name for quantity in self if quantity.name in names), *derivatives]

    def needs(self, *exprs: sp.Basic) -> list[str]:
        """The quantities that the expressions rest on, directly or not, in the derivation's order."""
        found: set[str] = set()
        pending = list(exprs)
        while pending:
            for name in set(self.uses(pending.pop())) - found:
                found.add(name)
                pending += [form for form in (self[name].definition, self[name].closed) if form is not None]
        return self._in_order(found)

    def unfold(
        self, expr: sp.Expr, keep: Callable[[Quantity], bool] = lambda _: False, closed: bool = False
    ) -> sp.Expr:
        """Write out every quantity but those to keep. One that is defined by recurrence is written out once."""

        def visit(part: sp.Basic, within: frozenset[str]) -> sp.Basic:
            arguments = [visit(argument, within) for argument in part.args]
            name = name_of(part)
            if name in self and name not in within and not keep(quantity := self[str(name)]):
                written = visit(quantity.at(*arguments, closed=closed), within | {quantity.name})
                return within_size(written) if quantity.key else written
            return safe_kind(part)(*arguments) if tuple(arguments) != part.args else part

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
