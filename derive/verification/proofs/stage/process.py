"""The definition of a stage process, from which its theory is proved. Only names are shared with that theory.

Period n draws a state, independently of everything before it. It is then negligible, and lasts a fixed time, or full,
and lasts a draw from the law divided by the trend at n and by every ratio drawn so far. The first working period is in
the first state and has no ratio. Working periods are independent of repair periods.

A history of n periods is the count of each state but the last, and the count of negligible periods if they take time.
`history` names E[exp(-s × the time in full periods); that history].
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derive.formula.laplace import InverseLaplace, s
from derive.formula.symbols import t
from derive.theory.stage.periods import WORKING, Side
from derive.verification.proofs.inequalities import Facts

# Every period is the first or has the number `later`.
later = sp.Symbol("m", integer=True, nonnegative=True) + 2
NUMBERS = ((sp.S.One, "The first period"), (later, "Period m + 2"))
X = sp.Symbol("X", positive=True)
Counts = tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Outcome:
    """One way for a period to go. `step` is what it adds to the counts of a history."""

    chance: sp.Expr
    ratio: sp.Expr
    rate: sp.Expr
    is_full: bool
    step: tuple[int, ...]


@dataclass(frozen=True)
class Process:
    side: Side

    @cached_property
    def counts(self) -> tuple[sp.Symbol, ...]:
        names = [f"j_{index}" for index in range(1, len(self.side.states))] + ["k"] * (self.side.delay != 0)
        return tuple(sp.Symbol(name, integer=True) for name in names)

    @property
    def name(self) -> str:
        return self.side.words.name

    def history(self, number: sp.Expr, counts: Counts) -> sp.Expr:
        return self.side("history", number, *counts, s)

    def draws(self, number: sp.Expr) -> sp.Expr:
        return number - 1 if self.side.words is WORKING else number

    def outcomes(self, number: sp.Expr) -> Iterator[Outcome]:
        states, brief = self.side.states, self.side.negligible
        if self.draws(number) == 0:
            yield Outcome(sp.S.One, sp.S.One, states[0].rate, True, (0,) * len(self.counts))
            return
        for index, state in enumerate(states):
            drawn = tuple(int(other == index) for other in range(len(states) - 1))
            for chance, is_full in ((1 - brief, True), (brief, False))[: 1 + (brief != 0)]:
                step = (*drawn, int(not is_full))[: len(self.counts)]
                yield Outcome(state.probability * chance, state.ratio, state.rate, is_full, step)

    def _of_states(self, number: sp.Expr, counts: Counts) -> Counts:
        first = counts[: len(self.side.states) - 1]
        return (*first, self.draws(number) - sum(first))

    def ratio(self, number: sp.Expr, counts: Counts) -> sp.Expr:
        """The product of the ratios in a history."""
        drawn = zip(self.side.states, self._of_states(number, counts), strict=True)
        return sp.Mul(*(state.ratio**count for state, count in drawn))

    def delay(self, counts: Counts) -> sp.Expr:
        return counts[-1] * self.side.delay if counts else sp.S.Zero

    def possible(self, number: sp.Expr, counts: Counts) -> Facts:
        """A history can occur if none of these is negative."""
        states = self._of_states(number, counts) if len(self.side.states) > 1 else ()
        return (*states, counts[-1], number - counts[-1]) if self.side.delay != 0 else states

    def over_histories(self, number: sp.Expr, term: sp.Expr) -> sp.Expr:
        for index, count in reversed(list(enumerate(self.counts))):
            is_state = index < len(self.side.states) - 1
            term = sp.Sum(term, (count, 0, self.draws(number) - sum(self.counts[:index]) if is_state else number))
        return term

    def full_mean(self, function: sp.Expr, number: sp.Expr, ratio: sp.Expr) -> sp.Expr:
        """The mean of a function of X, the length of a full period, which is linear in X and in exp(-sX)."""
        if self.side.periods.law is None:
            return function.subs(X, 0)
        side, scale = self.side, self.side("trend", number) * ratio
        means = {
            sp.S.One: sp.S.One,
            X: side("base_mean", number) / ratio,
            sp.exp(-s * X): side("transform", number, scale, s),
            X * sp.exp(-s * X): side("law_moment", s / scale) / scale,
        }
        terms = (term.as_independent(X, as_Add=False) for term in sp.Add.make_args(sp.expand(function)))
        return sp.Add(*(factor * means[part] for factor, part in terms if factor != 0))

    def extended(self, number: sp.Expr, counts: Counts) -> sp.Expr:
        """The transform on a history, from those that it extends: condition on the outcome of its last period."""
        full = self.full_mean(sp.exp(-s * X), number, self.ratio(number, counts))
        terms = []
        for outcome in self.outcomes(number):
            before = tuple(count - step for count, step in zip(counts, outcome.step, strict=True))
            earlier = sp.S(int(not any(before))) if number == 1 else self.history(number - 1, before)
            terms.append(outcome.chance * earlier * (full if outcome.is_full else 1))
        return sp.Add(*terms)

    def mean(self, function: sp.Expr, number: sp.Expr, paid: bool = False) -> sp.Expr:
        """The mean at t of a quantity with the transform exp(-s × start) × function(X), for the period of this number.

        If it is `paid`, the quantity is multiplied by the rate of the period's state.
        """
        is_first = number == 1
        counts: Counts = (sp.S.Zero,) * len(self.counts) if is_first else self.counts
        ratio, earlier = (1, 1) if is_first else (self.ratio(number - 1, counts), self.history(number - 1, counts))
        # A negligible period is a shift in time, and is kept out of the transform.
        prompt = function.xreplace({sp.exp(-s * X): 0})
        shifted = function.xreplace({sp.exp(-s * X): 1}) - prompt
        transforms = [sp.S.Zero, sp.S.Zero]
        for outcome in self.outcomes(number):
            weight = outcome.chance * (outcome.rate if paid else 1) * earlier
            if outcome.is_full:
                transforms[0] += weight * self.full_mean(function, number, ratio * outcome.ratio)
            else:
                transforms[0] += weight * prompt.subs(X, self.side.delay)
                transforms[1] += weight * shifted.subs(X, self.side.delay)
        times = (t - self.delay(counts), t - self.delay(counts) - self.side.delay)
        total = sp.Add(*(InverseLaplace(each, s, at) for each, at in zip(transforms, times, strict=True) if each != 0))
        return total if is_first else self.over_histories(number - 1, total)
