"""The integrands of a cycle's length and cost, and their closed forms, read off from the derivation."""

from typing import Any

import sympy as sp

from derive.codegen.intensity.delicate import intensities, is_delicate
from derive.codegen.intensity.program import Program, Rewrite, subtracts, unsupported
from derive.codegen.intensity.sequences import recurrence
from derive.codegen.printer import assignments, source
from derive.codegen.stable import in_log_time, stable
from derive.formula.powers import degree, times_t, unit_of
from derive.formula.symbols import N, T, n, t
from derive.theory.derivation import Derivation, Quantity, call
from derive.theory.intensity.closed import age_policy
from derive.theory.intensity.process import beta

TOTALS = ("cycle_length", "cycle_cost")
weight_sum, earlier_sum = sp.symbols("weight_sum earlier_sum")


def split_total(total: Quantity, end: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The fixed part, and the integrand up to `end`, or under thresholds that of count n."""
    fixed, varying = total.definition.as_independent(sp.Integral, as_Add=True)
    factor, varying = varying.as_independent(sp.Integral, as_Add=False)
    if isinstance(varying, sp.Sum) and varying.limits == ((n, 0, N - 1),):
        varying = varying.function
    if not isinstance(varying, sp.Integral) or varying.limits != ((t, 0, end),) or fixed.has(N, T) or factor.has(N, T):
        raise unsupported(total.name)
    return fixed, factor * varying.function


def fixed_cost(derivation: Derivation) -> sp.Expr:
    """Every policy's cost rate must be the ratio of a cost that starts at this and a length that starts at 0."""
    starts = set()
    for prefix in (prefix for prefix in ("", "unlimited_") if f"{prefix}cost_rate" in derivation):
        length, cost, rate = (derivation[prefix + name] for name in (*TOTALS, "cost_rate"))
        starts.add(tuple(each.definition.as_independent(sp.Integral, as_Add=True)[0] for each in (length, cost)))
        if rate.definition != cost.head / length.head or len(starts) > 1 or next(iter(starts))[0] != 0:
            raise unsupported(rate.name)
    return starts.pop()[1]


def unlimited(derivation: Derivation, rewrites: list[Rewrite]) -> dict[str, Any]:
    """Survival is kept apart as a scale, so that the marginal rate is known even where it underflows."""
    program, survival = Program(derivation, rewrites, on_mesh=True), derivation["unlimited_survival"]
    scale = program.value(survival.definition)

    def given_survival(expr: sp.Expr) -> sp.Expr:
        return derivation.unfold(expr, lambda each: each.name != "unlimited_weight").xreplace({survival.head: 1})

    integrands = (given_survival(split_total(age_policy(derivation, name), T)[1]) for name in TOTALS)
    length, cost = (program.value(integrand, scaled=True) for integrand in integrands)
    if (rho := program.value(derivation["rho"].head, scaled=True)).is_Symbol:
        # Free repairs cost nothing, even where their number overflows.
        cost = sp.Piecewise((0, sp.Eq(rho, 0)), (cost, True)) if cost.xreplace({rho: 0}) == 0 else cost
    # The mean multiplier only rises, unless perfect repairs pick off the worn systems.
    least = program.value(given_survival(derivation["unlimited_weight"].head) if scale == 1 else beta)
    return {"lines": program.statements(), "results": ", ".join(map(source, (scale, length, cost, least)))}


def limited(derivation: Derivation, rewrites: list[Rewrite]) -> dict[str, Any]:
    program, policy = Program(derivation, rewrites, on_mesh=True), derivation.model.policy
    terms = recurrence(program, "Q", "W")
    sums = {call("W", N - 1, t): weight_sum - earlier_sum}
    for name, summand in ("survival", call("Q", n, t)), ("weight", call("W", n, t)):
        if derivation[name].definition != sp.Sum(summand, (n, 0, N - 1)):
            raise unsupported(name)
        sums[derivation[name].head] = sums[summand] = sp.Symbol(f"{name}_sum")
    end = call("threshold", n) if policy.name == "threshold" else T if policy.clock else sp.oo
    integrands = [split_total(derivation[name], end)[1].xreplace(sums) for name in TOTALS]
    if any(integrand.has(n, N) for integrand in integrands):
        raise unsupported("the cycle")
    if lagged := integrands[1].has(earlier_sum):
        # What the unpaid failure takes off is cancelled here, and not in floating point.
        cost = derivation.unfold(integrands[1], lambda each: each.name != "rho")
        integrands[1] = sp.collect(sp.expand_mul(cost), (weight_sum, earlier_sum))
    results = [source(program.value(integrand, scaled=True)) for integrand in integrands]
    results += [] if lagged else [source(program.value(beta))]
    # If the marginal rate is the same after any count, the count says nothing of when to replace.
    weight = derivation["W"].definition.xreplace({call("Q", n, t): 1}).replace(sp.Sum, lambda *_: n)
    useless = sp.false if lagged else sp.Eq(derivation.unfold(weight.diff(n)), 0)
    printed = {"terms": terms.printed(), "results": results, "lagged": lagged, "useless": source(useless)}
    return {"lines": program.statements(), **printed}


def closed_forms(derivation: Derivation, rewrites: list[Rewrite]) -> dict[str, Any]:
    """Statements for the length and the cost up to t with no limit N, and for the best age, where they are known."""
    program, plain = Program(derivation, rewrites), {}
    for name in TOTALS:
        if (closed := age_policy(derivation, name).closed) is not None:
            fixed = split_total(age_policy(derivation, name), T)[0]
            fixed, varying = derivation.unfold(fixed), derivation.unfold(closed - fixed).xreplace({T: t})
            if not subtracts(stable(varying)):
                plain[name] = fixed, program.rewritten(name, varying)
    valid = _surely_valid(derivation)
    if len(plain) < 2 or valid is sp.false:
        length = "age_at(p, t)" if is_delicate(derivation) else "t"
        return {"length": [f"length = {length}"]} if plain.get("cycle_length") == (0, t) else {}
    (_, length), (fixed, spent) = plain.values()
    forms: dict[str, Any] = {
        "length": assignments([("length", length)]),
        "cost": assignments([("cost", fixed + spent)]),
    }
    forms["valid"] = source(valid)
    marginal = derivation.unfold(age_policy(derivation, "marginal_cost").at(t), closed=True)
    if "optimal_age" in derivation:
        forms["age"] = source(derivation.unfold(derivation["optimal_age"].head))
    elif power := degree(marginal):
        # The stationary condition is marginal × length - spent = fixed, whose left side rises as the marginal does.
        product, unit = sp.Symbol("product"), unit_of(marginal)
        height = times_t(marginal).xreplace({t: unit})
        forms["equation"] = assignments([("product", in_log_time(marginal) * length), ("value", product - spent)])
        forms["goal"], forms["slope"] = source(fixed), source(power * product)
        forms["start"] = source(unit * (fixed * (power + 1) / (power * height)) ** (1 / (power + 1)))
    return forms


def _surely_valid(derivation: Derivation) -> sp.Basic:
    """A closed form skips the mesh and its checks, so it is used only for sums of positive, integrable powers."""
    conditions = []
    for power in (term for each in intensities(derivation) for term in sp.Add.make_args(each.definition)):
        if (exponent := degree(power)) is None:
            return sp.false
        conditions += [times_t(power).xreplace({t: unit_of(power)}) >= 0, exponent + 1 > 0]
    return sp.And(*conditions)
