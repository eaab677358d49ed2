"""Where a formula changes its form, and whether it has a meaning between whole numbers."""

from collections.abc import Iterator

import sympy as sp
from sympy.logic.boolalg import Boolean

from derive.formula.binding import BINDER, name_of, peeled
from derive.formula.symbols import Convolution, Entry
from derive.theory.derivation import Derivation

MAX_SWITCHES = 60
_ELEMENTARY = sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos
_ORDINARY = sp.Add, sp.Mul, sp.Pow, sp.Function, sp.Min, sp.Max, sp.Tuple, Boolean, *BINDER
# A wave may be a sum's own period, and then its terms say nothing of the values between.
_COUNTING = Entry, sp.floor, sp.ceiling, sp.KroneckerDelta, sp.sin, sp.cos, sp.tan, sp.cot


class Each(sp.Expr):
    """Each(switch, index, first, last) stands for one switch from each term of a sum."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[sp.Basic]:
        switch, index, first, last = self.args
        return switch.free_symbols - {index} | first.free_symbols | last.free_symbols


def is_recursive(derivation: Derivation, name: str) -> bool:
    return name in derivation.needs(derivation[name].definition)


class Switches:
    """The expressions whose signs choose a branch, in a formula or in any quantity that it rests on.

    With `bumps`, they include the centres of such as exp(-(t - c)²), which may be too narrow for any node to meet.
    """

    def __init__(self, derivation: Derivation, bumps: bool = True) -> None:
        self.derivation, self.bumps = derivation, bumps
        self.known: dict[str, set[sp.Expr]] = {}
        self.smooth: dict[tuple[str, int], bool] = {}

    def along(self, expr: sp.Expr, *variables: sp.Symbol) -> list[sp.Expr]:
        usable = {switch for x in variables for switch in self._usable(expr, x)}
        # A switch may change sign too briefly for any sample to see, but then it does so around a turning point.
        slopes = {switch.diff(variables[0]) for switch in usable if self.bumps and _is_elementary(switch)}
        turns = {slope for slope in slopes - usable if slope.has(variables[0]) and not slope.is_nonzero}
        return [*sp.ordered(usable), *sp.ordered(turns)][:MAX_SWITCHES]

    def is_smooth(self, expr: sp.Basic, index: sp.Symbol) -> bool:
        """Whether the formula, as a function of a real index, is smooth but for its switches."""
        if index not in expr.free_symbols or expr == index:
            return True
        if isinstance(expr, _COUNTING) or not isinstance(expr, _ORDINARY) or (expr.is_Pow and expr.base.is_negative):
            return False
        if isinstance(expr, sp.Sum | sp.Product) and any(end.has(index) for end in peeled(expr)[2:]):
            return False
        if name := name_of(expr):
            moved = (position for position, value in enumerate(expr.args) if index in value.free_symbols)
            if name not in self.derivation or not all(self._is_smooth_argument(name, each) for each in moved):
                return False
        return all(self.is_smooth(argument, index) for argument in expr.args)

    def _is_smooth_argument(self, name: str, position: int) -> bool:
        if (name, position) not in self.smooth:
            quantity = self.derivation[name]
            body, argument = quantity.at(*quantity.arguments, closed=True), quantity.arguments[position]
            self.smooth[name, position] = not is_recursive(self.derivation, name) and self.is_smooth(body, argument)
        return self.smooth[name, position]

    def _usable(self, expr: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
        found = (switch for switch in self._within(expr) if x in switch.free_symbols)
        steady = (switch for switch in found if not any(sp.Tuple(*each.args[2:]).has(x) for each in switch.atoms(Each)))
        return {switch for switch in steady if not self._bound(switch, expr.free_symbols)}

    def _bound(self, switch: sp.Expr, free: set[sp.Symbol]) -> bool:
        return any(name_of(symbol) and name_of(symbol) not in self.derivation for symbol in switch.free_symbols - free)

    def _within(self, expr: sp.Basic) -> Iterator[sp.Expr]:
        if isinstance(expr, BINDER):
            yield from self._of_binder(expr)
            return
        if isinstance(expr, Convolution):
            law, level = sp.Tuple(*expr.args[:2]), expr.args[3]
            yield from (switch.xreplace({expr.draw: level}) for switch in self._usable(law, expr.draw))
        elif expr.is_Relational:
            yield expr.lhs - expr.rhs
        elif isinstance(expr, sp.Abs | sp.sign):
            yield expr.args[0]
        elif isinstance(expr, sp.floor | sp.ceiling):
            yield sp.sin(sp.pi * expr.args[0], evaluate=False)
        elif expr.is_Pow and expr.exp in (2, 4) and expr.base.is_Add and not expr.base.is_positive and self.bumps:
            yield expr.base
        elif isinstance(expr, sp.Min | sp.Max):
            choices = list(sp.ordered(expr.args))
            yield from (first - second for index, first in enumerate(choices) for second in choices[:index])
        elif (name := name_of(expr)) in self.derivation and expr.args:
            yield from self._of_call(str(name), expr.args)
        for argument in expr.args:
            yield from self._within(argument)

    def _of_binder(self, binder: sp.Expr) -> Iterator[sp.Expr]:
        body, bound, *ends = peeled(binder)
        moving = [end for end in ends if not end.is_number]
        yield from (switch for end in moving for switch in self._within(end))
        if isinstance(binder, sp.Integral):
            yield from (switch.xreplace({bound: end}) for switch in self._usable(body, bound) for end in moving)
            return
        yield from (sp.sin(sp.pi * end, evaluate=False) for end in moving if _is_real_valued(end))
        for switch in self._within(body):
            yield Each(switch, bound, *ends) if bound in switch.free_symbols else switch

    def _of_call(self, name: str, values: tuple[sp.Expr, ...]) -> Iterator[sp.Expr]:
        quantity = self.derivation[name]
        if name not in self.known:
            self.known[name] = set()
            found = set(self._within(quantity.definition))
            self.known[name] = {each for each in found if not self._bound(each, set(quantity.arguments))}
        given = dict(zip(quantity.arguments, values, strict=True))
        # The theory's switches on counts alone would multiply through its recurrences, and no integral runs over them.
        for switch in self.known[name]:
            if quantity.key or any(not each.is_integer for each in switch.free_symbols & {*given}):
                yield switch.xreplace(given)


def _is_real_valued(end: sp.Expr) -> bool:
    """Whether the end of a sum is a quotient such as T/x, which passes whole numbers as it moves."""
    return not end.is_integer and any(power.exp.is_negative for power in end.atoms(sp.Pow))


def _is_elementary(expr: sp.Expr) -> bool:
    return all(part.is_Atom or isinstance(part, _ELEMENTARY) for part in sp.preorder_traversal(expr))
