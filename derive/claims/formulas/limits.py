"""The evidence on a limit. It is a side like any other, whose values come from following the quantity towards it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import sympy as sp

from derive.claims.commands import counterexample
from derive.claims.evidence import Evidence, Refutation
from derive.claims.formulas import common
from derive.claims.formulas.approach import Approach, Way
from derive.claims.formulas.equalities import (
    COMPARED,
    FEWER_DIGITS,
    compare_some,
    supported,
)
from derive.claims.formulas.proof import limit_with, proves, symbolic_limit
from derive.claims.kinds import Formula
from derive.claims.points import Sampler
from derive.claims.results import Finding
from derive.claims.search.drawing import simple
from derive.claims.search.hunt import Hunt, Plan
from derive.claims.search.relations import Point, related
from derive.claims.search.trial import SAME, Breach, Outcome, Trial, margin_of
from derive.claims.subject import Subject, written_out
from derive.claims.text import counted, exact_text, formula_text, number_text, point_text
from derive.theory.derivation import Derivation

# Each point costs a whole sequence of values, so there are fewer than for an equality.
CLOSED = Plan(6, 10, 0, (0.5, 1, 3), (0, 1, 5, 12, 30, 100), 0, ())
COSTLY = Plan(6, 8, 0, (1, 2), (0, 1, 12, 30), 0, ())
# Points at which SymPy takes a limit that values do not show.
MAX_UNFOLLOWED = 6
BY_SYMPY = "SymPy takes the limit, and reduces its difference from the formula to zero."
BY_THEORY = "The derivation gives the limit, and SymPy reduces its difference from the formula to zero."


@dataclass(eq=False)
class _WithLimits(Subject):
    """Each symbol in `approaches` stands for a limit."""

    approaches: dict[sp.Basic, Approach] = field(default_factory=dict)

    def rough(self, expr: sp.Basic, point: Point) -> float:
        # An approach measures its own rounding errors, so a shaken limit is the limit.
        for symbol in expr.free_symbols & self.approaches.keys():
            return self.approaches[symbol].rough(point)
        return super().rough(expr, point)

    def precise(self, expr: sp.Expr, point: Point, digits: int, effort: int) -> tuple[Any, Any]:
        for symbol in expr.free_symbols & self.approaches.keys():
            return self.approaches[symbol].precise(point, digits)
        return super().precise(expr, point, digits, effort)

    def inputs(self, expr: sp.Basic) -> frozenset[sp.Symbol]:
        if expr not in self.approaches:
            return super().inputs(expr)
        way = self.approaches[expr].way
        return super().inputs(sp.Tuple(way.expr, way.end)) - {way.symbol}

    def is_reliable(self, expr: sp.Basic) -> bool:
        return expr.has(*self.approaches) or super().is_reliable(expr)


def check_limit(claim: Formula) -> Finding:
    """A finite end is approached from each side that the region allows."""
    assert claim.limit
    (symbol, end), derivation = claim.limit, claim.domain.derivation
    inner = Sampler(claim.domain, claim.quantity, claim.formula, symbol, end, freed=symbol)
    if not inner.regions:
        return Finding(common.NOWHERE)
    sides = [-int(sp.sign(end))] if end.is_infinite else [1, -1]
    approaches = [Approach(Way(claim.quantity, symbol, end, side), inner) for side in sides]
    starts = [sample for region in inner.regions for sample in list(simple(region))[:3]] + inner.varied(3)
    approaches = [each for each in approaches if any(each.points(start.point) for start in starts)]
    if not approaches:
        words = f"{formula_text(symbol)} cannot tend to {exact_text(end)} under the claim's conditions."
        return Finding(Evidence(doubts=(words,)))
    theory = _by_theory(derivation, approaches[0].way)
    for each in approaches:
        each.proposed = theory or symbolic_limit(derivation, claim.quantity, symbol, end, each.way.side, inner.stated)
    values = _WithLimits(derivation, approaches={sp.Dummy(): each for each in approaches})
    sampler = Sampler(claim.domain, *values.approaches, claim.formula, values=values, freed=symbol)
    trials = [Trial(values, related(limit, "==", claim.formula), cheap=False) for limit in values.approaches]
    hunt = Hunt(sampler.regions, trials, CLOSED if approaches[0].closed and not symbol.is_integer else COSTLY)
    try:
        hunt.run()
        return Finding(_support(claim, sampler, hunt, approaches, BY_THEORY if theory else BY_SYMPY))
    except Breach as found:
        breach = next(trial for trial in trials if trial.relation == found.relation).simplest(found, hunt.plain)
        return Finding(Evidence(refutation=_refutation(derivation, values.approaches[breach.relation.left], breach)))


def _by_theory(derivation: Derivation, way: Way) -> sp.Expr | None:
    """The derivation may state what its totals tend to as a count grows, under the same names marked "unlimited"."""
    if way.end != sp.oo or not way.symbol.is_integer:
        return None
    forms = [(each, derivation[name]) for each in derivation if (name := f"unlimited_{each.name}") in derivation]
    totals = {q.head: form.head for q, form in forms if {*q.arguments} - {*form.arguments} == {way.symbol}}
    # A sum or a product of limits may be undefined, so the theory speaks only for a single quantity.
    return totals.get(way.expr)


def _support(claim: Formula, sampler: Sampler, hunt: Hunt, approaches: list[Approach], proof: str) -> Evidence:
    derivation, digits = claim.domain.derivation, common.digits_for(claim.formula)
    tally = compare_some(hunt, [digits, *[FEWER_DIGITS] * (COMPARED - 1)])
    words = f"Followed in precise values, the quantity heads for the formula at {counted(tally.passed, 'point')}."
    if (share := max(each.worst_share for each in approaches)) > 10**-FEWER_DIGITS:
        words += f" Its limit is known to a relative {share:.0e}."
    proved = all(
        each.proposed is not None
        and not each.contradicted
        and len(each.vouched) >= common.needed(hunt, COMPARED)
        and proves(derivation, each.proposed, claim.formula, sampler.stated)
        for each in approaches
    )
    evidence = supported(hunt, sampler, [replace(tally, words=words)], proof * proved)
    doubts = evidence.doubts or tuple(islice(_unfollowed(claim, hunt, approaches), 1))
    return replace(evidence, doubts=doubts, remarks=(*evidence.remarks, *common.signs_of(hunt.regions)))


def _unfollowed(claim: Formula, hunt: Hunt, approaches: list[Approach]) -> Iterator[str]:
    """Beside a critical power, values move too slowly to follow, and SymPy's general limit is most often wrong."""
    for trial, approach in zip(hunt.trials, approaches, strict=True):
        lost = sorted(trial.found(Outcome.UNKNOWN), key=lambda record: record.reach)
        for sample in (record.sample for record in lost[: MAX_UNFOLLOWED * approach.closed]):
            limit = _limit_at(claim.domain.derivation, approach.way, sample.point)
            differs = abs(margin_of(limit, trial.values.rough(claim.formula, sample.point))) > SAME
            if differs and approach.points(sample.point):
                yield f"SymPy finds another limit at {point_text(sample.place)}, where values cannot be followed."


def _limit_at(derivation: Derivation, way: Way, point: Point) -> float:
    """Only exponents are made numbers at first, since an exact power such as 360^1.000001 would take minutes."""
    powers = set().union(*(power.exp.free_symbols for power in written_out(derivation, way.expr).atoms(sp.Pow)))
    held = {symbol: value for symbol, value in point.items() if symbol != way.symbol}
    sizes = {x: sp.Dummy(positive=True) for x, value in held.items() if x not in powers and value.is_finite}
    signed = held | {symbol: sp.sign(held[symbol]) * size for symbol, size in sizes.items()}
    if (limit := limit_with(derivation, way.expr, way.symbol, way.end, way.side, signed)) is None:
        return math.nan
    value = limit.xreplace({size: sp.Float(abs(held[symbol])) for symbol, size in sizes.items()})
    return float(value) if value.is_comparable else math.nan


def _refutation(derivation: Derivation, approach: Approach, breach: Breach) -> Refutation:
    """The command prints the quantity on its way to the limit."""
    way, digits = approach.way, common.shown_digits(breach)
    near = approach.witness(breach.point)
    claimed = "no value" if breach.flaw else number_text(breach.comparison.right, digits)
    example = counterexample(derivation, way.expr, near, claimed, breach.comparison.left, digits)
    point = {name: value for name, value in example.point.items() if name != formula_text(way.symbol)}
    side = "" if way.end.is_infinite else " from above" if way.side > 0 else " from below"
    tending = (
        f"As {formula_text(way.symbol)} tends to {exact_text(way.end)}{side}, the quantity tends to {example.derived}"
    )
    words = f"The formula has no real value: {breach.flaw.words}" if breach.flaw else f"{tending}, and not to {claimed}"
    return Refutation(f"{words}.", replace(example, point=point))
