"""The two ways in which a definition may use itself: as a recurrence, or as a linear equation of Volterra's kind."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.errors import InputError
from derive.formula.binding import BINDER, Integral, peeled, substitute


class Use(NamedTuple):
    """A call of the definition in its own body, with the sums and integrals around it from the outside in."""

    call: sp.Expr
    binders: tuple[sp.Expr, ...]
    guarded: bool

    def moves(self, position: int) -> bool:
        """Whether an integral runs over this argument."""
        return any(
            self.call.args[position].has(peeled(each)[1]) for each in self.binders if isinstance(each, sp.Integral)
        )


class Memory(NamedTuple):
    """The integral of kernel × u(past), over `past` from lower to upper."""

    kernel: sp.Expr
    past: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr


class Volterra(NamedTuple):
    """u(t) = free + the memories, where t is the argument at `position`."""

    position: int
    free: sp.Expr
    memories: tuple[Memory, ...]


def uses(name: str, expr: sp.Basic, binders: tuple[sp.Expr, ...] = (), guarded: bool = False) -> Iterator[Use]:
    if isinstance(expr, BINDER):
        # A sum whose range shrinks to nothing ends a recurrence, as a case does.
        shrinks = not isinstance(expr, sp.Integral) and any(end.free_symbols for end in peeled(expr)[2:])
        yield from uses(name, peeled(expr)[0], (*binders, expr), guarded or shrinks)
        return
    if isinstance(expr, AppliedUndef) and expr.name == name:
        yield Use(expr, binders, guarded)
    for argument in expr.args:
        yield from uses(name, argument, binders, guarded or isinstance(expr, sp.Piecewise))


def is_volterra(head: sp.Expr, body: sp.Expr) -> bool:
    """Whether every use changes only arguments that an integral runs over."""
    return all(
        use.binders and all(new == old or use.moves(i) for i, (new, old) in enumerate(_pairs(use, head)))
        for use in uses(head.name, body)
    )


def _pairs(use: Use, head: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    return zip(use.call.args, head.args, strict=True)


def check_recursion(head: sp.Expr, body: sp.Expr) -> None:
    found = list(uses(head.name, body))
    if any(use.call == head for use in found):
        raise InputError(f"{head.name} is defined in terms of itself at the same arguments, which is circular")
    if is_volterra(head, body):
        volterra(head, body)
    elif not all(use.guarded for use in found):
        example = f"piecewise(first value, {head.args[0].name} == 0, ...)"
        raise InputError(f"the recurrence has no start; give it one, as in {example}")


def volterra(head: sp.Expr, body: sp.Expr) -> Volterra:
    """The equation in its standard form."""
    moved = {i for use in uses(head.name, body) for i in range(len(head.args)) if use.moves(i)}
    if len(moved) != 1:
        raise InputError("an integral equation may run over one argument only")
    free, memories = _linear(head, body, *moved)
    age = head.args[min(moved)]
    for memory in memories:
        if memory.upper.is_infinite or not memory.upper.has(age) or (memory.upper - age).is_positive:
            raise InputError(f"in an equation of Volterra's kind, the integral runs over values up to {age.name}")
    return Volterra(min(moved), free, tuple(memories))


def _linear(head: sp.Expr, expr: sp.Expr, position: int) -> tuple[sp.Expr, list[Memory]]:
    """The part that is free of the unknown, and the integrals of it."""
    if not expr.has(head.func):
        return expr, []
    if expr.is_Add:
        parts = [_linear(head, term, position) for term in expr.args]
        return sp.Add(*(free for free, _ in parts)), [memory for _, memories in parts for memory in memories]
    if expr.is_Mul and len(unknown := [factor for factor in expr.args if factor.has(head.func)]) == 1:
        free, memories = _linear(head, unknown[0], position)
        factor = sp.Mul(*(each for each in expr.args if each is not unknown[0]))
        return factor * free, [memory._replace(kernel=factor * memory.kernel) for memory in memories]
    if isinstance(expr, sp.Piecewise) and not any(condition.has(head.func) for _, condition in expr.args):
        return _linear_cases(head, expr, position)
    if isinstance(expr, sp.Integral):
        return _memory(head, expr, position)
    raise InputError(f"an integral equation must be linear in {head.name}")


def _linear_cases(head: sp.Expr, cases: sp.Piecewise, position: int) -> tuple[sp.Expr, list[Memory]]:
    parts, conditions = [_linear(head, value, position) for value, _ in cases.args], [each[1] for each in cases.args]

    def only(index: int, value: sp.Expr) -> sp.Expr:
        return sp.Piecewise(*((value if i == index else 0, condition) for i, condition in enumerate(conditions)))

    memories = [each._replace(kernel=only(i, each.kernel)) for i, (_, found) in enumerate(parts) for each in found]
    return sp.Piecewise(*zip((free for free, _ in parts), conditions, strict=True)), memories


def _memory(head: sp.Expr, integral: sp.Integral, position: int) -> tuple[sp.Expr, list[Memory]]:
    body, variable, lower, upper = peeled(integral)
    calls = {use.call for use in uses(head.name, body)}
    unknown = sp.Dummy(real=True)
    plain = body.xreplace(dict.fromkeys(calls, unknown))
    kernel, argument = plain.diff(unknown), min(calls, key=str).args[position]
    pace = argument.diff(variable)
    if len(calls) > 1 or kernel.has(unknown) or not pace.is_number or not pace:
        raise InputError(f"the integrand must be linear in {head.name}, at an argument such as x or t - x")
    # The argument of the unknown becomes the variable of integration.
    past = sp.Symbol("past__0", positive=True)
    back = sp.expand_mul((past - argument.xreplace({variable: sp.S.Zero})) / pace)
    ends = [sp.expand_mul(argument.xreplace({variable: end})) for end in (lower, upper)][:: 1 if pace > 0 else -1]
    rest = plain.xreplace({unknown: sp.S.Zero})
    free = Integral(rest, (variable, lower, upper)) if rest != 0 else rest
    return free, [Memory(substitute(kernel, {variable: back}) / abs(pace), past, *ends)]
