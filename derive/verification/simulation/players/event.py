"""The player of an event model, and every total of the cycles that it plays."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from derive.models.event import EventModel
from derive.verification.simulation.event.ageing import Meter
from derive.verification.simulation.event.chance import Chance
from derive.verification.simulation.event.cycles import Cycles
from derive.verification.simulation.event.system import System, system_of
from derive.verification.simulation.ledger import Ledger
from derive.verification.simulation.players import Player


def player(model: EventModel, limits: Mapping[str, Any]) -> Player:
    return partial(_play, system_of(model, limits))


def _play(system: System, ledger: Ledger, random: np.random.Generator) -> None:
    kinds = (*(event.name for event in system.model.events), *(rule.key for rule in system.model.rules))
    ledger.events.update(dict.fromkeys(kinds, 0))
    Cycles(system, ledger, Chance(int(random.integers(2**63)))).play()


@np.errstate(all="ignore")
def totals(model: EventModel, limits: Mapping[str, Any], size: int, key: int, meter: Meter) -> dict[str, np.ndarray]:
    """Each total for each cycle, by the name that its mean has. The same key gives each cycle the same luck."""
    ledger = Ledger(size, 0)
    cycles = Cycles(system_of(model, limits), ledger, Chance(key), meter)
    cycles.play()
    found = {"cost": ledger.cost, "span": ledger.span, "length": ledger.time, "uptime": cycles.uptime}
    found |= {f"count {event.name}": cycles.state.own[event.count] for event in model.events}
    return found | {f"count {rule.key}": 1.0 * (cycles.ending == place) for place, rule in enumerate(model.rules)}
