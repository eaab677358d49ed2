"""Derivatives of formulas that name quantities, and that hold sums, products and integrals.

A quantity stays folded: its derivative is another quantity, whose name says what was done. `H__by__0` is H
differentiated in its first argument, and `H__by__scale` in that parameter. A derivation defines these on demand.
"""

from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.errors import InputError
from derive.formula.binding import BINDER, Sum, call, name_of, peeled, safe_kind, substitute
from derive.formula.kinks import derivative
from derive.formula.symbols import Convolution, Entry, ListSymbol, Parameter

BY = "__by__"
# A derivative in a list is in the entry at this position, which becomes a last argument.
POSITION = sp.Symbol("entry__0", integer=True, positive=True)
Unfold = Callable[[sp.Expr], sp.Expr]
_FOLDED = (AppliedUndef, Entry, Convolution, sp.floor, sp.ceiling, *BINDER)


class NoDerivative(InputError):
    """The rules here would give a wrong derivative, or none."""


def origin(name: str) -> tuple[str, int | Parameter] | None:
    """The quantity that this one is a derivative of, and the position of the argument or else the parameter."""
    base, found, by = name.rpartition(BY)
    return (base, int(by) if by.isdigit() else Parameter(by)) if found else None


def slope(expr: sp.Expr, variable: sp.Symbol, unfold: Unfold = lambda expr: expr) -> sp.Expr:
    """The derivative, by the chain rule over the folded parts. `unfold` shows what quantities hide."""
    parts: dict[sp.Expr, sp.Dummy] = {}

    def hidden(part: sp.Basic) -> sp.Basic:
        constant = isinstance(variable, Parameter) and _is_constant_quantity(part, unfold)
        if isinstance(part, _FOLDED) or constant or (part.is_Pow and not part.exp.is_Rational):
            return parts.setdefault(part, sp.Dummy(real=True))
        arguments = tuple(map(hidden, part.args))
        return part.func(*arguments) if arguments != part.args else part

    plain = hidden(expr)
    inner = {symbol: _of_part(part, variable, unfold) for part, symbol in parts.items()}
    moving = {symbol: rate for symbol, rate in inner.items() if rate != 0}
    # One variable that moves them all keeps cases together, so that an unused branch adds nothing.
    step, rates = sp.Dummy(real=True), {symbol: sp.Dummy(real=True) for symbol in moving}
    moved = plain.xreplace({variable: variable + step} | {each: each + step * rates[each] for each in moving})
    result = derivative(moved, step) if moved != plain else sp.S.Zero
    if result.has(sp.Derivative, sp.Subs, sp.DiracDelta):
        raise NoDerivative(f"the derivative in {variable} is outside the functions that formulas allow")
    result = result.xreplace({step: sp.S.Zero}).xreplace({rates[each]: rate for each, rate in moving.items()})
    return result.xreplace({symbol: part for part, symbol in parts.items()})


def _is_constant_quantity(part: sp.Basic, unfold: Unfold) -> bool:
    return bool(part.is_Symbol and name_of(part) and unfold(part) != part)


def _of_part(part: sp.Expr, variable: sp.Symbol, unfold: Unfold) -> sp.Expr:
    direct = isinstance(variable, Parameter) and variable in unfold(part).free_symbols
    if isinstance(part, sp.floor | sp.ceiling) or not (direct or variable in part.free_symbols):
        return sp.S.Zero
    if part.is_Symbol:
        return sp.Symbol(f"{part.name}{BY}{variable.name}", real=True)
    if isinstance(part, AppliedUndef):
        rates = [slope(argument, variable, unfold) for argument in part.args]
        arguments = [(*part.args, *[POSITION] * isinstance(argument, ListSymbol)) for argument in part.args]
        terms = [call(f"{part.name}{BY}{i}", *arguments[i]) * rate for i, rate in enumerate(rates) if rate != 0]
        return sp.Add(*terms, *[call(f"{part.name}{BY}{variable.name}", *part.args)] * direct)
    if isinstance(part, Entry):
        return sp.KroneckerDelta(part.args[1], POSITION) if part.args[0] == variable else sp.S.Zero
    if part.is_Pow:
        # SymPy's own rule divides by the base, which may be 0.
        base, exponent = (slope(argument, variable, unfold) for argument in part.args)
        by_exponent = part * sp.log(part.base) * exponent if exponent != 0 else 0
        return part.exp * part.base ** (part.exp - 1) * base + by_exponent
    if isinstance(part, Convolution):
        *law, count, level, order = part.args
        if order or sp.Tuple(*law, count).has(variable) or unfold(sp.Tuple(*law)).has(variable):
            raise NoDerivative("a convolution can be differentiated once, in its last argument")
        return Convolution(*law, count, level, 1) * slope(level, variable, unfold)
    return _of_binder(part, variable, unfold)


def _of_binder(binder: sp.Expr, variable: sp.Symbol, unfold: Unfold) -> sp.Expr:
    body, bound, lower, upper = peeled(binder)
    inner = sp.S.Zero if bound == variable else slope(body, variable, unfold)
    if isinstance(binder, sp.Product):
        return binder * Sum(inner / body, (bound, lower, upper)) if inner != 0 else inner
    within = safe_kind(binder)(inner, (bound, lower, upper)) if inner != 0 else inner
    rates = [slope(end, variable, unfold) if not end.is_infinite else sp.S.Zero for end in (lower, upper)]
    if isinstance(binder, sp.Sum):
        if any(rate != 0 for rate in rates):
            raise NoDerivative(f"a sum that ends at {variable} has no derivative in it")
        return within
    if bound != variable and _has_moving_jump(unfold(body), bound, (lower, upper), variable):
        raise NoDerivative(f"an integrand jumps at a place that depends on {variable}; split the integral there")
    # Leibniz's rule.
    ends = zip((-1, 1), (lower, upper), rates, strict=True)
    return within + sp.Add(*(sign * substitute(body, {bound: end}) * rate for sign, end, rate in ends if rate != 0))


def _has_moving_jump(expr: sp.Expr, bound: sp.Symbol, ends: tuple[sp.Expr, sp.Expr], variable: sp.Symbol) -> bool:
    if any(step.has(bound) and step.has(variable) for step in expr.atoms(sp.floor, sp.ceiling)):
        return True
    for cases in expr.atoms(sp.Piecewise):
        for test in (test for _, condition in cases.args for test in condition.atoms(sp.Rel)):
            if test.has(bound) and test.has(variable) and _may_switch(test, bound, ends) and _jumps(cases, test, bound):
                return True
    return False


def _may_switch(test: sp.Rel, bound: sp.Symbol, ends: tuple[sp.Expr, sp.Expr]) -> bool:
    """A linear test that has one sign at both ends has it throughout."""
    gap = test.lhs - test.rhs
    if gap.diff(bound).has(bound):
        return True
    signs = [sp.factor_terms(gap.xreplace({bound: end})) for end in ends]
    return not (
        all(each.is_extended_nonnegative for each in signs) or all(each.is_extended_nonpositive for each in signs)
    )


def _jumps(cases: sp.Piecewise, test: sp.Rel, bound: sp.Symbol) -> bool:
    """Whether the branches on the two sides of the test may differ there."""
    unknown, root = sp.solve_linear(test.lhs - test.rhs, symbols=[bound])
    if unknown != bound:
        return True
    positive = {symbol: sp.Dummy(positive=True) for symbol in cases.atoms(Parameter)}
    sides = (cases.xreplace({test: truth}).xreplace({bound: root}).xreplace(positive) for truth in (sp.true, sp.false))
    return bool(sp.expand(next(sides) - next(sides)) != 0)
