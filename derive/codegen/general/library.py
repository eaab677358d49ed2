"""The quantities that an evaluator is to hold: those of a derivation, their derivatives, and convolutions."""

from dataclasses import replace
from functools import cache

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.binding import BINDER, Integral, Sum, call, name_of, safe_kind, substitute
from derive.formula.laplace import InverseLaplace
from derive.formula.symbols import Convolution, Parameter
from derive.theory.derivation import Derivation, Quantity

COSTLY = (*BINDER, InverseLaplace)


class Library:
    """Definitions are given in the form that is printed: closed where that is known, and with no term that is 0.

    If it is `sealed`, what one quantity is never changes how another is printed.
    """

    def __init__(self, derivation: Derivation, sealed: bool = False) -> None:
        self.derivation, self.sealed = derivation, sealed
        self._lowered: dict[str, Quantity] = {}
        self._convolutions: dict[sp.Tuple, str] = {}
        self.reach = cache(self._reach)

    def find(self, part: sp.Basic) -> Quantity | None:
        """The quantity that a symbol or a call stands for."""
        name = name_of(part) or ""
        if name not in self._lowered and name not in self.derivation:
            return None
        quantity = self.by_name(name)
        return quantity if len(quantity.arguments) == len(part.args) else None

    def by_name(self, name: str) -> Quantity:
        if name not in self._lowered:
            self._lowered[name] = quantity = self.derivation[name]
            form = quantity.at(*quantity.arguments, closed=True)
            self._lowered[name] = replace(quantity, definition=self.lowered(form), closed=None)
        return self._lowered[name]

    def opened(self, part: sp.Basic) -> Quantity | None:
        """The same, if its definition may be put in its place."""
        return None if self.sealed else self.find(part)

    def lowered(self, expr: sp.Basic) -> sp.Basic:
        if isinstance(expr, Convolution):
            return self._convolution(expr)
        if (quantity := self.opened(expr)) and quantity.definition == 0:
            return sp.S.Zero
        arguments = tuple(map(self.lowered, expr.args))
        if isinstance(expr, sp.Sum | sp.Integral) and arguments[0] == 0:
            return sp.S.Zero
        if isinstance(expr, sp.Product) and arguments[-1][-1] == sp.oo:
            return sp.exp(Sum(sp.log(arguments[0]), *arguments[1:]), evaluate=False)
        return expr if arguments == expr.args else safe_kind(expr)(*arguments)

    def _convolution(self, node: Convolution) -> sp.Expr:
        """One more draw at a time, each step an integral of the step before."""
        distribution, density, count, level, order = map(self.lowered, node.args)
        law, y = sp.Tuple(density if order else distribution, density), Convolution.draw
        others = [each for each in self.variables(law) if each != y]
        if law not in self._convolutions:
            name = self._convolutions[law] = f"sum_of_draws__{len(self._convolutions) + 1}"
            n, x = sp.Symbol("draws__9", integer=True), sp.Symbol("level__9", positive=True)
            later = Integral(call(name, n - 1, x - y, *others) * density, (y, 0, x))
            definition = sp.Piecewise((substitute(law[0], {y: x}), n < 2), (later, True))
            description = f"The {'density' if order else 'distribution'} of a sum of independent draws"
            self._lowered[name] = Quantity(
                call(name, n, x, *others), definition, "", description, "", key="convolution"
            )
        return call(self._convolutions[law], count, level, *others)

    def variables(self, expr: sp.Basic) -> list[sp.Symbol]:
        """The free symbols that are neither parameters nor named constants."""
        free = (each for each in expr.free_symbols if not isinstance(each, Parameter) and not self.find(each))
        return sorted(free, key=sp.default_sort_key)

    def named(self, expr: sp.Basic) -> list[Quantity]:
        found = {each.name: each for part in expr.atoms(AppliedUndef, sp.Symbol) if (each := self.find(part))}
        return [found[name] for name in sorted(found)]

    def _reach(self, expr: sp.Basic) -> tuple[Quantity, ...]:
        """The quantities that the expression rests on, the derivation's own first and in its order."""
        found: dict[str, Quantity] = {}
        pending = [expr]
        while pending:
            new = [quantity for quantity in self.named(pending.pop()) if quantity.name not in found]
            found |= {quantity.name: quantity for quantity in new}
            pending += [quantity.definition for quantity in new]
        order = {quantity.name: place for place, quantity in enumerate(self.derivation)}
        return tuple(found[name] for name in sorted(found, key=lambda name: (order.get(name, len(order)), name)))

    def is_recursive(self, quantity: Quantity) -> bool:
        return any(each.name == quantity.name for each in self.reach(quantity.definition))

    def recurs(self, expr: sp.Basic) -> bool:
        return any(map(self.is_recursive, self.reach(expr)))

    def holds(self, expr: sp.Basic, *kinds: type) -> bool:
        """Whether any of these occurs in it, or in a quantity that it rests on."""
        return any(each.has(*kinds) for each in (expr, *(quantity.definition for quantity in self.reach(expr))))

    def is_costly(self, expr: sp.Basic) -> bool:
        """Constants are worked out once, so they cost nothing."""
        varying = (each.definition for each in self.reach(expr) if each.arguments)
        return any(each.has(*COSTLY) for each in (expr, *varying)) or self.recurs(expr)

    def written_out(self, expr: sp.Basic) -> sp.Basic:
        """With the cheap functions in it written out."""
        arguments = tuple(map(self.written_out, expr.args))
        if arguments and (quantity := self.opened(expr)) and not self.is_costly(quantity.head):
            return self.written_out(quantity.at(*arguments))
        return expr if arguments == expr.args else safe_kind(expr)(*arguments)
