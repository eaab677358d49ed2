"""The evidence on an inequality: a search for its least margin, which precise values must bear out."""

from contextlib import suppress

import mpmath
import sympy as sp

from derive.claims.commands import counterexample
from derive.claims.evidence import Evidence, Refutation
from derive.claims.formulas import common
from derive.claims.formulas.proof import proves_with
from derive.claims.kinds import Inequality
from derive.claims.language import Optimum
from derive.claims.points import Sampler
from derive.claims.results import Finding
from derive.claims.search.comparison import Comparison
from derive.claims.search.hunt import Hunt
from derive.claims.search.region import Sample
from derive.claims.search.relations import NO_VALUE
from derive.claims.search.trial import FULL_EFFORT, ROUGH_DIGITS, SAME, Breach, Outcome, Reach, Trial
from derive.claims.subject import Subject, is_elementary
from derive.claims.text import counted, formula_text, number_text, point_text
from derive.claims.values import has_closed_transforms
from derive.theory.derivation import Derivation

# Near ties that are looked into, where precise values are costly; and exact ties that SymPy is asked to prove.
MAX_TIES = 3
# Far from the usual values ties are many, so even cheap precise values look into only the tightest.
MAX_CHEAP_TIES = 25
# A dip touches zero if its margin is below this, and below this share of its neighbour's.
TOUCHING = 1e-9
_REVERSED = {"<": ">", "<=": ">="}


def check_inequality(claim: Inequality) -> Finding:
    derivation, relations = claim.domain.derivation, claim.relations
    everything = sp.Tuple(*(side for relation in relations for side in relation.sides))
    values = Subject(derivation, rough_optima=True)
    sampler = Sampler(claim.domain, everything, values=values)
    if not sampler.regions:
        return Finding(common.NOWHERE)
    trials = [Trial(values, each, is_elementary(derivation, sp.Tuple(*each.sides))) for each in relations]
    hunt = Hunt(sampler.regions, trials, common.plan_for(derivation, everything))
    try:
        hunt.run(sampler.kinks(), sampler.optima)
        doubts = [doubt for trial in trials for doubt in tightest(derivation, hunt, trial)]
    except Breach as breach:
        trial = next(trial for trial in trials if trial.relation == breach.relation)
        return Finding(Evidence(refutation=_refutation(derivation, trial.simplest(breach, hunt.plain))))
    held = min((trial.found(Outcome.HOLDS) for trial in trials), key=len)
    tally = common.tally(
        hunt, "It holds at {}, and a search for its least margin found no breach.", held, common.FEWEST
    )
    proved = all(sp.Rel(each.left, each.right, each.sign) == sp.true for each in relations)
    remarks = (*common.gaps_of(hunt, sampler), *_ties(hunt), *common.signs_of(hunt.regions))
    doubts = [*common.doubts_of(hunt), *doubts][:1]
    return Finding(Evidence((tally,), "It follows from the signs of its terms." * proved, None, tuple(doubts), remarks))


def tightest(derivation: Derivation, hunt: Hunt, trial: Trial) -> list[str]:
    """Descend, and settle the near ties by precise values. Gives the doubts about a strict inequality."""
    dips = hunt.descend(trial)
    sides = sp.Tuple(*trial.relation.sides)
    digits = common.digits_for(sides) if has_closed_transforms(derivation, sides) else ROUGH_DIGITS + 3
    close = [record for record in trial.found(Outcome.HOLDS, Outcome.TIED) if record.margin <= SAME]
    if sides.has(Optimum):
        chosen = close
    elif trial.cheap:
        far = sorted((record for record in close if record.reach == Reach.FAR), key=lambda record: record.margin)
        chosen = [*(record for record in close if record.reach < Reach.FAR), *far[:MAX_CHEAP_TIES]]
    else:
        ordinary = sorted((r for r in close if r.reach < Reach.FAR), key=lambda record: (record.reach, record.margin))
        chosen = [*ordinary[:MAX_TIES], *sorted(close, key=lambda record: record.margin)[:1]]
        chosen += [trial.records[s.key] for s in hunt.branches if trial.records[s.key] in close]
    for record in chosen:
        trial.examine(record.sample, record.reach, digits)
    if trial.relation.sign != "<":
        return []
    ties = [r for r in trial.found(Outcome.TIED) if r.digits and r.reach < Reach.FAR]
    for record in ties[: 2 * MAX_TIES]:
        _refute_if_equal(derivation, trial, record.sample)
    margins = [(low, trial.records[low.key].margin, trial.records[beside.key].margin) for low, beside in dips]
    touching = [low for low, margin, higher in margins if margin < TOUCHING and higher > 1000 * SAME]
    untold = [r.sample for r in ties if r.reach == Reach.NEAR or sides.has(Optimum) or r.sample in hunt.boundary]
    words = "The inequality is strict, but its sides cannot be told apart at {}."
    return [words.format(point_text(sample.place)) for sample in (*untold, *touching)]


def _refute_if_equal(derivation: Derivation, trial: Trial, sample: Sample) -> None:
    """No number of digits shows that two sides are equal, but SymPy may."""
    left, right = trial.relation.sides
    if not sample.region.pivots and proves_with(derivation, left, right, sample.point):
        with suppress(*NO_VALUE):
            value = trial.values.precise(left, sample.point, 2 * ROUGH_DIGITS, FULL_EFFORT)[0]
            if mpmath.isfinite(value):
                raise Breach(trial.relation, sample, sample.point, Comparison(value, value, 0), ROUGH_DIGITS)


def _ties(hunt: Hunt) -> list[str]:
    tied = max(len(trial.found(Outcome.TIED)) for trial in hunt.trials)
    return [f"At {counted(tied, 'other point')} the sides are too close to tell apart."] * bool(tied)


def _refutation(derivation: Derivation, breach: Breach) -> Refutation:
    relation, found = breach.relation, breach.comparison
    if breach.flaw:
        return common.without_value(derivation, breach, [formula_text(side) for side in relation.sides])
    # The side that is shown is the one that the derivation has more to say about.
    weights = [(bool(derivation.uses(side) or side.has(Optimum)), not side.is_number) for side in relation.sides]
    if weights[0] > weights[1] or (weights[0] == weights[1] and not relation.flipped):
        shown, value, sign, other = relation.left, found.left, relation.sign, found.right
    else:
        shown, value, sign, other = relation.right, found.right, _REVERSED[relation.sign], found.left
    digits = common.shown_digits(breach)
    bound = f"{sign} {number_text(other, digits)}"
    example = counterexample(derivation, shown, breach.point, bound, value, digits)
    return Refutation(f"{example.quantity} is {example.derived}, which is not {bound}.", example)
