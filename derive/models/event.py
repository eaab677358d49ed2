"""An event model: what happens to a system, and when it is replaced. Nothing here is derived."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from derive.models.distributions import Law
from derive.models.model import Model


class Draw(sp.Symbol):
    """One place where draw(law) is written. It takes a fresh value each time that its formula is worked out."""


# Each law may name the state, and the draws before it.
Draws = tuple[tuple[Draw, Law], ...]


@dataclass(frozen=True)
class Variable:
    """A real variable of the state. `start` and `rate` are formulas in the parameters and decisions."""

    symbol: sp.Symbol
    start: sp.Expr
    rate: sp.Expr

    @property
    def name(self) -> str:
        return str(self.symbol.name)


@dataclass(frozen=True)
class Event:
    """It has one of `intensity`, `every` and `when`. `count` stands for the number of these events so far.

    `changes` are the entries of `set`, and `draws` the draws in them. `every_draws` are those in `every`.
    """

    key: str
    count: sp.Symbol
    intensity: sp.Expr | None = None
    every: sp.Expr | None = None
    when: sp.Basic | None = None
    changes: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    cost: sp.Expr = sp.S.Zero
    time: sp.Expr = sp.S.Zero
    draws: Draws = ()
    every_draws: Draws = ()

    @property
    def name(self) -> str:
        return str(self.count.name)


@dataclass(frozen=True)
class Rule:
    """A way for the cycle to end. With `on`, the name of an event, it is tested only then."""

    key: str
    when: sp.Basic
    on: str | None
    cost: sp.Expr
    time: sp.Expr


@dataclass(frozen=True, repr=False, kw_only=True)
class EventModel(Model):
    """Formulas are in the age t, the counts and the variables, with all definitions but recursive ones written out."""

    variables: tuple[Variable, ...]
    events: tuple[Event, ...]
    rules: tuple[Rule, ...]
    running_cost: sp.Expr = sp.S.Zero
    up: sp.Basic = sp.true

    @property
    def has_downtime(self) -> bool:
        """Whether the availability can be less than 1."""
        return self.up != sp.true or any(each.time != 0 for each in self.events + self.rules)

    @property
    def as_stated(self) -> "EventModel":
        """Without what a derivation assumed of the parameters, which need not hold of other values."""
        return replace(self, requirements=tuple(each for each in self.requirements if not each.is_assumed))

    def formulas(self) -> Iterator[tuple[str, sp.Basic]]:
        """Every formula of the rules, by its key. A law stands as its survival function."""
        for variable in self.variables:
            yield from ((f"state.{variable.name}.{key}", getattr(variable, key)) for key in ("start", "rate"))
        for event in self.events:
            for key in ("intensity", "every", "when", "cost", "time"):
                if (formula := getattr(event, key)) is not None:
                    yield f"{event.key}.{key}", formula
            yield from ((f"{event.key}.set.{symbol.name}", value) for symbol, value in event.changes)
            yield from ((f"{event.key}.set", law.survival) for _, law in event.draws)
            yield from ((f"{event.key}.every", law.survival) for _, law in event.every_draws)
        for rule in self.rules:
            yield from ((f"{rule.key}.{key}", getattr(rule, key)) for key in ("when", "cost", "time"))
        yield from (("running.cost_rate", self.running_cost), ("running.up", self.up), ("goal.discount", self.discount))
