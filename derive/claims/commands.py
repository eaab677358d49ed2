"""Counterexamples, each with the command that reproduces it."""

import shlex
from typing import Any

import sympy as sp

from derive.claims.borrowing import is_borrowed
from derive.claims.evidence import Counterexample
from derive.claims.search.relations import Point, resolved
from derive.claims.text import exact_text, formula_text, number_text
from derive.claims.variables import decisions_of, variables_of
from derive.formula.symbols import Parameter
from derive.models.library import open_model
from derive.models.policies import LIMITS
from derive.theory.derivation import Derivation, substitute

PLAIN_DIGITS, MOST_DIGITS = 10, 300


def counterexample(
    derivation: Derivation, expr: sp.Expr, point: Point, claimed: str, derived: Any, digits: int = PLAIN_DIGITS
) -> Counterexample:
    """Parameters that have the model's own values go unsaid."""
    model = derivation.model
    decisions = decisions_of(derivation)
    changed: Point = {symbol: point[symbol] for symbol, _ in model.parameters if symbol.name in decisions}
    for parameter, _ in model.parameters:
        if resolved(dict(model.parameters) | changed)[parameter] != point[parameter]:
            changed[parameter] = point[parameter]
    variables = {symbol: point[symbol] for symbol in variables_of(derivation, expr)}
    words = ["derive", "eval", f"./{model.source}" if model.source.startswith("-") else model.source]
    if model.source and model.policy != open_model(model.source).policy:
        words += ["--policy", model.policy.name]
    words += [word for symbol, value in changed.items() for word in _option(symbol, value)]
    is_result = any(expr == derivation[name].head for name in derivation.results)
    if is_result and set(decisions.values()) <= {*variables, *changed}:
        words += [word for symbol, value in variables.items() for word in _option(symbol, value)]
    else:
        text = formula_text(_at(derivation.unfold(expr, lambda quantity: not is_borrowed(quantity)), variables))
        words += ["--quantity", f"({text})" if text.startswith("-") else text]
    if digits > PLAIN_DIGITS:
        words += ["--digits", str(digits)]
    others = {symbol: value for symbol, value in point.items() if not isinstance(symbol, Parameter)}
    where = {formula_text(symbol): exact_text(value) for symbol, value in (variables | others | changed).items()}
    return Counterexample(
        where, formula_text(expr), claimed, number_text(derived, digits), shlex.join(words) * bool(model.source)
    )


def _option(symbol: sp.Symbol, value: sp.Expr) -> tuple[str, str]:
    """A policy's limits have short options of their own."""
    if symbol.name in LIMITS and not isinstance(symbol, Parameter):
        return f"--{symbol}", exact_text(value)
    return "--set", f"{symbol}={exact_text(value)}"


def _at(expr: sp.Expr, variables: Point) -> sp.Expr:
    """The values stand as symbols, so that they are printed as decimals and nothing is worked out."""

    def written(value: sp.Expr) -> sp.Symbol:
        text = exact_text(value)
        return Parameter(text if text.replace(".", "").isalnum() else f"({text})")

    return substitute(expr, {symbol: written(value) for symbol, value in variables.items()})


def digits_to_tell(one: Any, other: Any) -> int:
    """Enough digits to show that two unequal numbers differ."""
    digits = PLAIN_DIGITS
    while digits < MOST_DIGITS and number_text(one, digits - 3) == number_text(other, digits - 3):
        digits += 5
    return digits
