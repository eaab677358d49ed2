"""Formula models: the user states a cycle, and renewal reward gives the rates."""

import sympy as sp

from derive.errors import InputError
from derive.models.model import FormulaModel
from derive.theory.derivation import Derivation, Quantity, call

SECTION = "A cycle"
# key of [cycle]: the quantity's name, letter and meaning
_PARTS = {
    "cost": ("cycle_cost", "A", "Mean cost of a cycle"),
    "length": ("cycle_length", "L", "Mean cycle length"),
    "uptime": ("cycle_uptime", "U", "Mean time that the system is up in a cycle"),
}
_RATES = {
    "cost": ("cost_rate", "C", "Long-run cost rate, by renewal reward"),
    "uptime": ("availability", r"\mathrm{Av}", "Long-run share of time that the system is up, by renewal reward"),
}


def formula_derivation(model: FormulaModel) -> Derivation:
    decisions = [decision.symbol for decision in model.decisions]
    defined = {definition.name: definition for definition in model.definitions}
    quantities: list[Quantity] = []

    def define(name: str, latex: str, description: str, formula: sp.Expr, key: str) -> sp.Expr:
        if name in defined and defined[name].head != formula:
            raise InputError(f"{defined[name].key}: [cycle] gives {name} a meaning already; use another name")
        if name in defined:
            return formula
        quantities.append(Quantity(call(name, *decisions), formula, latex, description, SECTION, key=key))
        return quantities[-1].head

    parts = {key: define(*_PARTS[key], formula, f"cycle.{key}") for key, formula in model.cycle}
    for key in (key for key in _RATES if key in parts):
        define(*_RATES[key], parts[key] / parts["length"], "cycle")
    return Derivation(model, tuple(quantities))
