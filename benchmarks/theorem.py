"""One point of Theorem 1 of Lee, Cha and Finkelstein 2022 as it is printed, against sympy.lambdify."""

from collections.abc import Iterator

import sympy as sp

import derive
from benchmarks.timing import Result, error, race

COUNT, AGE = 20, 2.5


def theorem_1() -> sp.Lambda:
    t, x, T = sp.symbols("t x T", positive=True)
    N, j, k = sp.symbols("N j k", integer=True)
    shares, costs, r = (sp.Rational(1, 3), sp.Rational(2, 3)), (5, 10), 1
    pooled, cumulative = sp.Lambda(t, 3 * (t + 2) / 4), sp.Lambda(t, 3 * t * (t + 4) / 8)

    def grown(share: sp.Expr, end: sp.Symbol) -> sp.Expr:
        return sp.Integral(share * pooled(x) * sp.exp(cumulative(x)), (x, 0, end))

    def law(count: sp.Expr) -> sp.Expr:
        ways = sp.gamma(r + count) / sp.gamma(r) / sp.factorial(count)
        return ways * (1 - sp.exp(-cumulative(t))) ** count * sp.exp(-cumulative(t))

    def repairs(own: sp.Expr) -> sp.Expr:
        if_counted = ((N - 1) * grown(own, t) / (sp.exp(cumulative(t)) - 1) + own) * law(N - 1) * N * pooled(t)
        u, other = (grown(share, T) * sp.exp(-cumulative(T)) for share in (own, 1 - own))
        joint = sp.gamma(r + j + k) / sp.gamma(r) / sp.factorial(j) / sp.factorial(k) * u**j * other**k
        if_aged = sp.Sum(j * joint * sp.exp(-cumulative(T)), (k, 0, N - 1 - j), (j, 0, N - 1))
        return sp.Integral(if_counted, (t, 0, T)) + if_aged

    cost = 100 + sum(price * repairs(share) for price, share in zip(costs, shares, strict=True))
    return sp.Lambda((N, T), cost / sp.Integral(sp.Sum(law(j), (j, 0, N - 1)), (t, 0, T)))


def run() -> Iterator[Result]:
    formula, cost_rate = theorem_1(), derive.evaluator("bvgpp").cost_rate
    lambdified = sp.lambdify(formula.variables, formula.expr, "scipy")
    (ours, value), (theirs, other) = race(lambda: cost_rate(N=COUNT, T=AGE), lambda: lambdified(COUNT, AGE))
    truth = derive.evaluate("bvgpp", N=COUNT, T=AGE, digits=20).cost_rate
    yield Result("Theorem 1 at N = 20", "sympy.lambdify", ours, theirs, "", error(value, truth), error(other, truth))
