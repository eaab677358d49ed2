"""Whether a rational function is zero, by sparse polynomials. Denominators stay in factors, so no GCD is needed."""

from collections import Counter
from functools import cache
from math import prod
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyRing

# A numerator, and the power of each polynomial in the denominator.
Fraction = tuple[Any, Counter[Any]]


def is_zero_fraction(expr: sp.Expr) -> bool:
    """For sums, products and whole powers of rationals and of other atoms, which are taken as independent."""
    atoms = list(sp.ordered(atom for atom in expr.atoms() if not atom.is_Rational))
    ring = _ring(len(atoms))
    unknowns = dict(zip(atoms, ring.gens, strict=True))

    @cache
    def fraction(part: sp.Expr) -> Fraction:
        if part.is_Atom:
            return ring(part) if part.is_Rational else unknowns[part], Counter()
        if part.is_Pow:
            top, bottom = fraction(part.base) if part.exp > 0 else _inverse(*fraction(part.base))
            power = abs(int(part.exp))
            return top**power, Counter({factor: count * power for factor, count in bottom.items()})
        parts = [fraction(each) for each in part.args]
        if part.is_Mul:
            return prod(top for top, _ in parts), sum((bottom for _, bottom in parts), Counter())
        common: Counter[Any] = Counter()
        for _, bottom in parts:
            common |= bottom
        return sum(_times(top, common - bottom) for top, bottom in parts), common

    try:
        return not fraction(expr)[0]
    except ZeroDivisionError:
        return False


@cache
def _ring(size: int) -> PolyRing:
    return PolyRing([f"x{index}" for index in range(size)], sp.QQ)


def _times(top: Any, factors: Counter[Any]) -> Any:
    return prod((factor**count for factor, count in factors.items()), start=top)


def _inverse(top: Any, bottom: Counter[Any]) -> Fraction:
    """The new denominator is split into unknowns and a monic rest, so that equal factors are seen to be equal."""
    if not top:
        raise ZeroDivisionError
    ring, least = top.ring, tuple(map(min, zip(*top.monoms(), strict=True)))
    factors = +Counter(dict(zip(ring.gens, least, strict=True)))
    rest = top.quo_term((least, top.LC))
    return _times(ring(1 / top.LC), bottom), factors + Counter([rest] * (rest != 1))
