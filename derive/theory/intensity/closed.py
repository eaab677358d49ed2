"""Closed forms of the age policy for the model in hand: its cycle, and where it can be solved for, its optimum."""

from dataclasses import replace

import sympy as sp

from derive.formula.powers import degree, is_small, unit_of
from derive.formula.symbols import T, t
from derive.theory.antiderivatives import antiderivative
from derive.theory.derivation import Derivation, Quantity

optimal_age = sp.Symbol("optimal_age", positive=True)


def age_policy(derivation: Derivation, name: str) -> Quantity:
    """cycle_length, cycle_cost, cost_rate or marginal_cost with no limit N."""
    return derivation[name if derivation.model.policy.name == "T" else f"unlimited_{name}"]


def with_closed_forms(derivation: Derivation) -> Derivation:
    totals = [age_policy(derivation, name) for name in ("cycle_length", "cycle_cost")]
    forms = {total.name: _closed_total(derivation, total.definition) for total in totals}
    quantities = (replace(each, closed=forms[each.name]) if each.name in forms else each for each in derivation)
    derivation = replace(derivation, quantities=tuple(quantities))
    optimum = _optimum(derivation, *forms.values())
    return replace(derivation, quantities=(*derivation.quantities, *optimum))


def _closed_total(derivation: Derivation, total: sp.Expr) -> sp.Expr | None:
    fixed, integral = total.as_independent(sp.Integral, as_Add=True)
    cumulatives = (derivation[name] for name in derivation.needs(integral) if name.startswith("Lambda_"))
    if any(each.closed is None or not is_small(each.closed) for each in cumulatives):
        return None
    integrand = derivation.unfold(integral.function, closed=True)
    # An exponential in the model's own formulas might not start at 1, as one of a cumulative intensity does.
    own = derivation.unfold(derivation["rho"].head).has(sp.exp)
    closed = antiderivative(integrand, cumulative_exponent=not own)
    return None if closed is None or closed.has(sp.Integral) else fixed + closed.xreplace({t: T})


def _optimum(derivation: Derivation, length: sp.Expr | None, cost: sp.Expr | None) -> list[Quantity]:
    """With L = T and A = R + B(T), B a power k of T, the stationary condition A' L = A is (k - 1) B(T) = R.

    It has a root if repairs cost and quicken, and also if they earn and slow down.
    """
    if length != T or cost is None:
        return []
    fixed, spent = cost.xreplace({T: t}).as_independent(t, as_Add=True)
    power = degree(spent)
    if power is None:
        return []
    unit = unit_of(spent)
    steepness = (power - 1) * spent.xreplace({t: unit})
    if steepness.is_nonpositive:
        return []
    age = sp.Piecewise((unit * (fixed / steepness) ** (1 / power), steepness > 0), (sp.oo, True))
    description = "The age that solves the stationary condition"
    return [Quantity(optimal_age, age, "T^{*}", description, age_policy(derivation, "cost_rate").section)]
