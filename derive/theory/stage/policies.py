"""What each policy keeps of period n, and the totals of a cycle."""

import sympy as sp

from derive.formula.symbols import RESERVED, N, n, t
from derive.models.policies import Policy
from derive.theory.derivation import Steps, call
from derive.theory.stage.periods import WORKING, Side
from derive.theory.stage.sums import Histories

# What a policy keeps of a period on the side that its limit times: see the methods of Histories.
KEPT = {"T": "within", "T,N": "within", "T+,N": "begun", "U,N": "within", "U-,N": "done"}
TOTALS = ("working_time", "reward", "repair_time", "repair_cost", "repairs")


def define_totals(steps: Steps, policy: Policy, working: Side, repair: Side) -> list[sp.Expr]:
    """The quantities named in TOTALS, each a sum over n of its term."""
    limits = tuple(RESERVED[name] for name in policy.limits)
    if policy.clock is None:
        terms = [*_whole(working), *_whole(repair), sp.S.One]
    else:
        kept = KEPT[policy.name]
        if policy.clock == "T":
            reached = call("F", n, t)
            terms = [*_timed(steps, working, kept), *_whole(repair, reached), reached]
        else:
            begun = call("G", n if kept == "done" else n - 1, t)
            terms = [*_whole(working, call("G", n - 1, t)), *_timed(steps, repair, kept), begun]
    last = N if "N" in policy.limits else sp.oo
    totals = []
    for name, term, letter in zip(TOTALS, terms, "WVDKJ", strict=True):
        words, side = name.replace("_", " "), "working" if name in TOTALS[:2] else "repair"
        if policy.clock:
            description = f"Mean {words} that {side} period n adds under the limit t"
            term = steps.define(call(f"{name}_term", n, t), term, rf"\Delta {letter}", description)(n, limits[-1])
        # The N-th failure is not repaired.
        total = sp.Sum(term, (n, 1, last if side == "working" else last - 1))
        totals.append(steps.define(call(name, *limits), total, letter, f"Mean {words} in a cycle")(*limits))
    return totals


def _whole(side: Side, chance: sp.Expr = sp.S.One) -> list[sp.Expr]:
    """The limit times the other side, so whether period n is reached is independent of its length."""
    return [side("mean", n) * chance, call(f"mean_{side.words.money}", n) * chance]


def _timed(steps: Steps, side: Side, kept: str) -> list[sp.Expr]:
    words, histories = side.words, Histories(side)
    if kept == "begun" and not side.periods.states:
        return _whole(side, call(words.distribution, n - 1, t))
    unit = side("base_mean", n) if kept == "begun" else sp.S.One

    def term(name: str, letter: str, paid: bool) -> sp.Expr:
        description = f"the {name.replace('_', ' ')} that period n adds" + ", over its base mean" * (unit != 1)
        return unit * histories.inverted(steps, name, getattr(histories, kept)(paid), rf"\hat{{{letter}}}", description)

    time_letter, money_letter = "WV" if words is WORKING else "DK"
    time = term(f"{words.name}_time", time_letter, paid=False)
    if side.periods.states:
        return [time, term(words.money, money_letter, paid=True)]
    return [time, side.states[0].rate * call(f"{words.name}_time_term", n, t)]
