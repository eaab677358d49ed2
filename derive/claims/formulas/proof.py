"""Symbolic work on a claim: the proof of an equality, and limits. The effort is bounded."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.inversion import in_transforms, with_integrals_inverted
from derive.claims.kinds import Domain, Formula
from derive.claims.language import Optimum, variables_of
from derive.claims.values import without
from derive.errors import InputError
from derive.formula.symbols import Parameter, n, t
from derive.models.model import StageModel
from derive.theory.antiderivatives import antiderivative
from derive.theory.derivation import Quantity, substitute
from derive.theory.stage.inverse import InverseLaplace
from derive.verification.proofs.identities import Exhausted, bounded_effort, vanishes

EFFORT = 1_500_000
SMALL_COUNTS = (1, 2, 3, 4)
GAVE_UP = (Exhausted, RecursionError, NotImplementedError, sp.PolynomialError, sp.PoleError, ValueError, TypeError)


def proves(claim: Formula) -> bool:
    """Whether the two sides are equal for all values of the parameters and variables."""
    difference = claim.quantity - claim.formula
    if claim.quantity == claim.formula:
        return True
    if isinstance(claim.domain.derivation.model, StageModel) and n not in claim.domain.held:
        difference = substitute(difference, {n: n + 1})  # periods are counted from 1
    for closed in (True, False):
        with suppress(*GAVE_UP), bounded_effort(EFFORT):
            expr = _written_out(claim.domain, difference, closed)
            if vanishes(_opaque(_linear(expr if difference.has(sp.Piecewise) else _generic(expr))), thorough=closed):
                return True
    return False


def proves_for_small_counts(claim: Formula) -> bool:
    """Whether the sides of a claim about inversions are equal, whatever the laws, for each count in SMALL_COUNTS."""
    derivation = claim.domain.derivation
    difference = with_integrals_inverted(derivation, claim.quantity - claim.formula)
    counts = [symbol for symbol in variables_of(derivation, difference) if symbol.is_integer]
    with suppress(*GAVE_UP), bounded_effort(10 * EFFORT):
        cases = [
            dict(zip(counts, map(sp.Integer, case), strict=True)) for case in product(SMALL_COUNTS, repeat=len(counts))
        ]
        cases = [case for case in cases if claim.domain.where.xreplace(case) != sp.false]
        written = (_held(claim.domain, in_transforms(derivation, substitute(difference, case))) for case in cases)
        return bool(cases) and all(vanishes(_opaque(expr), thorough=False) for expr in written)
    return False


def _written_out(domain: Domain, expr: sp.Expr, closed: bool) -> sp.Expr:
    def keep(quantity: Quantity) -> bool:
        return quantity.definition.has(InverseLaplace) or quantity.name in domain.derivation.needs(quantity.definition)

    return _held(domain, domain.derivation.unfold(expr, keep, closed))


def _held(domain: Domain, expr: sp.Expr) -> sp.Expr:
    """With the values that do not vary put in."""
    model = domain.derivation.model
    known = {symbol: value for symbol, value in model.parameters if value.free_symbols and symbol not in domain.held}
    known |= {symbol: values[0] for symbol, values in domain.held.items() if len(values) == 1}
    for _ in known:
        expr = substitute(expr, known)
    return expr


def _generic(expr: sp.Expr) -> sp.Expr:
    """Without the cases, such as α = 0, that only fill a removable singularity."""

    def special(condition: sp.Basic) -> bool:
        return isinstance(condition, sp.Eq) and all(isinstance(symbol, Parameter) for symbol in condition.free_symbols)

    return expr.replace(sp.Piecewise, lambda *cases: sp.Piecewise(*(case for case in cases if not special(case[1]))))


def _linear(expr: sp.Basic, depth: int = 0) -> sp.Expr:
    """Sums and integrals split into terms, with constants taken out and their variables named alike."""
    if not expr.has(sp.Sum, sp.Integral):
        return expr
    if not isinstance(expr, sp.Sum | sp.Integral):
        return expr.func(*(_linear(argument, depth) for argument in expr.args))
    *inner, (variable, lower, upper) = expr.limits
    kind = {"integer": True} if isinstance(expr, sp.Sum) else {"positive" if variable.is_positive else "real": True}
    common = sp.Symbol(f"bound__{depth}", **kind)
    body = substitute(expr.func(expr.function, *inner) if inner else expr.function, {variable: common})
    body = _linear(body, depth + 1)
    solvable = isinstance(expr, sp.Integral) and lower == 0 and upper != sp.oo and not body.has(t, AppliedUndef)
    if solvable and (solved := antiderivative(body.xreplace({common: t}))) is not None:
        return _generic(solved).xreplace({t: upper})
    terms = sp.Add.make_args(sp.expand(body, multinomial=False))
    parts = (sp.factor_terms(term).as_independent(common, as_Add=False) for term in terms)
    return sp.Add(*(constant * expr.func(rest, (common, lower, upper)) for constant, rest in parts))


def _opaque(expr: sp.Expr) -> sp.Expr:
    """Symbols for the sums, integrals, inversions and optima, which simplification would only labour over."""
    return expr.xreplace(
        {part: sp.Dummy(real=True) for part in sp.ordered(expr.atoms(sp.Sum, sp.Integral, InverseLaplace, Optimum))}
    )


def limit_taken(claim: Formula) -> Formula | None:
    """The same claim with no limit left in it, if the limit can be taken."""
    assert claim.limit
    (symbol, value), domain = claim.limit, claim.domain
    if isinstance(symbol, Parameter) and value.is_finite and isinstance(claim.quantity, AppliedUndef):
        # The derivation's quantities are continuous in the parameters, where the model is defined.
        return Formula(replace(domain, held=domain.held | {symbol: (value,)}), claim.quantity, claim.formula)
    if value == sp.oo and symbol.name in domain.derivation.model.policy.limits and (reduced := _reduced(claim, symbol)):
        return reduced
    positive = {p: sp.Dummy(positive=True) for p, default in domain.base.items() if default.is_positive}
    with suppress(*GAVE_UP), bounded_effort(4 * EFFORT):
        expr = _generic(_written_out(domain, claim.quantity, closed=True))
        if not expr.has(sp.Sum, sp.Integral, sp.Piecewise, AppliedUndef, Optimum):
            found = sp.limit(*(part.xreplace(positive) for part in (expr, symbol, value)))
            if found in (sp.oo, -sp.oo) or not found.has(sp.Limit, sp.AccumBounds, sp.oo, -sp.oo, sp.zoo, sp.nan):
                return Formula(domain, found.xreplace({dummy: p for p, dummy in positive.items()}), claim.formula)
    return None


def _reduced(claim: Formula, symbol: sp.Symbol) -> Formula | None:
    """As one of two limits grows, the totals of a cycle tend to those of the policy that is left."""
    derivation = claim.domain.derivation
    with suppress(InputError):
        simpler = without(derivation, symbol.name)
        totals = {q.head: simpler[q.name].head for q in derivation if q.name in simpler and symbol in q.arguments}
        quantity = claim.quantity.xreplace(totals)
        others = (claim.formula, claim.domain.where, claim.quantity.xreplace(dict.fromkeys(totals, sp.Dummy())))
        shared = all(name in simpler and simpler[name] == derivation[name] for name in derivation.needs(*others))
        if shared and not quantity.has(symbol) and not any(expr.has(Optimum) for expr in others):
            return Formula(replace(claim.domain, derivation=simpler), quantity, claim.formula)
    return None
