"""Tables, from a file or from Python, to a model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from derive.errors import InputError
from derive.families import FAMILIES
from derive.models.model import Model, Written
from derive.models.parameters import M
from derive.models.policies import find_policy
from derive.models.tables import Table

MAX_TITLE = 1_000
SHARED_TABLES = ("title", "parameters", "define", "decide", "goal")


def read_model(content: Mapping[str, Any], source: str = "") -> Model:
    own_tables = dict.fromkeys(table for family in FAMILIES.values() for table in family.tables)
    top = Table(content, "", (*SHARED_TABLES, *own_tables))
    family = next((family for family in FAMILIES.values() if family.marker in top), None)
    if family is None:
        choices = ", ".join(f"'{family.marker}' for {family.summary}" for family in FAMILIES.values())
        raise InputError(f"a model needs one of these tables: {choices}")
    for table in own_tables:
        if table in top and table not in family.tables:
            raise top.error(table, f"this table does not belong in a model that has '{family.marker}'")
    if len(title := top.text("title", "")) > MAX_TITLE:
        raise top.error("title", f"is longer than the limit of {MAX_TITLE:,} characters")
    shared = {"kind": family.name, "title": title, "source": source, "written": _texts(top)}
    model: Model = family.part("reader")(top, shared)
    model.check_policy(model.policy)
    return model


def _texts(top: Table) -> Written:
    tables = {name: table for name, table in top.content.items() if isinstance(table, Mapping)}
    entries = ((f"{name}.{key}", text) for name, table in tables.items() for key, text in table.items())
    return tuple((key, text) for key, text in entries if isinstance(text, str))


def family_of(model: Model) -> str:
    return model.kind


def with_policy(model: M, name: str) -> M:
    """The model under another policy. Limits that this one lacks are held no longer."""
    if name == model.policy.name:
        return model
    model.check_policy(policy := find_policy(name, model.kind))
    dropped = set(model.policy.limits) - set(policy.limits)
    return replace(model, policy=policy, held=tuple(each for each in model.held if each[0] not in dropped))
