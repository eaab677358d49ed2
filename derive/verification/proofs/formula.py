"""A formula model has no theory to prove, but its derivation must say what its file says."""

from collections.abc import Iterator
from functools import partial

from derive.theory import derivation_of
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument, prove
from derive.verification.proofs.goals import all_folded


def proofs(derivation: Derivation) -> Iterator[Check]:
    """Only a derivation that was edited can fail this, so no other gets a verdict for it."""
    stated = derivation_of(derivation.model)
    if changed := [each.name for each in stated if derivation[each.name].definition != each.definition]:
        statement = "The quantities that were changed equal the model's own formulas."
        yield prove("model formulas", statement, partial(_unchanged, derivation, stated, changed))


def _unchanged(derivation: Derivation, stated: Derivation, names: list[str], a: Argument) -> None:
    for name in names:
        a.equal(f"The formula for {name}.", derivation[name].definition, stated[name].definition, all_folded(stated))
