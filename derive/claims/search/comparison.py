"""Which of two formulas is the greater at a point, in a way that rounding errors cannot have decided."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any

import mpmath
import sympy as sp

from derive.claims.search.region import Sample
from derive.claims.search.relations import Point, Relation, Values
from derive.errors import AccuracyError
from derive.formula.binding import safe_kind

# Digits beyond those compared, at each working precision in turn. Only cheap formulas go past the first few.
EXTRA_DIGITS = (3, 9, 25, 80, 250)
COSTLY_PRECISIONS = 3
# A gap is real once it moves by less than this share of itself, and is noise if it shrinks to this share.
STEADY = 1e-4
# The secant method gains half its digits again at each step.
SECANT_STEPS = 12
SHAKE = sp.Symbol("shake__", real=True)


@dataclass(frozen=True)
class Precision:
    """Sides that agree to `digits` are equal. `effort` bounds the work on each."""

    digits: int
    effort: int
    cheap: bool = False


@dataclass(frozen=True)
class Comparison:
    """`gap` is the right side less the left, and is 0 if they cannot be told apart."""

    left: Any
    right: Any
    gap: Any


def compare(values: Values, relation: Relation, point: Point, precision: Precision) -> Comparison:
    """Sides that bear the relation out vouch for each other. A breach must hold at two working precisions."""
    before = None
    for extra in EXTRA_DIGITS[: None if precision.cheap else COSTLY_PRECISIONS]:
        digits = precision.digits + extra
        (left, left_error), (right, right_error) = (
            values.precise(side, point, digits, precision.effort) for side in relation.sides
        )
        with mpmath.workdps(digits + 10):
            now = Comparison(left, right, 0 if left == right else right - left)
            if abs(now.gap) <= left_error + right_error + min(abs(left), abs(right)) / 10**precision.digits:
                return Comparison(left, right, 0)
            if relation.allows(now.gap) and relation.sign != "!=":
                return now
            if before and _is_noise(relation, before, now):
                return Comparison(left, right, 0)
            if before and is_steady(before.gap, now.gap):
                absorbing = precision.cheap or any(
                    x == 0 != side for x, side in zip((left, right), relation.sides, strict=True)
                )
                if not absorbing or _withstands_shaking(values, relation, point, now.gap, digits, precision.effort):
                    return now
        before = now
    raise AccuracyError("rounding errors hide the difference of the sides")


def is_steady(before: Any, now: Any) -> bool:
    return bool(before == now or abs(now - before) < STEADY * abs(now))


def _is_noise(relation: Relation, before: Comparison, now: Comparison) -> bool:
    """Whether both sides are zero but for rounding errors, which shrink as the precision grows."""
    pairs = ((before.left, now.left), (before.right, now.right))
    return 0 in relation.sides and all(abs(late) <= STEADY * abs(early) < mpmath.inf for early, late in pairs)


def _withstands_shaking(values: Values, relation: Relation, point: Point, gap: Any, digits: int, effort: int) -> bool:
    """1 - exp(-x) is 0 at every precision if x is small enough, so agreement of two precisions is not enough."""
    shake = point | {SHAKE: sp.Rational(1, 10 ** (digits + 3))}
    left, right = (values.precise(shaken(values.written_out(x)), shake, digits, effort)[0] for x in relation.sides)
    return is_steady(right - left, gap)


@lru_cache(maxsize=256)
def shaken(expr: sp.Expr) -> sp.Expr:
    """With each term off by its own multiple of SHAKE, as in the CESTAC method of measuring rounding errors."""
    multiples = count(1)

    def off(part: sp.Expr) -> sp.Expr:
        return part if part.is_infinite else visit(part) * (1 + SHAKE * (next(multiples) % 7 + 1) / 4)

    def visit(part: sp.Expr) -> sp.Expr:
        if part.is_integer or part.is_number or not part.args:
            return part
        if part.is_Add or isinstance(part, sp.log):
            return part.func(*map(off, part.args))
        if isinstance(part, sp.Piecewise):
            return sp.Piecewise(*((visit(value), condition) for value, condition in part.args))
        if isinstance(part, sp.Sum | sp.Product):
            return safe_kind(part)(visit(part.function), *part.limits)
        return part.func(*map(visit, part.args)) if isinstance(part, sp.Mul | sp.Pow | sp.exp) else part

    return off(expr)


def sharpened(sample: Sample, precision: Precision) -> Point:
    """The sample's point, with what the region solves for in floats refined by the secant method."""
    region, place, digits = sample.region, dict(sample.place), precision.digits + EXTRA_DIGITS[1]
    for symbol, relation in region.pivots.items():

        def gap(x: Any, symbol: sp.Symbol = symbol, relation: Relation = relation) -> Any:
            point = region.point(place | {symbol: sp.Rational(str(x))})
            return region.values.precise(relation.gap, point, digits, precision.effort)[0]

        with mpmath.workdps(digits):
            start = mpmath.mpmathify(place[symbol])
            if gap(start):
                starts = (start, start * (1 + mpmath.mpf(10) ** -10))
                root = mpmath.findroot(gap, starts, tol=mpmath.mpf(10) ** -digits, maxsteps=SECANT_STEPS, verify=False)
                place[symbol] = sp.Rational(str(root))
    return region.point(place)


def is_inside(sample: Sample, point: Point, precision: Precision) -> bool:
    """Whether the point is in the sample's region by precise values too, and not by floats alone."""
    region = sample.region
    rules = [rule for rule in region.relations if not region.is_exact(rule)]
    return all(rule.allows(compare(region.values, rule, point, precision).gap) for rule in rules)
