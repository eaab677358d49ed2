"""Named quantities of t as NumPy statements.

An intensity is held multiplied by t, as t_lambda_1, since the mesh integrates in log time. Where the model has a clock
of its own, the factor is `pace`, the rise of t for each unit of the logarithm of the clock's reading.
"""

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.codegen.intensity.delicate import is_delicate
from derive.codegen.printer import assignments, kernel
from derive.codegen.stable import in_log_time, rebuilt, stable
from derive.errors import InputError
from derive.formula.powers import degree, times_t
from derive.formula.symbols import GammaTail, t, x
from derive.models.model import IntensityModel
from derive.theory.derivation import GIVEN, Derivation, Quantity, name_of
from derive.theory.intensity.process import intensity

# A name, a formula, and the stable form that replaces it.
Rewrite = tuple[str, sp.Expr, sp.Expr]


def unsupported(name: str) -> InputError:
    return InputError(f"the NumPy generator does not know this form of {name}; the mpmath back end takes any form")


def subtracts(expr: sp.Expr, given: sp.Expr = sp.S.Zero) -> bool:
    """Whether a stable form may still lose digits near t = 0, other than in sums that the `given` formula has too."""
    sums = [part for part in expr.atoms(sp.Add) - given.atoms(sp.Add) if part.has(t)]
    lossy = any(term.could_extract_minus_sign() for part in sums for term in part.args)
    return lossy or any(part.has(t) for part in expr.atoms(sp.log, sp.Integral, GammaTail))


def logarithm(expr: sp.Expr) -> sp.Expr:
    return sp.Add(*(factor.exp if isinstance(factor, sp.exp) else sp.log(factor) for factor in sp.Mul.make_args(expr)))


class Program:
    """The body of one generated function. `value` adds the statements that a formula needs, and gives it in variables.

    On a mesh, the intensities come first and are checked, and integrals are allowed.
    """

    def __init__(self, derivation: Derivation, rewrites: list[Rewrite], on_mesh: bool = False) -> None:
        assert isinstance(derivation.model, IntensityModel)
        self.derivation, self.rewrites, self.on_mesh = derivation, rewrites, on_mesh
        self.keys = {intensity(i).name: failure.key for i, failure in enumerate(derivation.model.failures, 1)}
        self.delicate = is_delicate(derivation)
        self.pace = sp.Symbol("pace") if self.delicate else t
        self.lines: list[tuple[str, sp.Expr]] = []
        self.known: dict[str, sp.Expr] = {}
        self.densities: set[sp.Symbol] = set()
        for name in self.keys if on_mesh else ():
            self.value(derivation[name].head)

    def statements(self) -> list[str]:
        return assignments(self.lines)

    def value(self, expr: sp.Expr, scaled: bool = False) -> sp.Expr:
        """The formula, or with `scaled` t times it."""
        return self._in_units(self._held(sp.S(expr)), scaled)

    def rewritten(self, name: str, formula: sp.Expr, scaled: bool = False) -> sp.Expr:
        """A formula in t and the parameters, or t times it, in its stable form."""
        return self._noted(
            name, t * formula if scaled else formula, in_log_time(stable(times_t(formula) if scaled else formula))
        )

    def in_split_numbers(self, quantity: Quantity) -> list[str]:
        """Statements for an intensity. Split numbers need no stable form, and would be rounded by one."""
        formula = quantity.definition
        # A density and its integrand must be rounded alike, or their exponentials would not cancel.
        printed = formula if formula.has(sp.Integral) else in_log_time(formula)
        return assignments([("intensity", self._noted(quantity.name, formula, printed))])

    def assign(self, name: str, formula: sp.Expr) -> sp.Symbol:
        taken = {target for target, _ in self.lines}
        name = next(each for i in range(1, len(taken) + 2) if (each := name + f"_{i}" * (i > 1)) not in taken)
        self.lines.append((name, formula))
        return sp.Symbol(name)

    def _noted(self, name: str, before: sp.Expr, after: sp.Expr) -> sp.Expr:
        if before != after and (name, before, after) not in self.rewrites:
            self.rewrites.append((name, before, after))
        return after

    def _order(self, held: sp.Expr) -> sp.Expr | None:
        """The degree of the formula in the intensities."""
        return degree(held.xreplace({t: x}).xreplace({each: t * each for each in self.densities}))

    def _in_units(self, held: sp.Expr, scaled: bool) -> sp.Expr:
        if (order := self._order(held)) is None:
            held, order = held.xreplace({each: each / self.pace for each in self.densities}), 0
        return held * self.pace ** (int(scaled) - order)

    def _held(self, expr: sp.Basic) -> sp.Basic:
        if isinstance(expr, sp.Integral):
            return self._integral(expr, "integral")
        if (name := name_of(expr)) in self.derivation:
            quantity = self.derivation[str(name)]
            if expr.args not in ((), (t,)):
                return self._held(quantity.at(*expr.args))
            if quantity.name not in self.known:
                self.known[quantity.name] = self._define(quantity)
            return self.known[quantity.name]
        arguments = tuple(map(self._held, expr.args))
        return rebuilt(expr, arguments) if arguments != expr.args else expr

    def _define(self, quantity: Quantity) -> sp.Expr:
        name, form = quantity.name, quantity.definition
        if name in self.keys:
            formula = self._density(name, form)
            checked = kernel(
                "mesh.density", sp.Symbol(ascii(self.keys[name])), formula, *[sp.Symbol("cancels=True")] * self.delicate
            )
            self.densities.add(variable := self.assign(f"t_{name}", checked if self.on_mesh else formula))
            return variable
        if quantity.section == GIVEN:
            return self._variable(name, self.rewritten(name, form))
        if quantity.closed is not None and self.derivation.uses(quantity.closed):
            form = quantity.closed
        elif quantity.closed is not None and self._keeps_digits(quantity.closed, form):
            return self._variable(name, self.rewritten(name, quantity.closed))
        if isinstance(form, sp.Integral):
            return self._integral(form, name)
        held = self._held(self._noted(name, form, stable(form)))
        if self._order(held) != 1:
            return self._variable(name, self._in_units(held, scaled=False))
        self.densities.add(variable := held if held in self.densities else self.assign(f"t_{name}", held))
        return variable

    def _density(self, name: str, formula: sp.Expr) -> sp.Expr:
        if not self.delicate:
            return self.rewritten(name, formula, scaled=True)
        p, age, rise = sp.symbols("p age rise")
        return kernel("rounded", rise * kernel(f"given_{name}", p, age))

    def _keeps_digits(self, closed: sp.Expr, integral: sp.Integral) -> bool:
        integrand = self.derivation.unfold(integral.function).xreplace({x: t})
        return not (self.delicate or subtracts(stable(closed), integrand))

    def _variable(self, name: str, formula: sp.Expr) -> sp.Expr:
        return formula if formula.is_Atom else self.assign(name, formula)

    def _integral(self, integral: sp.Integral, name: str) -> sp.Expr:
        """A running integral. If its integrand holds t as well, that must be in a factor that decays with t."""
        if not self.on_mesh or len(integral.limits) > 1 or integral.limits[0][1:] != (0, t):
            raise unsupported(name)
        variable, integrand = integral.limits[0][0], integral.function
        inflow = self.value(integrand.xreplace({variable: t}), scaled=True)
        if t not in integrand.free_symbols - {variable}:
            return self.assign(name, kernel("mesh.integral", inflow))
        decay = self._decay(integrand)
        if decay.has(variable):
            raise unsupported(name)
        return self.assign(name, kernel("mesh.decayed", inflow, self.value(decay, scaled=True)))

    def chain(self, quantity: Quantity) -> sp.Symbol:
        """An integral with an index, for all indices. Differentiating its integrand shows how each feeds the next."""
        links = [quantity.at(index, t).function for index in range(4)]
        decay = self._decay(links[0])
        feeds = {sp.factor((decay - self._decay(links[i])) * links[i] / links[i - 1]) for i in (1, 2, 3)}
        if len(feeds) > 1 or (feed := feeds.pop()).has(x) or decay.has(x) or links[1].xreplace({x: t}) != 0:
            raise unsupported(quantity.name)
        rates = (self.value(each, scaled=True) for each in (links[0].xreplace({x: t}), decay, feed))
        return self.assign(quantity.name, kernel("mesh.chain", *rates, sp.Symbol("size") + 1))

    def _decay(self, integrand: sp.Expr) -> sp.Expr:
        return sp.factor_terms(-self._slope(logarithm(integrand)))

    def _slope(self, expr: sp.Expr) -> sp.Expr:
        """d/dt, through the definitions of named quantities."""
        slope = expr.diff(t)
        named = [each for each in slope.atoms(sp.Derivative) if isinstance(each.expr, AppliedUndef)]
        return slope.xreplace({each: self._slope(self.derivation[each.expr.name].at(t)) for each in named})
