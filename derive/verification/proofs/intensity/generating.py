"""Polya and minimal repairs together: the generating function, and the laws that are its coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from derive.formula.symbols import n, t, x
from derive.theory.derivation import Quantity, call
from derive.theory.intensity.distributions import z1, z2
from derive.theory.intensity.process import alpha, beta
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.intensity.calculus import Calculus, integrand_of
from derive.verification.proofs.intensity.laws import UNIQUENESS, m, series_sum, z

i, j = sp.symbols("i j", integer=True, nonnegative=True)
G = call("generating_function", z1, z2, t)
WEIGHTED = alpha * z1 * sp.Derivative(G, z1) + beta * G
A = partial(call, "A")
LAWS = ("joint_law", "minimal_law", "minimal_weight", "Q", "W")
INDUCTION = "induction, with uniqueness of Taylor coefficients"


@dataclass(frozen=True)
class Series:
    """A function of z, with what is claimed to be its n-th Taylor coefficient. Each operation acts on both."""

    function: sp.Expr
    coefficient: Callable[[sp.Expr], sp.Expr]

    def __add__(self, other: "Series") -> "Series":
        return Series(self.function + other.function, lambda k: self.coefficient(k) + other.coefficient(k))

    def __mul__(self, other: "Series") -> "Series":
        return Series(
            self.function * other.function, lambda k: sp.Sum(self.coefficient(i) * other.coefficient(k - i), (i, 0, k))
        )

    def scaled(self, factor: sp.Expr, same: sp.Expr | None = None) -> "Series":
        """Times a constant, which may have another name among the coefficients."""
        return Series(factor * self.function, lambda k: (same or factor) * self.coefficient(k))

    def derivative(self) -> "Series":
        return Series(self.function.diff(z), lambda k: (k + 1) * self.coefficient(k + 1))

    def raised(self) -> "Series":
        """Times z. The coefficient is for k ≥ 1."""
        return Series(z * self.function, lambda k: self.coefficient(k - 1))


def generating_function(c: Calculus, a: Argument) -> None:
    rates = (z1 - 1) * c.rate("polya") + (z2 - 1) * c.rate("minimal") - c.rate("perfect")
    a.note("Multiply the forward equation for k Polya and j minimal repairs by z₁^k z₂^j, and sum.")
    for case, d in c.cases():
        a.equal(f"{case}The function solves the resulting equation.", sp.Derivative(G, t), rates * WEIGHTED, d)
        a.equal("A new system has had no repair.", G.subs(t, 0), 1, d)
    a.cite(UNIQUENESS, "Its coefficients solve the forward equations one after another, so they are the probabilities.")


def abbreviated(c: Calculus, a: Argument) -> Calculus:
    """Marked v is z₁ A(z₂), where A has the coefficients V."""
    marked, V = integrand_of(a, c.derivation["marked"].definition), c.derivation["V"]
    between = alpha * (c.cumulative("minimal") - c.cumulative("minimal", at=x))
    summed = series_sum(a, c, lambda k: integrand_of(a, V.at(k, t)), None, between)
    a.equal("So V's integrands are the coefficients of marked v's.", z1 * summed.subs(z, z2), marked, c)
    a.cite("monotone convergence", "The terms are positive, so the series can be integrated term by term.")
    series = Quantity(A(z2), c.derivation["marked"].at(1, z2, t), "A", "Marked v at z_1 = 1", "")
    c = replace(c, derivation=replace(c.derivation, quantities=(*c.derivation, series)))
    return c.folding("V", "A").where(marked=lambda first, second, _: first * A(second))


def _recurrence(
    c: Calculus, a: Argument, left: Series, right: Series, name: str, *indices: sp.Expr, k: sp.Expr
) -> None:
    """An identity between functions, whose coefficient of z^k must be the derivation's recurrence for `name`."""
    a.equal("An identity between the series.", left.function, right.function, c)
    sides, rule = (
        (left.coefficient(k), right.coefficient(k)),
        {call(name, *indices, t): c.derivation[name].at(*indices, t)},
    )
    a.note(f"Its coefficients give the rule for {name}.", sp.Eq(*sides, evaluate=False))
    a.require_equal(sides[0].xreplace(rule), sides[1].xreplace(rule), c.folding(*LAWS))


def _named(name: str, function: sp.Expr, *before: sp.Expr) -> Series:
    return Series(function, lambda k: call(name, *before, k, t))


def joint_law(c: Calculus, a: Argument, generating: Check) -> None:
    a.recall(generating)
    marked = abbreviated(c, a)
    for case, d in marked.cases():
        a.equal(f"{case}A differential equation in z₁.", sp.Derivative(G, z1), A(z2) * WEIGHTED, d)
        first = series_sum(a, d, lambda k: call("joint_law", 0, k, t), None, beta * c.cumulative("minimal"))
        a.equal("With no Polya repair the law is the series at z₁ = 0.", first, G.subs({z1: 0, z2: z}), d)
    product = _named("V", A(z)) * _named("joint_law", sp.S.One, m - 1)
    later = (alpha * (m - 1) + beta) / m * product.coefficient(j)
    rule = c.derivation["joint_law"].at(m, j, t)
    a.equal("The coefficient of z₁^(n-1) z₂^j in the equation is the rule.", rule, later, marked.folding(*LAWS))
    a.cite(INDUCTION, "So the law is the generating function's coefficients.")


def along(d: Calculus, first: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The generating functions of a law and of the mean of αK + β, with z₂ = z."""
    return d(G).subs({z1: first, z2: z}), d(WEIGHTED).subs({z1: first, z2: z})


def minimal_law(c: Calculus, a: Argument, generating: Check) -> None:
    a.recall(generating)
    marked, V = abbreviated(c, a), _named("V", A(z))
    later = Series((A(z) - A(0)) / z, lambda k: V.coefficient(k + 1))
    for (case, d), (_, plain) in zip(marked.cases(), c.cases(), strict=True):
        law, weight = map(_named, ("minimal_law", "minimal_weight"), along(d, sp.S.One))
        start = sp.log(call("minimal_law", 0, t)), sp.log(G.subs({z1: 1, z2: 0}))
        plain.same_function(a, f"{case}No minimal repair, by logarithms", *start)
        slope = law.scaled(beta * c.cumulative("minimal")) + V.derivative() * weight
        _recurrence(d, a, law.derivative(), slope, "minimal_law", m, k=m - 1)
        rest = weight.scaled(1 - alpha * A(0), 1 - alpha * V.coefficient(0))
        _recurrence(d, a, rest, law.scaled(beta) + (later * weight).raised().scaled(alpha), "minimal_weight", n, k=n)
    a.cite(INDUCTION, "So the law is the generating function's coefficients at z₁ = 1.")


def count_of_all(c: Calculus, a: Argument, generating: Check) -> None:
    a.recall(generating)
    marked, V = abbreviated(c, a), _named("V", A(z))
    raised_slope = Series((z * A(z)).diff(z), lambda k: (k + 1) * V.coefficient(k))
    for case, d in marked.cases():
        law, weight = map(_named, "QW", along(d, z))
        a.equal(f"{case}No repair at all.", call("Q", 0, t), G.subs({z1: 0, z2: 0}), d)
        slope = law.scaled(beta * c.cumulative("minimal")) + raised_slope * weight
        _recurrence(d, a, law.derivative(), slope, "Q", m, k=m - 1)
        _recurrence(d, a, weight, law.scaled(beta) + (V * weight).raised().scaled(alpha), "W", n, k=n)
    a.cite(INDUCTION, "So Q and W are the coefficients at z₁ = z₂.")
