"""The policies: when a cycle ends."""

import math
import re
from dataclasses import dataclass

import sympy as sp

from derive.errors import InputError, unknown
from derive.families import FAMILIES
from derive.formula.grammar import normalise
from derive.formula.symbols import ListSymbol, N, T, U
from derive.models.decisions import Decision

LIMITS = {
    decision.name: decision
    for decision in (
        Decision(N, sp.S.One, integer=True),
        Decision(T, sp.S.Zero, open=True),
        Decision(U, sp.S.Zero),
        Decision(ListSymbol("thresholds", nonnegative=True), sp.S.Zero, size=sp.oo),
    )
}
# What a limit is under a policy that lacks it.
ABSENT = {"N": math.inf, "T": math.inf, "U": math.inf, "thresholds": None}
MEANINGS = {"N": "Limit on failures", "T": "Age limit", "U": "Limit on repair time", "thresholds": "ages"}


@dataclass(frozen=True)
class Policy:
    """`limits` names its decisions, and `simpler` the policies that its optimum is set against.

    A model with no process has a policy of no limits, and declares its own.
    """

    name: str
    limits: tuple[str, ...]
    simpler: tuple[str, ...]
    rule: str

    @property
    def clock(self) -> str | None:
        """The limit on time, T or U, if there is one."""
        return next((limit for limit in self.limits if limit in ("T", "U")), None)


POLICIES = {
    policy.name: policy
    for policy in (
        Policy("T", ("T",), (), "Replace at working age T."),
        Policy("N", ("N",), (), "Replace at the N-th failure."),
        Policy("T,N", ("N", "T"), ("T", "N"), "Replace at working age T or the N-th failure, whichever is first."),
        Policy(
            "threshold", ("thresholds",), ("T,N", "T", "N"), "Replace at an age set by the number of Polya repairs."
        ),
        Policy("T+,N", ("N", "T"), ("N",), "Replace at the first failure after working age T, or at the N-th."),
        Policy("U,N", ("N", "U"), ("N",), "Replace when repairs have taken time U, or at the N-th failure."),
        Policy("U-,N", ("N", "U"), ("N",), "Replace in place of a repair that would pass time U, or at failure N."),
    )
}


def policies_of(family: str) -> list[Policy]:
    return [POLICIES[name] for name in FAMILIES[family].policies]


def find_policy(text: str, family: str) -> Policy:
    def parts(name: str) -> list[str]:
        return sorted(re.sub(r"[\s()^]", "", normalise(name[:60])).lower().split(","))

    choices = [policy.name for policy in policies_of(family)]
    if not choices:
        raise InputError(f"a {family} model has its own decisions and no other policy; hold one with --set NAME=VALUE")
    for policy in POLICIES.values():
        if parts(policy.name) == parts(text):
            if policy.name not in choices:
                raise InputError(f"policy {policy.name} is not for {family} models; theirs are {'  '.join(choices)}")
            return policy
    raise unknown("policy", text, choices)
