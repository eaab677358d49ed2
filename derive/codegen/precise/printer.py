"""SymPy to mpmath source, as the derivation states it, with none of the NumPy back end's rewriting."""

import re
from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from derive.codegen.printer import python_name
from derive.errors import InputError
from derive.formula.binding import BINDER
from derive.formula.symbols import Exact, Parameter
from derive.theory.derivation import DEFINED, Derivation, name_of

_SAME = ("log", "sin", "cos", "tan", "cot", "atan", "erf", "sign")
_FORMATS = {name: f"mp.{name}({{}})" for name in _SAME} | {
    "exp": "exp({})",
    "sinh": "sinh({})",
    "cosh": "cosh({})",
    "tanh": "tanh({})",
    "erfc": "erfc({})",
    "gamma": "gamma({})",
    "polygamma": "mp.psi({}, {})",
    "factorial": "gamma({} + 1)",
    "binomial": "mp.binomial({}, {})",
    "GammaTail": "gamma_tail({}, {})",
    "ceiling": "ceiling({})",
    "floor": "floor({})",
    "Entry": "{}({})",
    "KroneckerDelta": "mpf({} == {})",
    "Abs": "abs({})",
    "Not": "(not {})",
    "ITE": "({1} if {0} else {2})",
    "EulerGamma": "(+mp.euler)",
    "Exp1": "(+mp.e)",
    "Pi": "(+mp.pi)",
    "Infinity": "mp.inf",
    "NegativeInfinity": "(-mp.inf)",
    "NaN": "mp.nan",
    "ComplexInfinity": "mp.nan",
    "BooleanTrue": "True",
    "BooleanFalse": "False",
}
_JOINED = {"And": ("(", " and "), "Or": ("(", " or "), "Min": ("min(", ", "), "Max": ("max(", ", ")}


class PlainPrinter(StrPrinter):
    """Quantities are members of `self`, a Workspace. Only integer literals are not mpmath numbers.

    A user's names end in an underscore, as none of the kernels' do.
    """

    printmethod = "_mpmath_source"

    def __init__(self, derivation: Derivation) -> None:
        super().__init__()
        self.derivation = derivation
        self.bound: frozenset[sp.Symbol] = frozenset()
        # The theory's differences are known to be harmless, so only a user's are watched.
        self.is_users = False

    def number(self, expr: Any, variables: Iterable[sp.Symbol] = ()) -> str:
        """The source of a value, in which these symbols too are variables, whatever quantity has the same name."""
        outer, self.bound = self.bound, self.bound.union(variables)
        try:
            return f"mpf({expr})" if sp.S(expr).is_Integer else self._print(sp.S(expr))
        finally:
            self.bound = outer

    def function(self, variables: Iterable[sp.Symbol], body: Any, first: str = "") -> str:
        names = ", ".join(filter(None, (first, *map(self.variable, variables := tuple(variables)))))
        return f"lambda {names}: {self.number(body, variables)}"

    def variable(self, symbol: sp.Symbol) -> str:
        name = re.sub(r"[^0-9A-Za-z_]", lambda match: f"_{ord(match[0]):x}_", symbol.name)
        return name if re.fullmatch(r"[A-Za-z]|\w+_\d+", name) else f"{name}_"

    def member(self, name: str) -> str:
        return f"{name}_" if name in self.derivation and self.derivation[name].section == DEFINED else python_name(name)

    def variables_in(self, expr: sp.Basic) -> list[sp.Symbol]:
        return sorted(expr.free_symbols & self.bound, key=str)

    def _print(self, expr: Any, **options: Any) -> str:
        if not isinstance(expr, sp.Basic) or expr.is_Integer:
            return str(expr)
        if isinstance(expr, Exact):
            return f"({self.number(expr.value)})"
        if expr.is_Rational:
            return f"mpf({expr.p})/{expr.q}"
        if isinstance(expr, Parameter):
            return f'self.given["{python_name(expr.name)}"]'
        name, kind = name_of(expr), type(expr).__name__
        if expr not in self.bound and (name in self.derivation or (name and expr.args)):
            return f"self.{self.member(str(name))}({', '.join(map(self._print, expr.args))})"
        if expr.is_Symbol:
            return self.variable(expr)
        if kind in _FORMATS:
            return _FORMATS[kind].format(*map(self.number, expr.args))
        if kind in _JOINED:
            return _JOINED[kind][0] + _JOINED[kind][1].join(map(self.number, sp.ordered(expr.args))) + ")"
        if expr.is_Relational:
            return self._comparison(expr)
        method = getattr(type(self), f"_print_{kind}", None)
        if not (expr.is_Add or expr.is_Mul) and method is getattr(StrPrinter, f"_print_{kind}", None):
            raise InputError(f"an evaluator cannot compute {str(expr)[:60]}")
        return str(getattr(self, f"_print_{kind}")(expr))

    def _comparison(self, test: sp.Rel) -> str:
        """Real sides that differ only by rounding are equal."""
        watched, self.is_users = self.is_users, False
        left, right = map(self._print, test.args)
        self.is_users = watched
        if all(side.is_integer for side in test.args) or any(side == 0 for side in test.args):
            return f"{left} {test.rel_op} {right}"
        return f"excess({left}, {right}) {test.rel_op} 0"

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        constant, rest = expr.as_coeff_Add()
        if constant in (1, -1) and isinstance(grown := -constant * rest, sp.exp):
            return f"({'-' * (constant == 1)}exp_less_one({self.number(grown.exp)}))"
        terms = expr.as_ordered_terms()
        if self.is_users and any(each.could_extract_minus_sign() for each in terms) and self._is_rounded(expr):
            return f"self.net({', '.join(map(self.number, terms))})"
        return str(super()._print_Add(expr, order))

    def _is_rounded(self, expr: sp.Expr) -> bool:
        """Whether it is more than arithmetic on inputs, in which a 0 is meant."""
        powers = any(not each.exp.is_Integer for each in expr.atoms(sp.Pow))
        return bool(powers or expr.has(sp.Function, *BINDER) or self.derivation.uses(expr))

    def _print_Tuple(self, expr: sp.Tuple) -> str:
        return f"[{', '.join(map(self.number, expr))}]"

    def _print_Pow(self, expr: sp.Pow) -> str:
        if expr.exp == sp.S.Half:
            return f"mp.sqrt({self._print(expr.base)})"
        if not expr.exp.is_Integer:
            return f"power({self.number(expr.base)}, {self._print(expr.exp)})"
        base = self.number(expr.base) if expr.base.is_Integer else self.parenthesize(expr.base, PRECEDENCE["Pow"])
        return f"(1/{base})" if expr.exp == -1 else f"{base}**{expr.exp}"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        cases = (self.number(value) + f" if {self._print(test)} else " * (test != sp.true) for value, test in expr.args)
        return f"({''.join(cases)}{'mp.nan' * (expr.args[-1].cond != sp.true)})"
