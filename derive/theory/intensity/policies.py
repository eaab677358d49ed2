"""When a cycle ends, and so its length, its cost and the cost rate."""

import sympy as sp

from derive.formula.symbols import N, T, n, t
from derive.theory.antiderivatives import integral_to
from derive.theory.derivation import Steps, call
from derive.theory.intensity.process import Process, alpha, beta, intensity
from derive.theory.renewal import R, renewal_reward

STATIONARY = "Marginal cost rate given survival to T; the best T makes it equal the cost rate"


def define_policy(steps: Steps, process: Process) -> None:
    """Every policy also gets the age policy, as its case N = ∞ or as a guide to the search."""
    steps.section = "Costs"
    failures = process.model.failures

    def spending(i: int) -> sp.Expr:
        return (call(f"cost_{i}", t) - (R if failures[i - 1].repair == "perfect" else 0)) * intensity(i)

    saved = ", less the planned replacement that a perfect repair saves" * (process.k != 0)
    steps.define(call("rho", t), process.total(spending), r"\rho", f"Baseline rate of spending{saved}")
    name = process.model.policy.name
    if name != "T":
        steps.section = f"Policy {name}"
        if name == "threshold":
            _thresholds(steps)
        else:
            _count_limit(steps, process, process.total(spending, process.model.counts))
    steps.section = "Policy T"
    _age_limit(steps, unlimited=name != "T")


def _count_limit(steps: Steps, process: Process, counted_spending: sp.Expr) -> None:
    limits, end = ((N, T), T) if process.model.policy.clock else ((N,), sp.oo)
    survival, weight = call("survival", N, t), call("weight", N, t)
    for i, _ in process.types:
        failures = integral_to(intensity(i) * weight, end)
        steps.define(
            call(f"failures_{i}", *limits), failures, f"n_{{{i}}}", f"Expected failures of type {i} in a cycle"
        )
    spending = call("rho", t) * weight
    if not process.model.repair_last_failure:
        spending -= counted_spending * call("W", N - 1, t)
    renewal_reward(steps, limits, R + integral_to(spending, end), integral_to(survival, end))
    if end == T:
        steps.define(call("marginal_cost", N, T), (spending / survival).xreplace({t: T}), "D", STATIONARY)


def _age_limit(steps: Steps, unlimited: bool) -> None:
    survival, spending = call("unlimited_survival", t), call("rho", t) * call("unlimited_weight", t)
    renewal_reward(steps, (T,), R + integral_to(spending, T), integral_to(survival, T), unlimited)
    name, latex = ("unlimited_marginal_cost", r"D_{\infty}") if unlimited else ("marginal_cost", "D")
    steps.define(call(name, T), (spending / survival).xreplace({t: T}), latex, STATIONARY)


def _thresholds(steps: Steps) -> None:
    """N limits, threshold(0) ≥ threshold(1) ≥ …, so a system within its own limit has met no earlier one."""

    def over_states(integrand: sp.Expr) -> sp.Expr:
        return sp.Sum(integral_to(integrand, call("threshold", n)), (n, 0, N - 1))

    renewal_reward(steps, (N,), R + over_states(call("rho", t) * call("W", n, t)), over_states(call("Q", n, t)))
    description = "Marginal cost rate after n Polya repairs; the best limit for n makes it equal the cost rate"
    steps.define(call("marginal_cost", n, T), (alpha * n + beta) * call("rho", T), "D", description)
