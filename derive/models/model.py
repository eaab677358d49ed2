"""What a model is: frozen descriptions made of SymPy expressions, with nothing derived."""

from dataclasses import dataclass, field

import sympy as sp

from derive.display import Displayed
from derive.formula.symbols import Parameter
from derive.models.policies import Policy


@dataclass(frozen=True)
class Requirement:
    """A condition on the parameters: `value` is finite and, as `must_be` says, positive, not negative, and so on."""

    key: str
    value: sp.Expr
    must_be: str
    subject: str = "the value"


@dataclass(frozen=True)
class Law:
    """The law of a positive random variable. `survival` is a formula in t; `mean` is None if it needs an integral."""

    name: str
    arguments: tuple[tuple[str, sp.Expr], ...]
    survival: sp.Expr
    mean: sp.Expr | None = None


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


@dataclass(frozen=True, repr=False)
class Model(Displayed):
    """What both families share. A parameter's default may be a formula in those before it."""

    title: str
    parameters: tuple[tuple[Parameter, sp.Expr], ...]
    spellings: tuple[tuple[str, str], ...]
    policy: Policy
    replacement_cost: sp.Expr
    requirements: tuple[Requirement, ...]
    source: str = field(compare=False)

    @property
    def defaults(self) -> dict[str, sp.Expr]:
        return {parameter.name: value for parameter, value in self.parameters}


@dataclass(frozen=True, repr=False)
class IntensityModel(Model):
    failures: tuple[Failure, ...]
    alpha: sp.Expr
    beta: sp.Expr
    count: str
    repair_last_failure: bool

    def has(self, repair: str) -> bool:
        return any(failure.repair == repair for failure in self.failures)

    def counts(self, failure: Failure) -> bool:
        """Whether a failure of this type brings the limit N nearer."""
        everything = self.count == "all" and self.policy.name != "threshold"
        return failure.repair == "polya" or (everything and failure.repair == "minimal")


@dataclass(frozen=True, repr=False)
class StageModel(Model):
    working: Periods
    repair: Periods
    cost_per_repair: sp.Expr
    replacement_time: sp.Expr
    replacement_cost_rate: sp.Expr
