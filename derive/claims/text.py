"""Expressions and numbers as a user would type them."""

from collections.abc import Mapping
from decimal import Context, Decimal
from typing import Any

import mpmath
import sympy as sp
from sympy.printing.str import StrPrinter

MAX_PLACES = 1_100
# A number with more zeros than this is written with an exponent.
LONG = 13


class _Printer(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return str(symbol.name.partition("__")[0])

    def _binder(self, name: str, expr: sp.Expr) -> str:
        text = self._print(expr.function)
        for limit in expr.limits:
            text = f"{name}({text}, {self.stringify(limit, ', ')})"
        return str(text)

    def _print_Sum(self, expr: sp.Sum) -> str:
        return self._binder("sum", expr)

    def _print_Product(self, expr: sp.Product) -> str:
        return self._binder("product", expr)

    def _print_ceiling(self, expr: sp.Expr) -> str:
        return f"ceil({self._print(expr.args[0])})"

    def _print_Integral(self, expr: sp.Integral) -> str:
        return self._binder("integral", expr)

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        return f"piecewise({self.stringify([part for case in expr.args for part in case][:-1], ', ')})"

    def _print_Relational(self, relation: sp.Rel) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_And(self, condition: sp.And) -> str:
        return f"({self.stringify(condition.args, ' and ')})"

    def _print_Or(self, condition: sp.Or) -> str:
        return f"({self.stringify(condition.args, ' or ')})"

    def _print_GammaTail(self, tail: sp.Expr) -> str:
        return f"(uppergamma({self.stringify(tail.args, ', ')})/gamma({self._print(tail.args[0])}))"

    def _print_Infinity(self, _: sp.Expr) -> str:
        return "inf"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"


def formula_text(expr: sp.Basic) -> str:
    return str(_Printer().doprint(expr)).replace("**", "^")


def exact_text(value: sp.Expr) -> str:
    """A decimal where one is exact."""
    if not value.is_Rational or 10**MAX_PLACES % value.q:
        return formula_text(value)
    context = Context(prec=2 * MAX_PLACES)
    decimal = context.divide(Decimal(value.p), Decimal(value.q)).normalize(context)
    return f"{decimal:f}" if abs(decimal.adjusted()) < LONG else f"{decimal:e}".replace("+", "")


def point_text(point: Mapping[sp.Symbol, sp.Expr]) -> str:
    places = (f"{formula_text(symbol)} = {exact_text(value)}" for symbol, value in point.items())
    return ", ".join(places) or "the model's values"


def number_text(value: Any, digits: int) -> str:
    return str(mpmath.nstr(mpmath.mpmathify(value), digits)).removesuffix(".0").removeprefix("+")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
