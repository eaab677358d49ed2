"""An event model with numbers for its parameters and decisions: what all of its cycles share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import InputError
from derive.formula.symbols import t
from derive.models.event import Event, EventModel
from derive.verification.simulation.event.crossings import watched
from derive.verification.simulation.event.effort import Meter
from derive.verification.simulation.event.recurrences import with_recurrences
from derive.verification.simulation.event.states import Rates, States
from derive.verification.simulation.formulas import parameter_values, value_of

# The times among which the first panel of a march is sought, and the integral that it should about hold.
PACES, FIRST_MASS = 2.0 ** np.arange(-130, 130)[:, None], 3.0
MOST_NAMED = 6


class NegativeValue(InputError):
    """A fault that no limit can excuse."""


@dataclass(frozen=True)
class System:
    """`random` are the events that have an intensity. Ageing stops wherever one of the `switches` may change."""

    model: EventModel
    shared: Mapping[Any, Any]
    start: Mapping[sp.Symbol, float]
    rates: Rates
    discount: float
    random: tuple[Event, ...]
    switches: tuple[sp.Basic, ...]

    def new(self, cycles: int, meter: Meter = lambda *_: None) -> States:
        own = {name: np.full(cycles, value) for name, value in self.start.items()}
        return States(own, self.shared, self.rates, meter)

    def pace(self) -> float:
        """About how long a new system takes to have a few random events."""
        mass = PACES * sum(self.new(1).later(event.intensity, PACES) for event in self.random)
        return float(PACES[mass >= FIRST_MASS][0]) if (mass >= FIRST_MASS).any() else 1.0


def shared_values(model: EventModel, limits: Mapping[str, Any]) -> dict[Any, Any]:
    """The parameters, the decisions that are given, and the recursive definitions."""
    shared = dict(parameter_values(model))
    for each in (each for each in model.decisions if each.name in limits):
        shared[each.symbol] = tuple(map(float, limits[each.name])) if each.is_list else np.float64(limits[each.name])
    return with_recurrences(model.definitions, shared)


@np.errstate(all="ignore")
def system_of(model: EventModel, limits: Mapping[str, Any]) -> System:
    shared = shared_values(model, limits)

    def constant(key: str, formula: sp.Expr) -> float:
        if not np.isfinite(value := float(value_of(formula, shared))):
            raise InputError(f"{key}: must be a finite number, but is {value}")
        return value

    start = {each.symbol: constant(f"state.{each.name}.start", each.start) for each in model.variables}
    start = {t: 0.0, **start, **{event.count: 0.0 for event in model.events}}
    growth = [(each.symbol, constant(f"state.{each.name}.rate", each.rate)) for each in model.variables]
    rates = ((t, 1.0), *((name, rate) for name, rate in growth if rate))
    if (discount := constant("goal.discount", model.discount)) < 0:
        raise InputError(f"goal.discount: the rate must not be negative, but is {discount:g}")
    _require_a_rule(model, limits)
    random = tuple(event for event in model.events if event.intensity is not None)
    conditions = [rule.when for rule in model.rules if rule.on is None]
    conditions += [model.up, *(event.when for event in model.events if event.when is not None)]
    switches = watched(conditions, [model.running_cost, *(event.intensity for event in random)], rates)
    return System(model, shared, start, rates, discount, random, switches)


def _require_a_rule(model: EventModel, limits: Mapping[str, Any]) -> None:
    """Refuse at once if infinite decisions, or variables that never change, leave no rule that can hold."""
    changed = {name for event in model.events for name, _ in event.changes}
    fixed = {each.symbol: each.start for each in model.variables if each.rate == 0 and each.symbol not in changed}
    fixed |= {each.symbol: sp.oo for each in model.decisions if not each.is_list and limits[each.name] == np.inf}
    try:
        hopeless = bool(fixed) and all(rule.when.xreplace(fixed) == sp.false for rule in model.rules)
    except (TypeError, ValueError):
        return  # SymPy declines to compare what has no value, such as 0 × inf.
    if hopeless:
        values = ", ".join(f"{name} = {'inf' if value == sp.oo else value}" for name, value in fixed.items())
        raise InputError(f"replace: a cycle may never end: no rule can hold with {values}, so none can be simulated")


def described(states: States, cycle: int = 0, later: float = 0.0) -> str:
    """One cycle's state, perhaps some time on."""
    rates = dict(states.rates)
    shown = [f"{name} = {own[cycle] + rates.get(name, 0) * later:.6g}" for name, own in states.own.items()]
    return ", ".join(shown[:MOST_NAMED]) + ", ..." * (len(shown) > MOST_NAMED)


def bad_value(key: str, subject: str, value: float, state: str) -> InputError:
    fault = "has no value" if np.isnan(value) else "is infinite" if value > 0 else f"is negative, {value:.3g},"
    kind = NegativeValue if value < 0 else InputError
    return kind(f"{key}: {subject} {fault} in a state that is reached: {state}")
