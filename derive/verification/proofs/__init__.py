"""Proofs by SymPy."""

from collections.abc import Iterator
from functools import partial

import sympy as sp

from derive.codegen.stable import written_out
from derive.models.model import IntensityModel
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument, prove
from derive.verification.proofs.intensity import intensity_proofs
from derive.verification.proofs.parameters import with_signs


def proofs_of(derivation: Derivation) -> Iterator[Check]:
    if isinstance(derivation.model, IntensityModel):
        yield from intensity_proofs(derivation)
        yield prove("stable rewrites", "Each stable rewrite equals what it replaced.", partial(_rewrites, derivation))
    else:
        from derive.verification.proofs.stage import stage_proofs

        yield from stage_proofs(derivation)


def _rewrites(derivation: Derivation, a: Argument) -> None:
    from derive.codegen.intensity import rewrites

    signed = with_signs(derivation.model)
    for name, before, after in rewrites(derivation):
        a.equal(f"The formula for {name}.", before, after, lambda gap: signed(written_out(sp.S(gap))))
