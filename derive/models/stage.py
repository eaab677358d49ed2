"""The tables of a stage model."""

from dataclasses import replace
from typing import Any

import sympy as sp

from derive.formula.symbols import n
from derive.models.durations import damage, duration
from derive.models.laws import Law, trend_calls
from derive.models.model import Periods, Shocks, StageModel, State
from derive.models.reading import Formulas, read_policy
from derive.models.tables import REQUIRED, Table

MAX_STATES = 12


def read(top: Table, shared: dict[str, Any]) -> StageModel:
    formulas = Formulas(top, in_process=True)
    replacement = top.table("replacement", ("policy", "cost", "time", "cost_rate"))
    policy, cost = read_policy(replacement, "stage"), formulas.number(replacement, "cost", must_be="not negative")
    table = top.table("working", ("law", "trend", "reward_rate", "states", "shocks"))
    table.one_of("law", "shocks")
    if "shocks" in table:
        shocks = table.table("shocks", ("gap", "damage", "threshold"))
        working = replace(
            _periods(table, duration(formulas, shocks, "gap"), "reward_rate", formulas),
            shocks=Shocks(damage(formulas, shocks), formulas.formula(shocks, "threshold", REQUIRED, n)),
        )
    else:
        working = _periods(table, duration(formulas, table, "law"), "reward_rate", formulas)
    keys = ("law", "trend", "cost", "cost_rate", "states", "negligible_probability", "negligible_time")
    table = top.table("repair", keys, {})
    repair = replace(
        _periods(table, duration(formulas, table, "law") if "law" in table else None, "cost_rate", formulas),
        negligible_probability=formulas.number(table, "negligible_probability", 0, "between 0 and 1"),
        negligible_time=formulas.number(table, "negligible_time", 0, "not negative"),
    )
    return StageModel(
        policy=policy,
        replacement_cost=cost,
        working=working,
        repair=repair,
        cost_per_repair=formulas.number(table, "cost", 0),
        replacement_time=formulas.number(replacement, "time", 0, "not negative"),
        replacement_cost_rate=formulas.number(replacement, "cost_rate", 0),
        **formulas.gathered(),
        **shared,
    )


def _periods(table: Table, law: Law | None, rate_key: str, formulas: Formulas) -> Periods:
    rate = formulas.number(table, rate_key, 0)
    states = tuple(
        State(
            formulas.number(state, "probability", must_be="between 0 and 1"),
            formulas.number(state, "ratio", 1, "positive"),
            formulas.number(state, rate_key) if rate_key in state else rate,
        )
        for state in table.tables("states", ("probability", "ratio", rate_key), MAX_STATES)
    )
    if "states" in table:
        total = sp.Add(*(state.probability for state in states))
        formulas.require(table.place("states"), total, "1", "the sum of the probabilities")
    return Periods(law, formulas.formula(table, "trend", 1, n, calls=trend_calls), rate, states)
