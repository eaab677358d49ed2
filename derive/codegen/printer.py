"""SymPy to NumPy source. Only what is listed here can be printed, so a model cannot smuggle code into an evaluator."""

import keyword
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from derive.errors import InputError
from derive.formula.binding import BINDER, Integral, peeled
from derive.formula.kinks import derivative
from derive.formula.landmarks import breaks
from derive.formula.powers import MAX_OPERATIONS, depth_of
from derive.formula.symbols import Exact, Parameter
from derive.formula.workload import is_running, varies

_NUMPY = ("exp", "expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "sign")
_CALLS = {name: f"np.{name}({{}})" for name in _NUMPY} | {
    "atan": "np.arctan({})",
    "cot": "(1/np.tan({}))",
    "Abs": "np.abs({})",
    "ceiling": "np.ceil({})",
    "erf": "special.erf({})",
    "erfc": "special.erfc({})",
    "Erfcx": "special.erfcx({})",
    "gamma": "special.gamma({})",
    "loggamma": "special.gammaln({})",
    "polygamma": "special.polygamma({}, {})",
    "factorial": "special.gamma({} + 1)",
    "binomial": "special.binom({}, {})",
    "GammaTail": "special.gammaincc({}, {})",
    "GammaHead": "special.gammainc({}, {})",
    "GammaRate": "gamma_rate({}, {})",
}
SHARED_DEPTH = 6  # shallower arithmetic reads better written twice
LARGEST = 1e308
LONGEST_FRACTION = 10**9  # a longer numerator or denominator is printed as a decimal
_KINDS = {"LogPower": "power", "Pow": "power", "Add": "sum", "Mul": "product"}


class Kernel(sp.Function):
    """A call of a kernel, whose name is the first argument."""


def kernel(name: str, *arguments: sp.Expr) -> sp.Expr:
    return Kernel(sp.Symbol(name), *arguments)


def python_name(name: str) -> str:
    """A model's names never end in an underscore, so lambda_ is free."""
    return f"{name}_" if keyword.iskeyword(name) else name


class NumpyPrinter(StrPrinter):
    """Parameters are attributes of `p`. `names` gives the source for any other subexpression."""

    printmethod = "_numpy_source"

    def __init__(self, names: Mapping[sp.Basic, str] | None = None) -> None:
        super().__init__()
        self.names = names or {}

    def _print(self, expr: Any, **options: Any) -> str:
        if not isinstance(expr, sp.Basic):
            return str(expr)
        if expr in self.names:
            return self.names[expr]
        if isinstance(expr, sp.Expr) and expr.is_number and _is_constant(expr):
            return _number(expr)
        name = type(expr).__name__
        if name in _CALLS and not isinstance(expr, AppliedUndef):
            return _CALLS[name].format(*map(self._print, expr.args))
        if isinstance(expr, sp.Symbol):
            return "p." * isinstance(expr, Parameter) + python_name(expr.name)
        if expr.is_Add or expr.is_Mul:
            return str(self._print_Add(expr)) if expr.is_Add else self._product(expr)
        method = "_print_Relational" if expr.is_Relational else f"_print_{name}"
        if method not in vars(NumpyPrinter):
            raise InputError(f"an evaluator cannot compute {str(expr)[:60]}")
        return str(getattr(self, method)(expr))

    def parenthesize(self, item: Any, level: int, strict: bool = False) -> str:
        source = self._print(item)
        if isinstance(item, sp.Expr) and item.is_number and _is_constant(item):
            return f"({source})" if re.search(r"^-|/", source) else source
        loose = precedence(item) < level or (not strict and precedence(item) == level)
        return f"({source})" if loose and item not in self.names and not isinstance(item, sp.Function) else source

    def _product(self, expr: sp.Mul) -> str:
        """Irrational and long constants are multiplied out, since their product may be in range when they are not."""
        constants, rest = sp.sift(expr.args, lambda factor: factor.is_number and _is_constant(factor), binary=True)
        constant = sp.Mul(*constants)
        if not rest or (constant.is_Rational and max(abs(constant.p), constant.q) < LONGEST_FRACTION):
            return str(self._print_Mul(expr))
        return f"{_number(constant)}*{self.parenthesize(sp.Mul(*rest), PRECEDENCE['Add'])}"

    def _print_Pow(self, expr: sp.Pow) -> str:
        if expr.exp == sp.S.Half:
            return f"np.sqrt({self._print(expr.base)})"
        base, exponent = (self.parenthesize(part, PRECEDENCE["Pow"]) for part in expr.args)
        if expr.base.is_Integer:
            base = f"np.float64({base})" if expr.base < 0 else _decimal(expr.base)
        return f"1/{base}" if expr.exp == -1 else f"{base}**{exponent}"

    def _print_Kernel(self, expr: Kernel) -> str:
        return f"{expr.args[0].name}({', '.join(map(self._print, expr.args[1:]))})"

    def _print_LogPower(self, expr: sp.Function) -> str:
        logarithm, exponent = (self.parenthesize(part, PRECEDENCE["Mul"]) for part in expr.args)
        return f"np.exp({exponent}*{logarithm})"

    def _print_Min(self, expr: sp.Min) -> str:
        return reduce(lambda a, b: f"np.minimum({a}, {b})", map(self._print, sp.ordered(expr.args)))

    def _print_Max(self, expr: sp.Max) -> str:
        return reduce(lambda a, b: f"np.maximum({a}, {b})", map(self._print, sp.ordered(expr.args)))

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        source = "np.nan"
        for value, condition in reversed(expr.args):
            value = self._print(value)
            source = value if condition == sp.true else f"np.where({self._print(condition)}, {value}, {source})"
        return source

    def _print_ITE(self, expr: sp.ITE) -> str:
        return "np.where({}, {}, {})".format(*map(self._print, expr.args))

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        return " & ".join(f"({self._print(part)})" for part in sp.ordered(expr.args))

    def _print_Or(self, expr: sp.Or) -> str:
        return " | ".join(f"({self._print(part)})" for part in sp.ordered(expr.args))

    def _print_Not(self, expr: sp.Not) -> str:
        return f"np.logical_not({self._print(expr.args[0])})"

    def _print_BooleanTrue(self, expr: sp.Basic) -> str:
        return "True"

    def _print_BooleanFalse(self, expr: sp.Basic) -> str:
        return "False"

    def _print_Sum(self, expr: sp.Sum) -> str:
        term, index, *ends = peeled(expr)
        return f"summation(lambda {self._print(index)}: {self._print(term)}, {', '.join(map(self._print, ends))})"

    def _print_Product(self, expr: sp.Product) -> str:
        factor, index, *ends = peeled(expr)
        return f"product_over(lambda {self._print(index)}: {self._print(factor)}, {', '.join(map(self._print, ends))})"

    def _print_Integral(self, expr: sp.Integral) -> str:
        integrand, variable, start, end = peeled(expr)
        factor, integrand = integrand.as_independent(variable, as_Add=False)
        if factor != 1:
            return f"({self._print(factor * Integral(integrand, (variable, start, end)))})"
        if is_running(expr):
            if varies(start):
                return f"(-{self._running(integrand, variable, end, start)})"
            return self._running(integrand, variable, start, end)
        marks = ", ".join(map(self._print, breaks(integrand, variable)))
        ends = f"{self._print(start)}, {self._print(end)}" + f", [{marks}]" * bool(marks)
        return f"quadrature(lambda {self._print(variable)}: {self._print(integrand)}, {ends})"

    def _running(self, integrand: sp.Expr, variable: sp.Symbol, start: sp.Expr, end: sp.Expr) -> str:
        """The integrand takes its parameters as arguments, so that its table can be kept for their values."""
        given = sorted(integrand.free_symbols - {variable}, key=str)
        inner = NumpyPrinter({symbol: f"{symbol.name}__" for symbol in given if isinstance(symbol, Parameter)})
        head = f"lambda {', '.join(map(inner._print, (variable, *given)))}: "
        lists = (f"[{', '.join(map(self._print, each))}]" for each in (given, breaks(integrand, variable)))
        arguments = [head + inner._print(integrand), self._print(start), self._print(end), *lists]
        if varies(end) and not integrand.has(sp.Integral) and sp.count_ops(integrand) <= MAX_OPERATIONS:
            with suppress(InputError):
                arguments.append(head + inner._print(derivative(integrand, variable)))
        return f"running_integral({', '.join(arguments)})"


def _is_constant(expr: sp.Expr) -> bool:
    """Whether to print the number's value and not its formula. Sums and integrals are left to the kernels."""
    return not expr.has(*BINDER) and all(
        type(call).__module__ != "derive.codegen.stable" for call in expr.atoms(sp.Function)
    )


def _number(expr: sp.Expr) -> str:
    expr = expr.value if isinstance(expr, Exact) else expr
    if expr in (sp.oo, -sp.oo, sp.pi):
        return {sp.oo: "np.inf", -sp.oo: "-np.inf", sp.pi: "np.pi"}[expr]
    if expr.is_Rational and max(abs(expr.p), expr.q) < LONGEST_FRACTION and (expr.q == 1 or 10**12 % expr.q):
        return str(expr)
    return _decimal(expr)


def _decimal(expr: sp.Expr) -> str:
    value = expr.evalf(25)
    if not value.is_real:
        return "np.nan"  # as NumPy would make it, in a case that may never be taken
    if value != 0 and not 1 / LARGEST < abs(value) < LARGEST:
        raise InputError(f"the formulas need the number {str(expr.evalf(3))[:40]}, which floating point cannot hold")
    return repr(float(value))


def source(expr: Any, names: Mapping[sp.Basic, str] | None = None) -> str:
    return NumpyPrinter(names)._print(sp.S(expr))


def assignments(lines: Sequence[tuple[str, sp.Expr]], names: Mapping[sp.Basic, str] | None = None) -> list[str]:
    """Statements `target = formula`. A costly part that occurs twice is computed once, just before its first use."""
    known = dict(names or {})
    uses: Counter[sp.Basic] = Counter()

    def count(expr: sp.Basic) -> None:
        uses[expr] += 1
        if uses[expr] == 1 and expr not in known and not isinstance(expr, BINDER):
            for argument in expr.args:
                count(argument)

    statements: list[str] = []

    def share(expr: sp.Basic) -> None:
        if expr in known or isinstance(expr, BINDER):
            return
        for argument in sp.ordered(expr.args):
            share(argument)
        costly = uses[expr] > 1 and (depth_of(expr) > SHARED_DEPTH or expr.has(sp.Function))
        if costly and isinstance(expr, sp.Expr) and not expr.is_number:
            kind = _KINDS.get(type(expr).__name__, type(expr).__name__.lower())
            name = f"shared_{kind}_{sum(name.startswith('shared_') for name in known.values()) + 1}"
            statements.append(f"{name} = {source(expr, known)}")
            known[expr] = name

    for _, expr in lines:
        count(sp.S(expr))
    for target, expr in lines:
        share(sp.S(expr))
        statements.append(f"{target} = {source(expr, known)}")
    return statements
