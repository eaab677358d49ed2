"""Sums that are power series in what varies, so that their coefficients serve every age."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from derive.codegen.precise.switches import is_recursive
from derive.formula.binding import name_of
from derive.theory.derivation import Derivation

MAX_UNFOLDINGS = 12


class PowerSeries(NamedTuple):
    """The term is outside × coefficient × ratio^(index - first)."""

    outside: sp.Expr
    coefficient: sp.Expr
    ratio: sp.Expr


def power_series(
    derivation: Derivation, term: sp.Expr, index: sp.Symbol, first: sp.Expr, varies: Callable[[sp.Expr], bool]
) -> list[tuple[PowerSeries, sp.Basic]] | None:
    """The series in each case that does not depend on the index, with its condition."""

    def cases(term: sp.Expr, unfoldings: int, may_split: bool) -> list[tuple[PowerSeries, sp.Basic]] | None:
        outside = coefficient = ratio = sp.S.One
        for factor in sp.Mul.make_args(term):
            base, exponent = factor.as_base_exp()
            rest = sp.Mul(*(each for each in sp.Mul.make_args(term) if each is not factor))
            if index not in factor.free_symbols:
                outside *= factor
            elif not varies(factor):
                coefficient *= factor
            elif index not in base.free_symbols and (pace := _pace(exponent, index)) is not None:
                outside, ratio = outside * base ** exponent.xreplace({index: first}), ratio * base**pace
            elif unfoldings and (name := name_of(factor)) in derivation and not is_recursive(derivation, str(name)):
                return cases(rest * derivation[str(name)].at(*factor.args, closed=True), unfoldings - 1, may_split)
            elif may_split and isinstance(factor, sp.Piecewise) and not any(c.has(index) for _, c in factor.args):
                # Cases within cases would multiply, so a term is split once at most.
                found = []
                for value, condition in factor.args:
                    if not (each := cases(rest * value, unfoldings, may_split=False)):
                        return None
                    found.append((each[0][0], condition))
                return found
            else:
                return None
        return [(PowerSeries(outside, coefficient, ratio), sp.true)] if varies(ratio) else None

    return cases(term, MAX_UNFOLDINGS, may_split=True)


def _pace(exponent: sp.Expr, index: sp.Symbol) -> sp.Expr | None:
    """The slope of an exponent that is linear in the index."""
    pace = sp.expand_mul(sp.expand_mul(exponent).as_independent(index, as_Add=True)[1] / index)
    return None if pace.has(index) else pace
