"""Limits of the policies, and the simpler processes that a stage model reduces to."""

from dataclasses import replace

import sympy as sp

from derive.formula.laplace import s
from derive.formula.symbols import N, T, n
from derive.models.laws import TRENDS
from derive.models.model import StageModel
from derive.theory.derivation import call
from derive.theory.stage.policies import TOTALS
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.reading import theory_of
from derive.verification.proofs.stage import policies
from derive.verification.proofs.stage.periods import ATOMS, UNIQUENESS, by_equivalent_ratio, number
from derive.verification.proofs.stage.policies import MEANS, Sides
from derive.verification.proofs.stage.process import NUMBERS, X
from derive.verification.proofs.stage.transforms import Transforms


def _policy(r: Transforms, sides: Sides, policy: str, a: Argument) -> Transforms:
    """The reading under a policy, with its totals proved unless it is the derivation's own."""
    if r.derivation.model.policy.name != policy:
        a.note(f"Policy {policy}, on this derivation's periods.")
        r = r.under(policy)
        if r.derivation.model.policy.clock:
            policies.terms(r, sides, [], a)
        policies.cycle(r, sides, [], a)
    return r


def no_time_limit(r: Transforms, sides: Sides, policy: str, earlier: list[Check], a: Argument) -> None:
    a.recall(*earlier)
    timed = _policy(r, sides, policy, a)
    a.cite(
        "the final value theorem", "A monotone function tends to the limit of s times its transform, as s falls to 0."
    )
    for share in dict.fromkeys(policies.shares(timed)):
        function = policies.transform_of(share, a)
        a.limit("In the limit the whole period counts.", s * function, s, 0, X if share.after.has(X) else sp.S.One)
    a.cite("monotone convergence", "So each term rises to the mean for a whole period, and there are finitely many.")
    _policy(r, sides, "N", a)
    a.note("Those means are the terms of policy N, and both policies make the same cost rate of their terms.")


def no_count_limit(r: Transforms, sides: Sides, earlier: list[Check], a: Argument) -> None:
    a.recall(*earlier)
    both, alone = (_policy(r, sides, policy, a) for policy in ("T,N", "T"))
    for name in TOTALS:
        # Both are proved to be the mean that the same rule gives.
        term = call(f"{name}_term", n, T)
        a.note(f"The {name.replace('_', ' ')} under T,N is a partial sum of this series.", sp.Sum(term, (n, 1, sp.oo)))
    a.cite("dominated convergence", "The series converge, so their tails vanish.")
    rate, tails = both.folding(*TOTALS)(call("cost_rate", N, T)), sp.Symbol("epsilon", positive=True)
    partial = {call(name, N, T): call(name, T) - tails * sp.Symbol(f"theta_{name}", real=True) for name in TOTALS}
    words = "With tails of size ε, the cost rate tends to that of policy T."
    a.limit(words, rate.xreplace(partial), tails, 0, call("cost_rate", T), alone.folding(*TOTALS))


def renewal(r: Transforms, sides: Sides, sums: list[Check], a: Argument) -> None:
    a.recall(*sums)
    for name, (trend, must_be) in TRENDS.items():
        neutral = sp.S.One if must_be == "positive" else sp.S.Zero
        a.equal(f"The trend {name}({neutral}) is 1.", trend(neutral), sp.S.One)
    for process in (each for each in sides if each.side.periods.law):
        side = process.side
        steady = [
            f"{process.name}_trend",
            "threshold",
            *(state.ratio.name for state in side.states if state.ratio != 1),
        ]
        flat = r.folding(*ATOMS[:-1]).where(**dict.fromkeys(steady, lambda *_: sp.S.One))
        any_period = process.full_mean(sp.exp(-s * X), number, process.ratio(number, process.counts))
        words = f"The transform of a full {process.name} period depends neither on n nor on the history."
        a.equal(words, any_period, side("transform", 1, 1, s), flat)
        a.equal("Nor does the mean period.", side("mean", number), side("mean", 1), flat)
    a.cite(UNIQUENESS, "So F and G are convolution powers of one law each.")


def equivalent_process(r: Transforms, sides: Sides, earlier: list[Check], a: Argument) -> None:
    a.recall(*earlier)
    r = _policy(r, sides, "N", a)
    model = r.derivation.model
    assert isinstance(model, StageModel)
    single = replace(model, working=replace(model.working, states=()), repair=replace(model.repair, states=()))
    geometric = Transforms(theory_of(single))
    for process in (each for each in sides if each.side.periods.states):
        side, words = process.side, process.side.words
        rate, ratio = side("equivalent_rate", 2), side("equivalent_ratio")
        plain_rate = sp.Add(*(state.probability * state.rate for state in side.states))
        for count, period in NUMBERS:
            trend = side("trend", count)
            values = {geometric.derivation[words.rate](): rate, trend: trend * ratio ** process.draws(count)}
            mean, money = (call(name, count) for name in (f"{words.name}_mean", f"mean_{words.money}"))
            length, paid = (geometric.folding(*ATOMS)(each).xreplace(values) for each in (mean, money))
            # The first working period, and negligible repairs, pay at rates of their own.
            own = (side.states[0].rate - rate) * mean if process.draws(count) == 0 else 0
            own += side.negligible * side.delay * (plain_rate - rate)
            known = by_equivalent_ratio(r.folding(*ATOMS), process)
            a.equal(f"{period}: the geometric process has the same mean {words.name} time.", mean, length, known)
            a.equal("And the same money, but for a part that goes with the fixed costs.", money, paid + own, known)
    rate = call("cost_rate", N)
    a.equal("Both make the cost rate of these means alike.", rate, geometric.folding(*MEANS)(rate), r.folding(*MEANS))
