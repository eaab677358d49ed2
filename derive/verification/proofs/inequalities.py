"""Deciding linear inequalities in whole numbers, by Fourier–Motzkin elimination."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

# What is known: each of these expressions is at least 0.
Facts = tuple[sp.Expr, ...]


def follows(claim: sp.Expr, facts: Facts) -> bool:
    """Whether the facts, with the signs of the symbols, show the expression to be whole and at least 0."""
    return _is_linear(claim) and _contradict((*filter(_is_linear, facts), -claim - 1))


def decided(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """The expression with each condition that the facts settle put to true or false. It may not bind their symbols."""
    truths = {test: truth for test in expr.atoms(sp.Rel) if (truth := _truth(test, facts)) is not None}
    return expr.xreplace(truths)


def _truth(test: sp.Rel, facts: Facts) -> sp.Basic | None:
    gap = test.lhs - test.rhs
    signs = [sign for sign, bounds in ((-1, [-gap - 1]), (0, [gap, -gap]), (1, [gap - 1])) if _allow(facts, bounds)]
    truths = {test.func(sign, 0) for sign in signs}
    return truths.pop() if len(truths) == 1 else None


def _allow(facts: Facts, bounds: list[sp.Expr]) -> bool:
    return not (_is_linear(bounds[0]) and _contradict((*filter(_is_linear, facts), *bounds)))


def _is_linear(expr: sp.Expr) -> bool:
    terms = expr.as_coefficients_dict().items()
    return all(weight.is_Integer and (part == 1 or (part.is_Symbol and part.is_integer)) for part, weight in terms)


@lru_cache(maxsize=1024)
def _contradict(facts: Facts) -> bool:
    symbols = list(sp.ordered(sp.Tuple(*facts).free_symbols))
    signs = (symbol - bool(symbol.is_positive).real for symbol in symbols if symbol.is_nonnegative)
    rows = set(_rows((*facts, *signs), symbols))
    for column in range(len(symbols)):
        lower, upper = ([row for row in rows if sign * row[column] > 0] for sign in (1, -1))
        rows = {row for row in rows if not row[column]} | {
            tuple(a * -high[column] + b * low[column] for a, b in zip(low, high, strict=True))
            for low in lower
            for high in upper
        }
    return any(row[-1] < 0 for row in rows)


def _rows(facts: Facts, symbols: list[sp.Symbol]) -> Iterable[tuple[int, ...]]:
    for fact in facts:
        weights = fact.as_coefficients_dict()
        yield tuple(int(weights.get(part, 0)) for part in (*symbols, sp.S.One))
