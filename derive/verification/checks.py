"""What a verification finds: checks, each with its method and verdict."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import sympy as sp

from derive.display import Displayed
from derive.errors import InputError, located, unknown
from derive.models.model import Model

Method = Literal["proof", "high precision", "simulation"]
Verdict = Literal["proved", "confirmed", "refuted", "undecided"]
METHODS: tuple[Method, ...] = get_args(Method)


def methods_named(names: Iterable[str] | None) -> list[Method]:
    """In their usual order; all of them for None. A hyphen may stand for a space, as a shell would have it."""
    if names is None:
        return list(METHODS)
    written = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    chosen = [str(name).strip().lower().replace("-", " ").replace("_", " ") for name in written]
    with located("methods"):
        if not chosen:
            raise InputError(f"name at least one of: {', '.join(METHODS)}")
        for name in chosen:
            if name not in METHODS:
                raise unknown("method", name, METHODS)
    return [method for method in METHODS if method in chosen]


@dataclass(frozen=True)
class Step:
    """One step of a proof. SymPy has checked it, unless it names the classical theorem that it leans on.

    A `condition` is a hypothesis that could not be checked for the model, and is taken for granted from here on.
    """

    words: str
    equation: sp.Basic | None = None
    theorem: str | None = None
    condition: str | None = None


@dataclass(frozen=True, repr=False)
class Check(Displayed):
    """`general` is false if the theory was seen to hold, at most, for this model's own formulas."""

    name: str
    statement: str
    method: Method
    verdict: Verdict
    detail: str = ""
    steps: tuple[Step, ...] = ()
    model: Model | None = field(default=None, compare=False)
    general: bool = True

    @property
    def theorems(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.theorem for step in self.steps if step.theorem))

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.condition for step in self.steps if step.condition))

    def as_dict(self) -> dict[str, Any]:
        shown = {key: getattr(self, key) for key in ("name", "statement", "method", "verdict", "detail")}
        return shown | {"theorems": list(self.theorems), "conditions": list(self.conditions)}


@dataclass(frozen=True, repr=False)
class Verification(Displayed):
    model: Model
    checks: tuple[Check, ...]

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks)

    def __getitem__(self, name: str) -> Check:
        named = {check.name: check for check in self.checks}
        if name not in named:
            raise unknown("check", str(name), named)
        return named[name]

    @property
    def passed(self) -> bool:
        """No check is refuted. An undecided check neither passes nor fails."""
        return all(check.verdict != "refuted" for check in self.checks)

    def as_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, "checks": [check.as_dict() for check in self.checks]}
