"""The closed forms that evaluators use in place of integrals, and the rewrites that keep them stable."""

import sympy as sp

from derive.codegen.stable import written_out
from derive.formula.powers import degree, unit_of
from derive.formula.symbols import T, t
from derive.models.laws import derivative
from derive.theory.derivation import Quantity
from derive.theory.intensity.closed import age_policy
from derive.theory.intensity.process import alpha
from derive.theory.renewal import R
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.intensity.calculus import Calculus
from derive.verification.proofs.parameters import Signed, at_defaults, is_continuous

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
    a.note(
        "The closed form differentiates back to the integrand.",
        sp.Eq(sp.Derivative(closed, t), integrand, evaluate=False),
    )
    a.require_equal(derivative(closed), _kinks_as_cases(integrand), signed)
    values = at_defaults(c.model, closed)
    words, first = "At the model's values it starts right.", at_defaults(c.model, derivation.unfold(start))
    _has_no_jump(a, values)
    age = sp.Dummy(nonnegative=True)
    if is_continuous(values.subs(t, age), age):
        a.equal(words, values.subs(t, 0), first)
    else:
        a.limit(words, _beside(values, sp.S.Zero, 1), t, 0, first)
    a.note("The two are also compared at some points.")
    a.require_no_counterexample(
        closed, derivation.unfold(start) + sp.Integral(integrand.subs(t, age), (age, 0, t)), derivation, None
    )


def _has_no_jump(a: Argument, values: sp.Expr) -> None:
    for test in sp.ordered(values.atoms(sp.Rel)):
        gap = test.lhs - test.rhs
        a.holds("It changes branch where a linear function of t changes sign.", not gap.diff(t).has(t))
        if (age := -gap.subs(t, 0) / gap.diff(t)).is_positive is not False:
            sides = (_beside(values, age, side).subs(t, age) for side in (-1, 1))
            a.equal(f"It has no jump at t = {age}.", *sides)
    branches = values.replace(sp.Piecewise, lambda *cases: sp.Add(*(value for value, _ in cases), evaluate=False))
    a.hypothesis("each branch of the closed form is continuous", is_continuous(branches, t) or None)


def _beside(expr: sp.Expr, age: sp.Expr, side: int) -> sp.Expr:
    """The branches taken just before an age or just after it."""
    gaps = {test: test.lhs - test.rhs for test in expr.atoms(sp.Rel)}
    truths = {test: test.func(gap.subs(t, age) or side * gap.diff(t), 0) for test, gap in gaps.items()}
    return expr.xreplace(truths)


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
    a.note("The cost rate has the slope ((k - 1) B - R)/T², so it has a least value if k > 1 and B > 0.")
    falls = at_defaults(c.model, ((power > 1) & (height > 0)) | ((power - 1) * height <= 0))
    a.hypothesis("the cost rate otherwise falls for ever", bool(falls) if falls.is_Atom else None)
    age = derivation.unfold(derivation["optimal_age"].definition)
    cases = age.args if isinstance(age, sp.Piecewise) else [(age, sp.true)]
    finite = sp.Piecewise(*((int(value != sp.oo), condition) for value, condition in cases))
    a.equal("The age is finite just then.", finite, sp.Piecewise((1, (power > 1) & (height > 0)), (0, True)), signed)
    for value in (value for value, _ in cases if value != sp.oo):
        gap = sp.factor_terms((power - 1) * spent).subs(t, value)
        a.equal("The slope vanishes there; both sides are positive.", sp.log(gap), sp.log(fixed), signed)


def stable_rewrites(c: Calculus, a: Argument) -> None:
    from derive.codegen.intensity import rewrites

    signed = Signed(c.derivation).folding(*(quantity.name for quantity in c.derivation))
    for name, before, after in rewrites(c.derivation):
        a.note(f"The formula for {name}.", sp.Eq(before, after, evaluate=False))
        a.require_equal(written_out(sp.S(before)), written_out(sp.S(after)), signed)
