"""What solving asks of the simulator, for a model that no exact method fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from derive.models.event import EventModel
from derive.verification.simulation.event.chance import Chance
from derive.verification.simulation.event.cycles import Cycles
from derive.verification.simulation.event.effort import Meter
from derive.verification.simulation.event.system import NegativeValue, shared_values, system_of
from derive.verification.simulation.formulas import value_of
from derive.verification.simulation.ledger import Ledger

__all__ = ["NegativeValue", "pace", "totals", "unseen", "value"]


@np.errstate(all="ignore")
def totals(model: EventModel, limits: Mapping[str, Any], size: int, key: int, meter: Meter) -> dict[str, np.ndarray]:
    """Each total for each cycle, by the name that its mean has. The same key gives each cycle the same luck."""
    ledger = Ledger(size, 0)
    cycles = Cycles(system_of(model, limits), ledger, Chance(key), meter)
    cycles.play()
    found = {"cost": ledger.cost, "span": ledger.span, "length": ledger.time, "uptime": cycles.uptime}
    found |= {f"count {event.name}": cycles.state.own[event.count] for event in model.events}
    return found | {f"count {rule.key}": 1.0 * (cycles.ending == place) for place, rule in enumerate(model.rules)}


def value(model: EventModel, limits: Mapping[str, Any], formula: sp.Expr, means: Mapping[sp.Expr, Any]) -> Any:
    """Of a formula in the parameters, the decisions and these means."""
    return value_of(formula, {**shared_values(model, limits), **means})


@np.errstate(all="ignore")
def pace(model: EventModel, limits: Mapping[str, Any]) -> float:
    return system_of(model, limits).pace()


def unseen(model: EventModel, found: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    """The random events that never occurred, and the rules that ended no cycle though no decision rules them out."""
    decisions = [decision.symbol for decision in model.decisions]
    kinds = {each.name: f"the event {each.name}" for each in model.events if each.intensity is not None}
    kinds |= {each.key: f"an end by {each.key}" for each in model.rules if not each.when.has(*decisions)}
    return tuple(words for kind, words in kinds.items() if not found[f"count {kind}"].any())
