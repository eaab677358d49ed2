"""For each family, what plays a block of cycles under given limits."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.models.model import IntensityModel, StageModel
from derive.verification.simulation.intensity import clock_of, intensity_cycles
from derive.verification.simulation.ledger import Ledger
from derive.verification.simulation.stage import stage_cycles

Player = Callable[[Ledger, np.random.Generator], None]


def intensity_player(model: IntensityModel, limits: Mapping[str, Any]) -> Player:
    ages = list(limits.get("thresholds", [limits.get("T", np.inf)]))
    if not ages or not ages[0] or ages != sorted(ages, reverse=True):
        raise InputError("thresholds: the first must be positive, and none may exceed the one before")
    with np.errstate(all="ignore"):
        return partial(intensity_cycles, model, limits, clock_of(model, ages[0]))


def stage_player(model: StageModel, limits: Mapping[str, Any]) -> Player:
    return partial(stage_cycles, model, limits)
