"""What a proof about the model in hand may assume of its parameters."""

from dataclasses import dataclass

import sympy as sp

from derive.formula.symbols import GammaTail
from derive.models.model import Model
from derive.verification.proofs.reading import Reading

_KINKED = (sp.Min, sp.Max, sp.Abs)
_CONTINUOUS = (
    *_KINKED,
    sp.Add,
    sp.Mul,
    sp.exp,
    sp.sin,
    sp.cos,
    sp.atan,
    sp.sinh,
    sp.cosh,
    sp.tanh,
    sp.erf,
    sp.erfc,
    GammaTail,
)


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


def is_continuous(expr: sp.Expr, variable: sp.Symbol) -> bool:
    """Whether its form shows it to be so wherever the variable's sign allows."""
    if variable not in expr.free_symbols or expr == variable:
        return True
    if expr.is_Pow:
        base, exponent = expr.args
        is_defined = base.is_positive or (exponent.is_positive and (exponent.is_integer or base.is_nonnegative))
    elif isinstance(expr, sp.log | sp.gamma):
        is_defined = expr.args[0].is_positive
    else:
        is_defined = isinstance(expr, _CONTINUOUS)
    return bool(is_defined) and all(is_continuous(part, variable) for part in expr.args)
