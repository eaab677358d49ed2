"""The tables of an intensity model."""

import re
from functools import partial
from typing import Any

import sympy as sp

from derive.errors import InputError, located
from derive.formula.grammar import normalise
from derive.formula.kinks import derivative
from derive.formula.powers import exponents
from derive.formula.symbols import t
from derive.formula.workload import check_work
from derive.models.frozen import is_frozen
from derive.models.laws import Cumulatives, Law, hazard_calls
from derive.models.lifetimes import hazard_of, may_hide_jumps
from derive.models.model import Failure, IntensityModel
from derive.models.reading import Formulas, read_policy
from derive.models.tables import REQUIRED, Table

MAX_FAILURES = 50
_MINUS_LOG_OF_EXP = r"(?is)-\s*(ln|log)\s*\(\s*(exp|e\s*\^).*\)"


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
    goal = top.table("goal", ("minimize", "maximize", "subject_to", "discount"), {})
    return IntensityModel(
        discount=formulas.number(goal, "discount", must_be="not negative") if "discount" in goal else sp.S.Zero,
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
    notes: list[str] = []
    intensity, cumulative = _intensity(table, key, formulas, notes)
    formulas.notes += [f"{table.place(key)}: {note}" for note in notes]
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


def _intensity(table: Table, key: str, formulas: Formulas, notes: list[str]) -> tuple[sp.Expr, sp.Expr | None]:
    """The intensity, and its integral from 0 if the file gives that too."""
    require = partial(formulas.require, table.place(key))
    if is_frozen(table.get(key)):
        return hazard_of(formulas.law(table, key), require, notes)
    known: Cumulatives = {}
    given = formulas.formula(table, key, REQUIRED, t, calls=partial(hazard_calls, cumulatives=known, notes=notes))
    with located(table.place(key)):
        check_work(given)
        if key == "cumulative":
            # SymPy has already made y of -ln(exp(-y)), so only the text shows that it was a survival function.
            if isinstance(-given, sp.log) or re.fullmatch(_MINUS_LOG_OF_EXP, normalise(str(table.get(key)))):
                return hazard_of(Law("survival", (), sp.exp(-given)), require, notes)
            if any(step.has(t) for step in given.atoms(sp.floor, sp.ceiling)):
                raise InputError("a cumulative intensity has no jumps, but floor and ceil do")
            return derivative(given), given
        for hazard, integral in known.items():
            if integral is not None and (factor := _constant_ratio(given, hazard)) is not None:
                return given, factor * integral
        if any(integral is not None and may_hide_jumps(integral) for integral in known.values()):
            raise InputError("the survival function may have jumps; write each of its conditions as t < age")
    return given, None


def _constant_ratio(formula: sp.Expr, hazard: sp.Expr) -> sp.Expr | None:
    if formula == hazard:
        return sp.S.One
    ratio = sp.powsimp(formula / hazard, combine="exp")
    return None if hazard == 0 or ratio.has(t) else ratio
