"""The verdict on an equality: screened in floats, then proved, or compared at 40 digits."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import sympy as sp

from derive.claims.commands import counterexample, digits_to_tell
from derive.claims.formulas.proof import SMALL_COUNTS, limit_taken, proves, proves_for_small_counts
from derive.claims.kinds import Formula
from derive.claims.language import Optimum
from derive.claims.points import Sample, Sampler
from derive.claims.results import Explanation, Finding
from derive.claims.slips.edits import MAX_EDITS, indices_of, rewrites, swaps
from derive.claims.slips.search import SAME, Observation, search
from derive.claims.text import counted, formula_text, number_text
from derive.claims.values import NO_VALUE, agree, has_closed_transforms, precise
from derive.theory.stage.inverse import InverseLaplace

DIGITS = 40
ROUGH_DIGITS = 7
SCREENED = 24
CONFIRMED = 20
CONFIRMED_WITH_INTEGRALS = 5
MAX_SUSPECTS = 10


def check_formula(claim: Formula) -> Finding:
    if claim.limit:
        taken = limit_taken(claim)
        return check_formula(taken) if taken else Finding("", "undecided", "The limit could not be taken.")
    sampler = Sampler(claim.domain, claim.quantity, claim.formula)
    simple, varied = sampler.simple(), sampler.varied(SCREENED)
    branching = [sample for near in (varied or simple)[:1] for sample in sampler.branching(claim.formula, near)]
    gaps: list[tuple[Sample, float]] = []
    tried = 0
    for sample in (*simple, *varied, *branching, *sampler.varied(SCREENED, wide=True)):
        gap = _screened(claim, sample)
        sample.floats.forget()
        if gap > SAME and tried < MAX_SUSPECTS // 2:
            tried += 1
            with suppress(*NO_VALUE):
                simpler = sampler.simplified(sample, lambda other: _screened(claim, other) > 100 * SAME)
                if finding := _refutation(claim, simpler, ROUGH_DIGITS):
                    return replace(finding, explanation=_explanation(claim, simple[:4] + varied[:8]))
                gap = 0 if simpler is sample else gap
        gaps.append((sample, gap))
    agreeing = sum(gap <= SAME for _, gap in gaps)
    if agreeing and proves(claim):
        return Finding("", "proved", "SymPy reduces the difference of the two sides to zero.")
    if not gaps:
        return Finding("", "undecided", "No point was found that meets the claim's conditions.")
    suspects = sorted((pair for pair in gaps if pair[1] > SAME), key=lambda pair: -pair[1])
    # A law with no closed transform takes minutes to invert to 40 digits.
    slow = not has_closed_transforms(claim.domain.derivation, claim.quantity, claim.formula)
    if slow and agreeing and not suspects and proves_for_small_counts(claim):
        exactly = f"SymPy finds the sides equal for every count up to {SMALL_COUNTS[-1]}"
        return Finding("", "confirmed", f"{exactly}, and they agree in floats at {counted(agreeing, 'point')}.")
    return _compared(claim, varied or simple, [sample for sample, _ in suspects], agreeing, [] if slow else simple[:2])


def _screened(claim: Formula, sample: Sample) -> float:
    """The gap between the sides, allowing for the rounding errors that terms leave behind when they cancel."""
    one, other = sample(claim.quantity), sample(claim.formula)
    if not (gap := _gap(one, other)) > SAME:
        return gap
    size = sum(abs(sample(term)) for side in (claim.quantity, claim.formula) for term in sp.Add.make_args(side))
    return _gap(one, other, size / 100) if math.isfinite(size) else gap


def _gap(one: float, other: float, floor: float = 1e-300) -> float:
    """The relative difference, or nan if a side has no value."""
    if one == other:
        return 0
    return 1 if math.isinf(one - other) else abs(one - other) / max(abs(one), abs(other), floor)


def _refutation(claim: Formula, sample: Sample, digits: int) -> Finding | None:
    """Sides that agree vouch for each other, so only a difference needs a second working precision."""
    derivation, sides = claim.domain.derivation, (claim.quantity, claim.formula)
    for checked in (False, True) if digits == DIGITS else (True,):
        derived, claimed = (precise(derivation, side, sample.point, digits + 3, checked) for side in sides)
        if agree(derived, claimed, digits):
            return None
    shown = min(digits_to_tell(derived, claimed), digits + 3)
    example = counterexample(derivation, claim.quantity, sample.point, number_text(claimed, shown), derived, shown)
    return Finding("", "refuted", f"The formula gives {example.claimed} in place of {example.derived}.", "", example)


def _compared(
    claim: Formula, samples: list[Sample], suspects: list[Sample], agreeing: int, simple: list[Sample]
) -> Finding:
    """A disagreement in floats that mpmath cannot settle leaves the claim undecided."""
    doubt, confirmed, failed = "", 0, 0
    wanted = CONFIRMED if _is_elementary(claim) else CONFIRMED_WITH_INTEGRALS
    for sample in suspects[: MAX_SUSPECTS // 2]:
        try:
            if finding := _refutation(claim, sample, ROUGH_DIGITS):
                return finding
        except NO_VALUE as error:
            doubt = f"The sides seem to differ at some points, where they cannot be computed precisely: {error}."
    for sample in samples:
        try:
            if finding := _refutation(claim, sample, DIGITS):
                return _first_refutation(claim, simple) or finding
            confirmed += 1
        except NO_VALUE as error:
            failed += 1
            reason = str(error) or "the formula divides by zero"
        if confirmed == wanted or failed > confirmed + 1:
            break
    screen = f"in floats at {counted(agreeing, 'point')}"
    if confirmed < min(CONFIRMED_WITH_INTEGRALS, len(samples)):
        seen = f"The sides agree {screen}, but" if agreeing else "The sides"
        doubt = doubt or f"{seen} cannot be computed to {DIGITS} digits: {reason}."
    if doubt:
        return Finding("", "undecided", doubt)
    return Finding(
        "", "confirmed", f"The sides agree to {DIGITS} digits at {counted(confirmed, 'point')}, and {screen}."
    )


def _first_refutation(claim: Formula, samples: list[Sample]) -> Finding | None:
    for sample in samples:
        with suppress(*NO_VALUE):
            if finding := _refutation(claim, sample, DIGITS):
                return finding
    return None


def _is_elementary(claim: Formula) -> bool:
    derivation = claim.domain.derivation
    forms = [claim.quantity, claim.formula]
    forms += [derivation[name].at(*derivation[name].arguments, closed=True) for name in derivation.needs(*forms)]
    return not any(form.has(sp.Integral, InverseLaplace, Optimum, sp.oo) for form in forms)


def _explanation(claim: Formula, samples: list[Sample]) -> Explanation | None:
    """An edit of the derivation that gives the formula, or failing that an edit of the formula that mends it."""
    if claim.quantity.has(Optimum) or claim.formula.has(Optimum):
        return _mending(claim, samples)
    if rows := _observed(samples, claim.quantity, claim.formula):
        slips, _ = search([[[row] for row in rows]], lambda: [row.floats for row in rows])
        if slips:
            return slips[0].explanation(claim.domain.derivation, [claim.quantity])
    return _mending(claim, samples)


def _mending(claim: Formula, samples: list[Sample]) -> Explanation | None:
    rows = _observed(samples, claim.formula, claim.quantity)
    candidates = islice((*rewrites(claim.formula, indices_of(claim.formula)), *swaps(claim.formula)), MAX_EDITS)
    for _, words, mended in sorted(candidates, key=lambda rewrite: rewrite[0]) if rows else ():
        if all(abs(row.floats(mended) - row.value) <= row.slack for row in rows):
            return Explanation(f"the formula is right if {words}", formula_text(mended))
    return None


def _observed(samples: list[Sample], edited: sp.Expr, target: sp.Expr) -> list[Observation]:
    """The target's values, those that differ first; none unless several differ."""
    pairs = [(sample, sample(edited), sample(target)) for sample in samples]
    pairs = sorted((p for p in pairs if math.isfinite(p[1] - p[2])), key=lambda p: _gap(p[1], p[2]) <= 100 * SAME)
    if sum(_gap(one, other) > 100 * SAME for _, one, other in pairs) < 3:
        return []
    return [Observation(s.floats, edited, value, SAME * max(abs(value), abs(now) / 1000)) for s, now, value in pairs]
