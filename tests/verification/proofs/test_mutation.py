"""A seeded sample of the run that `python -m tests.mutation` makes in full."""

import random

import pytest

from tests.mutation import changes_a_value, mutants, outcome


@pytest.mark.parametrize(("model", "count"), [("multistate", 12), ("extreme-shock", 8), ("combined-repair", 6)])
def test_no_mutant_that_changes_a_value_leaves_every_proof_standing(model, count):
    # Under T alone these cycles may be endless, which makes the search for a counterexample slow.
    chosen = random.Random(model).sample([each for each in mutants([model]) if each.policy != "T"], count)
    outcomes = {str(mutant): outcome(mutant, {}) for mutant in chosen}
    assert "SURVIVED" not in outcomes.values(), outcomes
    assert list(outcomes.values()).count("refuted") > count / 2


def test_the_run_tells_a_harmless_mutant_from_a_harmful_one():
    # With no counted failures, a cycle is the same for every N from 1.
    found = (each for each in mutants(["age-replacement"]) if (each.policy, each.quantity) == ("N", "cycle_length"))
    doubled, later, _ = found
    assert changes_a_value(doubled)
    assert not changes_a_value(later)
