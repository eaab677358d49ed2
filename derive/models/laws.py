"""Named laws and trends, as formulas may call them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp

from derive.errors import InputError, unknown
from derive.formula.binding import substitute
from derive.formula.functions import power
from derive.formula.kinks import derivative
from derive.formula.symbols import n, t
from derive.models.distributions import LAWS, Law, by_density, named
from derive.models.lifetimes import Require, hazard_of, reaches_below_zero, require_at_most_one

__all__ = ["LAWS", "TRENDS", "Law", "Require", "derivative", "hazard_calls", "law_calls", "trend_calls"]

# Hazards, each with its integral if that is known.
Cumulatives = dict[sp.Expr, sp.Expr | None]

# What other books call the arguments. They disagree, so these earn a hint and no more.
USUALLY = {"beta": "shape", "k": "shape", "eta": "scale", "theta": "scale", "lambda": "rate", "mttf": "mean"}

# name: (the trend, what its argument must be)
TRENDS: dict[str, tuple[Callable[[sp.Expr], sp.Expr], str]] = {
    "geometric": (lambda a: a ** (n - 1), "positive"),
    "alpha_series": (lambda a: power(n, a), "finite"),
    "partial_product": (lambda a: sp.Piecewise((1, n < 2), (a ** (2 ** (n - 2)), True)), "positive"),
}


def _named_law(name: str, require: Require, *unnamed: Any, **written: sp.Expr) -> Law:
    family = LAWS[name]
    synonyms = dict(family.synonyms)
    if name == "normal" and not {"mean", "mu"} & written.keys():
        synonyms |= {"loc": "mean", "location": "mean"}
    given = {synonyms.get(argument, argument): value for argument, value in written.items()}
    location = _location(require, given)
    choices = [choice for group in family.groups for choice in group]
    wanted = ", and ".join(" or ".join(f"{choice}=" for choice in group) for group in family.groups)
    if strange := [argument for argument in given if argument not in choices]:
        hints = [f"{USUALLY[argument]}= for {argument}=" for argument in strange if USUALLY.get(argument) in choices]
        if hints:
            raise InputError(f"{name} takes the named arguments {wanted}; did you mean {' and '.join(hints)}?")
        raise unknown(f"argument of {name}", strange[0], [*choices, "location"])
    repeated = len({synonyms.get(argument, argument) for argument in written}) < len(written)
    if unnamed or repeated or any(sum(choice in given for choice in group) != 1 for group in family.groups):
        hint = "; if a comma is a decimal comma, write a point" if unnamed and given else ""
        raise InputError(f"{name} takes the named arguments {wanted}{hint}")
    for argument, value in given.items():
        _check(require, argument, value, "finite" if argument in family.signed else "positive")
    if name == "uniform":
        require(given["high"] - given["low"], "positive", "high - low")
    return named(name, given).shifted(location)


def _check(require: Require, argument: str, value: sp.Expr, must_be: str) -> None:
    if value.has(t):
        raise InputError(f"the {argument} of a law cannot depend on t")
    require(value, must_be, f"the {argument}")


def _location(require: Require, given: dict[str, sp.Expr]) -> sp.Expr:
    """The location, which is taken out of the arguments."""
    if (key := next((key for key in ("location", "loc") if key in given), None)) is None:
        return sp.S.Zero
    _check(require, "location", given[key], "finite")
    return given.pop(key)


def _only(name: str, kind: type, what: str, arguments: tuple[Any, ...], given: dict[str, Any]) -> Any:
    if given or len(arguments) != 1 or not isinstance(arguments[0], kind):
        raise InputError(f"{name} takes one argument, {what}; if a comma is a decimal comma, write a point")
    return arguments[0]


def _survival(require: Require, *arguments: Any, **given: Any) -> Law:
    location = _location(require, given)
    return Law("survival", (), _only("survival", sp.Expr, "a formula in t", arguments, given)).shifted(location)


def _density(require: Require, as_lifetime: bool, /, *arguments: Any, **given: Any) -> Law:
    """As a lifetime's, the density may reach below age 0."""
    location = _location(require, given)
    law = by_density(_only("density", sp.Expr, "a formula in t", arguments, given))
    chance, subject = substitute(law.survival, {t: sp.S.Zero}), "the integral of the density"
    if not law.density.has(sp.Function, sp.Min, sp.Max):
        subject += " over all ages (end a bounded one with piecewise)"
    if as_lifetime and reaches_below_zero(law.density):
        require_at_most_one(chance, subject, require)
    else:
        require(chance, "1", subject)
    return law.shifted(location)


def _hazard(require: Require, cumulatives: Cumulatives, notes: list[str], /, *arguments: Any, **given: Any) -> sp.Expr:
    hazard, cumulative = hazard_of(_only("hazard", Law, "a law", arguments, given), require, notes)
    cumulatives[hazard] = cumulative
    return hazard


def _trend(name: str, require: Require, *arguments: Any, **given: Any) -> sp.Expr:
    build, must_be = TRENDS[name]
    value = _only(name, sp.Expr, "a number", (*arguments, *given.values()), {})
    if value.has(n):
        raise InputError(f"the argument of {name} cannot depend on n")
    require(value, must_be, "the ratio" if must_be == "positive" else "the exponent")
    return build(value)


def law_calls(require: Require, as_lifetime: bool = False) -> dict[str, Callable[..., Any]]:
    by_formula: dict[str, Callable[..., Any]] = {
        "survival": partial(_survival, require),
        "density": partial(_density, require, as_lifetime),
    }
    return {name: partial(_named_law, name, require) for name in LAWS} | by_formula


def hazard_calls(
    require: Require, cumulatives: Cumulatives, notes: list[str] | None = None
) -> dict[str, Callable[..., Any]]:
    """Laws and hazard(law). Each hazard's integral is left in `cumulatives`, and any remark on it in `notes`."""
    hazard = partial(_hazard, require, cumulatives, [] if notes is None else notes)
    return law_calls(require, as_lifetime=True) | {"hazard": hazard}


def trend_calls(require: Require) -> dict[str, Callable[..., Any]]:
    return {name: partial(_trend, name, require) for name in TRENDS}
