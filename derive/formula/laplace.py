"""The inverse Laplace transform, as an explicit node."""

from functools import cache
from math import comb, factorial, log
from typing import Any

import sympy as sp

s = sp.Symbol("s", positive=True)


class InverseLaplace(sp.Expr):
    """InverseLaplace(F, s, t) is f(t), where f has the transform F(s), is zero before 0 and is right-continuous.

    SymPy's own node takes only a symbol for t, and a delay needs an expression there.
    """

    is_commutative = is_real = True

    def __new__(cls, transform: sp.Expr, variable: sp.Symbol, time: sp.Expr) -> "InverseLaplace":
        return super().__new__(cls, sp.S(transform), variable, sp.S(time))

    @property
    def free_symbols(self) -> set[sp.Basic]:
        transform, variable, time = self.args
        return (transform.free_symbols - {variable}) | time.free_symbols

    @staticmethod
    @cache
    def inversion_rule(resolution: int) -> list[tuple[float, float]]:
        """Nodes and weights with t f(t) ≈ Σ weight F(node/t), by Gaver and Stehfest. They give two or three digits."""
        half = 5 + resolution
        return [(k * log(2), _stehfest(k, half) * log(2)) for k in range(1, 2 * half + 1)]

    def _latex(self, printer: Any) -> str:
        transform, _, time = map(printer._print, self.args)
        return rf"\mathcal{{L}}^{{-1}}\left[{transform}\right]\left({time}\right)"


def _stehfest(k: int, half: int) -> float:
    terms = (
        j ** (half + 1) * comb(half, j) * comb(2 * j, j) * comb(j, k - j) for j in range((k + 1) // 2, min(k, half) + 1)
    )
    return (-1) ** (half + k) * sum(terms) / factorial(half)
