"""A region's conditions in the form that SymPy can use: as signs of symbols."""

import sympy as sp

from derive.claims.search.region import Region
from derive.claims.search.relations import Point


def assumed(region: Region, but: sp.Symbol | None = None) -> tuple[Point, Point]:
    """A substitution that covers the region, such as shape = 1 + d with d positive; and its inverse.

    Only bounds by numbers are used, so it may cover more than the region, but never less.
    """
    forward, back = {}, {}
    for symbol in (axis.symbol for axis in region.axes if axis.symbol != but):
        if bound := _bound(region, symbol):
            way, edge, strict = bound
            if symbol.is_integer:
                first = way * (sp.floor(way * edge) + 1 if strict else sp.ceiling(way * edge))
                edge, strict = (first, False) if first == 0 else (first - way, True)
            kind = {"positive" if strict else "nonnegative": True} | ({"integer": True} if symbol.is_integer else {})
            excess = sp.Symbol(f"{symbol.name}__excess", **kind)
            forward[symbol], back[excess] = edge + way * excess, way * (symbol - edge)
    return {symbol: value.xreplace(forward) for symbol, value in region.formulas.items()} | forward, back


def _bound(region: Region, symbol: sp.Symbol) -> tuple[int, sp.Expr, bool] | None:
    """The tightest lower bound (1), or failing that upper bound (-1); and whether it is strict."""
    bounds = []
    for rule in region.relations + region.conventions:
        if rule.sign in ("<", "<=") and rule.gap.free_symbols == {symbol} and region.is_exact(rule):
            slope = rule.gap.diff(symbol)
            if slope.is_Rational and slope:
                way = 1 if slope > 0 else -1
                bounds.append((way, -rule.gap.xreplace({symbol: sp.S.Zero}) / slope, rule.sign == "<"))
    return max(bounds, key=lambda bound: (bound[0], bound[0] * bound[1], bound[2]), default=None)


def has_real_value(expr: sp.Expr) -> bool:
    """Whether SymPy knows every root and logarithm in it to be of a number that is not negative."""
    roots = (power.base for power in expr.atoms(sp.Pow) if not power.exp.is_integer)
    return all(part.is_nonnegative for part in (*roots, *(log.args[0] for log in expr.atoms(sp.log))))
