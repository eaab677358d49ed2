"""An expression as LaTeX and as one line of text, with the symbols that the caller has chosen."""

import re
from collections.abc import Mapping
from decimal import Context, Decimal
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from derive.formula.symbols import GammaTail
from derive.present.document import Math

# Keyed by symbol, or by the name of a function.
Names = Mapping[Any, Math]
FUNCTION_NAMES = {
    "gamma": "Γ",
    "uppergamma": "Γ",
    "lowergamma": "γ",
    "log": "ln",
    "Abs": "abs",
    "ceiling": "ceil",
    "KroneckerDelta": "δ",
}
LAW_LETTERS = {"cdf": "F", "sf": r"\bar{F}", "pdf": "f", "hazard": "h", "convolution": "F", "convolution density": "f"}


def printed(expr: sp.Basic, names: Names) -> Math:
    expr = expr.replace(GammaTail, lambda k, z: sp.uppergamma(k, z, evaluate=False) / sp.gamma(k, evaluate=False))
    text = _Text(names).doprint(expr).replace("**", "^").replace("*", "·")
    text = re.sub(r"\^\(([\d.]+)\)", r"^\1", text)
    return Math(_Latex(names).doprint(expr).replace(r"\limits", "").replace(r"\Gamma\left", r"\Gamma\!\left"), text)


def terms_of(expr: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum, added ones first: 1 - p, not -p + 1."""
    terms = expr.as_ordered_terms() if expr.is_Add else [expr]
    return sorted(terms, key=lambda term: term.could_extract_minus_sign())


def decimal_of(value: sp.Expr) -> str | None:
    """The decimal that a fraction was typed as, if it ends."""
    if not value.is_Rational or 10**1000 % value.q:
        return None
    number = Context(prec=2100).divide(Decimal(value.p), value.q)
    return f"{number:f}" if number.adjusted() > -7 else f"{number:e}"


def _coefficient(expr: sp.Mul) -> tuple[sp.Expr, sp.Expr] | None:
    """The product as a decimal and the rest, where that reads better than a fraction: 0.37 t, but t/4 and 3t/8."""
    factor, rest = expr.as_coeff_Mul()
    return (factor, rest) if decimal_of(factor) and factor.q not in (1, 2, 4, 8) and abs(factor.p) > 1 else None


class _Latex(LatexPrinter):
    def __init__(self, names: Names) -> None:
        # A thin space keeps the factors apart where names have several letters.
        super().__init__({"ln_notation": True, "mul_symbol": r"\,"})
        self.names = names

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return terms_of(expr)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self.names[expr].latex

    _print_Dummy = _print_Symbol

    def _print_Rational(self, expr: sp.Rational) -> str:
        if (decimal := decimal_of(expr)) is None:
            return str(super()._print_Rational(expr))
        return re.sub(r"e(.*)", r" \\times 10^{\1}", decimal)

    def _print_Mul(self, expr: sp.Mul) -> str:
        if (split := _coefficient(expr)) is None:
            return str(super()._print_Mul(expr))
        rest = self.parenthesize(split[1], PRECEDENCE["Mul"], strict=True)
        return self._print(split[0]) + (r" \cdot " if rest[0].isdigit() else r"\,") + rest

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        symbol = self.names[expr.name].latex
        inside = ", ".join(map(self._print, expr.args))
        call = rf"{symbol}\!\left({inside}\right)" if r"\frac" in inside else f"{symbol}({inside})"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        def case(value: sp.Expr, when: sp.Basic) -> str:
            condition = r"\text{otherwise}" if when is sp.true else rf"\text{{if}}\ {self._print(when)}"
            return rf"\displaystyle {self._print(value)} & {condition}"

        return r"\begin{cases} " + r" \\ ".join(case(*pair) for pair in expr.args) + r" \end{cases}"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        operators = " ".join(rf"\frac{{\partial}}{{\partial {self._print(variable)}}}" for variable in expr.variables)
        body = self._print(expr.expr)
        return rf"{operators} \left[{body}\right]" if expr.expr.is_Add or expr.expr.is_Mul else f"{operators} {body}"

    def _print_OfLaw(self, expr: sp.Expr) -> str:
        function, name, keys, values, *arguments = expr.args
        law = self.names[name].latex
        if keys:
            pairs = (rf"\mathrm{{{key}}} = {self._print(value)}" for key, value in zip(keys, values, strict=True))
            law = rf"\mathrm{{{name}}}({', '.join(pairs)})"
        if not arguments:
            return rf"\mathrm{{E}}[{law}]"
        *count, age = map(self._print, arguments)
        letter = LAW_LETTERS[kind := function.name.rstrip("'")] + function.name.removeprefix(kind)
        return f"{{{letter}}}" + "".join(f"^{{({each})}}" for each in count) + f"_{{{law}}}({age})"

    def _print_Convolution(self, expr: sp.Expr) -> str:
        *law, count, level, order = expr.args
        return rf"\left[{self._print(law[int(order)])}\right]^{{({self._print(count)})}}({self._print(level)})"

    def _print_LogOp(self, args: Any, char: str) -> str:
        return str(super()._print_LogOp(args, r"\text{ and }" if char == r"\wedge" else r"\text{ or }"))

    def _print_ExpBase(self, expr: sp.exp, exp: str | None = None) -> str:
        exponent = self._print(expr.args[0])
        if not re.search(r"\\frac|\\int|\\sum|\^", exponent):
            return str(super()._print_ExpBase(expr, exp))
        return rf"\exp\left({exponent}\right)" + ("" if exp is None else f"^{{{exp}}}")


class _Text(StrPrinter):
    def __init__(self, names: Names) -> None:
        super().__init__()
        self.names = names

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return terms_of(expr)

    def parenthesize(self, item: sp.Basic, level: float, strict: bool = False) -> str:
        if isinstance(item, sp.Sum | sp.Product | sp.Limit | sp.Derivative) and level >= PRECEDENCE["Mul"]:
            return f"({self._print(item)})"
        if item.is_Rational and re.fullmatch(r"[\d.]+", text := self._print(item)):
            return str(text)
        return str(super().parenthesize(item, level, strict))

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self.names[expr].text

    _print_Dummy = _print_Symbol

    def _print_Function(self, expr: sp.Function) -> str:
        name = type(expr).__name__
        name = self.names[name].text if isinstance(expr, AppliedUndef) else FUNCTION_NAMES.get(name, name)
        return f"{name}({self.stringify(expr.args, ', ')})"

    def _print_Rational(self, expr: sp.Rational) -> str:
        return decimal_of(expr) or str(super()._print_Rational(expr))

    def _print_Mul(self, expr: sp.Mul) -> str:
        if (split := _coefficient(expr)) is None:
            return str(super()._print_Mul(expr))
        rest = self.parenthesize(split[1], PRECEDENCE["Mul"], strict=True)
        return self._print(split[0]) + (rest[1:] if rest.startswith("1/") else f"*{rest}")

    def _print_OfLaw(self, expr: sp.Expr) -> str:
        function, name, keys, values, *arguments = expr.args
        pairs = (f"{key}={self._print(value)}" for key, value in zip(keys, values, strict=False))
        law = f"{name}({', '.join(pairs)})" if keys else self.names[name].text
        return f"{function.name.replace(' ', '_')}({', '.join([law, *map(self._print, arguments)])})".replace("'", "′")

    def _print_Convolution(self, expr: sp.Expr) -> str:
        *law, count, level, order = expr.args
        kind = "convolution_density[pdf" if order else "convolution[cdf"
        return f"{kind} {self._print(law[int(order)])}]({self.stringify((count, level), ', ')})"

    def _print_InverseLaplace(self, expr: sp.Expr) -> str:
        return f"ℒ⁻¹[{self._print(expr.args[0])}]({self._print(expr.args[2])})"

    def _print_Limit(self, expr: sp.Limit) -> str:
        body, variable, point, _ = expr.args
        return f"lim[{self._print(variable)} → {self._print(point)}] {self.parenthesize(body, PRECEDENCE['Add'])}"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        operators = " ".join(f"∂/∂{self._print(variable)}" for variable in expr.variables)
        return f"{operators} {self.parenthesize(expr.expr, PRECEDENCE['Mul'])}"

    def _print_hyper(self, expr: sp.hyper) -> str:
        above, below = (self.stringify(parameters, ", ") for parameters in (expr.ap, expr.bq))
        return f"{len(expr.ap)}F{len(expr.bq)}({above}; {below}; {self._print(expr.argument)})"

    def _print_LatticeOp(self, expr: sp.Expr) -> str:
        return f"{type(expr).__name__.lower()}({self.stringify(expr.args, ', ')})"

    def _print_factorial(self, expr: sp.factorial) -> str:
        return self.parenthesize(expr.args[0], PRECEDENCE["Func"]) + "!"

    def _bound(self, expr: sp.Expr, head: str, tail: str = "") -> str:
        text = self._print(expr.function)
        text = f"({text})" if expr.function.is_Add else text
        for limits in expr.limits:
            parts = [*map(self._print, limits), "", ""]
            text = f"{head.format(*parts)} {text}{tail.format(*parts)}"
        return text

    def _print_Sum(self, expr: sp.Sum) -> str:
        return self._bound(expr, "Σ[{0}={1}..{2}]")

    def _print_Product(self, expr: sp.Product) -> str:
        return self._bound(expr, "Π[{0}={1}..{2}]")

    def _print_Integral(self, expr: sp.Integral) -> str:
        return self._bound(expr, "∫[{1}..{2}]", " d{0}")

    def _print_ExprCondPair(self, pair: sp.Basic) -> str:
        return f"{self._print(pair.expr)}  " + ("otherwise" if pair.cond is sp.true else f"if {self._print(pair.cond)}")

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        return "{" + self.stringify(expr.args, "; ") + "}"

    def _print_Relational(self, expr: sp.Rel) -> str:
        sign = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}.get(expr.rel_op, expr.rel_op)
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        return str(self.stringify(expr.args, " and ", PRECEDENCE["And"]))

    def _print_Or(self, expr: sp.Or) -> str:
        return str(self.stringify(expr.args, " or ", PRECEDENCE["Or"]))

    def _print_Infinity(self, _: sp.Expr) -> str:
        return "∞"

    def _print_Pi(self, _: sp.Expr) -> str:
        return "π"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "e"
