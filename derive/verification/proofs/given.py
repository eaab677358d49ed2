"""The quantities that hold the model's own formulas, which the theory takes as given."""

from collections.abc import Mapping

import sympy as sp

from derive.formula.symbols import Parameter
from derive.theory.derivation import Derivation, name_of
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.reading import Reading

NAME, STATEMENT = "model's formulas", "The derivation starts from the formulas that the model states."


def model_formulas(derivation: Derivation, stated: Mapping[sp.Expr, sp.Expr], a: Argument) -> None:
    """`stated` has the formula that the model gives for each name."""
    reading = Reading(derivation, particular=True)
    for head, formula in stated.items():
        a.equal(f"The model's {head.name}.", head, formula, reading)
    # A stray variable would be taken for one of a later proof's own.
    a.note("No definition has a variable that is not among its arguments.")
    for quantity in (quantity for quantity in derivation if not quantity.key):
        free = sp.Tuple(quantity.definition, quantity.closed or 0).free_symbols - {*quantity.arguments}
        if stray := [each for each in free if not isinstance(each, Parameter) and name_of(each) not in derivation]:
            a.fail(f"{quantity.name} depends on {min(map(str, stray))}, which is none of its arguments", "refuted")
