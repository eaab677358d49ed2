"""Working with a derivation's own definitions while the model's formulas stay abstract."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp

from derive.formula.symbols import Parameter, t, x
from derive.models.model import Failure, IntensityModel
from derive.theory.derivation import Derivation, Quantity, call, substitute
from derive.theory.intensity.process import alpha, beta
from derive.verification.proofs.argument import Argument, Unproved
from derive.verification.proofs.reading import Reading, is_specialised

POSITIVE = sp.Symbol("alpha", positive=True)


@dataclass(frozen=True)
class Calculus(Reading):
    """Reads an intensity model's derivation, for every β and for the α given: any, any positive one, or 0."""

    alpha: sp.Expr = alpha

    def stays(self, quantity: Quantity) -> bool:
        return (self.particular and quantity.head in self._free) or super().stays(quantity)

    @property
    def _free(self) -> tuple[sp.Symbol, ...]:
        """The theory must hold for every α and β, unless it has been rewritten for this model's."""
        return tuple(self._parameters.values()) if is_specialised(self.derivation) else (alpha, beta)

    def written(self, expr: sp.Expr) -> sp.Expr:
        return super().written(self.adapted(sp.S(expr)))

    def adapted(self, formula: sp.Expr) -> sp.Expr:
        return _with_alpha(formula, self.alpha, tuple(self._parameters.items()))

    @cached_property
    def _parameters(self) -> dict[sp.Expr, sp.Expr]:
        """Those that are α or β under another name."""
        pairs = ((self.model.alpha, alpha), (self.model.beta, beta))
        return {value: name for value, name in pairs if isinstance(value, Parameter)}

    @property
    def sampled(self) -> Derivation:
        stand_ins = {alpha: self.alpha, beta: beta}
        free = {
            name: stand_ins[name] and sp.Symbol(f"{name}__0", **stand_ins[name].assumptions0) for name in self._free
        }
        if alpha not in free and self.alpha != alpha and (self.alpha == 0) != (self.model.alpha == 0):
            # This case is not the model's, so it has no numbers.
            free[alpha] = sp.nan

        def freed(quantity: Quantity) -> Quantity:
            return replace(quantity, definition=free.get(quantity.head, quantity.definition))

        return replace(self.redefined, quantities=tuple(map(freed, self.redefined)))

    @property
    def positive(self) -> "Calculus":
        return replace(self, alpha=POSITIVE)

    @property
    def zero(self) -> "Calculus":
        return replace(self, alpha=sp.S.Zero)

    def cases(self) -> list[tuple[str, "Calculus"]]:
        """α > 0 and α = 0, each with the words that open a step."""
        if not self.model.has("polya"):
            return [("", self)]
        return [("For α > 0: ", self.positive), ("For α = 0: ", self.zero)]

    @property
    def model(self) -> IntensityModel:
        assert isinstance(self.derivation.model, IntensityModel)
        return self.derivation.model

    def types(self, *repairs: str) -> list[int]:
        """The failure types with these kinds of repair, or all."""
        return self.chosen(lambda failure: not repairs or failure.repair in repairs)

    def chosen(self, test: Callable[[Failure], bool]) -> list[int]:
        return [i for i, failure in enumerate(self.model.failures, 1) if test(failure)]

    def rate(self, *repairs: str, at: sp.Expr = t) -> sp.Expr:
        return total("lambda", self.types(*repairs), at)

    def cumulative(self, *repairs: str, at: sp.Expr = t) -> sp.Expr:
        return total("Lambda", self.types(*repairs), at)

    def same_function(self, a: Argument, words: str, left: sp.Expr, right: sp.Expr, variable: sp.Symbol = t) -> None:
        """Two functions are equal if their derivatives are, and their values at 0."""
        slopes = sp.Derivative(left, variable), sp.Derivative(right, variable)
        try:
            a.equal(f"{words}: the derivatives agree.", *slopes, self)
        except Unproved:
            a.search(left, right, self.sampled)
            raise
        first, second = (substitute(sp.S(side), {variable: sp.S.Zero}) for side in (left, right))
        a.equal("So do the values at 0.", first, second, self)

    def pooled(self, a: Argument) -> "Calculus":
        """With no perfect repair, the integrals of λ_i exp(αH) have a sum in closed form."""
        assert self.alpha == POSITIVE
        growth = sp.exp(POSITIVE * self.cumulative("polya"))
        parts = [sp.Integral(call(f"lambda_{i}", x) * growth.xreplace({t: x}), (x, 0, t)) for i in self.types("polya")]
        whole = (growth - 1) / POSITIVE
        self.same_function(a, "An integral in closed form", sp.Add(*parts), whole)
        # The sums over types become unknowns of their own, so that formulas do not grow with the number of types.
        last, sums = self.types("polya")[-1], {"Lambda": self.cumulative("polya"), "lambda": self.rate("polya")}
        relation = {
            self(own := call(f"{name}_{last}", t)): sp.Symbol(f"{name}__0", positive=True) - self(each - own)
            for name, each in sums.items()
        }
        relation[self(parts[-1])] = self(whole - sp.Add(*parts[:-1])).xreplace(relation)
        return replace(self, relation=relation)


@lru_cache(maxsize=4096)
def _with_alpha(formula: sp.Expr, value: sp.Expr, names: tuple[tuple[sp.Expr, sp.Expr], ...]) -> sp.Expr:
    """The case is chosen first, since the other may divide by α."""
    formula = formula.xreplace(dict(names))
    return formula if value == alpha else formula.xreplace({sp.Eq(alpha, 0): sp.Eq(value, 0)}).xreplace({alpha: value})


def integrand_of(a: Argument, definition: sp.Expr) -> sp.Expr:
    """Of a definition that is an integral from 0 to t, as a formula in x."""
    factor, integral = definition.as_independent(sp.Integral, as_Add=False)
    if not (isinstance(integral, sp.Integral) and integral.limits == ((x, 0, t),)):
        a.fail("a definition is not an integral from 0 to t")
    return factor * integral.function


def total(name: str, types: list[int], *arguments: sp.Expr) -> sp.Expr:
    """The sum of name_i over the failure types."""
    return sp.Add(*(call(f"{name}_{i}", *arguments) for i in types))
