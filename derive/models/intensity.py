"""The tables of an intensity model."""

from functools import partial
from typing import Any

import sympy as sp

from derive.formula.kinks import derivative
from derive.formula.powers import exponents
from derive.formula.symbols import t
from derive.models.laws import hazard_calls
from derive.models.model import Failure, IntensityModel
from derive.models.reading import Formulas, read_policy
from derive.models.tables import REQUIRED, Table

MAX_FAILURES = 50


def read(top: Table, shared: dict[str, Any]) -> IntensityModel:
    formulas = Formulas(top, in_process=True)
    replacement = top.table("replacement", ("policy", "cost", "count", "repair_last_failure"))
    policy, cost = read_policy(replacement, "intensity"), formulas.number(replacement, "cost", must_be="not negative")
    process = top.table("process", ("alpha", "beta"), {})
    tables = top.tables("failure", ("name", "intensity", "cumulative", "repair", "cost"), MAX_FAILURES)
    if not tables:
        raise top.error("failure", "at least one is needed")
    failures = tuple(_failure(table, index, formulas) for index, table in enumerate(tables, 1))
    for index, (table, failure) in enumerate(zip(tables, failures, strict=True)):
        if any(failure.name == other.name for other in failures[:index]):
            raise table.error("name", f"{failure.name!r} already names another failure")
    alpha, beta = formulas.number(process, "alpha", 0, "not negative"), formulas.number(process, "beta", 1, "positive")
    return IntensityModel(
        policy=policy,
        replacement_cost=cost,
        failures=failures,
        alpha=alpha,
        beta=beta,
        count=replacement.choice("count", ("all", "polya")),
        repair_last_failure=replacement.flag("repair_last_failure", True),
        **formulas.gathered(),
        **shared,
    )


def _failure(table: Table, index: int, formulas: Formulas) -> Failure:
    table.one_of("intensity", "cumulative")
    key = "cumulative" if "cumulative" in table else "intensity"
    known: dict[sp.Expr, sp.Expr] = {}
    given = formulas.formula(table, key, REQUIRED, t, calls=partial(hazard_calls, cumulatives=known))
    if key == "cumulative":
        intensity, cumulative = derivative(given), given
    else:
        factors = {integral: sp.powsimp(given / hazard, combine="exp") for hazard, integral in known.items()}
        multiples = (factor * integral for integral, factor in factors.items() if not factor.has(t))
        intensity, cumulative = given, next(multiples, None)
    if intensity.has(sp.Derivative, sp.polygamma):
        raise table.error(key, "its derivative is outside the functions that formulas allow; give the intensity")
    # A closed form would hide this: the integral of k t^(k - 1) is t^k, but not at k = 0.
    for power in (power for power in exponents(intensity) if power.free_symbols):
        subject = "the intensity cannot be integrated at t = 0: one more than its power of t"
        formulas.require(table.place(key), power + 1, "positive", subject)
    repair = table.choice("repair", ("polya", "minimal", "perfect"))
    cost = formulas.formula(table, "cost", REQUIRED, t)
    if not cost.has(t):
        formulas.require(table.place("cost"), cost, "finite")
    return Failure(table.text("name", f"failure{index}"), table.place(key), intensity, cumulative, repair, cost)
