"""The [models] table: other models, whose quantities a claim names with a prefix, as in age_cost_rate(T)."""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.errors import InputError
from derive.formula.binding import call, name_of, safe_kind, substitute
from derive.theory.derivation import DEFINED, Derivation, Quantity

KEY = "models"


def is_borrowed(quantity: Quantity) -> bool:
    return quantity.key.startswith(f"{KEY}.")


def with_borrowed(host: Derivation, prefix: str, other: Derivation, given: Mapping[sp.Symbol, sp.Expr]) -> Derivation:
    """The host with the other's quantities too.

    A parameter of the other is as `given`; or else is the host's of that name; or else keeps its default.
    """
    values = _parameters(host, other, given)
    own = {decision.name: decision.symbol for decision in host.decisions}
    decisions = {each.symbol: own[each.name] for each in other.decisions if each.name in own}

    def renamed(expr: sp.Basic) -> sp.Basic:
        arguments = tuple(map(renamed, expr.args))
        if (name := name_of(expr)) in other:
            if isinstance(expr, AppliedUndef):
                return call(f"{prefix}_{name}", *arguments)
            if expr == other[str(name)].head:
                return sp.Symbol(f"{prefix}_{name}", **expr.assumptions0)
        return safe_kind(expr)(*arguments) if arguments != expr.args else expr

    def carried(expr: sp.Expr | None) -> sp.Expr | None:
        return None if expr is None else substitute(renamed(expr), values | decisions)

    borrowed = [
        Quantity(carried(q.head), carried(q.definition), "", "", DEFINED, carried(q.closed), 0, f"{KEY}.{prefix}")
        for q in other
    ]
    for quantity in borrowed:
        if quantity.name in host or quantity.name in host.model.defaults:
            raise InputError(f"the claim's model already has something named {quantity.name}")
    required = [
        replace(each, key=f"{KEY}.{prefix}: {each.key}", value=each.value.xreplace(values))
        for each in other.model.requirements
    ]
    model = replace(host.model, requirements=(*host.model.requirements, *required))
    return replace(host, model=model, quantities=(*host.quantities, *borrowed))


def _parameters(host: Derivation, other: Derivation, given: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    shared = {symbol.name: symbol for symbol, _ in host.model.parameters}
    values: dict[sp.Symbol, sp.Expr] = {}
    for parameter, default in other.model.parameters:
        values[parameter] = given.get(parameter, shared.get(parameter.name, default.xreplace(values)))
    return values
