"""The closed forms that evaluators use in place of integrals, and the rewrites that keep them stable."""

import sympy as sp

from derive.codegen.stable import written_out
from derive.formula.binding import Integral
from derive.formula.powers import degree, unit_of
from derive.formula.symbols import T, t
from derive.models.laws import derivative
from derive.theory.derivation import Quantity
from derive.theory.intensity.closed import age_policy
from derive.theory.intensity.process import alpha
from derive.theory.renewal import R
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.continuity import beside, is_continuous, joints
from derive.verification.proofs.intensity.calculus import Calculus
from derive.verification.proofs.parameters import Signed, at_defaults

# The quantities whose closed forms hold for any model, with the repairs that their integrating factor counts.
GENERAL = {"v": ("polya", "perfect"), "complement": ("polya", "perfect"), "minimal_complement": ()}


def closed_form(c: Calculus, a: Argument, quantity: Quantity) -> None:
    _, integral = quantity.definition.as_independent(sp.Integral, as_Add=True)
    if quantity.name in GENERAL:
        factor = sp.exp(alpha * c.cumulative(*GENERAL[quantity.name]))
        for case, d in c.cases():
            d.same_function(a, f"{case}With an integrating factor", factor * quantity.head, factor * quantity.closed)
    elif isinstance(integral, sp.Integral) and [limit[1:] for limit in integral.limits] == [(0, *quantity.arguments)]:
        _antiderivative(c, a, quantity)
    else:
        a.equal("By the definitions.", quantity.closed, quantity.head, c)


def _antiderivative(c: Calculus, a: Argument, quantity: Quantity) -> None:
    derivation, signed = c.derivation, Signed(c.derivation)
    start, integral = quantity.definition.as_independent(sp.Integral, as_Add=True)
    a.holds(
        "Only the end of the integral varies.",
        not start.has(*quantity.arguments)
        and (integral.variables == [*quantity.arguments] or not integral.function.has(*quantity.arguments)),
    )
    closed = derivation.unfold(quantity.at(t, closed=True), closed=True)
    integrand = derivation.unfold(integral.function.subs(integral.variables[0], t), closed=True)
    age = sp.Dummy(nonnegative=True)
    a.note(
        "The closed form differentiates back to the integrand.",
        sp.Eq(sp.Derivative(closed, t), integrand, evaluate=False),
    )
    a.require_equal(derivative(closed), _kinks_as_cases(integrand), signed)
    values = at_defaults(c.model, closed)
    words, first = "At the model's values it starts right.", at_defaults(c.model, derivation.unfold(start))
    for place, value, near in joints(values, t):
        a.equal(f"It has no jump at t = {place}.", value, near)
    a.hypothesis("each branch of the closed form is continuous", is_continuous(values, t) or None)
    if (early := beside(values, t, sp.S.Zero, 1)).subs(t, 0).is_finite:
        a.equal(words, early.subs(t, 0), first)
    else:
        a.limit(words, early, t, 0, first)
    if not is_continuous(values, t):
        defined = derivation.unfold(start) + Integral(integrand.subs(t, age), (age, 0, t))
        a.require_no_disagreement(closed, defined, derivation, enough=None)


def _kinks_as_cases(expr: sp.Expr) -> sp.Expr:
    """As `derivative` writes them."""
    mark = sp.Dummy()
    return derivative(expr.subs(t, mark) * t).subs(mark, t)


def optimal_age(c: Calculus, a: Argument) -> None:
    derivation, signed = c.derivation, Signed(c.derivation)
    length, cost = (
        derivation.unfold(age_policy(derivation, name)(t), closed=True) for name in ("cycle_length", "cycle_cost")
    )
    a.equal("A cycle always lasts T.", length.subs(t, T), T)
    fixed, spent = cost.as_independent(t, as_Add=True)
    a.equal("It costs a replacement, and repairs.", fixed, derivation.unfold(R), signed)
    a.holds("Their cost B is a power k of T.", degree(spent) is not None)
    power, height = sp.S(degree(spent)), spent.xreplace({t: unit_of(spent)})
    a.note("The cost rate has the slope ((k - 1) B - R)/T², so it has a least value just if (k - 1) B > 0.")
    age = sp.piecewise_fold(derivation.unfold(derivation["optimal_age"].definition))
    cases = age.args if isinstance(age, sp.Piecewise) else [(age, sp.true)]
    finite = sp.Piecewise(*((int(value != sp.oo), condition) for value, condition in cases))
    a.equal("The age is finite just then.", finite, sp.Piecewise((1, (power - 1) * height > 0), (0, True)), signed)
    for value in (value for value, _ in cases if value != sp.oo):
        gap = sp.factor_terms((power - 1) * spent).subs(t, value)
        a.equal("The slope vanishes there; both sides are positive.", sp.log(gap), sp.log(fixed), signed)


def stable_rewrites(c: Calculus, a: Argument) -> None:
    from derive.codegen.intensity import rewrites

    signed = Signed(c.derivation).folding(*(quantity.name for quantity in c.derivation))
    for name, before, after in rewrites(c.derivation):
        a.note(f"The formula for {name}.", sp.Eq(before, after, evaluate=False))
        a.require_equal(written_out(sp.S(before)), written_out(sp.S(after)), signed)
