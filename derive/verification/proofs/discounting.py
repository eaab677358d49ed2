"""What is proved of a discounted model in any family."""

from dataclasses import replace
from functools import partial

import sympy as sp

from derive.formula.binding import substitute
from derive.formula.symbols import Parameter
from derive.models.model import Model
from derive.theory import derivation_of
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument, prove
from derive.verification.proofs.forms import same_formula


def undiscounted(model: Model) -> Derivation:
    """The family's theory alone, since the goal may name what only a discounted model has."""
    plain = replace(model, discount=sp.S.Zero, goal=())
    return plain.family.part("theory")(plain)


def vanishing_discount(derivation: Derivation) -> Check:
    statement = "As the discount rate tends to 0, the cost rate tends to the long-run cost rate."
    return prove("discount → 0", statement, partial(_vanishing, derivation))


def _vanishing(derivation: Derivation, a: Argument) -> None:
    model, rate = derivation.model, derivation.model.discount
    if not isinstance(rate, Parameter):
        # The theory takes any rate alike, so it is derived again with a letter for this one.
        a.holds("The derivation is the model's own.", derivation.quantities == derivation_of(model).quantities)
        rate = Parameter("discount_rate")
        model = replace(model, discount=rate, parameters=(*model.parameters, (rate, sp.S.One)))
        derivation = model.family.part("theory")(model)
    plain = undiscounted(model)
    a.hypothesis("a cycle's mean cost and length are finite", None)
    a.cite("dominated convergence", "So each present value tends to what its formula gives with a rate of 0.")
    for own, name in (("cycle_cost", "cycle_cost"), ("discounted_length", "cycle_length")):
        at_zero = substitute(derivation.unfold(derivation[own].head), {rate: sp.S.Zero})
        stated = substitute(plain.unfold(plain[name].head), {rate: sp.S.Zero})
        same_formula(a, f"With a rate of 0, {own} is the {name} of the model with no discount.", at_zero, stated)
    ratio = derivation["cycle_cost"].head / derivation["discounted_length"].head
    a.equal("The cost rate is their ratio.", derivation["cost_rate"].definition, ratio)
