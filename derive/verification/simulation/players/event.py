"""The player of an event model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from derive.models.event import EventModel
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
