"""Words for the part of a region in which something happens."""

from collections.abc import Callable, Sequence

import sympy as sp

from derive.claims.search.drawing import rays
from derive.claims.search.lines import shortest
from derive.claims.search.region import Sample
from derive.claims.text import exact_text, formula_text

DECADES = (0.3, 0.6, 1, 1.5, 2, 3, 4, 6, 9, 13)
COUNTS = (0, 1, 2, 3, 5, 10, 30)
# Halvings that locate a boundary to about three digits.
HALVINGS = 12


def extent(sample: Sample, happens: Callable[[Sample], bool]) -> str:
    """The bounds on each axis, such as "shape < 1", within which it goes on happening as that axis alone moves."""
    bounds = []
    for axis in sample.region.free:
        symbol = axis.symbol
        for ray in rays(sample, axis, DECADES, COUNTS)[:2]:
            last = sample
            for other in (sample.moved({symbol: value}) for value in ray):
                if other and not other.unusual and not happens(other):
                    bounds.append(_boundary(last, symbol, other.place[symbol], happens))
                    break
                last = other or last
    return " and ".join(bounds)


def _boundary(sample: Sample, symbol: sp.Symbol, outside: sp.Expr, happens: Callable[[Sample], bool]) -> str:
    inside = sample.place[symbol]
    for _ in range(HALVINGS):
        middle = (inside + outside) // 2 if symbol.is_integer else (inside + outside) / 2
        other = sample.moved({symbol: middle})
        inside, outside = (middle, outside) if other and happens(other) else (inside, middle)
    sign = "<" if inside < outside else ">"
    if symbol.is_integer:
        return f"{formula_text(symbol)} {sign}= {inside}"
    low, high = sorted(map(float, (inside, outside)))
    return f"{formula_text(symbol)} {sign} {exact_text(shortest((low + high) / 2, 2 * low - high, 2 * high - low))}"


def beyond(failed: Sequence[Sample], others: Sequence[Sample]) -> str:
    """Bounds such as "N >= 200" that hold some of the failed samples and none of the others, the widest first."""
    symbols = dict.fromkeys(axis.symbol for sample in failed for axis in sample.region.free)
    found = []
    for symbol in symbols if others else ():
        known = [sample.point[symbol] for sample in others]
        low, high = min(known), max(known)
        values = [sample.point[symbol] for sample in failed]
        if above := [value for value in values if value > high]:
            found.append((len(above), f"{formula_text(symbol)} >= {float(min(above)):.3g}"))
        if below := [value for value in values if value < low]:
            found.append((len(below), f"{formula_text(symbol)} <= {float(max(below)):.3g}"))
    return " or ".join(words for _, words in sorted(found, key=lambda pair: -pair[0]))
