"""Discounted costs. A cycle of length L is worth exp(-r L) at its start, whose mean is 1 - r ∫ exp(-r t) S(t) dt."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from derive.formula.binding import Integral, call, peeled
from derive.theory.derivation import Derivation, Quantity
from derive.theory.renewal import R

RATE = "The discount rate times the present value of all cycles, which is a geometric series"


def discounted(derivation: Derivation, rate: sp.Expr) -> Derivation:
    """The laws stay as they are, and so does the mean length of a cycle."""

    def revised(quantity: Quantity) -> Iterator[Quantity]:
        prefix = "unlimited_" * quantity.name.startswith("unlimited_")
        name, arguments = quantity.name.removeprefix(prefix), quantity.arguments
        span = call(f"{prefix}discounted_length", *arguments)
        if name == "cycle_length":
            latex, description = rf"{{{quantity.latex}}}_r", "Mean present value of a cycle's time"
            yield quantity
            yield Quantity(span, _present(quantity.definition, rate), latex, description, quantity.section)
        elif name == "cycle_cost":
            value = R * (1 - rate * span) + _present(quantity.definition - R, rate)
            yield replace(quantity, definition=value, closed=None, description="Mean present value of a cycle's costs")
        elif name == "cost_rate":
            value = call(f"{prefix}cycle_cost", *arguments) / span
            yield replace(quantity, definition=value, closed=None, description=RATE)
        elif name == "marginal_cost":
            # To put off a replacement earns interest on its cost.
            yield replace(quantity, definition=quantity.definition - rate * R, closed=None)
        elif name != "optimal_age":
            yield quantity

    return replace(derivation, quantities=tuple(new for quantity in derivation for new in revised(quantity)))


def _present(integral: sp.Expr, rate: sp.Expr) -> sp.Expr:
    integrand, age, first, last = peeled(integral)
    return Integral(sp.exp(-rate * age) * integrand, (age, first, last))
