"""The renewal-reward theorem, which joins a process and a policy."""

import sympy as sp

from derive.theory.derivation import Quantity, Steps, call

R = sp.Symbol("R", nonnegative=True)


def renewal_reward(
    steps: Steps, limits: tuple[sp.Symbol, ...], cost: sp.Expr, length: sp.Expr, unlimited: bool = False
) -> Quantity:
    """Define cycle_length, cycle_cost and cost_rate. `unlimited` names them as the forms that N = ∞ takes."""
    prefix, mark, note = ("unlimited_", r"_{\infty}", " with no limit N") if unlimited else ("", "", "")
    cycle_length = steps.define(call(f"{prefix}cycle_length", *limits), length, f"L{mark}", f"Mean cycle length{note}")
    cycle_cost = steps.define(call(f"{prefix}cycle_cost", *limits), cost, f"A{mark}", f"Mean cost of a cycle{note}")
    return steps.define(
        call(f"{prefix}cost_rate", *limits),
        cycle_cost(*limits) / cycle_length(*limits),
        f"C{mark}",
        f"Long-run cost rate{note}, by renewal reward",
    )
