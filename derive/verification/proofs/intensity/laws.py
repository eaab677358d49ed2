"""The laws of the counts solve the forward equations, and add up as they should."""

from collections.abc import Callable
from functools import partial

import sympy as sp

from derive.formula.symbols import n, t, x
from derive.theory.derivation import call
from derive.theory.intensity.process import alpha, beta
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.intensity import hypotheses
from derive.verification.proofs.intensity.calculus import POSITIVE, Calculus, total

m = sp.Symbol("n", integer=True, positive=True)
z = sp.Symbol("z", positive=True)
P, Q, W = (partial(call, name) for name in "PQW")
UNIQUENESS = "uniqueness for linear differential equations"


def counts_both(c: Calculus) -> bool:
    return len({failure.repair for failure in c.model.failures if c.model.counts(failure)}) == 2


def forward_equations(c: Calculus, a: Argument) -> None:
    hypotheses.proper_intensities(c, a)
    for i in c.types():
        defined = (alpha * n + beta) * call(f"lambda_{i}", t)
        a.equal(f"The model defines the intensity of type {i}.", call(f"stochastic_intensity_{i}", n, t), defined, c)
        c.same_function(
            a, "Its baseline's integral", call(f"Lambda_{i}", t), sp.Integral(call(f"lambda_{i}", x), (x, 0, t))
        )
    a.equal("The pooled intensity.", call("pooled_intensity", n, t), total("stochastic_intensity", c.types(), n, t), c)
    a.equal("The pooled cumulative intensity.", call("Lambda", t), c.cumulative(), c)
    for kind in (kind for kind in ("polya", "minimal", "perfect") if c.model.has(kind)):
        a.equal(f"The intensity of {kind} repairs.", call(f"{kind}_intensity", t), c.rate(kind), c)

    polya = c.model.has("polya")
    law, raising = (P, c.types("polya")) if polya else (Q, c.chosen(c.model.counts))

    def flow(types: list[int], count: sp.Expr) -> sp.Expr:
        return total("stochastic_intensity", types, count if polya else 0, t) * law(count, t)

    leaving = raising + c.types("perfect")
    for case, d in c.cases():
        a.equal(f"{case}State 0 only loses probability.", sp.Derivative(law(0, t), t), -flow(leaving, 0), d)
        gain = flow(raising, m - 1) - flow(leaving, m)
        a.equal("State n gains it from state n - 1.", sp.Derivative(law(m, t), t), gain, d)
        a.equal("A new system is in state 0.", law(0, 0), 1, d)
        a.equal("It is in no other.", law(m, 0), 0, d)
    if not counts_both(c):
        a.equal("This is the count that N limits.", Q(n, t), law(n, t), c.folding("P"))
        a.equal("It fixes the multiplier.", W(n, t), (alpha * n * polya.real + beta) * Q(n, t), c.folding("Q"))
    a.cite(UNIQUENESS, "Each equation involves only the state before, so these are the probabilities.")


def series_sum(
    a: Argument, c: Calculus, term: Callable[[sp.Expr], sp.Expr], shape: sp.Expr | None, argument: sp.Expr
) -> sp.Expr:
    """Σ term(n) zⁿ, for a binomial series of this shape, or an exponential one if there is none."""
    rising = 1 if shape is None else shape + n
    a.equal("Each term gives the next.", term(n + 1), term(n) * argument * rising / (n + 1), c)
    series = sp.hyper([] if shape is None else [shape], [], z)
    closed = sp.exp(z) if shape is None else (1 - z) ** -shape
    a.evaluates("That ratio makes a hypergeometric series.", series, closed, sp.hyperexpand)
    return term(0) * closed.xreplace({z: z * argument})


def law_series(c: Calculus, a: Argument) -> sp.Expr:
    """The generating function of the Polya count, or of the count that N limits if there is no Polya repair."""
    if not c.model.has("polya"):
        return series_sum(a, c, lambda k: Q(k, t), None, beta * total("Lambda", c.chosen(c.model.counts), t))
    shape, argument = (beta / alpha, call("u", t)) if c.alpha != 0 else (None, beta * call("v", t))
    return series_sum(a, c, lambda k: P(k, t), shape, argument)


def totals(c: Calculus, a: Argument, forward: Check) -> None:
    a.recall(forward)
    survival, weight = call("unlimited_survival", t), call("unlimited_weight", t)
    if not c.model.has("polya"):
        a.equal("The sum.", law_series(c, a).subs(z, 1), survival, c)
        a.equal("The multiplier is always β.", weight, beta * survival, c)
    for case, d in c.cases() if c.model.has("polya") else ():
        if d.alpha != 0:
            _converges(a, d, case)
        else:
            a.note(f"{case}the series is exponential.")
        summed = law_series(d, a)
        d.same_function(a, "The sum, by its logarithm", sp.log(summed.subs(z, 1)), sp.log(survival))
        weighted = (alpha * summed.diff(z) + beta * summed) / summed
        a.equal("Differentiating the series gives the mean of αK + β.", weighted.subs(z, 1), weight / survival, d)
    if not c.model.has("perfect"):
        a.equal("With no perfect repair the sum is one.", survival, 1, c)


def _converges(a: Argument, c: Calculus, case: str) -> None:
    growth = sp.exp(alpha * c.cumulative("polya", "perfect"))
    positive = 1 + alpha * sp.Integral((c.rate("perfect") * growth).xreplace({t: x}), (x, 0, t))
    c.same_function(a, f"{case}u < 1, since (1 - u) exp(αH) is positive", (1 - call("u", t)) * growth, positive)


def _counts(c: Calculus) -> dict[int, sp.Symbol]:
    return dict(zip(c.types("polya"), c.derivation["joint"].arguments, strict=False))


def joint_equations(c: Calculus, a: Argument) -> None:
    counts = _counts(c)
    joint, pooled = call("joint", *counts.values(), t), sum(counts.values())
    gains = (call(f"stochastic_intensity_{i}", pooled - 1, t) * joint.subs(k, k - 1) for i, k in counts.items())
    change = sp.Add(*gains) - total("stochastic_intensity", [*counts], pooled, t) * joint
    for case, d in c.cases():
        a.equal(f"{case}A state gains probability by a failure of any type.", sp.Derivative(joint, t), change, d)
        a.equal("A new system has had no failure.", call("joint", *[0] * len(counts), 0), 1, d)
        for i, k in counts.items():
            a.equal(f"It has had none of type {i}.", joint.subs({k: m, t: 0}), 0, d)
            a.equal("A negative count has no probability, which covers the edge.", joint.subs(k, -1), 0, d)
    a.cite(UNIQUENESS, "So this is the joint law.")


def _multinomial(counts: dict[int, sp.Symbol]) -> sp.Expr:
    """The chance of these counts given their sum, when type i has the weight v_i."""
    whole = total("v", [*counts], t)
    shares = ((call(f"v_{i}", t) / whole) ** k / sp.factorial(k) for i, k in counts.items())
    return sp.factorial(sum(counts.values())) * sp.Mul(*shares)


def pooled_law(c: Calculus, a: Argument) -> None:
    counts = _counts(c)
    for case, d in c.cases():
        split = P(sum(counts.values()), t) * _multinomial(counts)
        a.equal(
            f"{case}The joint law is the pooled law times a multinomial one.",
            call("joint", *counts.values(), t),
            split,
            d,
        )
    a.cite("the multinomial theorem", "The multinomial law sums to one over the counts with a given total.")


def marginal_laws(c: Calculus, a: Argument) -> None:
    c = c.positive
    pooled = c.pooled(a)
    for i in c.types("polya"):
        grown = (call(f"lambda_{i}", t) * sp.exp(alpha * c.cumulative("polya"))).subs(t, x)
        cumulative = sp.log(1 + alpha * sp.Integral(grown, (x, 0, t))) / alpha
        c.same_function(a, f"The integral of γ for type {i}", call(f"Gamma_{i}", t), cumulative)
        _marginal_law(pooled.where(**{f"Gamma_{i}": sp.Lambda(t, cumulative)}), a, i, "For α > 0: ")
        _marginal_law(c.zero, a, i, "For α = 0: ")
        law = polya_law(n, call(f"Gamma_{i}", t))
        a.equal("That is the Polya law with rate γ.", call(f"marginal_{i}", n, t), law, c.folding(f"Gamma_{i}"))


def _marginal_law(c: Calculus, a: Argument, i: int, case: str) -> None:
    others = _counts(c)
    joint, folded = call("joint", *others.values(), t), c.folding("H", *(f"v_{j}" for j in others))
    own, weight = others.pop(i), total("v", [*others], t)

    def lumped(count: sp.Expr) -> sp.Expr:
        """The chance that the other types have this many failures between them."""
        alone = joint.xreplace({k: count if j == min(others) else 0 for j, k in others.items()})
        return alone * (weight / call(f"v_{min(others)}", t)) ** count

    if len(others) > 1:
        a.equal(
            f"{case}The other types share their total.",
            joint,
            lumped(sum(others.values())) * _multinomial(others),
            folded,
        )
        a.cite("the multinomial theorem", "So only that total remains to be summed over.")
    shape, argument = (beta / alpha + own, alpha * weight) if c.alpha != 0 else (None, beta * weight)
    summed = series_sum(a, folded, lumped, shape, argument).subs(z, 1)
    a.equal(f"{case}The sum over the other types is the marginal law.", summed, call(f"marginal_{i}", own, t), c)


def polya_law(count: sp.Expr, cumulative: sp.Expr) -> sp.Expr:
    """As Lee, Cha and Finkelstein 2022 write it."""
    r, none = beta / POSITIVE, sp.exp(-POSITIVE * cumulative)
    return sp.gamma(r + count) / (sp.gamma(r) * sp.factorial(count)) * (1 - none) ** count * none**r
