"""Limits of the policy and of the process, and the classical policies as special cases."""

from dataclasses import replace

import sympy as sp

from derive.formula.symbols import N, T, n, t
from derive.theory.derivation import call
from derive.theory.intensity.closed import age_policy
from derive.theory.intensity.process import beta
from derive.theory.renewal import R
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.intensity import hypotheses
from derive.verification.proofs.intensity.calculus import POSITIVE, Calculus, integrand_of
from derive.verification.proofs.intensity.cycles import survival
from derive.verification.proofs.intensity.laws import P, Q, W
from derive.verification.proofs.intensity.papers import constant_costs
from derive.verification.proofs.reading import theory_of

TOTALS = ("cycle_length", "cycle_cost", "cost_rate")


def no_age_limit(c: Calculus, a: Argument) -> None:
    hypotheses.cycles_end(c, a)
    a.cite("dominated convergence", "So an integral up to T tends to the one up to ∞.")
    both, alone = (c.under(policy).folding("survival", "weight", "W") for policy in ("T,N", "N"))
    for name in TOTALS:
        total = both(call(name, N, T))
        ends = {each: each.subs(T, sp.oo) for each in total.atoms(sp.Integral) if not each.function.has(T)}
        words = f"The {name.replace('_', ' ')} tends to the N policy's."
        a.limit(words, total.xreplace(ends), T, sp.oo, call(name, N), alone)


def minimal_repair(c: Calculus, a: Argument) -> None:
    v, c, zero = integrand_of(a, c.derivation["v"].definition), c.positive, c.zero
    a.limit("The integrand of v tends to the Polya intensity.", c.folding("H")(v), POSITIVE, 0, v, zero)
    a.cite("dominated convergence", "It never exceeds that intensity, so v is continuous at α = 0.")
    positive, at_zero = (case.folding("v", "H") for case in (c, zero))
    a.limit("The chance of no Polya repair.", positive(P(0, t)), POSITIVE, 0, P(0, t), at_zero)
    ratio = (POSITIVE * n + beta) * call("v", t) / (n + 1)
    a.equal("Each probability gives the next.", P(n + 1, t), ratio * P(n, t), positive)
    a.limit("The factor has a limit.", ratio, POSITIVE, 0, ratio.subs(POSITIVE, 0))
    a.equal("That is the rule at α = 0.", P(n + 1, t), ratio.subs(POSITIVE, 0) * P(n, t), at_zero)
    a.cite("induction and dominated convergence", "So the laws, and the integrals of them, are continuous at α = 0.")

    failures = tuple(replace(each, repair="minimal") if each.repair == "polya" else each for each in c.model.failures)
    minimal = Calculus(theory_of(replace(c.model, failures=failures, count="all"))).zero
    rate = age_policy(c.derivation, "cost_rate")(T)
    a.equal("There the age policy costs what it does with minimal repairs.", rate, minimal(rate), zero)
    if not c.model.has("minimal") and c.model.policy.name != "threshold":
        for law in (Q, W):
            a.equal("The count has their Poisson law.", law(n, t), minimal(law(n, t)), zero)
        rate, folded = call("cost_rate", N, T), [case.under("T,N").folding("Q", "W") for case in (zero, minimal)]
        a.equal("So a limit N costs the same too.", rate, folded[1](rate), folded[0])


def _special(c: Calculus, shares: dict[str, sp.Expr], costs: dict[str, sp.Expr]) -> Calculus:
    """The first type of each named repair takes its share of a hazard h, and no other failure occurs."""
    taken = {c.types(repair)[0]: share for repair, share in shares.items()}
    rates = {f"lambda_{i}": (lambda age, i=i: taken.get(i, 0) * call("h", age) / beta) for i in c.types()}
    return constant_costs(c.where(**rates), {i: costs[repair] for repair in costs for i in c.types(repair)})


def _hazard(end: sp.Expr) -> sp.Expr:
    y = sp.Symbol("y", positive=True)
    return sp.Integral(call("h", y), (y, 0, end))


def _classical(c: Calculus, a: Argument, cost: sp.Expr, alive: sp.Expr) -> None:
    length, spent, rate = (age_policy(c.derivation, name)(T) for name in TOTALS)
    c.same_function(a, "The cost of a cycle", spent, cost, T)
    c.same_function(a, "Its length", length, sp.Integral(alive, (t, 0, T)), T)
    a.equal("The cost rate is their ratio.", rate, spent / length, c.folding(spent.name, length.name))


def age_replacement(c: Calculus, a: Argument) -> None:
    failure, alive = sp.Symbol("c_f", real=True), sp.exp(-_hazard(T))
    special = _special(c, {"perfect": sp.S.One}, {"perfect": failure})
    _classical(special, a, failure * (1 - alive) + R * alive, sp.exp(-_hazard(t)))


def periodic_replacement(c: Calculus, a: Argument) -> None:
    repair = sp.Symbol("c_m", real=True)
    _classical(_special(c, {"minimal": sp.S.One}, {"minimal": repair}), a, R + repair * _hazard(T), sp.S.One)


def brown_proschan(c: Calculus, a: Argument) -> None:
    p, (failure, repair) = sp.Symbol("p", positive=True), sp.symbols("c_f c_m", real=True)
    special = _special(c, {"perfect": p, "minimal": 1 - p}, {"perfect": failure, "minimal": repair})
    alive = sp.exp(-p * _hazard(T))
    _classical(special, a, (failure + repair * (1 - p) / p) * (1 - alive) + R * alive, sp.exp(-p * _hazard(t)))


def nth_failure(c: Calculus, a: Argument) -> None:
    repair, mean = sp.Symbol("c_m", real=True), sp.Symbol("Lambda", positive=True)
    hypotheses.unbounded_hazard(c, a)
    c = _special(c.under("N"), {"minimal": sp.S.One}, {"minimal": repair})
    poisson = mean**n * sp.exp(-mean) / sp.factorial(n)
    a.equal("The count is Poisson.", Q(n, t), poisson.subs(mean, _hazard(t)), c)
    a.evaluates(
        "With the cumulative hazard as the variable, each state has one failure.",
        sp.Integral(poisson, (mean, 0, sp.oo)),
        sp.S.One,
        lambda e: e.doit(),
    )
    a.cite("integration by substitution", "The cumulative hazard is unbounded, so the integral of h Q is that one.")
    repaired = sp.Sum(Q(n, t), (n, 0, N - 1 if c.model.repair_last_failure else N - 2))
    cost, length = (sp.Integral(each, (t, 0, sp.oo)) for each in (repair * call("h", t) * repaired, survival(N, t)))
    a.equal(
        "The cost has one such integral for each repair.", call("cost_rate", N), (R + cost) / length, c.folding("Q")
    )
