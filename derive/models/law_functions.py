"""What a formula may ask of a law: cdf, sf, pdf, hazard, mean and convolution."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import sympy as sp

from derive.errors import InputError
from derive.formula.binding import Integral, substitute
from derive.formula.kinks import derivative
from derive.formula.symbols import Convolution, t
from derive.models.distributions import Law


def law_with(law: Law, values: dict[sp.Symbol, sp.Expr]) -> Law:
    """The law with values put for symbols in its arguments."""
    formulas = {each.name: getattr(law, each.name) for each in fields(law)}
    changed = {name: substitute(value, values) for name, value in formulas.items() if isinstance(value, sp.Expr)}
    return replace(law, arguments=tuple((key, substitute(value, values)) for key, value in law.arguments), **changed)


def _at(law: Law, formula: sp.Expr, x: sp.Expr, before: int, after: int) -> sp.Expr:
    """A formula in t holds from 0 on, and before that only if the law has negative draws."""
    if x.is_infinite:
        return sp.S(after if x == sp.oo else before)
    value = substitute(formula, {t: x})
    if value.has(sp.nan, sp.zoo) and x.is_zero:
        value = sp.S(before)
    if law.lower.is_extended_negative or law.name.startswith("shifted"):
        return value
    return sp.Piecewise((before, x < 0), (value, True))


def cdf(law: Law, x: sp.Expr) -> sp.Expr:
    return _at(law, law.distribution, x, 0, 1)


def sf(law: Law, x: sp.Expr) -> sp.Expr:
    return _at(law, law.survival, x, 1, 0)


def pdf(law: Law, x: sp.Expr) -> sp.Expr:
    return _at(law, law.density, x, 0, 0)


def hazard(law: Law, x: sp.Expr) -> sp.Expr:
    if x.is_infinite:
        raise InputError("a hazard needs a finite age")
    if isinstance(law.survival, sp.exp):
        return _at(law, sp.powsimp(law.density / law.survival, combine="exp"), x, 0, 0)
    return _at(law, derivative(-sp.log(law.survival)), x, 0, 0)


def mean(law: Law) -> sp.Expr:
    if law.mean is not None:
        return law.mean
    age = sp.Symbol("x__2", positive=True)
    return Integral(sf(law, age), (age, 0, sp.oo))


def convolution(law: Law, count: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The chance that the sum of `count` draws is at most x. The sum of none is 0."""
    if count.is_number and not (count.is_Integer and count >= 0):
        raise InputError(f"the number of draws must be a whole number, 0 or more, but is {count}")
    if count == 0 or x.is_infinite:
        return sp.Piecewise((0, x < 0), (1, True))
    if count == 1:
        return cdf(law, x)
    if total := law.sum_of(count):
        return _after_none(count, x, cdf(total, x))
    if law.lower.is_infinite:
        raise InputError("a convolution needs a law whose draws have a lower end")
    # Each draw is counted from the lower end, so that the formulas have no kink there.
    draw, level = Convolution.draw, x - count * law.lower
    one = (substitute(formula, {t: draw + law.lower}) for formula in (law.distribution, law.density))
    return _after_none(count, x, sp.Piecewise((0, level <= 0), (Convolution(*one, count, level, 0), True)))


def _after_none(count: sp.Expr, x: sp.Expr, chance: sp.Expr) -> sp.Expr:
    """The case of no draws, and then the chance's own cases."""
    cases = chance.args if isinstance(chance, sp.Piecewise) else ((chance, True),)
    if tuple(cases[0]) == (0, x < 0):
        return sp.Piecewise(cases[0], (1, count < 1), *cases[1:])
    return sp.Piecewise((0, (count < 1) & (x < 0)), (1, count < 1), *cases)


def _checked(function: Callable[..., sp.Expr], letters: tuple[str, ...], *arguments: Any, **named: Any) -> sp.Expr:
    numbers = all(isinstance(argument, sp.Expr) for argument in arguments[1:])
    if named or len(arguments) != 1 + len(letters) or not isinstance(arguments[0], Law) or not numbers:
        written = f"{function.__name__}({', '.join(('law', *letters))})"
        raise InputError(f"this function is written {written}, with a law such as weibull(shape=2, scale=10)")
    return function(*arguments)


_LETTERS: dict[Any, tuple[str, ...]] = {
    cdf: ("x",),
    sf: ("x",),
    pdf: ("x",),
    hazard: ("x",),
    mean: (),
    convolution: ("n", "x"),
}
LAW_FUNCTIONS = {function.__name__: partial(_checked, function, letters) for function, letters in _LETTERS.items()}
