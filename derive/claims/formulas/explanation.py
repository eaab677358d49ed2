"""The slip behind a wrong formula."""

import math
from itertools import islice

import sympy as sp

from derive.claims.kinds import Formula
from derive.claims.language import Optimum
from derive.claims.results import Explanation
from derive.claims.search.relations import Point
from derive.claims.search.trial import SAME, margin_of
from derive.claims.slips.edits import MAX_EDITS, indices_of, rewrites, swaps
from derive.claims.slips.search import Observation, search
from derive.claims.text import formula_text
from derive.claims.values import quick
from derive.codegen.general.floats import Floats

Reading = tuple[Floats, Point]


def explanation(claim: Formula, samples: list[Reading]) -> Explanation | None:
    """An edit of the derivation that gives the formula, or failing that an edit of the formula that mends it."""
    if not (claim.quantity - claim.formula).has(Optimum) and (
        rows := _observed(samples, claim.quantity, claim.formula)
    ):
        slips, _ = search([[[row] for row in rows]], lambda: [row.floats for row in rows])
        if slips:
            return slips[0].explanation(claim.domain.derivation, [claim.quantity])
    return _mending(claim, samples)


def _mending(claim: Formula, samples: list[Reading]) -> Explanation | None:
    rows = _observed(samples, claim.formula, claim.quantity)
    candidates = islice((*rewrites(claim.formula, indices_of(claim.formula)), *swaps(claim.formula)), MAX_EDITS)
    for _, words, mended in sorted(candidates, key=lambda rewrite: rewrite[0]) if rows else ():
        if all(abs(row.floats(mended) - row.value) <= row.slack for row in rows):
            return Explanation(f"the formula is right if {words}", formula_text(mended))
    return None


def _observed(samples: list[Reading], edited: sp.Expr, target: sp.Expr) -> list[Observation]:
    """The target's values, those that differ first; none unless several differ."""
    pairs = [(floats, quick(floats, edited, point), quick(floats, target, point)) for floats, point in samples]
    pairs = sorted((p for p in pairs if math.isfinite(p[1] - p[2])), key=lambda p: not _differ(p[1], p[2]))
    if sum(_differ(one, other) for _, one, other in pairs) < 3:
        return []
    return [Observation(s, edited, value, SAME * max(abs(value), abs(now) / 1000)) for s, now, value in pairs]


def _differ(one: float, other: float) -> bool:
    """By so much that an edit could not match the one by matching the other."""
    return abs(margin_of(one, other)) > 100 * SAME
