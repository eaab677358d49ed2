"""The closed forms that evaluators use in place of integrals."""

import sympy as sp

from derive.formula.symbols import T, t
from derive.models.laws import derivative
from derive.theory.derivation import Quantity
from derive.theory.intensity.closed import age_policy
from derive.theory.intensity.process import alpha
from derive.theory.renewal import R
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.intensity.calculus import Calculus
from derive.verification.proofs.parameters import at_defaults, with_signs

# The quantities whose closed forms hold for any model, with the repairs that their integrating factor counts.
GENERAL = {"v": ("polya", "perfect"), "complement": ("polya", "perfect"), "minimal_complement": ()}


def closed_form(c: Calculus, a: Argument, quantity: Quantity) -> None:
    if quantity.name not in GENERAL:
        return _for_the_model(c, a, quantity)
    factor = sp.exp(alpha * c.cumulative(*GENERAL[quantity.name]))
    for case, d in c.cases():
        d.same_function(a, f"{case}With an integrating factor", factor * quantity.head, factor * quantity.closed)


def _for_the_model(c: Calculus, a: Argument, quantity: Quantity) -> None:
    (variable,), derivation = quantity.arguments, c.derivation
    start, integral = quantity.definition.as_independent(sp.Integral, as_Add=True)
    a.holds(
        "The definition is an integral from 0.",
        isinstance(integral, sp.Integral) and integral.limits[0][1:] == (0, variable),
    )
    closed = derivation.unfold(quantity.at(t, closed=True), closed=True)
    integrand = derivation.unfold(integral.function.subs(integral.variables[0], t), closed=True)
    words, signed = "The closed form differentiates back to the integrand.", with_signs(c.model)
    a.equal(
        words, sp.Derivative(closed, t), integrand, lambda _: signed(derivative(closed) - _kinks_as_cases(integrand))
    )
    values = at_defaults(c.model, closed)
    words, first = "At the model's values it starts right.", at_defaults(c.model, derivation.unfold(start))
    if values.subs(t, 0).is_finite:
        a.equal(words, values.subs(t, 0), first)
    else:
        a.limit(words, values, t, 0, first)
    for cases in values.atoms(sp.Piecewise):
        for test in sp.ordered(test for _, when in cases.args for test in when.atoms(sp.Rel)):
            if (test.lhs - test.rhs).diff(t).has(t):
                a.fail("SymPy cannot tell where the closed form changes branch")
            for age in sp.solve(test.lhs - test.rhs, t):
                sides = (values.xreplace({test: truth}).subs(t, age) for truth in (sp.true, sp.false))
                a.equal(f"It has no jump at t = {age}.", *sides)


def _kinks_as_cases(expr: sp.Expr) -> sp.Expr:
    """As `derivative` writes them."""
    mark = sp.Dummy()
    return derivative(expr.subs(t, mark) * t).subs(mark, t)


def optimal_age(c: Calculus, a: Argument) -> None:
    length, cost = (
        c.derivation.unfold(age_policy(c.derivation, name)(T), closed=True) for name in ("cycle_length", "cycle_cost")
    )
    age, fixed = c.derivation["optimal_age"].definition, c.derivation.unfold(R)
    age = age.args[0].expr if age.is_Piecewise else age
    a.equal("A cycle always lasts T.", length, T)
    gap = sp.factor_terms(sp.expand_mul(T * cost.diff(T) - cost + fixed))
    a.note("So the cost rate is stationary where this holds.", sp.Eq(gap, fixed, evaluate=False))
    a.equal(
        "It does at that age; both sides are positive.", sp.log(gap.subs(T, c.derivation.unfold(age))), sp.log(fixed)
    )
