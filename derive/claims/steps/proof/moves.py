"""Showing that a difference is zero, or is not negative: in normal form, by its derivative, or by induction."""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.formulas.proof import GAVE_UP
from derive.claims.search.assumptions import has_real_value
from derive.claims.steps.functions import DISTRIBUTION, Kinds, source_of
from derive.claims.steps.proof.normal import PREFIX, PRIMITIVE, Normal, Stuck, is_a
from derive.effort import bounded_effort
from derive.formula.binding import BINDER, call, peeled, substitute
from derive.formula.slopes import BY
from derive.verification.proofs.identities import vanishes

EFFORT = 1_200_000
MAX_MOVES = 3


def proof_of(left: sp.Expr, right: sp.Expr, sign: str, kinds: Kinds) -> str:
    """How SymPy shows that left == right, or that left <= right; or nothing."""
    prover = _Prover(Normal(kinds))
    with suppress(Stuck, *GAVE_UP), bounded_effort(EFFORT):
        gap = right - left
        if sign == "<=" and prover.has_sign(gap):
            return "It follows from the signs of its terms."
        if gap == 0 or (_runs_upward(gap, ()) and prover.shows(prover.normal(gap), sign, MAX_MOVES)):
            *others, last = prover.normal.moves or ["algebra"]
            return f"SymPy shows it by {' and '.join(filter(None, (', '.join(others), last)))}."
    return ""


def _runs_upward(expr: sp.Basic, around: tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]) -> bool:
    """Whether no sum stops more than one short of its start. It would then be 0, and not a difference of prefixes."""
    if not isinstance(expr, sp.Sum):
        return all(_runs_upward(argument, around) for argument in expr.args)
    body, variable, lower, upper = peeled(expr)
    lengths = [upper - lower + 1]
    for outer, *ends in reversed(around):
        if any(length.diff(outer).has(outer) for length in lengths):
            return False
        lengths = [length.xreplace({outer: end}) for length in lengths for end in ends]
    upward = all(length.is_extended_nonnegative for length in lengths) and lower.is_integer
    return upward and (upper.is_integer or upper == sp.oo) and _runs_upward(body, (*around, (variable, lower, upper)))


@dataclass
class _Prover:
    normal: Normal

    def shows(self, gap: sp.Expr, sign: str, moves: int) -> bool:
        """The gap is in normal form."""
        if self._is_zero(gap) or (sign == "<=" and self.has_sign(gap)):
            return True
        if not moves:
            return False
        atoms = [part for part in sp.ordered(gap.atoms(AppliedUndef)) if is_a(part, PREFIX) or is_a(part, PRIMITIVE)]
        ends = dict.fromkeys(x for part in atoms for x in sp.ordered(part.args[2].free_symbols))
        for variable in sorted(
            (x for x in ends if not x.name.startswith((PREFIX, PRIMITIVE))), key=lambda x: not x.is_integer
        ):
            before = dict(self.normal.moves)
            with suppress(Stuck):
                if (self._by_induction if variable.is_integer else self._by_derivative)(gap, variable, sign, moves - 1):
                    return True
            self.normal.moves = before
        return False

    def _by_induction(self, gap: sp.Expr, count: sp.Symbol, sign: str, moves: int) -> bool:
        if not count.is_nonnegative:
            return False
        self.normal.moves["induction"] = None
        first, following = (
            self.normal(substitute(gap, {count: x})) for x in (sp.Integer(bool(count.is_positive)), count + 1)
        )
        return self.shows(first, sign, moves) and self.shows(sp.expand(following - gap), sign, moves)

    def _by_derivative(self, gap: sp.Expr, age: sp.Symbol, sign: str, moves: int) -> bool:
        """It holds as the age falls to 0, and its derivative does throughout."""
        if sign == "==":
            gap = sp.together(gap).as_numer_denom()[0]
        if not (age.is_nonnegative and self.normal.is_bounded(gap, age)):
            return False
        self.normal.moves["differentiating the difference"] = None
        start = self.normal(substitute(gap, {age: sp.S.Zero}))
        return self.shows(start, sign, moves) and self.shows(self.normal(self._slope(gap, age)), sign, moves)

    def _slope(self, expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """Only of what has no jump or pole for positive x."""
        if expr == x or not expr.has(x):
            return sp.Integer(expr == x)
        if is_a(expr, PRIMITIVE) and not expr.args[0].has(x):
            body, variable, end = expr.args
            return body.xreplace({variable: end}) * self._slope(end, x)
        if (
            is_a(expr, PREFIX)
            and expr.args[2] != sp.oo
            and not expr.args[0].xreplace({expr.args[1]: sp.S.Zero}).has(sp.zoo)
        ):
            return call(PREFIX, self._slope(expr.args[0], x), *expr.args[1:])
        if source_of(expr) in self.normal.kinds and expr.args[-1].is_positive and not sp.Tuple(*expr.args[:-1]).has(x):
            return call(f"{expr.name}{BY}{len(expr.args) - 1}", *expr.args) * self._slope(expr.args[-1], x)
        smooth = expr.is_Pow and (expr.base.is_positive or (expr.exp.is_integer and expr.exp.is_nonnegative))
        if not (smooth or isinstance(expr, sp.Add | sp.Mul | sp.exp)):
            raise Stuck
        slots = [sp.Dummy() if part.has(x) else part for part in expr.args]
        back = dict(zip(slots, expr.args, strict=True))
        partials = ((expr.func(*slots).diff(slot), part) for slot, part in back.items() if part.has(x))
        return sp.Add(*(partial.xreplace(back) * self._slope(part, x) for partial, part in partials))

    def _is_zero(self, gap: sp.Expr) -> bool:
        if gap.has(sp.nan, sp.zoo):
            return False
        plain = self._signed(sp.expand(gap, log=False), ranges=False)
        return has_real_value(plain) and vanishes(
            sp.gammasimp(plain) if plain.has(sp.factorial, sp.gamma) else plain, thorough=False
        )

    def has_sign(self, gap: sp.Expr) -> bool:
        if gap.has(sp.nan, sp.zoo):
            return False
        plain = self._signed(gap, ranges=True)
        parts = sp.together(plain).as_numer_denom()
        return has_real_value(plain) and (
            bool(plain.is_nonnegative) or all(sp.expand(x).is_nonnegative or sp.factor(x).is_nonnegative for x in parts)
        )

    def _signed(self, expr: sp.Expr, ranges: bool) -> sp.Expr:
        """With a symbol of the right sign for each value of a function, and for each sum and integral.

        With `ranges`, a probability is u/(u + v), so that its complement has a sign too.
        """
        known: dict[sp.Basic, sp.Expr] = {}

        def stand_in(part: sp.Expr) -> sp.Expr:
            kind, order = self.normal.kinds.get(source_of(part)), getattr(part, "name", "").count(BY)
            size = sp.Dummy(nonnegative=True)
            if kind == DISTRIBUTION and order < 2:
                return size / (size + sp.Dummy(nonnegative=True)) if ranges and not order else size
            if kind and not order:
                return sp.Dummy(positive=True)
            if kind in ("increasing", "decreasing") and order == 1:
                return size if kind == "increasing" else -size
            if is_a(part, PRIMITIVE) and part.args[2].is_extended_nonnegative and self.has_sign(part.args[0]):
                return size
            if isinstance(part, sp.Sum | sp.Integral):
                body, _, lower, upper = peeled(part)
                if (upper - lower + int(isinstance(part, sp.Sum))).is_extended_nonnegative and self.has_sign(body):
                    return size
            return sp.Dummy(real=True)

        def visit(part: sp.Basic) -> sp.Basic:
            if isinstance(part, (AppliedUndef, *BINDER)):
                return known[part] if part in known else known.setdefault(part, stand_in(part))
            return part.func(*map(visit, part.args)) if part.has(AppliedUndef, *BINDER) else part

        return visit(expr)
