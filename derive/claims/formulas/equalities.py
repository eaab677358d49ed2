"""The evidence on an equality: a search in floats, a comparison to many digits, and SymPy's proof."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from derive.claims.commands import counterexample
from derive.claims.evidence import Evidence, Refutation, Tally
from derive.claims.formulas import common
from derive.claims.formulas.explanation import explanation
from derive.claims.formulas.proof import proves, proves_for_small_counts
from derive.claims.kinds import Formula
from derive.claims.language import Optimum
from derive.claims.points import Sampler
from derive.claims.results import Finding
from derive.claims.search.drawing import distinct
from derive.claims.search.hunt import Hunt
from derive.claims.search.region import Sample
from derive.claims.search.relations import related
from derive.claims.search.trial import NOTABLE, ROUGH_DIGITS, Breach, Outcome, Reach, Record, Trial
from derive.claims.subject import forms_of, is_elementary
from derive.claims.text import counted, number_text
from derive.claims.values import has_closed_transforms
from derive.codegen.general.floats import Floats
from derive.theory.derivation import Derivation

PROVED = "SymPy reduces the difference of the two sides to zero."
# Costly sides are compared at so many points. With more than FEW_INTEGRALS, at two, and one gets FEWER_DIGITS.
COMPARED, FEW_INTEGRALS, FEWER_DIGITS = 3, 2, 15
# Sums beyond this count are slow in mpmath, and floats have screened them.
LARGE_COUNT = 100
EXPLAINING_POINTS = 12
MAX_TERMS = 1_000_000
TOO_LONG = Evidence(doubts=(f"A sum in it has more terms than the limit of {MAX_TERMS:,}.",))


def is_too_long(expr: sp.Basic) -> bool:
    lengths = (last - first for total in expr.atoms(sp.Sum, sp.Product) for _, first, last in total.limits)
    return any(length.is_Integer and length > MAX_TERMS for length in lengths)


def check_formula(claim: Formula) -> Finding:
    derivation, sides = claim.domain.derivation, sp.Tuple(claim.quantity, claim.formula)
    if is_too_long(sides):
        return Finding(TOO_LONG)
    sampler = Sampler(claim.domain, sides)
    if not sampler.regions:
        return Finding(common.NOWHERE)
    trial = Trial(sampler.values, related(claim.quantity, "==", claim.formula), is_elementary(derivation, sides))
    hunt = Hunt(sampler.regions, [trial], common.plan_for(derivation, sides), unusual=not sides.has(Optimum))
    try:
        return Finding(support(claim, sampler, hunt))
    except Breach as found:
        breach = trial.simplest(found, hunt.plain)
    if breach.flaw:
        return Finding(Evidence(refutation=common.without_value(derivation, breach, ("The quantity", "The formula"))))
    shown, (derived, claimed) = common.shown_digits(breach), (breach.comparison.left, breach.comparison.right)
    example = counterexample(derivation, claim.quantity, breach.point, number_text(claimed, shown), derived, shown)
    refutation = Refutation(f"The formula gives {example.claimed} in place of {example.derived}.", example)
    samples = [*hunt.simple[:4], *sampler.varied(EXPLAINING_POINTS - 4)]
    readings = [(Floats(derivation, sample.point), sample.point) for sample in samples]
    return Finding(Evidence(refutation=refutation), explanation(claim, readings))


def support(claim: Formula, sampler: Sampler, hunt: Hunt) -> Evidence:
    derivation, (trial,) = claim.domain.derivation, hunt.trials
    sides = sp.Tuple(claim.quantity, claim.formula)
    digits = common.digits_for(sides)
    hunt.begin()
    proved = bool(trial.found(Outcome.HOLDS)) and proves(derivation, claim.quantity, claim.formula, sampler.stated)
    hunt.plan = common.AFTER_PROOF if proved else hunt.plan
    hunt.run(sampler.kinks())
    if trial.cheap:
        compare_all(trial, digits)
        tallies = [precise_tally(hunt, common.FEWEST)]
    elif has_closed_transforms(derivation, sides):
        tallies = [compare_some(hunt, [FEWER_DIGITS] if proved else _schedule(derivation, sides, digits))]
    elif proved:
        tallies = []
    # A law with no closed transform takes many seconds to invert to a few digits, and minutes to 40.
    elif not hunt.branches and (counts := proves_for_small_counts(claim)):
        tallies = [Tally(f"SymPy finds the sides equal for {counted(counts, 'small count')}.", counts, 1)]
    else:
        tallies = [compare_some(hunt, [ROUGH_DIGITS + 3])]
    return supported(hunt, sampler, tallies, PROVED * proved)


def supported(hunt: Hunt, sampler: Sampler, tallies: list[Tally], proof: str) -> Evidence:
    (trial,) = hunt.trials[:1]
    agreeing = trial.found(Outcome.HOLDS)
    overall = common.tally(hunt, "In all, they agree at {}.", agreeing, common.FEWEST)
    if not tallies:
        overall = replace(overall, words=f"The sides agree in floats at {counted(len(agreeing), 'point')}.")
    remarks = tuple(common.gaps_of(hunt, sampler))
    return Evidence((*tallies, overall), proof, doubts=common.doubts_of(hunt), remarks=remarks)


def _schedule(derivation: Derivation, sides: sp.Tuple, digits: int) -> list[int]:
    integrals = set().union(*(form.atoms(sp.Integral) for form in forms_of(derivation, sides)))
    return [digits, FEWER_DIGITS] if len(integrals) > FEW_INTEGRALS else [digits] * COMPARED


def compare_all(trial: Trial, digits: int) -> None:
    for record in trial.found(Outcome.HOLDS):
        if record.reach < Reach.FAR or record.sample.largest_count <= LARGE_COUNT:
            trial.examine(record.sample, record.reach, digits)


def compare_some(hunt: Hunt, schedule: list[int]) -> Tally:
    """Compare where floats are furthest apart, in each case of the formulas, and then at ordinary points."""
    for trial in hunt.trials:
        left = list(schedule)
        for record in furthest_apart(trial):
            examined = trial.examine(record.sample, record.reach, min(schedule[0], FEWER_DIGITS))
            left = left[:-1] if examined.outcome == Outcome.HOLDS and len(left) > 1 else left
        for sample in hunt.branches:
            trial.examine(sample, Reach.WIDE, schedule[0])
        # Where floats give too few values, precise ones make up the number.
        left += [ROUGH_DIGITS] * (common.FEWEST - len(trial.found(Outcome.HOLDS)) - len(left))
        failures = 0
        for sample in _ordinary(hunt, trial):
            holds = trial.examine(sample, Reach.NEAR, left[0]).outcome == Outcome.HOLDS
            left, failures = left[holds:], failures + (not holds)
            if not left or failures > len(schedule):
                break
    return precise_tally(hunt, len(schedule))


def furthest_apart(trial: Trial) -> Iterator[Record]:
    """Floats err most at the far samples, so those must not crowd out the rest."""
    notable = [record for record in trial.found(Outcome.HOLDS) if abs(record.margin) > NOTABLE and not record.digits]
    for far in (False, True):
        group = [record for record in notable if (record.reach == Reach.FAR) == far]
        yield from sorted(group, key=lambda record: -abs(record.margin))[:1]


def _ordinary(hunt: Hunt, trial: Trial) -> list[Sample]:
    """Those that floats could compute come first. A sum of one term hides most faults, so a long one leads."""
    samples = [
        sample
        for sample in distinct(hunt.starts + hunt.near + hunt.simple)
        if trial.records[sample.key].digits < FEWER_DIGITS
    ]
    return sorted(samples, key=lambda sample: trial.records[sample.key].outcome != Outcome.HOLDS)


def precise_tally(hunt: Hunt, wanted: int) -> Tally:
    compared = min(([r for r in trial.found(Outcome.HOLDS) if r.digits] for trial in hunt.trials), key=len)
    most = max((record.digits for record in compared), default=common.DIGITS)
    best, rest = ([record for record in compared if (record.digits == most) == full] for full in (True, False))
    words = f"The sides agree to {most} digits at {counted(len(best), 'point')}"
    if rest and not hunt.trials[0].cheap:
        words += f", and to {min(record.digits for record in rest)} at {len(rest)} more"
    return Tally(f"{words}.", len(compared), common.needed(hunt, wanted))
