"""Draws and their totals, as variables to integrate over."""

from collections.abc import Callable

import sympy as sp

from derive.formula.binding import Integral, substitute
from derive.formula.ends import at_birth
from derive.formula.symbols import Convolution, t
from derive.models.distributions import Law
from derive.theory.event.regions import Span, apart, only_if
from derive.theory.event.signs import Unfit

Rewrite = Callable[[sp.Expr], sp.Expr]


def check_density(law: Law, key: str) -> None:
    """A survival function may hide a lump of probability, at 0 or at a jump."""
    if law.name.endswith("survival") and (
        law.name != "survival" or law.survival.has(sp.Piecewise, sp.floor, sp.ceiling) or at_birth(law.survival) != 1
    ):
        raise Unfit(f"the law in {key} is not shown to have a density")


def draw_span(draw: sp.Symbol, law: Law, rewrite: Rewrite = lambda expr: expr) -> Span:
    """`rewrite` puts the state into the law's arguments."""
    below, above, density = (
        rewrite(substitute(each, {t: draw})) for each in (law.distribution, law.survival, law.density)
    )
    mean = None if law.mean is None else rewrite(law.mean)
    return _span(draw, rewrite(law.lower), rewrite(law.upper), below, above, density, mean=mean)


def total_span(total: sp.Symbol, law: Law, count: sp.Expr) -> Span:
    """The sum of `count` ≥ 1 draws, none of which is negative."""
    if closed := law if count == 1 else law.sum_of(count):
        return draw_span(total, closed)
    least = count * law.lower
    below, density = (Convolution(*_from_least(law), count, total - least, order) for order in (0, 1))
    mean = None if law.mean is None else count * law.mean
    return _span(total, least, sp.oo, below, 1 - below, density, mean=mean)


def _span(
    x: sp.Symbol, least: sp.Expr, most: sp.Expr, below: sp.Expr, above: sp.Expr, density: sp.Expr, mean: sp.Expr | None
) -> Span:
    def chance(lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        """From the tail that does not cancel."""
        lower, upper = (_clipped(end, least) for end in (lower, upper))
        if upper == most:
            return sp.S.One if lower == least else substitute(above, {x: lower})
        if lower == least:
            return substitute(below, {x: upper})
        return substitute(above, {x: lower}) - substitute(above, {x: upper})

    def measure(value: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        constant, rest = apart(value, x)
        if rest == 1:
            return constant * chance(lower, upper)
        if rest.is_Add and rest.is_polynomial(x):
            return constant * sp.Add(*(measure(term, lower, upper) for term in rest.args))
        if rest == x and (lower, upper) == (least, most) and mean is not None:
            return constant * mean
        return constant * Integral(rest * density, (x, lower, upper))

    return Span(x, least, most, measure)


def _clipped(end: sp.Expr, least: sp.Expr) -> sp.Expr:
    """An end that moves with the age and with a total may round to below the least draw."""
    moving = [each for each in end.free_symbols if each == t or (each.name.endswith("__5") and not each.is_integer)]
    return sp.Max(end, least, evaluate=False) if len(moving) > 1 and not least.is_infinite else end


def total_density(law: Law, count: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The density at a positive x of the sum of `count` ≥ 1 draws."""
    if closed := law.sum_of(count):
        return substitute(closed.density, {t: x})
    level = x - count * law.lower
    return only_if(level > 0 if law.lower != 0 else sp.true, Convolution(*_from_least(law), count, level, 1))


def _from_least(law: Law) -> list[sp.Expr]:
    """The distribution and the density of a draw counted from its lower end, so that they have no kink there."""
    return [substitute(each, {t: Convolution.draw + law.lower}) for each in (law.distribution, law.density)]
