"""What a proof about the model in hand may assume of its parameters."""

from collections.abc import Callable

import sympy as sp

from derive.models.model import Model


def at_defaults(model: Model, expr: sp.Expr) -> sp.Expr:
    for parameter, value in reversed(model.parameters):
        expr = expr.xreplace({parameter: value})
    return expr


def with_signs(model: Model) -> Callable[[sp.Expr], sp.Expr]:
    """Takes as positive each parameter that is so in the model and stands in the base of a fractional power."""

    def signed(expr: sp.Expr) -> sp.Expr:
        bases = {
            symbol for power in expr.atoms(sp.Pow) if not power.exp.is_integer for symbol in power.base.free_symbols
        }
        chosen = (name for name, _ in model.parameters if name in bases and at_defaults(model, name).is_positive)
        return expr.xreplace({name: sp.Symbol(f"{name}__p", positive=True) for name in chosen})

    return signed
