"""Sums over the counts of states, for every n: the step that the stage proofs share."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derive.formula.symbols import n
from derive.theory.derivation import GIVEN, Derivation, Quantity
from derive.theory.stage.inverse import s
from derive.theory.stage.periods import WORKING, Side
from derive.theory.stage.sums import Histories
from derive.verification.proofs.argument import Argument

ATOMIC = ("_law_mean", "_law_complement", "_law_moment", "_history", "fatal_probability")
later = sp.Symbol("m", integer=True, positive=True)


def is_atomic(quantity: Quantity) -> bool:
    return quantity.section == GIVEN or quantity.name.endswith(ATOMIC) or quantity.name in ("F", "G")


def in_atoms(derivation: Derivation, expr: sp.Expr) -> sp.Expr:
    """The expression in the model's given quantities, the laws and the histories."""
    return derivation.unfold(expr, keep=is_atomic)


def whole_probability(side: Side, expr: sp.Expr) -> sp.Expr:
    """Use that the states' probabilities sum to 1."""
    *others, last = (state.probability for state in side.states)
    return expr.xreplace({last: 1 - sum(others)}) if side.periods.states else expr


def for_every_n(expr: sp.Expr) -> sp.Expr:
    """Zero only if the expression is zero both at n = 1 and at every later n."""
    return sp.Dummy("first") * expr.subs(n, 1) + sp.powsimp(sp.expand_power_base(expr.subs(n, later + 1)))


@dataclass(frozen=True)
class Lattice:
    derivation: Derivation
    side: Side

    @cached_property
    def histories(self) -> Histories:
        return Histories(self.side)

    @property
    def step(self) -> sp.Expr:
        """The recurrence for the history of n periods."""
        return self.derivation[f"{self.side.words.name}_history"].definition.args[-1].expr

    def summed(self, a: Argument, body: sp.Expr, plain: sp.Expr, scaled: sp.Expr, at_zero: bool) -> sp.Expr:
        """Σ body × exp(-sk × delay) over all counts, given those sums of history and of history/ratio for n - 1.

        The body is linear in earlier histories, which vanish outside their range, so a shift of index changes no sum.
        With `at_zero` the result is the limit as s -> 0.
        """
        histories, side = self.histories, self.side
        marks = [sp.Dummy(f"H_{index}") for index in range(len(side.states))]
        body = in_atoms(self.derivation, body).xreplace({self.derivation[f"{side.words.name}_history"].head: self.step})
        body = in_atoms(self.derivation, body)
        for index, mark in enumerate(marks):
            late = {histories.before(index, late=True): mark * sp.exp(-s * side.delay)}
            body = body.xreplace(late | {histories.before(index): mark})
        if side.words is not WORKING or not side.periods.states:
            return self._total(a, body, marks, plain, scaled, at_zero)
        # The first working period has one history, with no draws.
        first = body.subs(n, 1).subs(dict.fromkeys(marks, 1) | dict.fromkeys(histories.counts, 0))
        rest = self._total(a, body.subs(n, later + 1).subs(later, n - 1), marks, plain, scaled, at_zero)
        return sp.Piecewise((self._at_zero(first) if at_zero else first, n < 2), (rest, True))

    def _total(
        self, a: Argument, body: sp.Expr, marks: list[sp.Expr], plain: sp.Expr, scaled: sp.Expr, at_zero: bool
    ) -> sp.Expr:
        counts, total = (*self.histories.counts, *self.histories.delays), sp.S.Zero
        if body.subs(dict.fromkeys(marks, 0)) != 0:
            a.fail("the transform is not linear in the earlier histories")
        ratio = in_atoms(self.derivation, self.histories.ratio)
        for state, mark in zip(self.side.states, marks, strict=True):
            weight = self._at_zero(body.diff(mark)) if at_zero else body.diff(mark)
            for part in sp.Add.make_args(sp.expand_mul(weight) if weight.has(*counts) else weight):
                by_ratio = sp.powsimp(sp.expand_power_base(part * ratio / state.ratio))
                if not part.has(n, *counts) or by_ratio.has(*counts):
                    factor, earlier = part, plain
                else:
                    factor, earlier = by_ratio, scaled
                if factor.has(*counts, *marks):
                    a.fail("a weight depends on the counts other than through the product of ratios")
                total += factor * earlier
        return total

    def _at_zero(self, expr: sp.Expr) -> sp.Expr:
        """To first order the law's complement is its mean times the argument, and its moment is its mean."""
        mean = self.side("law_mean")
        expr = expr.replace(self.side("law_complement", s).func, lambda z: mean * z)
        expr = expr.replace(self.side("law_moment", s).func, lambda z: mean)
        lag = sp.exp(-s * self.side.delay)
        expr = expr.xreplace({lag: 1 - s * self.side.delay}) if lag != 1 else expr
        # Powers with symbolic exponents and named quantities are constants to `cancel`.
        opaque = {
            part: sp.Dummy() for part in expr.atoms(sp.Function, sp.Pow) if part.is_Function or not part.exp.is_Number
        }
        return sp.cancel(expr.xreplace(opaque)).subs(s, 0).xreplace({v: k for k, v in opaque.items()})
