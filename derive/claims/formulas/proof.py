"""Symbolic work on a claim, under the conditions of its region. The effort is bounded."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice, product

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.inversion import in_transforms, with_integrals_inverted
from derive.claims.kinds import Formula
from derive.claims.language import Optimum
from derive.claims.points import Sampler
from derive.claims.search.assumptions import assumed, has_real_value
from derive.claims.search.region import Region
from derive.claims.search.relations import Point
from derive.claims.subject import written_out
from derive.claims.variables import variables_of
from derive.formula.binding import BINDER, peeled, safe_kind
from derive.formula.laplace import InverseLaplace
from derive.formula.symbols import t
from derive.theory.antiderivatives import antiderivative
from derive.theory.derivation import Derivation, substitute
from derive.verification.proofs.effort import Exhausted, bounded_effort
from derive.verification.proofs.identities import vanishes

EFFORT = 700_000
# So many counts are taken one by one, from those up to the largest.
SMALL_COUNTS, LARGEST_COUNT = 4, 10
GAVE_UP = (Exhausted, RecursionError, NotImplementedError, sp.PolynomialError, sp.PoleError, ValueError, TypeError)


def proves(derivation: Derivation, one: sp.Expr, other: sp.Expr, regions: Sequence[Region]) -> bool:
    """Whether the two are equal throughout the regions."""
    if one == other:
        return True
    substitutions = [assumed(region)[0] for region in regions]
    return bool(regions) and all(proves_with(derivation, one, other, each) for each in substitutions)


def proves_with(derivation: Derivation, one: sp.Expr, other: sp.Expr, substitution: dict[sp.Symbol, sp.Expr]) -> bool:
    for closed in (True, False):
        with suppress(*GAVE_UP), bounded_effort(EFFORT):
            sides = [_linear(substitute(written_out(derivation, side, closed), substitution)) for side in (one, other)]
            difference = _opaque(sides[0] - sides[1])
            # The laws of powers and logarithms, on which the rest relies, hold for positive numbers only.
            if has_real_value(difference) and _may_vanish(difference) and vanishes(difference, thorough=closed):
                return True
    return False


def _may_vanish(expr: sp.Expr) -> bool:
    """Simplifying what is plainly not zero would use up all the effort."""
    unknowns = [*sp.ordered(expr.atoms(AppliedUndef)), *sp.ordered(expr.free_symbols)]
    point = {
        x: sp.Integer(2 + k % 3) if x.is_integer else sp.Float(k + 2, 30) / (k + 5) for k, x in enumerate(unknowns)
    }
    values = [term.xreplace(point).evalf(30) for term in sp.Add.make_args(expr)]
    return not all(value.is_Float for value in values) or abs(sum(values)) <= max(map(abs, values)) / 10**15


def proves_for_small_counts(claim: Formula) -> int:
    """For how many of its first counts a claim about inversions holds whatever the laws: all that are tried, or 0."""
    derivation = claim.domain.derivation
    difference = with_integrals_inverted(derivation, claim.quantity - claim.formula)
    region = Sampler(claim.domain, difference).whole
    counts = [v for v in variables_of(derivation, difference) if v.is_integer and v not in region.formulas]
    choices = sorted(islice(product(range(1, LARGEST_COUNT + 1), repeat=len(counts)), LARGEST_COUNT**3), key=sum)
    cases = [dict(zip(counts, map(sp.Integer, choice), strict=True)) for choice in choices]
    cases = [case for case in cases if claim.domain.where.xreplace(case) != sp.false][: SMALL_COUNTS ** len(counts)]
    with suppress(*GAVE_UP), bounded_effort(10 * EFFORT):
        held = substitute(difference, region.formulas)
        written = (substitute(in_transforms(derivation, substitute(held, case)), region.formulas) for case in cases)
        return len(cases) * all(vanishes(_opaque(expr), thorough=False) for expr in written)
    return 0


def symbolic_limit(
    derivation: Derivation, expr: sp.Expr, symbol: sp.Symbol, end: sp.Expr, side: int, regions: Sequence[Region]
) -> sp.Expr | None:
    """SymPy's limit from above (side 1) or below, if it finds the same one in all regions. It may be wrong."""
    found = set()
    for forward, back in (assumed(region, but=symbol) for region in regions):
        if (limit := limit_with(derivation, expr, symbol, end, side, forward)) is None:
            return None
        found.add(limit.xreplace(back))
    return found.pop() if len(found) == 1 else None


def limit_with(
    derivation: Derivation, expr: sp.Expr, symbol: sp.Symbol, end: sp.Expr, side: int, substitution: Point
) -> sp.Expr | None:
    step = sp.Dummy(positive=True)
    approach = -side / step if end.is_infinite else end.xreplace(substitution) + side * step
    with suppress(*GAVE_UP), bounded_effort(2 * EFFORT):
        form = substitute(substitute(written_out(derivation, expr), substitution), {symbol: approach})
        if not form.has(*BINDER, sp.Piecewise, AppliedUndef, InverseLaplace, Optimum):
            return limit if _is_definite(limit := sp.limit(form, step, 0, "+")) else None
    return None


def _is_definite(limit: sp.Expr) -> bool:
    return limit in (sp.oo, -sp.oo) or not limit.has(sp.Limit, sp.AccumBounds, sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I)


@lru_cache(maxsize=1024)
def _linear(expr: sp.Basic, depth: int = 0) -> sp.Expr:
    """Sums and integrals split into terms, with constants taken out and their variables named alike."""
    if not expr.has(sp.Sum, sp.Integral) or isinstance(expr, sp.Product):
        return expr
    if not isinstance(expr, sp.Sum | sp.Integral):
        return expr.func(*(_linear(argument, depth) for argument in expr.args))
    body, variable, lower, upper = peeled(expr)
    common = sp.Symbol(f"bound__{depth}", **_nature(expr, lower, upper))
    body = substitute(body, {variable: common})
    body = _linear(body, depth + 1)
    solvable = isinstance(expr, sp.Integral) and lower == 0 and upper != sp.oo and not body.has(t, AppliedUndef)
    solved = antiderivative(body.xreplace({common: t})) if solvable else None
    # The integral is improper, and converges only if this is known to vanish at 0.
    if solved is not None and solved.xreplace({t: sp.S.Zero}) == 0:
        return solved.xreplace({t: upper})
    terms = sp.Add.make_args(sp.expand(body, multinomial=False))
    parts = (sp.factor_terms(term).as_independent(common, as_Add=False) for term in terms)
    return sp.Add(*(constant * safe_kind(expr)(rest, (common, lower, upper)) for constant, rest in parts))


def _nature(binder: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> dict[str, bool]:
    """What the ends of its range show of a bound variable."""
    if isinstance(binder, sp.Sum):
        return {"integer": True} | (
            {"positive": True} if lower.is_positive else {"nonnegative": True} if lower == 0 else {}
        )
    return {"positive" if lower.is_nonnegative and upper.is_extended_nonnegative else "real": True}


def _opaque(expr: sp.Expr) -> sp.Expr:
    """Symbols for the sums, integrals, inversions and optima, which simplification would only labour over."""
    return expr.xreplace(
        {part: sp.Dummy(real=True) for part in sp.ordered(expr.atoms(*BINDER, InverseLaplace, Optimum))}
    )
