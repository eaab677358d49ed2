"""What the verdicts on equalities, limits and inequalities share: how hard to search, and words for what is found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.commands import counterexample, digits_to_tell
from derive.claims.evidence import Evidence, Refutation, Tally
from derive.claims.language import Optimum
from derive.claims.points import Sampler
from derive.claims.search.comparison import EXTRA_DIGITS
from derive.claims.search.existence import flaw
from derive.claims.search.extents import beyond, extent
from derive.claims.search.hunt import Hunt, Plan
from derive.claims.search.region import Region
from derive.claims.search.trial import Breach, Outcome, Record
from derive.claims.subject import is_elementary, written_out
from derive.claims.text import counted
from derive.formula.symbols import Exact
from derive.theory.derivation import Derivation

DIGITS, MOST_DIGITS = 40, 200
# The points at which a claim must hold, unless its region has fewer.
FEWEST = 10
NOWHERE = Evidence(doubts=("No point was found that meets the claim's conditions.",))

_EVERY_COUNT = (*range(25), 30, 37, 50, 70, 100, 200, 1000, 10**4, 10**6)
_FINE_GRID = (0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2, 3)
ELEMENTARY = Plan(12, 16, 12, (0.5, 1, 2, 3, 6, 9, 12), _EVERY_COUNT, 250, _FINE_GRID)
WITH_SUMS = Plan(8, 12, 6, (0.5, 1, 2, 4, 8), (*range(13), 17, 24, 37, 60, 100, 300), 120, _FINE_GRID)
WITH_INTEGRALS = Plan(5, 8, 0, (1, 2, 4), (0, 1, 5, 12, 30, 100), 70, (0.1, 0.3, 0.6, 1, 2))
WITH_OPTIMA = Plan(6, 8, 0, (1, 3), (0, 1, 5, 12, 30, 100), 16, (0.15, 0.5))
AFTER_PROOF = Plan(0, 8, 0, (1.5,), (0, 1, 30), 0, ())


def plan_for(derivation: Derivation, expr: sp.Basic) -> Plan:
    if not is_elementary(derivation, expr):
        plan = WITH_OPTIMA if expr.has(Optimum) else WITH_INTEGRALS
        nested = any(len(total.limits) > 1 or total.function.has(sp.Sum) for total in expr.atoms(sp.Sum))
        return replace(plan, counts=plan.counts[:-1]) if nested else plan
    written = written_out(derivation, expr)
    return WITH_SUMS if written.has(sp.Sum, sp.Product, AppliedUndef) else ELEMENTARY


def digits_for(expr: sp.Basic) -> int:
    """Enough to see every digit of the numbers in it, such as the last of 1 + 1e-50."""
    numbers = (getattr(atom, "value", atom) for atom in expr.atoms(sp.Rational, Exact))
    longest = max((len(str(max(abs(number.p), number.q))) for number in numbers), default=0)
    return min(max(DIGITS, longest + 10), MOST_DIGITS)


def needed(hunt: Hunt, wanted: int) -> int:
    """Fewer points will do only if the region has no more: if every axis is a count, or is listed."""
    if any(not axis.symbol.is_integer for region in hunt.regions for axis in region.free):
        return wanted
    return min(wanted, len(hunt.trials[0].records))


def tally(hunt: Hunt, words: str, records: Sequence[Record], wanted: int) -> Tally:
    return Tally(words.format(counted(len(records), "point")), len(records), needed(hunt, wanted))


def doubts_of(hunt: Hunt) -> tuple[str, ...]:
    """The first, from floats that saw a fault or from a case of the formulas that nothing could compute."""
    doubts = [doubt for trial in hunt.trials for doubt in trial.doubts]
    for trial in hunt.trials:
        records = (trial.records.get(sample.key) for sample in hunt.branches)
        lost = [record for record in records if record and record.outcome == Outcome.UNKNOWN]
        doubts += [f"One case cannot be computed: {r.reason}." for r in lost if "divides by zero" not in r.reason]
    return tuple(doubts[:1])


def gaps_of(hunt: Hunt, sampler: Sampler) -> Iterator[str]:
    """The parts of the region of which the evidence says nothing."""
    for trial in hunt.trials:
        judged = [record.sample for record in trial.found(Outcome.HOLDS, Outcome.TIED)]
        if undefined := trial.found(Outcome.UNDEFINED):
            yield f"Neither side has a value where {undefined[0].reason}."
        if (unknown := trial.found(Outcome.UNKNOWN)) and not judged:
            yield f"It cannot be computed anywhere in its region: {unknown[0].reason}."
        elif bounds := beyond([record.sample for record in unknown], judged):
            yield f"It could not be computed for {bounds}."
    if not sampler.is_whole:
        yield "No point was found for some alternatives of the condition."


def signs_of(regions: Sequence[Region]) -> Iterator[str]:
    kept = dict.fromkeys(rule for region in regions for rule in region.conventions if rule not in region.relations)
    words = [rule.text for rule in kept]
    if words:
        yield f"It is taken that {', '.join(words)}."


def shown_digits(breach: Breach) -> int:
    return min(digits_to_tell(breach.comparison.left, breach.comparison.right), breach.digits + EXTRA_DIGITS[0])


def without_value(derivation: Derivation, breach: Breach, names: Sequence[str]) -> Refutation:
    """The side that has a value is shown, with the region in which the other has none."""
    assert breach.flaw
    sound, flawed = (breach.relation.sides[side] for side in (breach.sound, 1 - breach.sound))
    values = breach.sample.region.values
    bounds = breach.flaw.region or extent(breach.sample, lambda other: bool(flaw(values, flawed, other.point)))
    where = f"where {bounds}" if bounds else "at this point, or at any other tried from it"
    example = counterexample(derivation, sound, breach.point, "no value", breach.comparison.left)
    return Refutation(f"{names[1 - breach.sound]} has no real value {where}: {breach.flaw.words}.", example)
