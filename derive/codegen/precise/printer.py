"""SymPy to mpmath source, as the derivation states it and with no stable rewriting."""

import re
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from derive.codegen.precise.integrals import Switches, separated
from derive.codegen.printer import python_name
from derive.errors import InputError
from derive.formula.symbols import Exact, Parameter
from derive.theory.derivation import GIVEN, Derivation, name_of
from derive.theory.stage.inverse import InverseLaplace
from derive.theory.stage.inverse import s as frequency

_SAME = ("log", "sin", "cos", "tan", "cot", "atan", "sinh", "cosh", "tanh", "erf", "floor", "sign")
_FORMATS = {name: f"mp.{name}({{}})" for name in _SAME} | {
    "exp": "exp({})",
    "erfc": "erfc({})",
    "gamma": "gamma({})",
    "factorial": "gamma({} + 1)",
    "binomial": "mp.binomial({}, {})",
    "GammaTail": "gamma_tail({}, {})",
    "ceiling": "mp.ceil({})",
    "Abs": "abs({})",
    "Not": "(not {})",
    "ITE": "({1} if {0} else {2})",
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


class MpmathPrinter(StrPrinter):
    """Quantities are members of `self`, a Workspace. Only integer literals are not mpmath numbers."""

    printmethod = "_mpmath_source"

    def __init__(self, derivation: Derivation) -> None:
        super().__init__()
        self.derivation, self.switches, self.integrals = derivation, Switches(derivation), 0

    def number(self, expr: Any) -> str:
        return f"mpf({expr})" if sp.S(expr).is_Integer else self._print(sp.S(expr))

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
        if name in self.derivation or (name and expr.args):
            return f"self.{python_name(str(name))}({', '.join(map(self._print, expr.args))})"
        if expr.is_Symbol:
            return python_name(re.sub(r"[^0-9A-Za-z_]", "_", expr.name))
        if kind in _FORMATS:
            return _FORMATS[kind].format(*map(self.number, expr.args))
        if kind in _JOINED:
            return _JOINED[kind][0] + _JOINED[kind][1].join(map(self.number, sp.ordered(expr.args))) + ")"
        if expr.is_Relational:
            return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"
        if not (expr.is_Add or expr.is_Mul or f"_print_{kind}" in vars(MpmathPrinter)):
            raise InputError(f"an evaluator cannot compute {str(expr)[:60]}")
        return str(getattr(self, f"_print_{kind}")(expr))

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

    def _print_Sum(self, expr: sp.Sum) -> str:
        source = self.number(expr.function)
        for index, first, last in expr.limits:
            source = f"self.sum(lambda {self._print(index)}: {source}, {self._print(first)}, {self._print(last)})"
        return source

    def _print_Product(self, expr: sp.Product) -> str:
        source = self.number(expr.function)
        for index, first, last in expr.limits:
            source = (
                f"mp.fprod({source} for {self._print(index)} in indices({self._print(first)}, {self._print(last)}))"
            )
        return source

    def _print_InverseLaplace(self, expr: InverseLaplace) -> str:
        transform, s, time = expr.args
        at = f"cancelled({', '.join(map(self.number, time.args))})" if time.is_Add else self.number(time)
        return f"inverse_laplace(lambda {self._print(s)}: {self.number(transform)}, {at}, self.digits)"

    def _print_Integral(self, expr: sp.Integral) -> str:
        *inner, (x, lower, upper) = expr.limits
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        if (simpler := separated(integrand, x, lower, upper)) != sp.Integral(integrand, (x, lower, upper)):
            return f"({self.number(simpler)})"
        plain, damping = self._tabulated(integrand, x, lower, upper), sp.exp(-frequency * x)
        if (lower, upper) != (0, sp.oo) or damping not in sp.Mul.make_args(integrand):
            return plain
        terms = [
            term.as_independent(x, as_Add=False)
            for term in sp.Add.make_args(sp.expand_mul(integrand.xreplace({damping: 1})))
        ]
        if any(f.has(frequency) for _, f in terms):
            return plain
        calls = (f"self.laplace({self._name(f, x)}, {self._function(x, f)}, s)" for _, f in terms)
        parts = (f"({self._print(outside)})*" * (outside != 1) + next(calls) for outside, _ in terms)
        return f"({' + '.join(parts)} if isinstance(s, mpc) else {plain})"

    def _tabulated(self, integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> str:
        weight, factor = (
            sp.Mul(*part) for part in sp.sift(sp.Mul.make_args(integrand), self._accumulates, binary=True)
        )
        switches, variables = self.switches.along(integrand, x), self._variables(upper)
        arguments = [self._name(integrand, x), self.number(lower), self.number(upper)]
        arguments += [self._function(x, factor)]
        if weight != 1:
            arguments.append(f"weight={self._function(x, weight)}")
        if switches:
            arguments.append(f"switches=lambda {self._print(x)}: [{', '.join(map(self.number, switches))}]")
        if upper != sp.oo and (not variables or set(variables) & set(self._variables(integrand)) - {x}):
            arguments.append("singular=True")
        return f"self.integral({', '.join(arguments)})"

    def _function(self, x: sp.Symbol, body: sp.Expr) -> str:
        return f"lambda {self._print(x)}: {self.number(body)}"

    def _variables(self, expr: sp.Expr) -> list[sp.Symbol]:
        free = (symbol for symbol in expr.free_symbols if not isinstance(symbol, Parameter))
        return sorted((symbol for symbol in free if name_of(symbol) not in self.derivation), key=str)

    def _name(self, integrand: sp.Expr, x: sp.Symbol) -> str:
        """What tells one tabulated integrand from another: its place in the file, and the variables that it reads."""
        self.integrals += 1
        others = [self._print(symbol) for symbol in self._variables(integrand) if symbol != x]
        return f"({self.integrals}, {', '.join(others)})" if others else str(self.integrals)

    def _accumulates(self, expr: sp.Expr) -> bool:
        """Whether the theory builds it from integrals of the model's formulas, as it does every probability."""
        quantities = (self.derivation[name] for name in self.derivation.needs(expr))
        return any(quantity.section != GIVEN and quantity.definition.has(sp.Integral) for quantity in quantities)
