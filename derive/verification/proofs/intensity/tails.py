"""N → ∞. Markov's inequality bounds what a limit N leaves out, and SymPy takes the limit with that bound in place."""

from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.symbols import N, T, t
from derive.theory.derivation import call
from derive.theory.intensity.closed import age_policy
from derive.theory.intensity.process import alpha, beta
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.intensity import generating
from derive.verification.proofs.intensity.calculus import Calculus
from derive.verification.proofs.intensity.cycles import UNLIMITED, partial_sums
from derive.verification.proofs.intensity.laws import counts_both, law_series, z
from derive.verification.proofs.intensity.limits import TOTALS
from derive.verification.proofs.intensity.papers import equation_10
from derive.verification.proofs.limits import limit_of

PARTIAL = ("survival", "weight")


def no_count_limit(c: Calculus, a: Argument, *laws: Check) -> None:
    a.recall(*laws)
    partial_sums(c, a)
    for case, d in c.cases():
        _bound_tails(d, a, case)
    a.note("So each partial sum is its whole less e(t)/N, where e is between 0 and a bound that is free of N.")
    a.note("The term of state N - 1 is within such a tail too.")
    a.cite("dominated convergence", "Those bounds are continuous in t, so integrals of e up to T stay bounded.")
    bounded = c.under("T,N").folding(*PARTIAL, "W", *UNLIMITED, "rho")
    for name in TOTALS:
        _limit_of_total(bounded, a, name, age_policy(c.derivation, name)(T), c.folding(*UNLIMITED))
    if c.types() == c.types("polya"):
        equation_10(c, a)


def _bound_tails(c: Calculus, a: Argument, case: str) -> None:
    """With G the generating function of positive terms, those from N on sum to at most G'(1)/N."""
    law = law_series(c, a)
    series = [law, alpha * z * law.diff(z) * c.model.has("polya").real + beta * law]
    a.note(f"{case}at z = 1 the series for Q and W sum to the unlimited survival and weight, by 'total probability'.")
    reading, facts = c, {}
    if counts_both(c):
        reading, facts = generating.abbreviated(c, a), {generating.A(1): call("v", t)}
        a.equal("With no repair marked, marked v is v.", generating.A(1), call("v", t), replace(reading, folded=()))
        wholes, series = series, list(generating.along(reading, z))
        for each, whole in zip(series, wholes, strict=True):
            words = "Counting all repairs, the series has the same sum."
            a.equal(words, each.subs(z, 1).xreplace(facts), whole.subs(z, 1), c)
    for name, each in zip(PARTIAL, series, strict=True):
        mean, tail = each.diff(z).subs(z, 1).xreplace(facts), call(f"unlimited_{name}", t) - call(name, N, t)
        a.holds(f"The slope of the {name}'s series at z = 1 is finite, since u < 1.", _is_finite(c, mean))
        a.cite("Markov's inequality", "Call it B. So the tail is at most B/N.", sp.Le(tail, mean / N, evaluate=False))
        whole = call(f"unlimited_{name}", t)
        a.require_no_disagreement(whole + sp.Max(0, tail - mean / N, -tail, evaluate=False), whole, reading.sampled)
        a.limit("The bound vanishes.", call("B", t) / N, N, sp.oo, sp.S.Zero)


def _is_finite(c: Calculus, mean: sp.Expr) -> bool:
    """Every quantity is finite at a finite age, so only a power of something that may vanish could fail to be."""
    rest = sp.Dummy(positive=True)
    written = mean.xreplace(
        {call("u", t): 1 - rest, call("v", t): (1 - rest) / c.alpha if c.alpha != 0 else call("v", t)}
    )
    powers = written.xreplace({alpha: c.alpha}).atoms(sp.Pow)
    return all(sp.expand(power.base).is_positive or (power.exp.is_Integer and power.exp > 0) for power in powers)


def _limit_of_total(c: Calculus, a: Argument, name: str, target: sp.Expr, by: Calculus) -> None:
    """Each count that the total names has a tail of its own."""
    total = c.written(call(name, N, T))
    calls = [each for each in sp.ordered(total.atoms(AppliedUndef)) if each.name in (*PARTIAL, "W") and each.has(N)]
    a.holds("Its counts run off with N.", all((each.args[0] - N).is_Integer for each in calls))
    errors = {each: call(f"e_{index}", each.args[1]) for index, each in enumerate(calls, 1)}
    tails = {
        each: call(f"unlimited_{each.name}", each.args[1]) - error / N if each.name in PARTIAL else error / N
        for each, error in errors.items()
    }
    bounded = c(total.xreplace(tails))
    # A limit that still had a tail in it would say nothing, since the tails vary with N.
    found = limit_of(bounded, N, sp.oo)
    a.holds("Its limit is free of the tails.", found is not None and not found.has(*(e.func for e in errors.values())))
    a.note(
        f"The {name.replace('_', ' ')} tends to the age policy's.",
        sp.Eq(sp.Limit(bounded, N, sp.oo), target, evaluate=False),
    )
    a.require_equal(found, target, by)
