"""Named laws and trends, as formulas may call them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp

from derive.errors import InputError, unknown
from derive.formula.functions import power
from derive.formula.symbols import GammaTail, n, opaque, t
from derive.models.model import Law

# Called with a value, what it must be, and its name.
Require = Callable[[sp.Expr, str, str], None]


def _exponential(given: dict[str, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    mean = 1 / given["rate"] if "rate" in given else given.get("mean", given.get("scale"))
    return sp.exp(-t / mean), mean


def _gamma(given: dict[str, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    shape = opaque(given["shape"])
    scale = given["scale"] if "scale" in given else given["mean"] / shape
    return GammaTail(shape, t / scale), shape * scale


def _weibull(given: dict[str, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    shape = opaque(given["shape"])
    factor = sp.gamma(1 + 1 / shape)
    scale = given["scale"] if "scale" in given else given["mean"] / factor
    return sp.exp(-((t / scale) ** shape)), scale * factor


def _lognormal(given: dict[str, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    sigma = given["sigma"]
    if "mean" in given:
        mu, mean = sp.log(given["mean"]) - sigma**2 / 2, given["mean"]
    else:
        mu = given["mu"] if "mu" in given else sp.log(given["scale"])
        mean = sp.exp(mu + sigma**2 / 2)
    return sp.erfc((sp.log(t) - mu) / (sigma * sp.sqrt(2))) / 2, mean


# name: (survival and mean from the arguments, groups from each of which one argument is needed)
LAWS: dict[str, tuple[Callable[..., tuple[sp.Expr, sp.Expr]], list[tuple[str, ...]]]] = {
    "exponential": (_exponential, [("mean", "scale", "rate")]),
    "gamma": (_gamma, [("shape",), ("mean", "scale")]),
    "weibull": (_weibull, [("shape",), ("mean", "scale")]),
    "lognormal": (_lognormal, [("sigma",), ("mu", "mean", "scale")]),
}

# name: (the trend, what its argument must be)
TRENDS: dict[str, tuple[Callable[[sp.Expr], sp.Expr], str]] = {
    "geometric": (lambda a: a ** (n - 1), "positive"),
    "alpha_series": (lambda a: power(n, a), "finite"),
    "partial_product": (lambda a: sp.Piecewise((1, n < 2), (a ** (2 ** (n - 2)), True)), "positive"),
}


def _named_law(name: str, require: Require, *unnamed: Any, **given: sp.Expr) -> Law:
    build, groups = LAWS[name]
    for argument in given:
        if not any(argument in group for group in groups):
            raise unknown(f"argument of {name}", argument, [choice for group in groups for choice in group])
    if unnamed or any(sum(choice in given for choice in group) != 1 for group in groups):
        wanted = ", and ".join(" or ".join(f"{choice}=" for choice in group) for group in groups)
        hint = "; if a comma is a decimal comma, write a point" if unnamed and given else ""
        raise InputError(f"{name} takes the named arguments {wanted}{hint}")
    for argument, value in given.items():
        if value.has(t, n):
            raise InputError(f"the {argument} of a law cannot depend on t or n")
        require(value, "finite" if argument == "mu" else "positive", f"the {argument}")
    return Law(name, tuple(sorted(given.items())), *build(given))


def _only(name: str, kind: type, what: str, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
    if named or len(arguments) != 1 or not isinstance(arguments[0], kind):
        raise InputError(f"{name} takes one argument, {what}; if a comma is a decimal comma, write a point")
    return arguments[0]


def _survival(*arguments: Any, **named: Any) -> Law:
    return Law("survival", (), _only("survival", sp.Expr, "a formula in t", arguments, named))


def _hazard(cumulatives: dict[sp.Expr, sp.Expr], *arguments: Any, **named: Any) -> sp.Expr:
    survival = _only("hazard", Law, "a law", arguments, named).survival
    cumulative = -survival.args[0] if isinstance(survival, sp.exp) else -sp.log(survival)
    intensity = derivative(cumulative)
    cumulatives[intensity] = cumulative
    return intensity


def derivative(expr: sp.Expr) -> sp.Expr:
    """d/dt, with kinks written as cases so that no step functions appear."""
    for kink in (sp.Abs, sp.Min, sp.Max):
        expr = expr.replace(kink, partial(_as_cases, kink))
    return expr.diff(t)


def _as_cases(kink: type, *values: sp.Expr) -> sp.Expr:
    first, *others = (values[0], -values[0]) if kink is sp.Abs else values
    if len(others) > 1:
        others = [_as_cases(kink, *others)]
    return sp.Piecewise((first, first <= others[0] if kink is sp.Min else first >= others[0]), (others[0], True))


def _trend(name: str, require: Require, *arguments: Any, **named: Any) -> sp.Expr:
    build, must_be = TRENDS[name]
    value = _only(name, sp.Expr, "a number", (*arguments, *named.values()), {})
    if value.has(n):
        raise InputError(f"the argument of {name} cannot depend on n")
    require(value, must_be, "the ratio" if must_be == "positive" else "the exponent")
    return build(value)


def law_calls(require: Require) -> dict[str, Callable[..., Any]]:
    return {name: partial(_named_law, name, require) for name in LAWS} | {"survival": _survival}


def hazard_calls(require: Require, cumulatives: dict[sp.Expr, sp.Expr]) -> dict[str, Callable[..., Any]]:
    """Laws and hazard(law). Each hazard's integral, -log S, is left in `cumulatives`."""
    return law_calls(require) | {"hazard": partial(_hazard, cumulatives)}


def trend_calls(require: Require) -> dict[str, Callable[..., Any]]:
    return {name: partial(_trend, name, require) for name in TRENDS}
