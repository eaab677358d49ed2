"""The variables that a claim may range over: the decisions, and the arguments of the derivation's quantities."""

from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.text import exact_text
from derive.errors import InputError
from derive.formula.binding import substitute
from derive.formula.symbols import RESERVED, Parameter
from derive.theory.derivation import DEFINED, Derivation, Quantity


def variables_of(derivation: Derivation, *exprs: sp.Basic) -> list[sp.Symbol]:
    """The free symbols that are neither parameters nor named constants."""
    free = set().union(*(expr.free_symbols for expr in exprs))
    return sorted((s for s in free if not isinstance(s, Parameter) and s not in _constants(derivation)), key=str)


@lru_cache(maxsize=64)
def _constants(derivation: Derivation) -> frozenset[sp.Expr]:
    return frozenset(quantity.head for quantity in derivation)


def decisions_of(derivation: Derivation) -> dict[str, sp.Symbol]:
    return {decision.name: decision.symbol for decision in derivation.decisions}


def head_of(derivation: Derivation, quantity: Quantity) -> sp.Expr:
    """The quantity at its own arguments."""
    return quantity(*_arguments(derivation)[quantity.name])


@lru_cache(maxsize=64)
def variables_by_name(derivation: Derivation) -> dict[str, sp.Symbol]:
    own = {symbol.name: symbol for arguments in _arguments(derivation).values() for symbol in arguments}
    theory = {s.name for quantity in derivation if quantity.section != DEFINED for s in quantity.arguments}
    return (
        RESERVED
        | {name: s for name, s in own.items() if name not in theory & RESERVED.keys()}
        | decisions_of(derivation)
    )


@lru_cache(maxsize=64)
def _arguments(derivation: Derivation) -> dict[str, tuple[sp.Symbol, ...]]:
    """A user's argument is a count if a count is put for it or a sum runs up to it; and else it is positive."""
    decisions, counts, found = set(decisions_of(derivation).values()), set(), {}
    for quantity in reversed(derivation.quantities):
        body = quantity.definition
        ends = [end for total in body.atoms(sp.Sum, sp.Product) for _, *ends in total.limits for end in ends]
        typed = {}
        for place, symbol in enumerate(quantity.arguments):
            if (
                quantity.section == DEFINED
                and symbol not in decisions
                and not (symbol.is_integer or symbol.is_positive)
            ):
                whole = (quantity.name, place) in counts or any(end.has(symbol) for end in ends)
                kind = {"integer": True, "nonnegative": True} if whole else {"positive": True}
                typed[symbol] = sp.Symbol(symbol.name.partition("__")[0], **kind)
        found[quantity.name] = tuple(typed.get(symbol, symbol) for symbol in quantity.arguments)
        for call in substitute(body, typed).atoms(AppliedUndef):
            counts |= {(call.name, place) for place, x in enumerate(call.args) if x.is_integer and not x.is_number}
    return dict(reversed(found.items()))


def check_variable(variable: sp.Symbol, value: sp.Expr) -> None:
    least = 1 if variable.is_integer and variable.is_positive else 0 if variable.is_nonnegative else -sp.oo
    whole = value.is_integer or value == sp.oo or not variable.is_integer
    if value.is_comparable and (not whole or value < least):
        kind = "a whole number" if variable.is_integer else "a number"
        bound = f", at least {least}" if least >= 0 else ""
        raise InputError(f"{variable} must be {kind}{bound}, but is {exact_text(value)[:40]}")
