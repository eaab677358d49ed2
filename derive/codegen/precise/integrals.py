"""Forms of integrals that can be tabulated, and of integral equations that can be marched."""

from typing import NamedTuple

import sympy as sp

from derive.errors import InputError
from derive.formula.binding import Integral, Sum
from derive.models.recursion import Memory, uses, volterra
from derive.theory.derivation import Quantity


class Equation(NamedTuple):
    """`free` plus the integral of `kernel` times `unknown`, over `past` from 0 to `age`."""

    age: sp.Symbol
    free: sp.Expr
    kernel: sp.Expr
    past: sp.Symbol
    unknown: sp.Expr


def separated(integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """The integral, by linearity in terms whose integrands are free of the upper limit where that is possible."""
    if integrand.is_Add and _mixes(integrand, x, upper):
        return sp.Add(*(separated(term, x, lower, upper) for term in integrand.args))
    outside, factors = sp.S.One, []
    for factor in sp.Mul.make_args(integrand):
        if isinstance(factor, sp.exp) and _mixes(factor, x, upper):
            constant, varying = sp.expand_mul(factor.exp).as_independent(x, as_Add=True)
            if not _mixes(varying, x, upper):
                outside, factor = outside * sp.exp(constant), sp.exp(varying)
        if x in factor.free_symbols:
            factors.append(factor)
        else:
            outside *= factor
    for power in (factor for factor in factors if factor.is_Pow and _mixes(factor, x, upper)):
        constant, varying = sp.expand_mul(power.base).as_independent(x, as_Add=True)
        if power.exp.is_integer and power.exp.is_nonnegative and not _mixes(varying, x, upper):
            i = sp.Symbol(f"i__{sum(_mixes(each, x, upper) for each in factors)}_", integer=True, nonnegative=True)
            rest = separated(sp.Mul(*factors) / power * varying**i, x, lower, upper)
            return outside * Sum(sp.binomial(power.exp, i) * constant ** (power.exp - i) * rest, (i, 0, power.exp))
    return outside * (Integral(sp.Mul(*factors), (x, lower, upper)) if factors else upper - lower)


def _mixes(expr: sp.Expr, x: sp.Symbol, upper: sp.Expr) -> bool:
    return x in expr.free_symbols and bool(expr.free_symbols & upper.free_symbols - {x})


def as_equation(quantity: Quantity) -> Equation:
    """A definition of Volterra's kind, with all its integrals over one range."""
    position, free, memories = volterra(quantity.head, quantity.definition)
    age, past = quantity.arguments[position], memories[0].past
    unknown = quantity.head.xreplace({age: past})
    # Before 0 the definition speaks for itself, as it does if it starts with piecewise(0, t < 0, ...).
    before = (
        Integral(each.kernel * unknown, (past, *(sp.Min(end, 0) for end in (each.lower, each.upper))))
        for each in memories
        if (each.lower, each.upper) != (0, age)
    )
    return Equation(age, free + sp.Add(*before), sp.Add(*(_confined(each, age) for each in memories)), past, unknown)


def _confined(memory: Memory, age: sp.Symbol) -> sp.Expr:
    kernel, past, lower, upper = memory
    if (lower, upper) == (0, age):
        return kernel
    future = (sp.nan, sp.Max(lower, upper) > age)
    cases = future, (kernel, (lower <= past) & (past <= upper)), (-kernel, (upper <= past) & (past <= lower))
    return sp.Piecewise((0, sp.Eq(sp.sign(kernel) ** 2, 0, evaluate=False)), *cases, (0, True), evaluate=False)


def as_step(quantity: Quantity, integral: sp.Integral) -> Equation | None:
    """An integral in a recurrence, if it weighs the past of one earlier term as a convolution does."""
    calls = {use.call for use in uses(quantity.name, integral)}
    try:
        position, free, (memory,) = volterra(quantity.head, integral)
    except (InputError, ValueError):
        return None
    age, (call,) = quantity.arguments[position], calls
    arguments = [memory.past if k == position else value for k, value in enumerate(call.args)]
    plain = not sp.Tuple(*arguments).has(age, *integral.variables) and (free, memory.lower, memory.upper) == (0, 0, age)
    if not (plain and integral.function.has(age)):
        return None
    return Equation(age, free, memory.kernel, memory.past, quantity(*arguments))
