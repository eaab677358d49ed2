"""The tables of a formula model: decisions, and the user's own formulas for a cycle or a goal."""

from typing import Any

from derive.models.model import FormulaModel
from derive.models.policies import Policy
from derive.models.reading import Formulas
from derive.models.tables import REQUIRED, Table


def read(top: Table, shared: dict[str, Any]) -> FormulaModel:
    formulas = Formulas(top, in_process=False)
    names = [decision.name for decision in formulas.decisions]
    if not names:
        raise top.error("decide", "at least one decision is needed, such as T = { from = 0 }")
    table = top.table("cycle", ("cost", "length", "uptime"), {})
    keys = ("cost", "length", *["uptime"] * ("uptime" in table)) if "cycle" in top else ()
    cycle = tuple((key, formulas.formula(table, key, REQUIRED)) for key in keys)
    listed = " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
    policy = Policy(",".join(names), (), (), f"Choose {listed}.")
    return FormulaModel(policy=policy, cycle=cycle, **formulas.gathered(), **shared)


def blank() -> FormulaModel:
    nothing: dict[str, Any] = dict.fromkeys(("parameters", "spellings", "requirements", "cycle"), ())
    return FormulaModel(kind="formula", title="", source="", policy=Policy("", (), (), ""), **nothing)
