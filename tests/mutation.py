"""The mutation run: every small edit of a derivation that changes its cost rate must bring down a proof.

    python -m tests.mutation [MODEL ...]

goes through each quantity that the cost rate needs, for the bundled models named or for all, under every policy.
"""

import sys
from collections import Counter
from dataclasses import replace
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import sympy as sp
from sympy.core.function import AppliedUndef

import derive
from derive.codegen.precise import reference_evaluator
from derive.errors import AccuracyError, InputError
from derive.kernels.precise.limits import value_at
from derive.models.library import bundled_names
from derive.models.policies import POLICIES
from derive.theory.derivation import GIVEN, substitute
from derive.verification.checks import Check
from derive.verification.precision import EFFORT
from derive.verification.proofs import proofs_of
from derive.verification.proofs.argument import prove
from derive.verification.trials import typical_limits


@cache
def derivation_of(model, policy):
    return derive.derivation(model, policy=policy)


@cache
def without_closed_forms(model, policy, name):
    """What `Derivation.replace` does to the other quantities, which is slow and the same for every edit."""
    derivation = derivation_of(model, policy)
    return derivation.replace(name, derivation[name].definition)


class Mutant(NamedTuple):
    model: str
    policy: str
    quantity: str
    kind: str
    definition: sp.Expr
    theory: tuple

    def __str__(self):
        return f"{self.model}, policy {self.policy}, {self.kind}: {self.quantity} = {self.definition}"

    @property
    def original(self):
        return derivation_of(self.model, self.policy)

    @property
    def derivation(self):
        base = without_closed_forms(self.model, self.policy, self.quantity)
        edited = (replace(each, definition=self.definition) if each.name == self.quantity else each for each in base)
        return replace(base, quantities=tuple(edited))


def local_edits(expr):
    """Edits of the top of an expression."""
    if expr.is_Add:
        yield from (("term dropped", expr - term) for term in expr.args)
    if isinstance(expr, sp.Piecewise):
        for index, (value, condition) in enumerate(expr.args):
            yield "doubled", with_argument(expr, index, (2 * value, condition))
    if isinstance(expr, sp.Sum):
        for index, (variable, first, last) in enumerate(expr.limits, 1):
            for ends in ((first + 1, last), (first - 1, last), (first, last + 1), (first, last - 1)):
                yield "index shifted", with_argument(expr, index, (variable, *ends))
    if isinstance(expr, AppliedUndef | sp.Rel | sp.Pow | sp.factorial):
        for index, argument in enumerate(expr.args):
            if argument.is_integer and argument.free_symbols:
                yield from (("index shifted", with_argument(expr, index, argument + step)) for step in (1, -1))


def with_argument(expr, index, argument):
    return expr.func(*expr.args[:index], argument, *expr.args[index + 1 :])


def edits_within(expr):
    yield from local_edits(expr)
    for index, argument in enumerate(expr.args):
        yield from ((kind, with_argument(expr, index, edited)) for kind, edited in edits_within(argument))


@cache
def edits(quantity):
    definition = quantity.definition
    found = {2 * definition: "doubled"}
    for count in (argument for argument in quantity.arguments if argument.is_integer):
        found |= {substitute(definition, {count: count + step}): "index shifted" for step in (1, -1)}
    found |= {edited: kind for kind, edited in edits_within(definition)}
    return [(kind, edited) for edited, kind in found.items() if edited != definition]


def derivations(model):
    # Under T alone a cycle may be endless, and then has no value to change.
    for policy in sorted(POLICIES, key=lambda name: name == "T"):
        try:
            yield policy, derivation_of(model, policy)
        except InputError:
            continue


def mutants(models):
    """Each comes with the theory that holds it: that of the process alone, or of the process and the policy."""
    for model in models:
        for policy, derivation in derivations(model):
            theory = [each for each in derivation if each.section != GIVEN]
            whole = tuple((each.head, each.definition) for each in theory)
            process = tuple((each.head, each.definition) for each in theory if not each.section.startswith("Policy"))
            for name in derivation.needs(derivation["cost_rate"].head):
                within = whole if derivation[name].section.startswith("Policy") else process
                yield from (Mutant(model, policy, name, *edit, within) for edit in edits(derivation[name]))


def first_to_fall(derivation):
    """The rewrites belong to the evaluator, which may merely decline an edit, so their proof earns no credit."""
    return next((c for c in proofs_of(derivation) if c.verdict != "proved" and c.name != "stable rewrites"), None)


def attempted_alone(derivation, wanted):
    """One proof, with those before it granted. If it falls so, then it or one before it falls in a whole run."""

    def attempt(name, statement, argue):
        return prove(name, statement, argue) if name == wanted else Check(name, statement, "proof", "proved")

    with patch(f"{derivation.model.family.part('proofs').__module__}.prove", attempt):
        return first_to_fall(derivation)


@cache
def is_long(quantity):
    calls = (each.name for each in quantity.definition.atoms(AppliedUndef))
    return quantity.definition.has(sp.Sum, sp.Integral) or quantity.name in calls


def is_the_same_formula(mutant):
    """Once the model's formulas are put in, as when an index is shifted in a trend that is 1."""
    original = mutant.original
    first, second = (
        original.unfold(each, keep=lambda quantity: is_long(quantity))
        for each in (original[mutant.quantity].definition, mutant.definition)
    )
    return first == second


def changes_a_value(mutant):
    """By the mpmath evaluator, which shares nothing with the proofs. If it declines, the mutant counts as changed."""
    limits = typical_limits(mutant.original.model)
    trials = [limits | {"N": count} for count in (1, 3)] if "N" in limits else [limits]
    try:
        evaluators = [reference_evaluator(each, EFFORT) for each in (mutant.original, mutant.derivation)]
        rates = ([value_at(each, "cost_rate", trial, 6, {}) for each in evaluators] for trial in trials)
        return any(abs(wrong / right - 1) > 1e-5 for right, wrong in rates)
    except (AccuracyError, InputError):
        return True


def outcome(mutant, suspects):
    """`suspects` remembers which proof fell last for each quantity, and that one is tried first."""
    if is_the_same_formula(mutant):
        return "equivalent"
    derivation, suspect = mutant.derivation, suspects.get(mutant.quantity)
    if check := (suspect and attempted_alone(derivation, suspect)) or first_to_fall(derivation):
        suspects[mutant.quantity] = check.name
        return check.verdict
    return "SURVIVED" if changes_a_value(mutant) else "equivalent"


def main(models):
    """A mutant is skipped if it has fallen in an identical theory, or was equivalent there in the same model."""
    tally, seen, suspects = Counter(), set(), {}
    # A model with no process has only its author's formulas, which no proof could refute.
    for mutant in mutants(models or [name for name in bundled_names() if derive.load(name).policy.limits]):
        edit = (mutant.theory, mutant.quantity, mutant.definition)
        if edit in seen or (edit, mutant.model) in seen:
            continue
        tally[result := outcome(mutant, suspects)] += 1
        seen.add(edit if result in ("refuted", "undecided") else (edit, mutant.model))
        print(f"{result}: {mutant}", flush=True)
    print(f"{tally.total()} mutants:", ", ".join(f"{count} {result}" for result, count in tally.most_common()))
    return int("SURVIVED" in tally)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
