"""What a proof about the model in hand may assume of its parameters."""

from dataclasses import dataclass

import sympy as sp

from derive.models.model import Model
from derive.verification.proofs.reading import Reading


def at_defaults(model: Model, expr: sp.Expr) -> sp.Expr:
    for parameter, value in reversed(model.parameters):
        expr = expr.xreplace({parameter: value})
    return expr


@dataclass(frozen=True)
class Signed(Reading):
    """Takes as positive each parameter that is so in the model and stands in the base of a fractional power."""

    def normal(self, expr: sp.Expr) -> sp.Expr:
        model, expr = self.derivation.model, super().normal(expr)
        powers = (power for power in expr.atoms(sp.Pow) if not power.exp.is_integer)
        bases = {symbol for power in powers for symbol in power.base.free_symbols}
        chosen = (name for name, _ in model.parameters if name in bases and at_defaults(model, name).is_positive)
        return expr.xreplace({name: sp.Symbol(f"{name}__p", positive=True) for name in chosen})
