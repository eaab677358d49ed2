"""The law of a sum of periods, by its Laplace transform.

Periods that share the ratios drawn so far are dependent, so the transform is carried over the counts j of each state.
A negligible repair is a pure delay, so histories are also split by their number k, and each is inverted at its own
shifted time. No inverted function then has a jump after time zero.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derive.formula.laplace import InverseLaplace, s
from derive.formula.symbols import n, t
from derive.theory.derivation import Quantity, Steps, call
from derive.theory.stage.periods import WORKING, Side

k = sp.Symbol("k", integer=True)


@dataclass(frozen=True)
class Histories:
    """The histories of n periods, told apart by the counts of all states but the last, and by k if there is a delay."""

    side: Side

    @cached_property
    def counts(self) -> tuple[sp.Symbol, ...]:
        return tuple(sp.Symbol(f"j_{index}", integer=True) for index in range(1, len(self.side.states)))

    @cached_property
    def all_counts(self) -> tuple[sp.Expr, ...]:
        return (*self.counts, self.side.draws(n) - sum(self.counts))

    @cached_property
    def delays(self) -> tuple[sp.Symbol, ...]:
        return (k,) if self.side.delay != 0 else ()

    @property
    def ratio(self) -> sp.Expr:
        return self.side("ratio", n, *self.counts) if self.side.periods.states else sp.S.One

    @property
    def scale(self) -> sp.Expr:
        return self.side("trend", n) * self.ratio

    def period(self, quantity: str) -> sp.Expr:
        """The transform or the complement of a full period n."""
        if self.side.periods.law is None:
            return sp.S.One if quantity == "transform" else sp.S.Zero
        return self.side(quantity, n, self.scale, s)

    def before(self, state: int, late: bool = False) -> sp.Expr:
        """The history that period n extends by drawing this state; `late` if that period is a delay."""
        counts = (count - int(index == state) for index, count in enumerate(self.counts))
        return self.side("history", n - 1, *counts, *(count - int(late) for count in self.delays), s)

    def entry(self, paid: bool = False, late: bool = False) -> sp.Expr:
        """E[exp(-s × start of period n); history], times the period's own rate if `paid`."""
        states = self.side.states
        weights = (state.probability * (state.rate if paid else 1) for state in states)
        terms = (weight * self.before(index, late) for index, weight in enumerate(weights))
        if paid and self.side.words is WORKING:
            return sp.Piecewise((states[0].rate, n < 2), (sp.Add(*terms), True))
        return sp.Add(*terms)

    def mixed(self, full: sp.Expr, negligible: sp.Expr, paid: bool = False) -> sp.Expr:
        """Enter period n, and take one factor if it is a full period and another if it is negligible."""
        chance = self.side.negligible
        if not self.delays:
            return self.entry(paid) * ((1 - chance) * full + chance * negligible)
        return (1 - chance) * full * self.entry(paid) + chance * negligible * self.entry(paid, late=True)

    def within(self, paid: bool) -> sp.Expr:
        """The transform of the part of period n that lies before the limit."""
        chance = self.side.negligible
        full = (1 - chance) * self.period("complement") * self.entry(paid)
        return (full + chance * (self.entry(paid) - self.entry(paid, late=True))) / s**2

    def begun(self, paid: bool) -> sp.Expr:
        """The same for all of a period that begins by the limit, in units of its base mean."""
        return self.entry(paid) / (self.ratio * s)

    def done(self, paid: bool) -> sp.Expr:
        """The same for a period that ends by the limit."""
        moment = self.side("law_moment", s / self.scale) / self.scale if self.side.periods.law else sp.S.Zero
        return self.mixed(moment, self.side.delay, paid) / s

    def inverted(self, steps: Steps, name: str, transform: sp.Expr, latex: str, description: str) -> sp.Expr:
        """Define a transform summed over the counts of states, and give its inverse at t."""
        for index in reversed(range(len(self.counts))):
            transform = sp.Sum(transform, (self.counts[index], 0, self.side.draws(n) - sum(self.counts[:index])))
        head = call(f"{name}_transform", n, *self.delays, s)
        steps.define(head, transform, latex, f"Laplace transform of {description}")
        if self.delays:
            return sp.Sum(InverseLaplace(head, s, t - k * self.side.delay), (k, 0, n))
        return InverseLaplace(head, s, t)


def define_distribution(steps: Steps, side: Side) -> Quantity:
    """F(n, t) or G(n, t)."""
    histories, words = Histories(side), side.words
    if side.periods.states:
        ratio = sp.Mul(*(state.ratio**count for state, count in zip(side.states, histories.all_counts, strict=True)))
        steps.define(histories.ratio, ratio, rf"\rho_{words.period}", "Product of the ratios, with j draws of a state")
    indices = (*histories.counts, *histories.delays)
    bounded = (*histories.all_counts,) * bool(histories.counts) + (k, n - k) * bool(histories.delays)
    cases = [(0, sp.Or(*(sp.Lt(count, 0) for count in bounded))), (1, n < 1)]
    step = histories.mixed(histories.period("transform"), sp.S.One)
    # The first working period draws no state, so whatever counts it looks back to are the start.
    recurrence = sp.Piecewise(*(reversed(cases) if words is WORKING else cases), (step, True))
    split = ", on the histories with these counts" if indices else ""
    description = f"Transform of {words.total}_n, the sum of n {words.name} periods{split}"
    history = steps.define(side("history", n, *indices, s), recurrence, rf"\Phi_{words.period}", description)
    letter = words.distribution
    inverse = histories.inverted(steps, letter, history.head / s, rf"\hat{{{letter}}}", letter)
    description = f"Chance that n {words.name} periods take at most t in all"
    return steps.define(call(letter, n, t), sp.Piecewise((1, n < 1), (inverse, True)), letter, description)
