"""The length and the cost of a cycle follow from the laws and from the policy's rule."""

from functools import partial
from typing import Any

import sympy as sp

from derive.formula.symbols import RESERVED, N, T, n, t
from derive.theory.derivation import call
from derive.theory.intensity.closed import age_policy
from derive.theory.intensity.process import alpha, beta
from derive.theory.renewal import R
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.intensity import hypotheses
from derive.verification.proofs.intensity.calculus import Calculus, total
from derive.verification.proofs.intensity.laws import Q, W

survival, weight = partial(call, "survival"), partial(call, "weight")
UNLIMITED = ("unlimited_survival", "unlimited_weight")
COMPENSATOR = "the compensator formula for a point process"


def spent(types: list[int], multiplier: sp.Expr, end: sp.Expr) -> sp.Expr:
    """The mean cost of the repairs of these types."""
    return sp.Add(
        *(sp.Integral(call(f"cost_{i}", t) * call(f"lambda_{i}", t) * multiplier, (t, 0, end)) for i in types)
    )


def _cost(c: Calculus, multiplier: sp.Expr, end: sp.Expr) -> sp.Expr:
    """Every repair, less the replacement that a perfect one takes the place of."""
    return spent(c.types(), multiplier, end) - R * sp.Integral(c.rate("perfect") * multiplier, (t, 0, end))


def _renewal(c: Calculus, a: Argument, rate: sp.Expr, cost: sp.Expr, length: sp.Expr) -> None:
    a.cite("the renewal-reward theorem", "The long-run cost rate is a cycle's mean cost over its mean length.")
    a.equal("The derivation has that ratio.", rate, cost / length, c.folding(cost.name, length.name))


def age_cycle(c: Calculus, a: Argument, totals: Check) -> None:
    a.recall(totals)
    c, (alive, multiplier) = c.folding(*UNLIMITED), (call(name, t) for name in UNLIMITED)
    length, cost, rate = (age_policy(c.derivation, name)(T) for name in ("cycle_length", "cycle_cost", "cost_rate"))
    a.equal("A mean is the integral of a survival function.", length, sp.Integral(alive, (t, 0, T)), c)
    a.cite(COMPENSATOR, "Expected failures are the integral of the expected intensity.")
    for i in c.types():
        expected = sp.Integral(call(f"lambda_{i}", t) * multiplier, (t, 0, T))
        a.equal(f"Failures of type {i}.", call(f"expected_count_{i}", T), expected, c)
    a.equal("Each is paid for, and so is the replacement.", cost, R + _cost(c, multiplier, T), c)
    _renewal(c, a, rate, cost, length)


def partial_sums(c: Calculus, a: Argument) -> None:
    c, states = c.folding("Q", "W"), (n, 0, N - 1)
    # SymPy takes 1/(-1)! for 0, even beside a gamma function that has a pole there too.
    sums = sp.Tuple(*(c.derivation[name].definition for name in ("Q", "W", "survival", "weight"))).atoms(sp.Sum)
    if any(each.limits[0][1].is_negative for each in sums):
        a.fail("a sum starts at a negative count, where the law may have no value")
    a.same_sequence("A cycle goes on while the count is below N.", survival(N, t), sp.Sum(Q(n, t), states), N, c)
    a.same_sequence("The mean multiplier sums over the same states.", weight(N, t), sp.Sum(W(n, t), states), N, c)


def limited_count(c: Calculus, a: Argument, law: Check) -> None:
    a.recall(law)
    partial_sums(c, a)
    density = total("lambda", c.chosen(c.model.counts), t) * W(N - 1, t)
    a.equal("The N-th failure comes from state N - 1.", call("density", N, t), density, c.folding("Q", "W"))


def counted_cycle(c: Calculus, a: Argument, law: Check) -> None:
    limited_count(c, a, law)
    c, limits = c.folding("Q", "W"), [RESERVED[name] for name in c.model.policy.limits]
    end, counted = T if T in limits else sp.oo, c.chosen(c.model.counts)
    c, (length, cost, rate) = (
        c.folding("survival", "weight"),
        (call(name, *limits) for name in ("cycle_length", "cycle_cost", "cost_rate")),
    )
    a.equal("A mean is the integral of a survival function.", length, sp.Integral(survival(N, t), (t, 0, end)), c)
    a.cite(COMPENSATOR, "Expected failures are the integral of the expected intensity.")
    for i in c.types():
        expected = sp.Integral(call(f"lambda_{i}", t) * weight(N, t), (t, 0, end))
        a.equal(f"Failures of type {i}.", call(f"failures_{i}", *limits), expected, c)
    unpaid = 0 if c.model.repair_last_failure else spent(counted, W(N - 1, t), end)
    a.equal("The repairs are paid for, and the replacement.", cost, R + _cost(c, weight(N, t), end) - unpaid, c)
    if end == sp.oo:
        hypotheses.cycles_end(c, a)
    _renewal(c, a, rate, cost, length)


def threshold_cycle(c: Calculus, a: Argument, law: Check) -> None:
    a.recall(law)
    a.note("The thresholds fall, so a system within its own has met no earlier one, and has the law Q.")
    c, end, states = c.folding("Q", "W"), call("threshold", n), (n, 0, N - 1)
    length, cost, rate = (call(name, N) for name in ("cycle_length", "cycle_cost", "cost_rate"))
    a.equal("The time in each state.", length, sp.Sum(sp.Integral(Q(n, t), (t, 0, end)), states), c)
    a.cite(COMPENSATOR, "Expected failures are the integral of the expected intensity.")
    a.equal("The cost in each state.", cost, R + sp.Sum(_cost(c, W(n, t), end), states), c)
    _renewal(c, a, rate, cost, length)
    known = c.where(W=lambda k, age: (alpha * k * c.model.has("polya").real + beta) * Q(k, age))
    margin = sp.Derivative(_cost(c, W(n, t), T), T) / Q(n, T)
    reached = n if c.model.has("polya") else sp.S.Zero
    a.equal(
        "Raising one threshold adds cost and length in this ratio.",
        margin.subs(n, reached),
        call("marginal_cost", reached, T),
        known,
    )
    a.note("So the cost rate is stationary where each marginal cost rate equals it.")


def stationary_condition(c: Calculus, a: Argument) -> None:
    c = c.folding("survival", "weight", "W", *UNLIMITED)
    forms: list[tuple[Any, ...]] = [(partial(age_policy, c.derivation), (T,), call("unlimited_survival", T))]
    if c.model.policy.name == "T,N":
        forms.append((c.derivation.__getitem__, (N, T), survival(N, T)))
    for quantity, limits, alive in forms:
        rate, length, marginal = (quantity(name)(*limits) for name in ("cost_rate", "cycle_length", "marginal_cost"))
        a.equal(
            "The slope has the sign of their difference.", sp.Derivative(rate, T), alive / length * (marginal - rate), c
        )
