"""The variables that every model shares, and the SymPy atoms and functions that the project adds."""

from typing import Any

import sympy as sp

t, T, U = sp.symbols("t T U", positive=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
N = sp.Symbol("N", integer=True, positive=True)
x = sp.Symbol("x", positive=True)  # the time that an integral up to t runs over
RESERVED = {symbol.name: symbol for symbol in (t, n, N, T, U)}
# F__fold(n, x) is the n-fold convolution of an arbitrary distribution F.
FOLD = "__fold"


class Parameter(sp.Symbol):
    """A model's parameter. It has no sign, and never equals a variable of the theory with the same name."""

    def __new__(cls, name: str, **_: Any) -> "Parameter":
        return super().__new__(cls, name, real=True)


class Exact(sp.AtomicExpr):
    """A rational that SymPy leaves alone: it would take hours to normalise 1200^1.73205081."""

    is_number = is_real = is_finite = is_commutative = True
    __slots__ = ("value",)

    def __new__(cls, value: sp.Rational) -> "Exact":
        atom = super().__new__(cls)
        atom.value = value
        return atom

    def __getnewargs__(self) -> tuple[sp.Rational]:
        return (self.value,)

    def _hashable_content(self) -> tuple[sp.Rational]:
        return (self.value,)

    def _eval_evalf(self, precision: int) -> sp.Float:
        return self.value._eval_evalf(precision)

    def _eval_is_extended_positive(self) -> bool:
        return bool(self.value > 0)

    def _eval_is_extended_negative(self) -> bool:
        return bool(self.value < 0)

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.value)})"

    def _sympyrepr(self, printer: Any) -> str:
        return f"Exact({self.value})"

    def _latex(self, printer: Any) -> str:
        return str(printer._print(self.value))


def opaque(value: sp.Expr) -> sp.Expr:
    """The value with each long rational in it made Exact, ready to serve as an exponent."""
    return value.xreplace({r: Exact(r) for r in value.atoms(sp.Rational) if max(abs(r.p), r.q) > 100})


class GammaTail(sp.Function):
    """Q(k, z), the regularised upper incomplete gamma function, kept folded for whole k."""

    nargs = 2

    @classmethod
    def eval(cls, k: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.S.One if z.is_zero else sp.S.Zero if z is sp.oo else None

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            return super().fdiff(argindex)
        k, z = self.args
        return -(z ** (k - 1)) * sp.exp(-z) / sp.gamma(k)

    def _eval_is_positive(self) -> bool:
        return True

    def _eval_rewrite_as_uppergamma(self, k: sp.Expr, z: sp.Expr, **_: Any) -> sp.Expr:
        return sp.uppergamma(k, z) / sp.gamma(k)

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return self.rewrite(sp.uppergamma)._eval_evalf(precision)


class ListSymbol(sp.Symbol):
    """A decision that is a list of numbers."""


class Entry(sp.Function):
    """Entry(x, k) is the k-th value, from 1, of the list decision x."""

    nargs = 2
    is_real = True

    def _sympystr(self, printer: Any) -> str:
        return "{}({})".format(*map(printer._print, self.args))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return "{{{}}}_{{{}}}".format(*map(printer._print, self.args)) + (f"^{{{exp}}}" if exp else "")


class Convolution(sp.Expr):
    """Convolution(F, f, n, x, order): the distribution (order 0) or density (order 1) of the sum of n draws, at x.

    F and f are the distribution and density of one draw, which is positive, as formulas in `Convolution.draw`.
    It has a meaning for n ≥ 1 and x > 0.
    """

    is_commutative = is_real = True
    draw = sp.Symbol("y__9", positive=True)

    def __new__(cls, *arguments: Any) -> "Convolution":
        return super().__new__(cls, *map(sp.S, arguments))

    @property
    def free_symbols(self) -> set[sp.Basic]:
        distribution, density, count, level, _ = self.args
        return sp.Tuple(distribution, density).free_symbols - {self.draw} | count.free_symbols | level.free_symbols


class Simulated(sp.Function):
    """Simulated(name, *decisions) is a mean over cycles for which there is no formula. The name is a symbol."""

    is_real = True

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set(sp.Tuple(*self.args[1:]).free_symbols)
