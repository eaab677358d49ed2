"""What each policy keeps of a cycle follows from its rule.

A limit t on one side's clock lies before a period, within it, or at or after its end. A rule says what the period adds
to the cycle in each case, and SymPy takes the Laplace transform of that in t.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.formula.laplace import s
from derive.formula.symbols import RESERVED, N, n, t
from derive.theory.derivation import call
from derive.theory.renewal import R
from derive.theory.stage.policies import TOTALS
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.parameters import at_defaults
from derive.verification.proofs.stage.periods import ATOMS, TONELLI, UNIQUENESS
from derive.verification.proofs.stage.process import NUMBERS, Process, X
from derive.verification.proofs.stage.transforms import Transforms

start = sp.Symbol("S", positive=True)
MEANS = ("working_mean", "mean_reward", "repair_mean", "mean_repair_cost")
Sides = tuple[Process, Process]


@dataclass(frozen=True)
class Share:
    """What a period of length X adds if the limit falls `within` it, or `after` it. Before it, nothing."""

    words: str
    within: sp.Expr
    after: sp.Expr


CUT = Share("the part of it before the limit", t - start, X)
FINISHED = Share("all of it, if it starts by the limit", X, X)
FITTED = Share("all of it, if it ends by the limit", sp.S.Zero, X)
STARTS = Share("whether it starts by the limit", sp.S.One, sp.S.One)
ENDS = Share("whether it ends by the limit", sp.S.Zero, sp.S.One)

# policy: (the length kept of period n on the limit's side, whether repair n is begun)
RULES = {"T": (CUT, ENDS), "T,N": (CUT, ENDS), "T+,N": (FINISHED, ENDS), "U,N": (CUT, STARTS), "U-,N": (FITTED, ENDS)}


def shares(r: Transforms) -> tuple[Share, Share, Share]:
    """The length kept, whether period n of the other side takes place, and whether repair n is begun."""
    policy = r.derivation.model.policy
    kept, begun = RULES[policy.name]
    # Repair n follows working period n, and working period n comes just before the start of repair n.
    return kept, ENDS if policy.clock == "T" else STARTS, begun


def transform_of(share: Share, a: Argument) -> sp.Expr:
    """Over exp(-s × start)."""
    ranges = ((share.within, start, start + X), (share.after, start + X, sp.oo))
    integral = sp.Add(*(sp.Integral(part * sp.exp(-s * t), (t, low, high)) for part, low, high in ranges if part != 0))
    function = sp.expand(_integrated(integral) * sp.exp(s * start))
    a.evaluates(f"The transform of {share.words}.", integral, sp.exp(-s * start) * function, _integrated)
    return function


@cache
def _integrated(integral: sp.Expr) -> sp.Expr:
    return integral.doit()


def terms(r: Transforms, sides: Sides, earlier: list[Check], a: Argument) -> None:
    a.recall(*earlier)
    timed, other = sides if r.derivation.model.policy.clock == "T" else sides[::-1]
    a.note(f"Take a {timed.name} period that starts at S on the limit's clock and lasts X.")
    transforms = {share: transform_of(share, a) for share in dict.fromkeys(shares(r))}
    kept, reached, begun = (transforms[share] for share in shares(r))
    a.cite(TONELLI, "The mean of a transform is the transform of the mean. X is independent of S, given the history.")
    a.cite(UNIQUENESS, "So it is enough that the transforms agree.")
    untimed = (f"{other.name}_mean", f"mean_{other.side.words.money}")
    r = r.of(timed).folding(*ATOMS, *untimed)
    for count, words in NUMBERS:
        means = {
            f"{timed.name}_time": timed.mean(kept, count),
            timed.side.words.money: timed.mean(kept, count, paid=True),
            # The other side's periods are independent of this side's.
            f"{other.name}_time": call(untimed[0], count) * timed.mean(reached, count),
            other.side.words.money: call(untimed[1], count) * timed.mean(reached, count),
            "repairs": timed.mean(begun, count),
        }
        for name in TOTALS:
            a.equal(f"{words} adds this {name.replace('_', ' ')}.", call(f"{name}_term", count, t), means[name], r)


def cycle(r: Transforms, sides: Sides, earlier: list[Check], a: Argument) -> None:
    a.recall(*earlier)
    policy = r.derivation.model.policy
    limits = [RESERVED[name] for name in policy.limits]
    if policy.clock:
        added = [call(f"{name}_term", n, RESERVED[policy.clock]) for name in TOTALS]
    else:
        added = [*(call(name, n) for name in MEANS), sp.S.One]
    r = r.folding(*MEANS, *(f"{name}_term" for name in TOTALS))
    a.note("A cycle has at most N working periods, and the N-th failure is not repaired.")
    for name, term, fewer in zip(TOTALS, added, (0, 0, 1, 1, 1), strict=True):
        words, total = f"The mean {name.replace('_', ' ')}.", call(name, *limits)
        if N in limits:
            a.same_sequence(words, total, sp.Sum(term, (n, 1, N - fewer)), N, r)
        else:
            a.equal(words, total, sp.Sum(term, (n, 1, sp.oo)), r)
    r = r.folding(*TOTALS)
    working_time, reward, repair_time, repair_cost, repairs = (call(name, *limits) for name in TOTALS)
    length, cost, rate = (call(name, *limits) for name in ("cycle_length", "cycle_cost", "cost_rate"))
    fee, pause, charge = (
        r.derivation[name]() for name in ("cost_per_repair", "replacement_time", "replacement_cost_rate")
    )
    a.equal("A cycle is work, repair and one replacement.", length, working_time + repair_time + pause, r)
    spent = repair_cost + fee * repairs + R + charge * pause
    a.equal("Repairs and the replacement are paid for, and work earns.", cost, spent - reward, r)
    if N not in limits:
        a.hypothesis(FINITE, is_renewal(r, sides) or None)
    a.cite("the renewal-reward theorem", "The long-run cost rate is a cycle's mean cost over its mean length.")
    a.equal("The derivation has that ratio.", rate, cost / length, r.folding(cost.name, length.name))


FINITE = "the repairs before working age T have a finite mean number and length"


def is_renewal(r: Transforms, sides: Sides) -> bool:
    """Then the count by any age has a finite mean, and by Wald's identity so have the repairs."""
    periods = [each.side.periods for each in sides]
    varying = [part for each in periods for part in (each.trend, each.shocks.threshold if each.shocks else sp.S.One)]
    ratios = [state.ratio for each in periods for state in each.states]
    model = r.derivation.model
    return not any(at_defaults(model, part).has(n) for part in varying) and all(
        at_defaults(model, x) == 1 for x in ratios
    )
