"""Sums, products, integrals, convolutions and integral equations, printed as calls on a Workspace."""

from itertools import count

import sympy as sp

from derive.codegen.precise.integrals import Equation, as_equation, as_step, separated
from derive.codegen.precise.powers import power_series
from derive.codegen.precise.printer import PlainPrinter
from derive.codegen.precise.switches import Each, Switches
from derive.formula.binding import Integral, peeled
from derive.formula.symbols import Convolution
from derive.models.recursion import is_volterra, uses
from derive.theory.derivation import GIVEN, Derivation, Quantity


class MpmathPrinter(PlainPrinter):
    def __init__(self, derivation: Derivation) -> None:
        super().__init__(derivation)
        self.switches, self.places = Switches(derivation), count(1)
        self.shared: dict[sp.Basic, int] = {}
        self.current: Quantity | None = None

    def body(self, quantity: Quantity) -> str:
        """The source of its closed form, or else of its definition."""
        form = quantity.at(*quantity.arguments, closed=True)
        calls_itself = bool(quantity.arguments) and any(uses(quantity.name, form))
        solved = calls_itself and is_volterra(quantity.head, form)
        self.current, self.bound = quantity if calls_itself and not solved else None, frozenset(quantity.arguments)
        self.is_users = bool(quantity.key)
        try:
            if not solved:
                return self.number(form)
            equation = as_equation(quantity)
            return f"{self._volterra(equation)} if {self.number(equation.age)} > 0 else {self.number(form)}"
        finally:
            self.current, self.bound, self.is_users = None, frozenset(), False

    def _name(self, body: sp.Basic, *own: sp.Symbol) -> str:
        """What tells one term or integrand from another: its place in the file, and the variables that it reads."""
        others = [self.variable(symbol) for symbol in self.variables_in(body) if symbol not in own]
        return f"({next(self.places)}, {', '.join(others)})" if others else str(next(self.places))

    def _switches(self, keyword: str, found: list[sp.Expr], *variables: sp.Symbol) -> list[str]:
        return [f"{keyword}={self.function(variables, sp.Tuple(*found))}"] if found else []

    def _print_Each(self, expr: Each) -> str:
        switch, index, first, last = expr.args
        values = f"leading({self.number(first)}, {self.number(last)})"
        return f"*[each for {self.variable(index)} in {values} for each in {self.number(sp.Tuple(switch), [index])}]"

    def _print_Sum(self, expr: sp.Sum) -> str:
        term, index, first, last = peeled(expr)

        def varies(part: sp.Expr) -> bool:
            return any(each != index and not each.is_integer for each in self.variables_in(part))

        cases = power_series(self.derivation, term, index, first, varies)
        if not cases or self._switches_between(term, index):
            return self._accumulation("sum", expr)
        sources = []
        for (outside, coefficient, ratio), condition in cases:
            parts = [self._name(coefficient, index), self.function([index], coefficient), self.number(ratio)]
            smooth = ["smooth=True"] * self.switches.is_smooth(coefficient, index)
            call = f"self.power_series({', '.join([*parts, self._print(first), self._print(last), *smooth])})"
            sources.append(
                f"({self.number(outside)})*{call}" + f" if {self._print(condition)} else " * (condition != sp.true)
            )
        return f"({''.join(sources)}{'mp.nan' * (cases[-1][1] != sp.true)})"

    def _print_Product(self, expr: sp.Product) -> str:
        return self._accumulation("product", expr)

    def _switches_between(self, term: sp.Expr, index: sp.Symbol) -> list[sp.Expr]:
        found = self.switches.along(term, index)
        return [each for each in found if not each.has(Each) and self.switches.is_smooth(each, index)]

    def _accumulation(self, method: str, expr: sp.Expr) -> str:
        term, index, first, last = peeled(expr)
        arguments = [self._name(term, index), self.function([index], term), self._print(first), self._print(last)]
        arguments += ["smooth=True"] * self.switches.is_smooth(term, index)
        arguments += self._switches("switches", self._switches_between(term, index), index)
        return f"self.{method}({', '.join(arguments)})"

    def _print_Convolution(self, expr: Convolution) -> str:
        distribution, density, draws, level, order = expr.args
        first, law = density if order else distribution, sp.Tuple(distribution, density)
        # One law's tables serve every place that names it.
        place = self.shared.setdefault(sp.Tuple(law, order), next(self.places))
        name = f"({place}, {', '.join(self.variable(each) for each in self.variables_in(law) if each != expr.draw)})"
        arguments = [name, self.number(draws), self.number(level)]
        arguments += [self.function([expr.draw], each) for each in (first, density)]
        arguments += self._switches("own", self.switches.along(law, expr.draw), expr.draw)
        return f"self.convolution({', '.join(arguments)})"

    def _volterra(self, equation: Equation) -> str:
        age, free, kernel, *_ = equation
        arguments = [self._name(sp.Tuple(free, kernel), age), self.number(age), self.function([age], free)]
        return f"self.volterra({', '.join([*arguments, *self._kernel(equation, free, age)])})"

    def _weighted_past(self, step: Equation) -> str:
        age, _, kernel, past, unknown = step
        which = sp.Tuple(*(value for value in unknown.args if value != past))
        arguments = [self._name(kernel, age), self.number(age), f"tuple({self.number(which)})"]
        arguments += [self.function([past], unknown), *self._kernel(step, unknown, past)]
        return f"self.weighted_past({', '.join(arguments)})"

    def _kernel(self, equation: Equation, curve: sp.Expr, along: sp.Symbol) -> list[str]:
        both = equation.past, equation.age
        own = self._switches("own", self.switches.along(curve, along), along)
        switches = self._switches("switches", self.switches.along(equation.kernel, *both), *both)
        return [self.function(both, equation.kernel), *own, *switches]

    def _print_Integral(self, expr: sp.Integral) -> str:
        integrand, x, lower, upper = peeled(expr)
        if (simpler := separated(integrand, x, lower, upper)) != Integral(integrand, (x, lower, upper)):
            return f"({self.number(simpler)})"
        plain = self._plain_integral(integrand, x, lower, upper)
        if self.current and (step := as_step(self.current, expr)):
            return f"({self._weighted_past(step)} if {self.number(step.age)} > 0 else {plain})"
        return plain

    def _plain_integral(self, integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> str:
        weight, factor = (
            sp.Mul(*part) for part in sp.sift(sp.Mul.make_args(integrand), self._accumulates, binary=True)
        )
        arguments = [self._name(integrand, x), self.number(lower), self.number(upper), self.function([x], factor)]
        arguments += [f"weight={self.function([x], weight)}"] * (weight != 1)
        arguments += self._switches("switches", self.switches.along(integrand, x), x)
        moving = set(self.variables_in(upper))
        if upper != sp.oo and (not moving or moving & set(self.variables_in(integrand)) - {x}):
            arguments.append("singular=True")
        return f"self.integral({', '.join(arguments)})"

    def _accumulates(self, expr: sp.Expr) -> bool:
        """Whether the theory builds it from integrals of the model's formulas, as it does every probability."""
        quantities = [self.derivation[name] for name in self.derivation.needs(expr)]
        built = (each for each in quantities if each.section != GIVEN and not each.key)
        return any(each.definition.has(sp.Integral) for each in built)
