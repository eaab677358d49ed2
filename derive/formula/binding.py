"""Quantities by name, and putting values for variables without capture."""

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.symbols import Parameter

BINDER = sp.Sum, sp.Integral, sp.Product


def _keeping_cases(kind: type) -> type:
    """SymPy lifts a Piecewise to the top of a binder's body, even out of an inner binder whose variable it tests."""

    def build(cls: type, body: sp.Expr, *limits: Any) -> sp.Expr:
        if not sp.S(body).has(sp.Piecewise):
            return kind(body, *limits)
        made = sp.Expr.__new__(cls, body, *(sp.Tuple(*limit) for limit in limits))
        made.is_commutative = True
        return made

    return type(kind.__name__, (kind,), {"__new__": build, "__slots__": (), "__module__": __name__})


Sum, Integral, Product = map(_keeping_cases, BINDER)


def safe_kind(expr: sp.Basic) -> Any:
    """What builds an expression like this one from its arguments, with any cases left where they are."""
    return next(
        (safe for kind, safe in zip(BINDER, (Sum, Integral, Product), strict=True) if isinstance(expr, kind)), expr.func
    )


def call(name: str, *arguments: sp.Expr) -> sp.Expr:
    """A quantity by name, as a head or before it is defined."""
    return sp.Function(name, real=True)(*arguments)


def name_of(expr: sp.Basic) -> str | None:
    """The name of the quantity that the expression may stand for."""
    named = isinstance(expr, AppliedUndef | sp.Symbol) and not isinstance(expr, Parameter | sp.Dummy)
    return expr.name if named else None


def peeled(binder: sp.Expr) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    """The body, variable and ends of the outermost level of a sum, product or integral. SymPy merges nested ones."""
    *inner, (variable, lower, upper) = binder.limits
    return binder.func(binder.function, *inner) if inner else binder.function, variable, lower, upper


def substitute(expr: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Put values for free symbols, renaming any variable of a sum or integral that would capture one."""
    values = {symbol: value for symbol, value in values.items() if symbol != value}
    if not values or not expr.has(*BINDER):
        return expr.xreplace(values)
    if not isinstance(expr, BINDER):
        return expr.func(*(substitute(argument, values) for argument in expr.args))
    body, variable, *ends = peeled(expr)
    fresh = variable
    while any(fresh in value.free_symbols for value in values.values()) or fresh in expr.free_symbols - {variable}:
        fresh = sp.Symbol(fresh.name + ("0" if "__" in fresh.name else "__1"), **variable.assumptions0)
    return safe_kind(expr)(
        substitute(body, {**values, variable: fresh}), (fresh, *(substitute(end, values) for end in ends))
    )
