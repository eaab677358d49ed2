"""The numerical evidence on one link, for each member of its arbitrary functions in turn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from derive.claims.evidence import Evidence, Tally
from derive.claims.formulas import common, equalities, inequalities
from derive.claims.kinds import Domain, Formula
from derive.claims.points import Sampler
from derive.claims.search.existence import flaw
from derive.claims.search.hunt import Hunt, Plan
from derive.claims.search.region import Sample
from derive.claims.search.relations import Relation
from derive.claims.search.trial import Breach, Outcome, Reach, Record, Trial
from derive.claims.steps.functions import Instance
from derive.claims.subject import Subject, is_elementary
from derive.claims.text import counted

# A family makes up for the fewer points of each member.
FOR_A_MEMBER = Plan(4, 4, 0, (0.5, 1, 2), (0, 1, 2, 5, 12, 30), 30, (0.1, 0.3, 0.6, 1))
BESIDE_A_PROOF = Plan(3, 0, 0, (), (), 0, ())
# Points that a member must pass to count, and the share of members that may fall short if there is no proof.
MEMBER_POINTS, SPARE_SHARE = 3, 0.1
PROVED_MEMBERS = 3


@dataclass
class _LinkTrial(Trial):
    """No reader faults a step for the point at which it divides by zero, or for ages that no unit lives to."""

    of_member: bool = False

    def _flawed(self, sample: Sample, reach: Reach) -> Record | None:
        flaws = [each for side in self.relation.sides if (each := flaw(self.values, side, sample.point))]
        if flaws and all("zero" in each.words or (self.of_member and each.diverges) for each in flaws):
            return Record(sample, reach, Outcome.UNKNOWN, reason=flaws[0].words)
        return super()._flawed(sample, reach)

    def _doubt(self, words: str, record: Record) -> None:
        """Far out, a member's series may peak after millions of terms, which floats do not wait for."""
        endless = any(total.has(sp.oo) for total in self.relation.gap.atoms(sp.Sum))
        if not (self.of_member and endless and record.reach == Reach.FAR):
            super()._doubt(words, record)


@dataclass
class Failure(Exception):
    instance: Instance
    breach: Breach
    samples: list[Sample]


def tested(domain: Domain, relation: Relation, family: Sequence[Instance], proof: str) -> Evidence:
    """Raises a Failure if there is a counterexample."""
    if not family[0].members:
        return _tried(domain, relation, family[0], proof)[0]
    passed, doubts, points, lost = 0, [], 0, []
    for instance in family:
        evidence, held = _tried(replace(domain, where=instance(domain.where)), relation, instance, proof)
        if evidence is not common.NOWHERE:
            doubts += [f"With {_named(instance)}: {doubt}" for doubt in evidence.doubts]
            passed, points = passed + bool(held), points + held
            lost += [instance] * (not held)
    if not passed and not lost:
        return common.NOWHERE
    words = f"It holds for {counted(passed, 'varied choice')} of {' and '.join(name for name, _ in family[0].members)}"
    needs = PROVED_MEMBERS if proof else max(PROVED_MEMBERS, passed + len(lost) - math.ceil(SPARE_SHARE * len(family)))
    tally = Tally(f"{words}, at {counted(points, 'point')} in all.", passed, needs)
    remarks = [f"It could not be computed with {_named(instance)}." for instance in lost[:2]]
    return Evidence((tally,), proof, doubts=tuple(doubts[:1]), remarks=tuple(remarks))


def _named(instance: Instance) -> str:
    return ", ".join(f"{name} = {text}" for name, text in instance.words.items())


def _tried(domain: Domain, general: Relation, instance: Instance, proof: str) -> tuple[Evidence, int]:
    """Also the points at which it holds, or 0 if they are too few."""
    relation, derivation = general.mapped(instance), domain.derivation
    sides, equal = sp.Tuple(*relation.sides), relation.sign == "=="
    if instance.members and sides.has(sp.nan, sp.zoo):
        return Evidence(), 0
    values = Subject(derivation, rough_optima=not equal)
    sampler = Sampler(domain, sides, sp.Tuple(*general.gap.free_symbols & _declared(domain)), values=values)
    if not sampler.regions:
        return common.NOWHERE, 0
    trial = _LinkTrial(values, relation, is_elementary(derivation, sides), of_member=bool(instance.members))
    full = common.AFTER_PROOF if proof else common.plan_for(derivation, sides)
    plan = (BESIDE_A_PROOF if proof else FOR_A_MEMBER) if instance.members else full
    hunt = Hunt(sampler.regions, [trial], plan)
    try:
        if equal and not (proof or instance.members):
            return equalities.support(Formula(domain, *relation.sides), sampler, hunt), 0
        hunt.begin() if plan is BESIDE_A_PROOF else hunt.run(sampler.kinks(), sampler.optima)
        doubts = [] if equal or proof else inequalities.tightest(derivation, hunt, trial)
        if equal and not proof:
            _look_closely(hunt, trial, common.digits_for(sides))
    except Breach as breach:
        raise Failure(instance, trial.simplest(breach, hunt.plain), hunt.near + hunt.simple) from None
    held = trial.found(Outcome.HOLDS)
    words = "It holds at {}" + ("." if equal or proof else ", and a search for its least margin found no breach.")
    tally = common.tally(hunt, words, held, MEMBER_POINTS if instance.members else common.FEWEST)
    remarks = (*common.gaps_of(hunt, sampler), *(() if equal else common.signs_of(hunt.regions)))
    evidence = Evidence((tally,), proof, None, (*common.doubts_of(hunt), *doubts)[:1], remarks)
    return evidence, len(held) * tally.suffices


def _declared(domain: Domain) -> set[sp.Symbol]:
    return {variable.symbol for variable in domain.variables}


def _look_closely(hunt: Hunt, trial: Trial, digits: int) -> None:
    """Floats would miss a slip in the seventh digit."""
    if trial.cheap:
        for sample in hunt.starts + hunt.simple[:2]:
            trial.examine(sample, Reach.NEAR, digits)
    for record in equalities.furthest_apart(trial):
        if record.reach < Reach.FAR:
            trial.examine(record.sample, record.reach, equalities.FEWER_DIGITS)
