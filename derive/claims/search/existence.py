"""Reasons why a formula has no real value at a point, as against a value that is merely hard to compute."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import mpmath
import sympy as sp

from derive.claims.search.comparison import SHAKE, Precision, compare, shaken
from derive.claims.search.relations import NO_VALUE, Point, Values, related
from derive.claims.text import formula_text
from derive.formula.binding import BINDER, peeled

ROUGHLY = Precision(7, 20_000)
# In powers of ten: how near to an end of a sum or an integral its growth is measured. Only 0 can be neared so closely.
DEPTHS, SHALLOW_DEPTHS = (100, 200, 300), (12, 24, 36)
# A logarithm can pass for slow growth, but its slope falls from one depth to the next by more than this.
STRAIGHT = 0.99
# A slope within this of 0 is that of 1/x, whose integral diverges.
LEVEL = 1e-12
SHAKES = (sp.Rational(1, 10**25), -sp.Rational(1, 10**25))
# Where in its range a bound variable is tried.
SHARES = [sp.Rational(text) for text in ("0.001", "0.5", "0.999")]


@dataclass(frozen=True)
class Flaw:
    """`region` is where it occurs, if the formula itself shows that."""

    words: str
    region: str = ""
    diverges: bool = False


def flaw(values: Values, expr: sp.Expr, point: Point) -> Flaw | None:
    """The first root or logarithm of a negative number, or sum or integral that diverges."""
    return next(_flaws(values, expr, point), None)


@lru_cache(maxsize=4096)
def _may_be_flawed(expr: sp.Basic) -> bool:
    roots = (power for power in expr.atoms(sp.Pow) if not (power.exp.is_integer or power.base.is_nonnegative))
    return any(True for _ in roots) or expr.has(sp.log, sp.oo) or any(map(_may_diverge, expr.atoms(sp.Integral)))


def _may_diverge(integral: sp.Integral) -> bool:
    """A named quantity is taken to be integrable, so only what the formula itself divides by can make a pole."""
    powers = (power for power in integral.function.atoms(sp.Pow) if not power.exp.is_nonnegative)
    return any(power.base.has(*integral.variables) for power in powers)


def _flaws(values: Values, expr: sp.Basic, point: Point) -> Iterator[Flaw]:
    if not _may_be_flawed(expr):
        return
    if isinstance(expr, sp.Piecewise):
        chosen = next((value for value, condition in expr.args if values.rough(condition, point) == 1), sp.S.Zero)
        yield from _flaws(values, chosen, point)
        return
    if isinstance(expr, BINDER):
        yield from _binder_flaws(values, expr, point)
        return
    for part in expr.args:
        yield from _flaws(values, part, point)
    if isinstance(expr, sp.log) or (expr.is_Pow and not expr.exp.is_integer and values.rough(expr.exp, point) % 1 > 0):
        with suppress(*NO_VALUE):
            argument = expr.args[0]
            negative = values.rough(argument, point) < 0
            if negative and compare(values, related(argument, ">=", 0), point, ROUGHLY).gap < 0:
                kind = "a root" if expr.is_Pow else "the logarithm"
                yield Flaw(
                    f"it takes {kind} of {formula_text(argument)}, which is negative", f"{formula_text(argument)} < 0"
                )


def _binder_flaws(values: Values, expr: sp.Expr, point: Point) -> Iterator[Flaw]:
    body, variable, *ends = peeled(expr)
    lower, upper = (values.rough(end, point) for end in ends)
    whole = not isinstance(expr, sp.Integral)
    if not (math.isfinite(lower) and lower < upper + whole):
        return
    start = sp.Rational(repr(lower))
    width = sp.Rational(repr(upper)) - start if math.isfinite(upper) else 10 * (abs(start) + 1)
    for share in SHARES:
        inside = start + share * width
        within = point | {variable: sp.floor(inside + sp.S.Half) if whole else inside}
        yield from (replace(found, region="") for found in _flaws(values, body, within))
    if isinstance(expr, sp.Product) or body.has(sp.sin, sp.cos, sp.tan) or (body.has(sp.Integral) and not whole):
        return
    approaches = [(sp.oo, [sp.Integer(10) ** depth for depth in DEPTHS], sp.S.Zero)] * math.isinf(upper)
    for end, way in () if whole else zip(ends, (1, -1), strict=True):
        if (value := end.xreplace(point)).is_Rational:
            approaches.append(
                (end, [way * width / 10**depth for depth in (SHALLOW_DEPTHS if value else DEPTHS)], value)
            )
    for end, offsets, origin in approaches:
        with suppress(*NO_VALUE):
            if all(_diverges(values, body, point | {SHAKE: shake}, variable, origin, offsets) for shake in SHAKES):
                name = f"the {'sum' if whole else 'integral'} over {formula_text(variable)}"
                yield Flaw(f"{name} diverges at {formula_text(end)}", diverges=True)


def _diverges(
    values: Values, body: sp.Expr, point: Point, variable: sp.Symbol, origin: sp.Expr, offsets: list[sp.Expr]
) -> bool:
    """The comparison test: the terms keep one sign, and do not fall faster than 1/x does."""
    form = shaken(values.written_out(body))
    near, nearer = (abs(values.rough(body, point | {variable: origin + x}) * float(x)) for x in offsets[:2])
    if nearer < near / 2 or nearer == 0 or (math.isnan(nearer - near) and form.has(sp.Integral)):
        return False
    places = [*offsets, *([offsets[0] + 1] if variable.is_integer else [])]
    terms = [values.precise(form, point | {variable: origin + x}, 20, ROUGHLY.effort)[0] for x in places]
    if not all(term * terms[0] > 0 for term in terms):
        return False
    with mpmath.workdps(30):
        first, second, third = (mpmath.log(abs(y * mpmath.mpmathify(x))) for x, y in zip(offsets, terms, strict=False))
        return bool(second - first >= -LEVEL and third - second >= STRAIGHT * (second - first) - LEVEL)
