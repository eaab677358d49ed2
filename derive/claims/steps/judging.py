"""The verdict on each link of a chain, and on the whole."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.commands import counterexample
from derive.claims.evidence import Evidence, Refutation, Tally
from derive.claims.formulas import common, equalities
from derive.claims.kinds import Domain, Link, Steps
from derive.claims.language import Optimum
from derive.claims.points import Sampler
from derive.claims.results import Finding, Step
from derive.claims.search.assumptions import assumed
from derive.claims.search.relations import Relation, related
from derive.claims.steps.functions import DISTRIBUTION, instances, source_of
from derive.claims.steps.mending import mending
from derive.claims.steps.proof.moves import proof_of
from derive.claims.steps.trials import Failure, tested
from derive.claims.text import formula_text, number_text
from derive.errors import InputError
from derive.formula.binding import substitute
from derive.formula.symbols import Parameter

MAX_RELATED = 4
SIGNS = ("=", "<", "<=", ">", ">=")
_ON_MODEL = "It rests on the model's own formulas, and says nothing of other models."
_REVERSED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def check_steps(chain: Steps) -> Finding:
    if chain.fault:
        return _undecided(f"It cannot be read: {chain.fault}.")
    steps: list[Step] = []
    for number, link in enumerate(chain.links, 1):
        finding = _judged(chain, link, steps)
        steps.append(Step(number, link.left.text, link.sign, link.right.text, link.place, link.label, finding))
    judged = [step for step in steps if step.finding]
    if wrong := next((step for step in judged if step.verdict == "refuted"), None):
        assert wrong.finding and wrong.finding.evidence.refutation
        unsure = any(step.verdict == "undecided" for step in steps[: wrong.number])
        words = f"{wrong.title} is the first that " + ("is shown to fail." if unsure else "fails.")
        evidence = Evidence(refutation=replace(wrong.finding.evidence.refutation, words=words), remarks=chain.remarks)
        return Finding(evidence, wrong.finding.explanation, steps=tuple(steps))
    held = sum(step.verdict in ("proved", "confirmed") for step in judged)
    doubts = [f"{step.title} is undecided." for step in judged if step.verdict == "undecided"][:1]
    doubts += ["It is a definition, so there is nothing to judge."] * (not judged)
    proof = "Every link is proved." * all(step.verdict == "proved" for step in judged)
    tally = Tally("" if proof else f"Links that hold: {held} of {len(judged)}.", held, len(judged))
    on_model = any(_ON_MODEL in step.finding.evidence.remarks for step in judged if step.finding)
    remarks = (*chain.remarks, *[_ON_MODEL] * on_model)
    return Finding(Evidence((tally,), proof, None, tuple(doubts), remarks), steps=tuple(steps))


def _judged(chain: Steps, link: Link, earlier: list[Step]) -> Finding | None:
    """A definition has no verdict."""
    if link.role == "definition" and not link.right.fault:
        return None
    if fault := link.right.fault if link.role == "definition" else link.left.fault or link.right.fault:
        return _undecided(f"It cannot be read: {fault}.")
    if link.sign not in SIGNS:
        return _undecided(f"The relation {link.sign} is not judged.")
    try:
        return Finding(evidence_on(chain, link))
    except Failure as failure:
        refutation = _refutation(chain.domain, link, failure)
        if excuse := _excuse(chain, link):
            place = ", ".join(f"{name} = {value}" for name, value in refutation.counterexample.point.items())
            return _undecided(f"It fails{f' at {place}' * bool(place)}, but {excuse}.")
        remarks = (_ON_MODEL,) * _names_model(chain.domain, link)
        is_first = all(step.verdict != "refuted" for step in earlier)
        either = not earlier or earlier[-1].verdict == "undecided"
        mended = mending(chain, link, failure, either, lambda other: _holds(chain, other)) if is_first else None
        return Finding(Evidence(refutation=refutation, remarks=remarks), mended)
    except (ArithmeticError, RecursionError, InputError) as error:
        return _undecided(f"It cannot be computed: {error}.")


def _undecided(words: str) -> Finding:
    return Finding(Evidence(doubts=(words.replace("?.", "?"),)))


def evidence_on(chain: Steps, link: Link) -> Evidence:
    """Raises a Failure if there is a counterexample."""
    domain, relation = chain.domain, related(link.left.expr, "==" if link.sign == "=" else link.sign, link.right.expr)
    if equalities.is_too_long(sides := sp.Tuple(*relation.sides)):
        return equalities.TOO_LONG
    # But for a distribution, an arbitrary function has no value before 0.
    calls = (
        part for part in sides.atoms(AppliedUndef) if chain.functions.get(source_of(part), DISTRIBUTION) != DISTRIBUTION
    )
    ages = (part.args[0] for part in calls if part.free_symbols <= sides.free_symbols and not part.args[0].is_number)
    domain = replace(domain, where=sp.And(domain.where, *(age >= 0 for age in ages)))
    family = list(instances(chain.functions, sp.Tuple(*relation.sides, domain.where)))
    proof = _proof(chain, relation)
    evidence = tested(domain, relation, family, proof)
    if not proof and evidence.verdict != "undecided" and _names_model(domain, link):
        return replace(evidence, remarks=(*evidence.remarks, _ON_MODEL))
    return evidence


def _holds(chain: Steps, link: Link) -> bool:
    try:
        return evidence_on(chain, link).verdict != "undecided"
    except (Failure, ArithmeticError, RecursionError, InputError):
        return False


def _names_model(domain: Domain, link: Link) -> bool:
    sides = sp.Tuple(link.left.expr, link.right.expr)
    return bool(domain.derivation.uses(sides) or sides.has(Optimum, Parameter))


def _proof(chain: Steps, relation: Relation) -> str:
    """With the model's quantities left unopened, and without any condition on an arbitrary function."""
    domain, sides = chain.domain, sp.Tuple(*relation.sides)
    if any(source_of(part) in chain.functions for part in domain.where.atoms(AppliedUndef)):
        domain = replace(domain, where=sp.true)
    if relation.sign == "<" or sides.has(Optimum):
        return ""
    sampler = Sampler(domain, sp.Tuple(*sides.free_symbols))
    proofs = [
        proof_of(substitute(relation.left, put), substitute(relation.right, put), relation.sign, chain.functions)
        for put, _ in map(assumed, sampler.stated)
    ]
    return proofs[0] if proofs and all(proofs) and sampler.is_whole else ""


def _excuse(chain: Steps, link: Link) -> str:
    """Why a counterexample may be beside the point."""
    if chain.unread:
        return chain.unread
    if link.role == "redefinition":
        return "it may be a new definition, and is taken for one from here on"
    return next(_undeclared_excuses(chain, link), "") if chain.assumed else ""


def _undeclared_excuses(chain: Steps, link: Link) -> Iterator[str]:
    """With nothing declared, a link is refuted only if it reads as an identity, and no usual range would save it."""
    sides = [sp.S(side.expr) for side in (link.left, link.right)]
    one, other = (side.free_symbols for side in sides)
    works_out = any(word in link.left.text + link.right.text for word in ("sum(", "integral(", "product(", "diff("))
    if not (one | other):
        return
    if any(side.is_Symbol or side.is_number for side in sides) and len(chain.links) == 1:
        yield "it may be an equation to be solved, and no identity"
    if one != other and not ((works_out or len(chain.links) > 1) and (one <= other or other <= one)):
        yield "its sides have different symbols, which the text may relate"
    if link.sign != "=":
        if not _holds(chain, replace(link, sign=_REVERSED[link.sign.rstrip("=") + "="])):
            yield "it holds for other values, so it needs the ranges of its symbols"
        return
    reals = [symbol for symbol in sp.ordered(one | other) if not symbol.is_integer]
    for narrower in ([symbol < 1 for symbol in reals], [symbol > 1 for symbol in reals], *_relations(reals)):
        domain = replace(chain.domain, where=sp.And(chain.domain.where, *narrower))
        if reals and _holds(replace(chain, domain=domain), link):
            yield f"it holds where {formula_text(sp.And(*narrower))}, so it needs the ranges of its symbols"


def _relations(reals: list[sp.Symbol]) -> list[list[sp.Basic]]:
    """What the text may say of two of the first few symbols: that one is less, or that they add up to 1."""
    pairs = combinations(reals[:MAX_RELATED], 2)
    return [[relation] for a, b in pairs for relation in (a < b, b < a, sp.Eq(a + b, 1))]


def _refutation(domain: Domain, link: Link, failure: Failure) -> Refutation:
    breach, derivation = failure.breach, domain.derivation
    turned = slice(None, None, -1 if breach.relation.flipped else 1)
    if breach.flaw:
        found = common.without_value(derivation, breach, ("The left side", "The right side")[turned])
    else:
        digits = common.shown_digits(breach)
        left, right = (breach.comparison.left, breach.comparison.right)[turned]
        claimed = f"{link.sign} " * (link.sign != "=") + number_text(right, digits)
        example = counterexample(derivation, breach.relation.sides[turned][0], breach.point, claimed, left, digits)
        words = f"The left side is {example.derived}, and the right side is {number_text(right, digits)}."
        found = Refutation(words, replace(example, quantity=link.left.text))
    point = found.counterexample.point | failure.instance.words
    return replace(found, counterexample=replace(found.counterexample, point=point))
