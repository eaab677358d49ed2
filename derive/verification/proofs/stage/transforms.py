"""A normal form for the means of a stage model: their Laplace transform, as one sum over all histories."""

from dataclasses import dataclass, replace
from typing import Self

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.binding import safe_kind
from derive.formula.laplace import InverseLaplace, s
from derive.formula.symbols import t
from derive.theory.derivation import Quantity, substitute
from derive.verification.proofs.inequalities import Facts, decided, follows
from derive.verification.proofs.linear import linear_form
from derive.verification.proofs.reading import Reading, defined_at
from derive.verification.proofs.stage.process import Process, later

# Stands for the sum over all histories, of whatever it multiplies.
EVERY_HISTORY = sp.Dummy("histories")
Ranges = tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]


class _NoForm(Exception):
    """The formula is not linear in transforms on histories, or a sum leaves a possible history out."""


@dataclass(frozen=True)
class Transforms(Reading):
    """Reads formulas about the periods of `process`. Two with the same transform are equal.

    A history that cannot occur has the transform 0, which the proof about sums shows by induction. Once that proof is
    `complete`, a later period's history may be written in terms of those that it extends.
    """

    process: Process | None = None
    facts: Facts = ()
    complete: bool = True

    def of(self, process: Process) -> Self:
        return replace(self, process=process)

    def stays(self, quantity: Quantity) -> bool:
        return super().stays(quantity) or quantity.name.endswith("_history")

    def normal(self, expr: sp.Expr) -> sp.Expr:
        if self.process is None:
            return linear_form(expr)
        expr = self._concrete(expr)
        if not expr.has(InverseLaplace):
            known = expr if expr.has(sp.Sum) else self._within(decided(expr, self.facts), self.facts)
            return linear_form(known)
        try:
            return linear_form(self._transform(expr, sp.S.One, ()))
        except _NoForm:
            return expr

    def _calls(self, expr: sp.Expr) -> list[AppliedUndef]:
        assert self.process
        return [each for each in sp.ordered(expr.atoms(AppliedUndef)) if each.name == f"{self.process.name}_history"]

    def _concrete(self, expr: sp.Expr) -> sp.Expr:
        """Sums over a known range, and histories of a known number of periods, written out."""
        if isinstance(expr, sp.Sum):
            *inner, (variable, first, last) = expr.limits
            if first.is_Integer and last.is_Integer:
                body = safe_kind(expr)(expr.function, *inner) if inner else expr.function
                return sp.Add(*(self._concrete(substitute(body, {variable: sp.S(k)})) for k in range(first, last + 1)))
        if isinstance(expr, AppliedUndef) and expr in self._calls(expr) and expr.args[0].is_Integer:
            return self._concrete(self.written(defined_at(self.redefined[expr.name], expr.args)))
        if not expr.has(sp.Sum, AppliedUndef):
            return expr
        arguments = tuple(map(self._concrete, expr.args))
        return safe_kind(expr)(*arguments) if arguments != expr.args else expr

    def _within(self, expr: sp.Expr, facts: Facts) -> sp.Expr:
        """Without the histories that the facts make impossible."""
        assert self.process
        possible = self.process.possible

        def is_impossible(call: AppliedUndef) -> bool:
            number, *counts, _ = call.args
            is_earlier = follows(number - 1, facts) and follows(later - number - 1, facts)
            return is_earlier and any(follows(-each - 1, facts) for each in possible(number, (*counts,)))

        return expr.xreplace({call: 0 for call in self._calls(expr) if is_impossible(call)})

    def _transform(self, expr: sp.Expr, factor: sp.Expr, ranges: Ranges) -> sp.Expr:
        """Of factor × expr, a function of t, summed over the ranges."""
        assert self.process
        if isinstance(expr, InverseLaplace):
            transform, variable, time = expr.args
            shift, unit = sp.expand(t - time), self.written(self.process.side.delay)
            if t in transform.free_symbols or (shift != 0 and not follows(sp.cancel(shift / unit), _facts(ranges))):
                raise _NoForm
            return self._summed(transform.xreplace({variable: s}), factor * sp.exp(-s * shift), ranges)
        if t not in expr.free_symbols:
            return self._summed(expr, factor / s, ranges)
        if expr.is_Add:
            return sp.Add(*(self._transform(term, factor, ranges) for term in expr.args))
        if isinstance(expr, sp.Sum) and not sp.Tuple(*expr.limits).has(t) and not factor.has(*expr.variables):
            return self._transform(expr.function, factor, (*ranges, *reversed(expr.limits)))
        timed = [part for part in expr.args if t in part.free_symbols]
        if expr.is_Mul and len(timed) == 1:
            return self._transform(
                timed[0], factor * sp.Mul(*(part for part in expr.args if part not in timed)), ranges
            )
        raise _NoForm

    def _summed(self, expr: sp.Expr, factor: sp.Expr, ranges: Ranges) -> sp.Expr:
        sums = [part for part in sp.Mul.make_args(expr) if part.has(sp.Sum)]
        if not sums:
            body = decided(factor * expr, _facts(ranges))
            return self._over_all(body, ranges) if ranges or self._calls(body) else body
        if expr.is_Add:
            return sp.Add(*(self._summed(term, factor, ranges) for term in expr.args))
        if expr.is_Mul and len(sums) == 1:
            return self._summed(sums[0], factor * sp.Mul(*(part for part in expr.args if part not in sums)), ranges)
        if isinstance(expr, sp.Sum) and not factor.has(*expr.variables):
            return self._summed(expr.function, factor, (*ranges, *reversed(expr.limits)))
        raise _NoForm

    def _over_all(self, body: sp.Expr, ranges: Ranges) -> sp.Expr:
        """Each history's term with its index shifted to the plain counts, if the ranges cover every history."""
        assert self.process
        process, total = self.process, sp.S.Zero
        for call, weight in self._weights(body):
            number, *indices, variable = call.args
            plain = _shifts(indices, process.counts)
            possible = process.possible(number, process.counts)
            covered = all(follows(fact.xreplace(plain), possible) for fact in _facts(ranges))
            is_whole = len(plain) == len(ranges) and set(plain) == {index for index, _, _ in ranges}
            if not (covered and is_whole and variable == s and follows(number - 1, ())):
                raise _NoForm
            weight = weight.xreplace(plain)
            if self.complete and number == later:
                total += self._lowered(weight * self.written(process.extended(number, process.counts)))
            else:
                total += weight * process.history(number, process.counts)
        return EVERY_HISTORY * total if process.counts else total

    def _lowered(self, body: sp.Expr) -> sp.Expr:
        assert self.process
        counts = self.process.counts
        return sp.Add(
            *((weight * call).xreplace(_shifts(call.args[1:-1], counts)) for call, weight in self._weights(body))
        )

    def _weights(self, body: sp.Expr) -> list[tuple[AppliedUndef, sp.Expr]]:
        """Of each history in a formula that is linear in them."""
        marks = {call: sp.Dummy() for call in self._calls(body)}
        marked = body.xreplace(marks)
        weights = [(call, marked.diff(mark)) for call, mark in marks.items()]
        is_linear = not any(weight.has(*marks.values()) for _, weight in weights)
        in_cases = any(cases.has(*marks) for cases in body.atoms(sp.Piecewise))
        if in_cases or not is_linear or marked.xreplace(dict.fromkeys(marks.values(), 0)) != 0:
            raise _NoForm
        return weights


def _facts(ranges: Ranges) -> Facts:
    return tuple(fact for index, first, last in ranges for fact in (index - first, last - index))


def _shifts(indices: list[sp.Expr], counts: tuple[sp.Symbol, ...]) -> dict[sp.Symbol, sp.Expr]:
    """The change of variables that turns each index, such as j - 1, into its count."""
    parts = [index.as_coeff_Add() for index in indices]
    shifts = {variable: count - shift for (shift, variable), count in zip(parts, counts, strict=True)}
    if len(shifts) < len(counts) or not all(shift.is_Integer and variable.is_Symbol for shift, variable in parts):
        raise _NoForm
    return shifts
