"""What is proved of an intensity model, and in which order."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import sympy as sp

from derive.formula.symbols import t
from derive.models.model import IntensityModel
from derive.theory.derivation import Derivation, call
from derive.theory.intensity.process import alpha, beta
from derive.theory.renewal import R
from derive.verification.checks import Check
from derive.verification.proofs import formula, given
from derive.verification.proofs.argument import prove, special_case
from derive.verification.proofs.discounting import undiscounted, vanishing_discount
from derive.verification.proofs.intensity import closed, cycles, generating, laws, limits, papers, tails
from derive.verification.proofs.intensity.calculus import Calculus
from derive.verification.proofs.reading import tidied

PAPER = "Lee, Cha and Finkelstein 2022"
STATEMENTS = {
    "forward equations": "The count's law solves the forward equations of the stochastic intensities, and starts at 0.",
    "total probability": "The law sums to the chance of no perfect repair: to one, if there are none.",
    "joint law": f"The joint law of the Polya types solves its forward equations (Proposition 2 of {PAPER}).",
    "pooled law": f"The joint law sums to the pooled law (Proposition 1 of {PAPER}).",
    "marginal laws": f"Each type's count has the Polya law with rate γ (Proposition 1 of {PAPER}).",
    "generating function": "The generating function of the Polya and minimal counts solves the forward equations.",
    "both counts": "The joint law of the Polya and minimal counts is the generating function's coefficients.",
    "minimal count": "So is the law of the minimal count alone.",
    "count of all repairs": "So is the law of the two counts' sum, which N limits.",
    "age cycle": "Under the age policy, a cycle has the mean length and cost that the law gives.",
    "N-th failure": "The time of the N-th counted failure has the survival function and density that the law gives.",
    "counted cycle": "Under a limit N, a cycle has the mean length and cost that the law gives.",
    "threshold cycle": "Under thresholds, a cycle has the mean length, cost and marginal cost that the law gives.",
    "stationary condition": "The cost rate is stationary in T where it equals the marginal cost rate.",
    "Lemma 2": f"Lemma 2 of {PAPER} equals the single integral for the expected failures.",
    "Theorem 1": f"Theorem 1 of {PAPER} equals the derived cost rate.",
    "N → ∞": "As N → ∞ the T,N policy becomes the age policy.",
    "T → ∞": "As T → ∞ the T,N policy becomes the N policy.",
    "α → 0": "As α → 0 Polya repair becomes minimal repair.",
    "equal costs": "With equal repair costs, the cost rate is that of one Polya process with the pooled intensity.",
    "age replacement": "Perfect repair alone gives age replacement: (c F(T) + R (1 - F(T))) / ∫ (1 - F).",
    "periodic replacement": "Minimal repair alone gives periodic replacement: (R + c Λ(T)) / T.",
    "Brown-Proschan": "Perfect repair with probability p, and else minimal, gives the Brown-Proschan cost rate.",
    "N-th minimal failure": "Replacing at the N-th minimal failure costs R and the repairs, over the mean time to it.",
    "optimal age": "The optimal age in closed form solves the stationary condition.",
    "stable rewrites": "Each stable rewrite equals what it replaced.",
}
Prover = Callable[..., Check]


def proofs(derivation: Derivation) -> Iterator[Check]:
    if derivation.model.discount != 0:
        # Discounting leaves the laws as they are, and weighs the same integrands.
        yield from proofs(undiscounted(derivation.model))
        yield from formula.proofs(derivation)
        yield vanishing_discount(derivation)
        return
    derivation = tidied(derivation)
    c, found = Calculus(derivation), []

    def proof(name: str, argue: Callable[..., None], *earlier: Check) -> Check:
        found.append(prove(name, STATEMENTS[name], lambda a: argue(c, a, *earlier)))
        return found[-1]

    policy = c.model.policy.name
    yield (law := proof("forward equations", laws.forward_equations))
    yield (totals := proof("total probability", laws.totals, law))
    yield prove(given.NAME, given.STATEMENT, partial(given.model_formulas, derivation, _stated(c.model)))
    if "joint" in derivation:
        yield proof("joint law", laws.joint_equations)
        yield proof("pooled law", laws.pooled_law)
        yield proof("marginal laws", laws.marginal_laws)
    if "generating_function" in derivation:
        yield (function := proof("generating function", generating.generating_function))
        yield proof("both counts", generating.joint_law, function)
        yield proof("minimal count", generating.minimal_law, function)
        if laws.counts_both(c):
            yield (law := proof("count of all repairs", generating.count_of_all, function))

    yield proof("age cycle", cycles.age_cycle, totals)
    if policy in ("T", "threshold"):
        yield proof("N-th failure", cycles.limited_count, law)
    if policy == "threshold":
        yield proof("threshold cycle", cycles.threshold_cycle, law)
    elif policy != "T":
        yield proof("counted cycle", cycles.counted_cycle, law)
    yield proof("stationary condition", cycles.stationary_condition)
    if policy != "threshold":
        yield proof("N → ∞", tails.no_count_limit, law, totals)
        yield proof("T → ∞", limits.no_age_limit)
    theory = tuple(found)
    yield from (special_case(check, theory) for check in _special_cases(c, proof))

    for quantity in (quantity for quantity in derivation if quantity.closed is not None):
        statement = f"The closed form of {quantity.name} equals its definition."
        yield prove(f"closed form of {quantity.name}", statement, partial(closed.closed_form, c, quantity=quantity))
    if "optimal_age" in derivation:
        yield proof("optimal age", closed.optimal_age)
    yield proof("stable rewrites", closed.stable_rewrites)


def _stated(model: IntensityModel) -> dict[sp.Expr, sp.Expr]:
    stated = {alpha: model.alpha, beta: model.beta, R: model.replacement_cost}
    for i, failure in enumerate(model.failures, 1):
        stated |= {call(f"lambda_{i}", t): failure.intensity, call(f"cost_{i}", t): failure.cost}
    return stated


def _special_cases(c: Calculus, proof: Prover) -> Iterator[Check]:
    model, kinds = c.model, {failure.repair for failure in c.model.failures}
    if kinds == {"polya"} and model.repair_last_failure:
        yield (lemma := proof("Lemma 2", papers.lemma_2))
        yield proof("Theorem 1", papers.theorem_1, lemma)
    reductions: list[tuple[bool, str, Any]] = [
        ("polya" in kinds, "α → 0", limits.minimal_repair),
        (kinds == {"polya"}, "equal costs", papers.equal_costs),
        ("perfect" in kinds, "age replacement", limits.age_replacement),
        ("minimal" in kinds, "periodic replacement", limits.periodic_replacement),
        ({"minimal", "perfect"} <= kinds, "Brown-Proschan", limits.brown_proschan),
        (kinds == {"minimal"} and model.count == "all", "N-th minimal failure", limits.nth_failure),
    ]
    yield from (proof(name, argue) for applies, name, argue in reductions if applies)
