"""Proofs by SymPy. Each family has a package here, whose `proofs` gives the checks of a derivation."""

from collections.abc import Iterator

from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.proofs.argument import prove

__all__ = ["proofs_of", "prove"]


def proofs_of(derivation: Derivation) -> Iterator[Check]:
    return iter(derivation.model.family.part("proofs")(derivation))
