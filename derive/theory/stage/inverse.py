"""The inverse Laplace transform, as an explicit node."""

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

    def _latex(self, printer: Any) -> str:
        transform, _, time = map(printer._print, self.args)
        return rf"\mathcal{{L}}^{{-1}}\left[{transform}\right]\left({time}\right)"
