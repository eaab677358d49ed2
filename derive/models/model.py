"""What a model is: frozen descriptions made of SymPy expressions, with nothing derived."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from derive.display import Displayed
from derive.errors import InputError
from derive.families import FAMILIES, Family
from derive.formula.symbols import Parameter
from derive.models.decisions import Decision
from derive.models.definitions import Definition
from derive.models.distributions import Law
from derive.models.policies import LIMITS, Policy

# Keys, and what the user wrote for each.
Written = tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Requirement:
    """A condition on the parameters: `value` is finite and, as `must_be` says, positive, not negative, and so on."""

    key: str
    value: sp.Expr
    must_be: str
    subject: str = "the value"
    is_assumed: bool = False  # by a derivation, and not asked by the model itself


@dataclass(frozen=True)
class Failure:
    name: str
    key: str
    intensity: sp.Expr
    cumulative: sp.Expr | None
    repair: str
    cost: sp.Expr


@dataclass(frozen=True)
class State:
    probability: sp.Expr
    ratio: sp.Expr
    rate: sp.Expr


@dataclass(frozen=True)
class Shocks:
    damage: Law
    threshold: sp.Expr


@dataclass(frozen=True)
class Periods:
    """The working or the repair periods. With shocks, `law` is that of the gaps; with no law, periods take no time."""

    law: Law | None
    trend: sp.Expr
    rate: sp.Expr
    states: tuple[State, ...] = ()
    shocks: Shocks | None = None
    negligible_probability: sp.Expr = sp.S.Zero
    negligible_time: sp.Expr = sp.S.Zero


@dataclass(frozen=True, repr=False, kw_only=True)
class Model(Displayed):
    """What all families share. A parameter's default may be a formula in those before it.

    `declared` are the decisions of [decide], and `held` those that have been given a value. The goal and the `late`
    definitions stay as they were written, since they may name quantities of the theory. `written` has the text of
    each formula by its key, for showing.
    """

    kind: str
    title: str
    parameters: tuple[tuple[Parameter, sp.Expr], ...]
    spellings: tuple[tuple[str, str], ...]
    policy: Policy
    requirements: tuple[Requirement, ...]
    source: str = field(compare=False)
    declared: tuple[Decision, ...] = ()
    held: tuple[tuple[str, Any], ...] = ()
    definitions: tuple[Definition, ...] = ()
    late: Written = ()
    goal: Written = ()
    discount: sp.Expr = sp.S.Zero
    notes: tuple[str, ...] = ()
    written: Written = field(default=(), compare=False)

    @property
    def family(self) -> Family:
        return FAMILIES[self.kind]

    @property
    def defaults(self) -> dict[str, sp.Expr]:
        return {parameter.name: value for parameter, value in self.parameters}

    @property
    def decisions(self) -> tuple[Decision, ...]:
        return (*(LIMITS[name] for name in self.policy.limits), *self.declared)

    def check_policy(self, policy: Policy) -> None:
        """Refuse a policy of the family that this model cannot take."""


@dataclass(frozen=True, repr=False, kw_only=True)
class FormulaModel(Model):
    """`cycle` holds the formulas for a cycle's cost, length and uptime, by those keys."""

    cycle: tuple[tuple[str, sp.Expr], ...]


@dataclass(frozen=True, repr=False, kw_only=True)
class IntensityModel(Model):
    replacement_cost: sp.Expr
    failures: tuple[Failure, ...]
    alpha: sp.Expr
    beta: sp.Expr
    count: str
    repair_last_failure: bool

    def check_policy(self, policy: Policy) -> None:
        if policy.name == "threshold" and self.discount != 0:
            raise InputError("goal.discount: the threshold policy cannot be discounted")
        if policy.name == "threshold" and not self.repair_last_failure:
            raise InputError("replacement.repair_last_failure: the threshold policy needs it to be true")

    def has(self, repair: str) -> bool:
        return any(failure.repair == repair for failure in self.failures)

    def counts(self, failure: Failure) -> bool:
        """Whether a failure of this type brings the limit N nearer."""
        everything = self.count == "all" and self.policy.name != "threshold"
        return failure.repair == "polya" or (everything and failure.repair == "minimal")


@dataclass(frozen=True, repr=False, kw_only=True)
class StageModel(Model):
    replacement_cost: sp.Expr
    working: Periods
    repair: Periods
    cost_per_repair: sp.Expr
    replacement_time: sp.Expr
    replacement_cost_rate: sp.Expr
