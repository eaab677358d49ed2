"""Where a formula may have a kink, a jump, a pole or a narrow peak, as far as its form shows."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.binding import BINDER, peeled, substitute
from derive.theory.derivation import Quantity

MAX_SWITCHES, MAX_ROOTS, MAX_OPERATIONS = 160, 80, 150
# A case that comes round again, as x - floor(x) < c does, is marked for so many periods.
PERIODS = 40


class Switch(NamedTuple):
    """Something happens where `gap` is 0. It is `sharp` if a case is chosen there, and else may be a `peak`."""

    gap: sp.Expr
    sharp: bool
    peak: bool = False


class Landmarks:
    def __init__(self, lookup: Callable[[sp.Basic], Quantity | None]) -> None:
        self.lookup = lookup
        self._known: dict[str, list[Switch]] = {}

    def along(
        self, expr: sp.Basic, x: sp.Symbol, wanted: Callable[[Switch], bool] = bool
    ) -> tuple[list[sp.Expr], bool]:
        """The values of x at landmarks, and whether there are others that cannot be solved for."""
        found: list[sp.Expr | None] = []
        for switch in filter(wanted, self.switches(expr)):
            found += self._roots(switch.gap, x, sp.S.Zero)
        roots = {sp.expand_mul(root) for root in found if root is not None}
        real = (root for root in roots if not root.has(sp.I, sp.zoo, sp.nan, sp.oo, -sp.oo, *BINDER))
        return list(sp.ordered(real))[:MAX_ROOTS], None in found

    def switches(self, expr: sp.Basic) -> list[Switch]:
        found = {
            each for each in self._within(expr) if each.gap.free_symbols and sp.count_ops(each.gap) < MAX_OPERATIONS
        }
        return sorted(found, key=lambda each: (sp.default_sort_key(each.gap), *each[1:]))[:MAX_SWITCHES]

    def _within(self, expr: sp.Basic) -> Iterator[Switch]:
        if isinstance(expr, BINDER):
            # A kink within shows outside where it passes an end.
            body, variable, *ends = peeled(expr)
            for gap, *kind in self.switches(body):
                places = [end for end in ends if not end.is_infinite] if gap.has(variable) else [variable]
                yield from (Switch(substitute(gap, {variable: end}), *kind) for end in places)
            for end in ends:
                yield from self._within(end)
            return
        if isinstance(expr, AppliedUndef) and (quantity := self.lookup(expr)):
            if quantity.name not in self._known:
                self._known[quantity.name] = []
                self._known[quantity.name] = self.switches(quantity.definition)
            values = dict(zip(quantity.arguments, expr.args, strict=True))
            yield from (Switch(substitute(gap, values), *kind) for gap, *kind in self._known[quantity.name])
        else:
            yield from _own_switches(expr)
        for argument in expr.args:
            yield from self._within(argument)

    def _roots(self, expr: sp.Expr, x: sp.Symbol, value: sp.Expr) -> list[sp.Expr | None]:
        """Solve expr = value by undoing one operation after another. None stands for roots that are not found."""
        if expr == x:
            return [value]
        if x not in expr.free_symbols:
            return []
        constant, rest = expr.as_independent(x, as_Add=expr.is_Add)
        if (expr.is_Add or expr.is_Mul) and rest != expr:
            return self._roots(rest, x, value - constant if expr.is_Add else value / constant)
        if expr.is_Mul and value == 0:
            return [root for factor in expr.args for root in self._roots(factor, x, value)]
        if expr.is_Add and (collected := sp.factor_terms(sp.collect(sp.expand_mul(expr), x))) != expr:
            pace = expr.diff(x) if expr.is_polynomial(x) else x
            if not pace.has(x):
                return [(value - expr.xreplace({x: sp.S.Zero})) / pace] if pace != 0 else []
            return self._roots(collected, x, value) if collected.is_Mul and value == 0 else [None]
        if expr.is_Pow and not expr.exp.has(x):
            if value.is_negative and not expr.exp.is_odd:
                return []
            root = value if value == 0 else value ** (1 / expr.exp)
            return [
                each
                for sign in ((1, -1) if expr.exp.is_even else (1,))
                for each in self._roots(expr.base, x, sign * root)
            ]
        if isinstance(expr, sp.exp) or (expr.is_Pow and not expr.base.has(x)):
            base, exponent = expr.as_base_exp()
            return [] if value.is_nonpositive else self._roots(exponent, x, sp.log(value) / sp.log(base))
        if isinstance(expr, sp.log):
            return self._roots(expr.args[0], x, sp.exp(value))
        if isinstance(expr, sp.Abs):
            return [*self._roots(expr.args[0], x, value), *self._roots(expr.args[0], x, -value)]
        if isinstance(expr, AppliedUndef) and (quantity := self.lookup(expr)):
            if not quantity.definition.has(expr.func, *BINDER):
                return self._roots(quantity.at(*expr.args), x, value)
            return [] if value == 0 else [None]
        return [None]


def _own_switches(expr: sp.Basic) -> Iterator[Switch]:
    if expr.is_Relational:
        yield Switch(gap := expr.lhs - expr.rhs, True)
        for step in (each for each in gap.atoms(sp.floor, sp.ceiling) if _comes_round(gap, each)):
            for k in map(sp.Integer, range(PERIODS)):
                yield from (Switch(step.args[0] - k, True), Switch(gap.xreplace({step: k}), True))
    elif isinstance(expr, sp.Abs | sp.sign):
        yield Switch(expr.args[0], True)
    elif isinstance(expr, sp.Min | sp.Max):
        yield from (Switch(first - second, True) for first, second in combinations(sp.ordered(expr.args), 2))
    elif isinstance(expr, sp.log | sp.erf | sp.erfc | sp.tanh):
        yield Switch(expr.args[0], False)
    elif expr.is_Pow and (not expr.exp.is_Integer or expr.exp < 0 or (expr.exp.is_even and expr.base.is_Add)):
        # An even power may be the centre of a peak such as exp(-(t - c)²).
        yield Switch(expr.base, False, bool(expr.exp.is_even and expr.exp.is_positive))


def _comes_round(gap: sp.Expr, step: sp.Expr) -> bool:
    """Whether a real variable stands both within the step and beside it."""
    return any(not each.is_integer for each in step.free_symbols & gap.xreplace({step: sp.Dummy()}).free_symbols)
