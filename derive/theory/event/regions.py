"""Sums and integrals over the region where a condition holds.

The condition is cut into disjoint conjunctions, and the variables are eliminated from the inside out, as Fourier and
Motzkin do. So a comparison becomes an end of a sum or an integral, and no integrand jumps.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import sympy as sp

from derive.formula.binding import Integral, Sum, substitute
from derive.theory.event.signs import Signs, Unfit

MAX_PIECES = 400
Measure = Callable[[sp.Expr, sp.Expr, sp.Expr], sp.Expr]


@dataclass(frozen=True)
class Span:
    """A variable to sum over if it is whole, or else to integrate over. `measure(value, lower, upper)` does that."""

    variable: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr
    measure: Measure | None = None


class Gap(NamedTuple):
    """The statement that `size` is positive, or if not `strict` that it is not negative."""

    size: sp.Expr
    strict: bool

    @property
    def condition(self) -> sp.Basic:
        above, below = sp.sift(
            sp.Add.make_args(self.size), lambda term: not term.could_extract_minus_sign(), binary=True
        )
        return (sp.Gt if self.strict else sp.Ge)(sp.Add(*above), -sp.Add(*below))


Gaps = tuple[Gap, ...]


def gap(size: sp.Expr, strict: bool) -> Gap:
    size = sp.expand_mul(size, deep=False)
    return Gap(size - 1, False) if strict and size.is_integer else Gap(size, strict)


def linear(expr: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the value at 0, if the formula is linear in the variable."""
    if variable not in expr.free_symbols:
        return sp.S.Zero, expr
    if expr == variable:
        return sp.S.One, sp.S.Zero
    if expr.is_Add and all(lines := [linear(term, variable) for term in expr.args]):
        slopes, starts = zip(*filter(None, lines), strict=True)
        return sp.Add(*slopes), sp.Add(*starts)
    constant, rest = apart(expr, variable)
    line = linear(rest, variable) if expr.is_Mul and not rest.is_Mul else None
    return line and (constant * line[0], constant * line[1])


def apart(expr: sp.Expr, *variables: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The factors that are free of the variables, and the others."""
    free, bound = sp.sift(sp.Mul.make_args(expr), lambda each: each.free_symbols.isdisjoint(variables), binary=True)
    return sp.Mul(*free), sp.Mul(*bound)


def only_if(condition: sp.Basic, value: sp.Expr) -> sp.Expr:
    return value if condition == sp.true or value == 0 else sp.Piecewise((value, condition), (0, True))


def plain(condition: sp.Basic) -> sp.Basic:
    """The condition with no cases inside its comparisons, and no negation."""
    for test in condition.atoms(sp.Rel):
        for cases in sp.ordered(test.atoms(sp.Piecewise)):
            options, earlier = [], sp.false
            for value, holds in cases.args:
                options.append(holds & ~earlier & test.xreplace({cases: value}))
                earlier |= holds
            return plain(condition.xreplace({test: sp.Or(*options)}))
    return sp.to_nnf(condition, simplify=False)


def _branches(test: sp.Rel) -> Iterator[tuple[sp.Basic, Gaps]]:
    """The disjoint ways in which a comparison holds or fails."""
    size = test.lhs - test.rhs
    if test.rel_op in ("==", "!="):
        equal = sp.S(test.rel_op == "==")
        yield equal, (gap(size, False), gap(-size, False))
        yield from ((~equal, (gap(sign * size, True),)) for sign in (1, -1))
    else:
        size, strict = size if ">" in test.rel_op else -size, "=" not in test.rel_op
        yield sp.true, (gap(size, strict),)
        yield sp.false, (gap(-size, not strict),)


class Regions:
    def __init__(self, signs: Signs) -> None:
        self.signs = signs

    def total(self, value: sp.Expr, condition: sp.Basic, spans: Sequence[Span]) -> sp.Expr:
        """The sum of the value where the condition holds. The first span is the innermost."""
        if value == 0:
            return value
        terms: list[sp.Expr] = []
        for gaps in self._pieces(plain(condition), ()):
            if len(terms) == MAX_PIECES:
                raise Unfit(f"its conditions split into more than {MAX_PIECES} cases")
            terms.append(self._over(value, gaps, spans))
        return sp.Add(*terms)

    def is_impossible(self, condition: sp.Basic) -> bool:
        return next(self._pieces(plain(condition), ()), None) is None

    def _pieces(self, condition: sp.Basic, known: Gaps) -> Iterator[Gaps]:
        if condition in (sp.true, sp.false):
            yield from [known] * (condition == sp.true)
            return
        test = min(condition.atoms(sp.Rel), key=lambda each: (each not in condition.args, sp.default_sort_key(each)))
        for truth, gaps in _branches(test):
            if (rest := condition.xreplace({test: truth})) != sp.false and (
                more := self._with(known, gaps)
            ) is not None:
                yield from self._pieces(rest, more)

    def _with(self, known: Gaps, gaps: Iterable[Gap]) -> Gaps | None:
        """All of the statements, or None if they contradict one another."""
        for new in gaps:
            if self._follows(gap(-new.size, not new.strict), known):
                return None
            if not self._follows(new, known):
                known = (*(old for old in known if not self._follows(old, (new,))), new)
        return known

    def _follows(self, claim: Gap, known: Gaps) -> bool:
        for given in (Gap(sp.S.Zero, False), *known):
            margin = claim.size - given.size
            if self.signs.surely(margin) and (given.strict or not claim.strict or margin.is_extended_positive):
                return True
        return False

    def _over(self, value: sp.Expr, gaps: Gaps | None, spans: Sequence[Span]) -> sp.Expr:
        if gaps is None or value == 0:
            return sp.S.Zero
        if not spans:
            return only_if(sp.And(*(each.condition for each in gaps)), value)
        span, *outer = spans
        variable = span.variable
        if not variable.is_integer and (test := self._switch(value, variable)) is not None:
            cases = ((value.xreplace({test: truth}), self._with(gaps, more)) for truth, more in _branches(test))
            return sp.Add(*(self._over(part, known, spans) for part, known in cases))
        own, others = sp.sift(gaps, lambda each: variable in each.size.free_symbols, binary=True)
        lowers, uppers, unsolved = self._ends(span, own)
        if not variable.is_integer:
            if unsolved:
                raise Unfit("a condition is not linear in the age or a draw, with a slope of known sign")
            return self._integral(value, span, lowers, uppers, tuple(others), outer)
        value *= only_if(sp.And(*(each.condition for each in unsolved)), sp.S.One)
        if not span.measure and (only := [end for end in lowers if end in uppers]):
            room = [*(only[0] - end for end in lowers), *(end - only[0] for end in uppers)]
            known = self._with(tuple(others), (gap(size, False) for size in room if not size.is_infinite))
            return self._over(substitute(value, {variable: only[0]}), known, outer)
        # An empty sum is 0, so only what bounds the sums outside it need be kept.
        room = [gap(high - low, False) for low, high in product(lowers, uppers) if not high.is_infinite]
        if self._with(tuple(others), room) is None:
            return sp.S.Zero
        counts = [each.variable for each in outer if each.variable.is_integer]
        known = self._with(tuple(others), (each for each in room if each.size.has(*counts)))
        lower, upper = self._extreme(lowers, 1, tuple(others)), self._extreme(uppers, -1, tuple(others))
        if span.measure:
            return self._over(span.measure(value, lower, upper), known, outer)
        constant, term = apart(value, variable)
        counted = term == 1 and not upper.is_infinite and self.signs.surely(upper - lower + 1)
        return self._over(
            constant * (upper - lower + 1 if counted else Sum(term, (variable, lower, upper))), known, outer
        )

    def _switch(self, value: sp.Expr, variable: sp.Symbol) -> sp.Basic | None:
        """A comparison at which the value changes its form, if it can be solved for the variable."""
        for test in sp.ordered(value.atoms(sp.Rel)):
            line = linear(test.lhs - test.rhs, variable) if test.free_symbols <= value.free_symbols else None
            if line and line[0] != 0 and not test.has(sp.Piecewise) and self.signs.direction(line[0], "event"):
                return test
        return None

    def _ends(self, span: Span, gaps: Iterable[Gap]) -> tuple[list[sp.Expr], list[sp.Expr], list[Gap]]:
        """The lower and the upper ends that the statements set, and the statements that set none."""
        lowers, uppers, unsolved = [span.lower], [span.upper], []
        for each in gaps:
            line = linear(each.size, span.variable)
            if not line or not (direction := self.signs.direction(line[0], "replace")):
                unsolved.append(each)
                continue
            root = sp.expand_mul(-line[1] / line[0], deep=False)
            if span.variable.is_integer and each.strict:
                root = sp.floor(root) + 1 if direction > 0 else sp.ceiling(root) - 1
            elif span.variable.is_integer:
                root = sp.ceiling(root) if direction > 0 else sp.floor(root)
            (lowers if direction > 0 else uppers).append(root)
        return lowers, uppers, unsolved

    def _integral(
        self, value: sp.Expr, span: Span, lowers: list[sp.Expr], uppers: list[sp.Expr], gaps: Gaps, outer: list[Span]
    ) -> sp.Expr:
        room = [high - low for low, high in product(lowers, uppers) if not (high.is_infinite or low.is_infinite)]
        if any(self._follows(gap(-size, False), gaps) for size in room):
            return sp.S.Zero
        own = span.upper - span.lower
        wanted = (gap(size, True) for size in room if size != own and not self._follows(gap(size, False), gaps))
        if (known := self._with(gaps, wanted)) is None:
            return sp.S.Zero
        lower, upper = self._extreme(lowers, 1, known), self._extreme(uppers, -1, known)
        return self._over((span.measure or integrated(span.variable))(value, lower, upper), known, outer)

    def _extreme(self, ends: list[sp.Expr], sign: int, known: Gaps) -> sp.Expr:
        """The greatest of the ends, or with a negative sign the least."""
        kept: list[sp.Expr] = []
        for end in [end for end in ends if not end.is_infinite] or ends[:1]:
            if not any(self._follows(gap(sign * (other - end), False), known) for other in kept):
                kept = [*(other for other in kept if not self._follows(gap(sign * (end - other), False), known)), end]
        return kept[0] if len(kept) == 1 else (sp.Max if sign > 0 else sp.Min)(*kept, evaluate=False)


def integrated(variable: sp.Symbol) -> Measure:
    def measure(value: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        constant, integrand = apart(value, variable)
        if integrand == 1 and not upper.is_infinite:
            return constant * (upper - lower)
        return constant * Integral(integrand, (variable, lower, upper))

    return measure
