"""Proofs by SymPy. Each family has a package here, whose `proofs` gives the checks of a derivation."""

from collections.abc import Iterator

from derive.models.model import IntensityModel
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.proofs.argument import prove

__all__ = ["proofs_of", "prove"]


def proofs_of(derivation: Derivation) -> Iterator[Check]:
    if isinstance(derivation.model, IntensityModel):
        from derive.verification.proofs.intensity import proofs
    else:
        from derive.verification.proofs.stage import proofs
    return proofs(derivation)
