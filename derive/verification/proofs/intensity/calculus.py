"""Working with a derivation's own definitions while the model's formulas stay abstract."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from derive.formula.symbols import t, x
from derive.models.model import Failure, IntensityModel
from derive.models.reader import with_policy
from derive.theory import derivation_of
from derive.theory.derivation import GIVEN, Derivation, Quantity, call, name_of, substitute
from derive.theory.intensity.process import alpha
from derive.verification.proofs.argument import Argument

POSITIVE = sp.Symbol("alpha", positive=True)


def linear_form(expr: sp.Basic) -> sp.Basic:
    """Derivatives taken, and sums and integrals split by linearity into a normal form."""
    if not expr.has(sp.Integral, sp.Sum, sp.Derivative):
        return expr
    if isinstance(expr, sp.Derivative):
        return linear_form(expr.expr).diff(*expr.variable_count)
    if not isinstance(expr, sp.Integral | sp.Sum):
        return expr.func(*map(linear_form, expr.args))
    *inner, (variable, first, last) = expr.limits
    body = linear_form(expr.func(expr.function, *inner) if inner else expr.function)
    if isinstance(expr, sp.Integral):
        return _split(sp.Integral, body, variable, first, last) if first != last else sp.S.Zero
    # A sum up to N + c is one up to N - 1, with terms added or taken off.
    surplus, end = (last + 1).as_coeff_Add()
    if not (surplus.is_Integer and first.is_Integer and abs(surplus) < 20):
        return _split(sp.Sum, body, variable, first, last)
    added, removed = (
        (*(end + k for k in range(surplus)), *range(first, 0)),
        (*(end + k for k in range(surplus, 0)), *range(first)),
    )
    edges = (sign * substitute(body, {variable: sp.S(k)}) for sign, ks in ((1, added), (-1, removed)) for k in ks)
    return sp.Add(*edges) + (_split(sp.Sum, body, variable, sp.S.Zero, end - 1) if end else 0)


def _split(kind: type, body: sp.Expr, variable: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    # Inner sums and integrals are in normal form already, so they are hidden from expansion.
    hidden = {
        part: sp.Function(f"_{k}")(*part.free_symbols & {variable})
        for k, part in enumerate(body.atoms(sp.Sum, sp.Integral))
    }
    shown = {mask: part for part, mask in hidden.items()}
    terms = []
    for term in sp.Add.make_args(sp.expand(body.xreplace(hidden), multinomial=False)):
        outside, inside = (part.xreplace(shown) for part in term.as_independent(variable, as_Add=False))
        fresh = sp.Symbol(f"y__{_height(inside)}", **({"positive": True} if kind is sp.Integral else {"integer": True}))
        whole = (
            last - first + (kind is sp.Sum).real
            if inside == 1
            else kind(substitute(inside, {variable: fresh}), (fresh, first, last))
        )
        terms.append(outside * whole if inside != 0 else 0)
    return sp.Add(*terms)


def _height(expr: sp.Basic) -> int:
    return max(map(_height, expr.args), default=0) + isinstance(expr, sp.Sum | sp.Integral)


@dataclass(frozen=True)
class Calculus:
    """Rewrites a formula by the definitions.

    Quantities in `folded` stay as they are, those in `values` are replaced, and `relation` is applied last.
    """

    derivation: Derivation
    alpha: sp.Expr = POSITIVE
    folded: tuple[str, ...] = ()
    values: Mapping[str, Callable[..., sp.Expr]] = field(default_factory=dict)
    relation: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        expr = self.derivation.unfold(expr, self._stays)
        if self.values:
            expr = expr.replace(
                lambda part: name_of(part) in self.values, lambda part: self.values[part.name](*part.args)
            )
            expr = self.derivation.unfold(expr, self._stays)
        expr = expr.xreplace({sp.Eq(alpha, 0): sp.Eq(self.alpha, 0)}).xreplace({alpha: self.alpha})
        return linear_form(expr).xreplace(self.relation)

    def _stays(self, quantity: Quantity) -> bool:
        return quantity.section == GIVEN or quantity.name in (*self.folded, *self.values)

    def folding(self, *names: str) -> "Calculus":
        return replace(self, folded=(*self.folded, *names))

    def where(self, **values: Callable[..., sp.Expr]) -> "Calculus":
        return replace(self, values={**self.values, **values})

    def under(self, policy: str) -> "Calculus":
        own = self.model.policy.name == policy
        return self if own else replace(self, derivation=derivation_of(with_policy(self.model, policy)))

    def cases(self) -> list[tuple[str, "Calculus"]]:
        """α > 0 and α = 0, each with the words that open a step."""
        if not self.model.has("polya"):
            return [("", self)]
        return [("For α > 0: ", self), ("For α = 0: ", replace(self, alpha=sp.S.Zero))]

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
        a.equal(f"{words}: the derivatives agree.", sp.Derivative(left, variable), sp.Derivative(right, variable), self)
        first, second = (substitute(sp.S(side), {variable: sp.S.Zero}) for side in (left, right))
        a.equal("So do the values at 0.", first, second, self)

    def pooled(self, a: Argument) -> "Calculus":
        """With no perfect repair, the integrals of λ_i exp(αH) have a sum in closed form."""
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


def integrand_of(a: Argument, definition: sp.Expr) -> sp.Expr:
    """Of a definition that is an integral from 0 to t, as a formula in x."""
    factor, integral = definition.as_independent(sp.Integral, as_Add=False)
    if not (isinstance(integral, sp.Integral) and integral.limits == ((x, 0, t),)):
        a.fail("a definition is not an integral from 0 to t")
    return factor * integral.function


def total(name: str, types: list[int], *arguments: sp.Expr) -> sp.Expr:
    """The sum of name_i over the failure types."""
    return sp.Add(*(call(f"{name}_{i}", *arguments) for i in types))
