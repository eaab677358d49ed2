"""Lemma 2, Theorem 1 and Equation 10 of Lee, Cha and Finkelstein 2022, for Polya repairs alone."""

from dataclasses import replace

import sympy as sp

from derive.formula.symbols import N, T, n, t, x
from derive.theory.derivation import call
from derive.theory.intensity.closed import age_policy
from derive.theory.intensity.process import beta
from derive.theory.renewal import R
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.intensity.calculus import POSITIVE as alpha
from derive.verification.proofs.intensity.calculus import Calculus, total
from derive.verification.proofs.intensity.laws import P, m, polya_law

j, k = sp.symbols("j k", integer=True, positive=True)


def constant_costs(c: Calculus, costs: dict[int, sp.Expr]) -> Calculus:
    return c.where(**{f"cost_{i}": (lambda _, cost=cost: cost) for i, cost in costs.items()})


def _grown(types: list[int], end: sp.Expr = t) -> sp.Expr:
    """α ∫ λ_i exp(αΛ), summed over the types."""
    return alpha * sp.Integral(total("lambda", types, x) * sp.exp(alpha * call("Lambda", x)), (x, 0, end))


def _pooled_law(c: Calculus, a: Argument) -> Calculus:
    """Once the law is in the paper's form, only the pooled intensity and its integral remain."""
    cumulative, rate = call("Lambda", t), call("lambda", t)
    a.equal("The pooled law is the paper's.", P(n, t), polya_law(n, cumulative), c.pooled(a))
    a.equal("Its cumulative intensity has the pooled one as derivative.", sp.Derivative(cumulative, t), rate, c)
    known = c.folding("Lambda", "lambda").where(P=lambda count, age: polya_law(count, call("Lambda", age)))
    return replace(known, relation={sp.Derivative(cumulative, t): rate})


def lemma_2(c: Calculus, a: Argument) -> None:
    c = c.positive.under("T,N")
    known, cumulative = _pooled_law(c, a), call("Lambda", t)
    none = sp.exp(-alpha * cumulative)
    a.equal(
        "The two integrals in the lemma's double sum add up.", _grown(c.types()) * none, 1 - none, c.pooled(Argument())
    )
    for i in c.types():
        _lemma_2_for(known, a, i)
    a.cite("induction", "So the two agree for every N and T.")


def _lemma_2_for(c: Calculus, a: Argument, i: int) -> None:
    cumulative, rate, r = call("Lambda", t), call("lambda", t), beta / alpha
    none, share = sp.exp(-alpha * cumulative), _grown([i]) / (sp.exp(alpha * cumulative) - 1)
    own, factor = _grown([i]) * none, sp.gamma(r + j + k) / (sp.gamma(r) * sp.factorial(j) * sp.factorial(k))
    term = j * factor * own**j * (1 - none - own) ** k * none**r
    binomial = sp.binomial(j + k - 1, j - 1) * share ** (j - 1) * (1 - share) ** k
    a.equal(f"Type {i}: a term of the double sum, with n = j + k.", term, (j + k) * share * P(j + k, t) * binomial, c)
    summed = sp.Sum(n * share * P(n, t), (n, 0, N - 1))
    a.cite("the binomial theorem", "Over j the last factors sum to one, which leaves a single sum.", summed)

    def integrand(count: sp.Expr) -> sp.Expr:
        density = polya_law(count - 1, cumulative) * ((count - 1) * alpha + beta) * rate
        return ((count - 1) * share + call(f"lambda_{i}", t) / rate) * density

    def slope(count: sp.Expr) -> sp.Expr:
        return sp.Derivative(call(f"failures_{i}", count, t), t)

    a.equal("For N = 1 the lemma and the single integral have one derivative.", integrand(sp.S.One), slope(sp.S.One), c)
    added = integrand(m + 1) - integrand(m) + sp.Derivative(m * share * P(m, t), t)
    a.equal("From N = n to n + 1 the two derivatives gain the same.", added, slope(m + 1) - slope(m), c)
    a.equal("The single integral starts at 0.", call(f"failures_{i}", N, 0), 0, c)
    a.equal("So does the lemma, whose share lies between 0 and 1.", P(m, 0), 0, replace(c, folded=()))


def theorem_1(c: Calculus, a: Argument, lemma: Check) -> None:
    a.recall(lemma)
    costs = {i: sp.Symbol(f"c_{i}", real=True) for i in c.types()}
    spent = R + sp.Add(*(cost * call(f"failures_{i}", N, T) for i, cost in costs.items()))
    length = sp.Integral(sp.Sum(P(n, t), (n, 0, N - 1)), (t, 0, T))
    a.equal(
        "That showed P to be the paper's law, so with constant costs this is Equation 7.",
        call("cost_rate", N, T),
        spent / length,
        constant_costs(c.under("T,N"), costs).folding("P"),
    )


def equation_10(c: Calculus, a: Argument) -> None:
    costs = {i: sp.Symbol(f"c_{i}", real=True) for i in c.types()}
    printed = (beta / alpha * sp.Add(*(cost * _grown([i], T) for i, cost in costs.items())) + R) / T
    a.equal(
        "With constant costs that is Equation 10.",
        age_policy(c.derivation, "cost_rate")(T),
        printed,
        _without_limit(constant_costs(c.positive, costs), a),
    )


def _without_limit(c: Calculus, a: Argument) -> Calculus:
    multiplier = beta * sp.exp(alpha * call("Lambda", t))
    a.equal("The mean multiplier grows exponentially.", call("unlimited_weight", t), multiplier, c.pooled(a))
    return c.where(unlimited_weight=lambda age: multiplier.subs(t, age))


def equal_costs(c: Calculus, a: Argument) -> None:
    cost = sp.Symbol("c", real=True)
    c = constant_costs(c.positive, dict.fromkeys(c.types(), cost))
    univariate = cost * beta * (sp.exp(alpha * call("Lambda", T)) - 1) / alpha + R
    known, quantity = _without_limit(c, a), lambda name: age_policy(c.derivation, name)(T)
    known.same_function(a, "The cost of a cycle under the age policy", quantity("cycle_cost"), univariate, T)
    a.equal("Its cost rate is that over T.", quantity("cost_rate"), quantity("cycle_cost") / T, known)
    _pooled_law(c, a)
    repairs = sp.Sum((alpha * n + beta) * P(n, t), (n, 0, N - 1 if c.model.repair_last_failure else N - 2))
    pooled = R + cost * sp.Integral(call("lambda", t) * repairs, (t, 0, T))
    a.equal(
        "Under a limit N too, only the pooled intensity appears.",
        call("cycle_cost", N, T),
        pooled,
        c.under("T,N").folding("P"),
    )
