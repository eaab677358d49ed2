"""The verdict on an inequality: a search in floats for a point that breaks it, which mpmath must bear out."""

import math
from typing import Any

import sympy as sp

from derive.claims.commands import counterexample, digits_to_tell
from derive.claims.formulas.equalities import DIGITS, MAX_SUSPECTS, ROUGH_DIGITS
from derive.claims.kinds import Inequality
from derive.claims.language import Optimum
from derive.claims.points import Sample, Sampler
from derive.claims.results import Finding
from derive.claims.slips.search import SAME
from derive.claims.text import counted, formula_text, number_text
from derive.claims.values import NO_VALUE, agree, precise, reliable
from derive.theory.derivation import Derivation

SCREENED = 100
SCREENED_OPTIMA = 15
FEWEST = 10


def check_inequality(claim: Inequality) -> Finding:
    if claim.relations == (sp.true,):
        return Finding("", "proved", "It follows from the signs of its terms.")
    if claim.relations == (sp.false,):
        return Finding("", "refuted", "It is false whatever the values of its terms.")
    sampler = Sampler(claim.domain, *claim.relations)
    count = SCREENED_OPTIMA if any(relation.has(Optimum) for relation in claim.relations) else SCREENED
    samples = [*sampler.simple(), *sampler.varied(count), *sampler.varied(count, wide=True)]
    held, tried, doubt = 0, 0, ""
    for sample in samples:
        margins = {relation: _margin(sample(relation.lts), sample(relation.gts)) for relation in claim.relations}
        sample.floats.forget()
        held += all(margin >= -SAME for margin in margins.values())
        for relation, margin in margins.items():
            if not margin < (SAME if _is_strict(relation) else -SAME):
                continue
            # A near tie is seldom a fault, so it must not use up the tries that a clear breach needs.
            if tried >= MAX_SUSPECTS * (1 if margin < -SAME else 0.3):
                doubt = doubt or "It seems to fail at more points than could be examined." * (margin < -SAME)
                continue
            tried += 1
            finding = _examined(claim.domain.derivation, relation, sample, ROUGH_DIGITS if margin < -SAME else DIGITS)
            if finding and finding.verdict == "refuted":
                return finding
            doubt = doubt or (finding.detail if finding else "")
    if held < min(FEWEST, len(samples)) or not held:
        doubt = doubt or f"It could be evaluated at only {counted(held, 'point')}."
    if doubt:
        return Finding("", "undecided", doubt)
    return Finding("", "confirmed", f"It holds at {counted(held, 'point')}, and no point was found where it fails.")


def _is_strict(relation: sp.Rel) -> bool:
    return relation.rel_op in ("<", ">")


def _margin(lesser: float, greater: float) -> float:
    if lesser == greater:
        return 0
    difference = greater - lesser
    return (
        math.copysign(1, difference) if math.isinf(difference) else difference / max(abs(lesser), abs(greater), 1e-300)
    )


def _sides(derivation: Derivation, relation: sp.Rel, sample: Sample, digits: int) -> list[Any]:
    """An optimum in mpmath takes seconds, so the NumPy evaluator's serves, and values within its error are a tie."""
    if not relation.has(Optimum):
        return [precise(derivation, side, sample.point, digits + 3) for side in relation.args]
    (left, left_error), (right, right_error) = (reliable(derivation, side, sample.point) for side in relation.args)
    return [left, right] if abs(left - right) > left_error + right_error else [left, left]


def _examined(derivation: Derivation, relation: sp.Rel, sample: Sample, digits: int) -> Finding | None:
    """Nothing, if the relation holds at the point."""
    if not derivation.uses(relation.lhs) and not relation.lhs.has(Optimum):
        relation = relation.reversed
    try:
        left, right = _sides(derivation, relation, sample, digits)
    except NO_VALUE as error:
        return Finding("", "undecided", f"It may fail at a point where it cannot be computed precisely: {error}.")
    tie = agree(left, right, digits)
    if tie and _is_strict(relation):
        where = ", ".join(f"{formula_text(symbol)} = {formula_text(value)}" for symbol, value in sample.point.items())
        return Finding("", "undecided", f"The inequality is strict, but its sides cannot be told apart at {where}.")
    if tie or (left < right) == relation.rel_op.startswith("<"):
        return None
    shown = min(digits_to_tell(left, right), digits + 3)
    bound = f"{relation.rel_op} {number_text(right, shown)}"
    example = counterexample(derivation, relation.lhs, sample.point, bound, left, shown)
    return Finding("", "refuted", f"{example.quantity} is {example.derived}, which is not {bound}.", "", example)
